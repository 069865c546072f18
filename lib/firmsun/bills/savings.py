"""What a change in a home's power from the grid saves on its bills."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.bills.monthly import monthly_bills
from firmsun.model import Billing, Floats


@dataclass(frozen=True, eq=False)
class BillSavings:
    """Savings against `load_kw`, the home's power from the grid today, through all its steps."""

    billing: Billing
    load_kw: Floats
    max_export_kw: float

    @cached_property
    def bills_today(self) -> Floats:
        """As `(year, month)`."""
        return monthly_bills(self.billing, self.load_kw)

    def by_year(self, grid_kw: Floats) -> Floats:
        """The saving on each year's bills. [currency/year]"""
        saved: Floats = (self.bills_today - monthly_bills(self.billing, grid_kw)).sum(axis=1)
        return saved

    def curtailed(self, net_kw: Floats) -> Floats:
        """The power from the grid without a battery, for a load less solar.

        Solar is curtailed past the limit on export, and rather than be sold at a loss.
        """
        grid_kw: Floats = np.maximum(net_kw, self._lowest_kw)
        return grid_kw

    @cached_property
    def _lowest_kw(self) -> Floats:
        sell = first_tier_prices(self.billing)[:, 0 if self.billing.is_net_metering else 1]
        return np.where(sell < 0, 0.0, -self.max_export_kw)
