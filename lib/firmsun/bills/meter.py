"""A home's meter: what the grid takes of a net load, and what a year of it costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.bills.monthly import NO_POWER, monthly_bills
from firmsun.model import Billing, Floats


@dataclass(frozen=True, eq=False)
class Meter:
    """A home's connection under one tariff, through all its steps."""

    billing: Billing
    max_export_kw: float

    def yearly_bills(self, grid_kw: Floats, output_kw: Floats = NO_POWER) -> Floats:
        """For the power of `monthly_bills`. [currency/year]"""
        bills: Floats = monthly_bills(self.billing, grid_kw, output_kw).sum(axis=1)
        return bills

    def curtailed(self, net_kw: Floats) -> Floats:
        """The power from the grid without a battery, for a load less solar.

        Solar is curtailed past the limit on export, and rather than be sold at a loss.
        """
        grid_kw: Floats = np.maximum(net_kw, self._lowest_kw)
        return grid_kw

    @cached_property
    def _lowest_kw(self) -> Floats:
        return np.where(first_tier_prices(self.billing)[:, 1] < 0, 0.0, -self.max_export_kw)
