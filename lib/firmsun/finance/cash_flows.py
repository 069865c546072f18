"""A system's cash flows, year by year over the array's life, in real money and before tax.

Year 0 is the purchase, less incentives. At the end of each year t = 1 ... N comes::

    flow[t] = bill saving[t] * (1 + price growth)^(t - 1) - O&M - replacements

A battery or a generator is bought again whenever its life ends, and at the end of year N the life
that the last one has left is credited. The net present value is the sum of
``flow[t] / (1 + discount rate)^t``. These are the conventions of NREL's SAM and REopt.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from firmsun.model import Floats
from firmsun.settings.equipment import MoneySettings
from firmsun.settings.sizing import CostSettings

_DEGRADATION_POINTS = 4  # an array's saving is nearly linear in its yield


class Purchase(NamedTuple):
    """What a home buys, at the prices that it pays. `other_cost_per_year` is beside the O&M."""

    pv_kw: float = 0.0
    pv_cost: float = 0.0
    battery_kwh: float = 0.0
    battery_cost: float = 0.0
    battery_life_years: float = inf
    generator_cost: float = 0.0
    generator_life_years: float = inf
    other_cost_per_year: float = 0.0


class CashFlows(NamedTuple):
    """`flows` are the purchase less `incentives`, and then each year's net. [currency]"""

    flows: Floats
    capital_cost: float
    incentives: float
    net_present_value: float
    payback_years: float


@dataclass(frozen=True, eq=False)
class Finance:
    """The cash-flow model under some settings.

    `by_annuity` is the convention of the energy-hub paper. Each part is paid for by an annuity
    over its own life, so the payback is the price over a mean year's saving, however long.
    """

    settings: MoneySettings
    by_annuity: bool = False

    @property
    def years(self) -> int:
        """The years that are counted: the array's life."""
        return round(self.settings.pv_life_years)

    @cached_property
    def discount_factors(self) -> Floats:
        """The present value of 1 paid at the purchase, and at the end of each year."""
        rate = self.settings.discount_rate
        factors: Floats = (1 + rate) ** -np.arange(self.years + 1.0)
        if self.by_annuity:  # an annuity may run for part of a year
            factors[1:] *= annuity(rate, self.years) / annuity(rate, self.settings.pv_life_years)
        return factors

    @cached_property
    def price_levels(self) -> Floats:
        """The tariff in each year, as a multiple of the first year's."""
        return (1 + self.settings.price_growth) ** np.arange(float(self.years))

    @cached_property
    def value_of_saving(self) -> float:
        """The present value of saving 1 a year at today's tariff."""
        return float(self.discount_factors[1:] @ self.price_levels)

    def levelised(self, present_value: float) -> float:
        """The equal amount each year that has this present value."""
        return present_value / float(self.discount_factors[1:].sum())

    @property
    def mean_price_level(self) -> float:
        """The equal yearly bill whose present value is that of a growing one, which starts at 1."""
        return self.levelised(self.value_of_saving)

    def mean_over_life(self, by_year: Floats) -> float:
        """A mean in which each year counts as much as its saving does in the present value."""
        return (
            float(by_year @ (self.discount_factors[1:] * self.price_levels)) / self.value_of_saving
        )

    @cached_property
    def pv_health(self) -> Floats:
        """The share of its first yield that an array has in each year."""
        return (1 - self.settings.pv_fade_per_year) ** np.arange(float(self.years))

    def battery_health(self, life_years: float, end_of_life_share: float) -> Floats:
        """The share of its capacity that the battery in service starts each year with."""
        health: Floats = 1 - (1 - end_of_life_share) * (np.arange(self.years) / life_years % 1)
        return health

    def array_savings(self, saving_at: Callable[[float], float]) -> Floats:
        """Each year's bill saving by a degrading array. `saving_at` takes its yield's share."""
        shares = np.linspace(self.pv_health[-1], 1, _DEGRADATION_POINTS)
        return np.interp(self.pv_health, shares, [saving_at(share) for share in shares])

    def cash_flows(self, bought: Purchase, bill_savings: Floats | float) -> CashFlows:
        """Of a purchase that saves so much on each year's bills, at today's tariff."""
        settings, eligible_cost = self.settings, bought.pv_cost + bought.battery_cost
        rebates = settings.pv_rebate_per_kw * bought.pv_kw
        rebates += settings.battery_rebate_per_kwh * bought.battery_kwh
        incentives = min(settings.incentive_share * eligible_cost + rebates, eligible_cost)
        capital = eligible_cost + bought.generator_cost

        flows = np.empty(self.years + 1)
        flows[0] = incentives - capital
        flows[1:] = bill_savings * self.price_levels - self.operating_cost(bought)
        for cost, life_years in (
            (bought.battery_cost, bought.battery_life_years),
            (bought.generator_cost, bought.generator_life_years),
        ):
            if cost:
                flows += cost * self._replacements(life_years)
        if self.by_annuity:
            saving = self.mean_over_life(bill_savings * np.ones(self.years))
            saving -= self.operating_cost(bought)
            payback = (capital - incentives) / saving if capital and saving > 0 else np.nan
        else:
            payback = payback_years(flows, capital)
        return CashFlows(flows, capital, incentives, float(flows @ self.discount_factors), payback)

    def operating_cost(self, bought: Purchase) -> float:
        """Operation and maintenance (O&M), with any fuel. [currency/year]"""
        pv = self.settings.pv_upkeep_per_kw * bought.pv_kw
        battery = self.settings.battery_upkeep_per_kwh * bought.battery_kwh
        return pv + battery + bought.other_cost_per_year

    def _replacements(self, life_years: float) -> Floats:
        """The flows after the first purchase of a part that costs 1."""
        flows = np.zeros(self.years + 1)
        if self.by_annuity:  # the one last payment that makes up its annuity over all the years
            owed = annuity(self.settings.discount_rate, life_years) / self.levelised(1) - 1
            flows[-1] = -owed / self.discount_factors[-1]
            return flows
        # One that falls within a year is shared between its ends, so no size gains by rounding.
        times = np.arange(life_years, self.years - 1e-9, life_years)
        within, year = np.modf(times)
        np.subtract.at(flows, year.astype(int), 1 - within)
        np.subtract.at(flows, year.astype(int) + 1, within)
        flows[-1] += len(times) + 1 - self.years / life_years
        return flows


def payback_years(flows: Floats, capital_cost: float) -> float:
    """When the purchase has first come back, undiscounted, with each year's flow spread evenly.

    It is NaN if nothing is bought or its life makes a loss, and else 0 if incentives pay for it.
    """
    if not capital_cost or (balance := np.cumsum(flows))[-1] < 0:
        return np.nan
    if flows[0] >= 0:
        return 0.0
    year = int(np.argmax(balance >= 0))
    # The last year's flow also has the battery's remaining life, which is not cash.
    cash = min(flows[year], flows[1:-1].max()) if year == len(flows) - 1 > 1 else flows[year]
    return float(year - 1 - balance[year - 1] / cash) if balance[year - 1] + cash >= 0 else np.nan


def service_years(life_years: float, cycle_life: float, cycles_per_year: float) -> float:
    """A battery is replaced at the end of its life, or of its full cycles if that is sooner."""
    return min(life_years, cycle_life / max(cycles_per_year, 1e-9))


def annuity(rate: float, years: float) -> float:
    """The capital recovery factor, the yearly payment that repays 1: `r / (1 - (1 + r)^-years)`."""
    return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years


def capital_cost(prices: CostSettings | MoneySettings, pv_kw: Any, battery_kwh: Any) -> Any:
    """The price of a system by its kW and kWh alone, or of an array of systems."""
    return prices.pv_cost * pv_kw + prices.battery_cost * battery_kwh
