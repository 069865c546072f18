"""The energy hub's problem, and a system with its flows. Both solvers read and return these."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmsun.bills.monthly import monthly_bills
from firmsun.finance import Finance, Purchase
from firmsun.model import HOURS_PER_YEAR, Battery, Bools, Floats, Home, StepPrices
from firmsun.settings.hub import HubSettings, hub_battery

# Without limits of the user's, sizes end at these multiples of the mean load, far beyond any use.
_MAX_PV_PER_LOAD = 1e4
_MAX_BATTERY_H = 1e5


class Flows(NamedTuple):
    """Mean kW in each step: `pv + import + discharge = load + charge + export`."""

    pv_kw: Floats
    import_kw: Floats
    export_kw: Floats
    charge_kw: Floats
    discharge_kw: Floats


class System(NamedTuple):
    """An array and a battery, and how they run."""

    pv_kw: float
    battery_kwh: float
    flows: Flows


@dataclass(frozen=True, eq=False)
class Problem:
    """The hub's optimisation for one home, whose steps form a cycle.

    Solvers see the array and the battery at their mean age: a `System` has the kW and kWh that are
    left then, and `size_costs` are per unit of those. `nameplate` gives the sizes to buy.

    A meter runs one way in a step. Where selling pays more than buying costs, that is no linear
    program, so a solver is told in which of those steps the home is `exporting`. With
    `needs_billing`, the tariff has more than two prices in each step and `fixed_per_year`.
    """

    home: Home
    settings: HubSettings
    exporting: Bools | bool = False
    fixed_per_year: float = 0.0
    needs_billing: bool = False

    @property
    def load_kw(self) -> Floats:
        return self.home.load_kw.ravel()

    @property
    def pv_kw_per_kw(self) -> Floats:
        return self.home.pv_kw_per_kw.ravel()

    @property
    def step_h(self) -> float:
        return self.home.step_h

    @property
    def prices(self) -> StepPrices:
        return self.home.grid.prices

    @cached_property
    def is_premium(self) -> Bools:
        """The steps of a feed-in tariff, which pays only for as much as the array gives."""
        pays_more: Bools = self.prices.export_price > self.prices.import_price
        return pays_more & (self.max_export_kw > 0)

    @cached_property
    def planned(self) -> StepPrices:
        """The real prices of the flow that each step is meant to have. The other is made no better
        than it is, so a plan never costs more than it says."""
        selling = self.is_premium & self.exporting
        buy = np.where(selling, self.prices.export_price, self.prices.import_price)
        return self.prices._replace(import_price=buy).capped()

    @cached_property
    def holds(self) -> Bools:
        """Where buying earns money, the battery may not discharge: it would burn energy as loss."""
        return self.planned.import_price < 0

    @cached_property
    def battery(self) -> Battery:
        return hub_battery(self.settings)

    @cached_property
    def finance(self) -> Finance:
        return Finance(self.settings, by_annuity=self.settings.accounting == "paper")

    @cached_property
    def health(self) -> Floats:
        """The shares of the array's yield and of the battery's capacity that are counted on.

        Those are the means over their lives. Off the grid, the load must be met at their ends too.
        """
        finance, settings = self.finance, self.settings
        if settings.off_grid:
            return np.array([finance.pv_health[-1], settings.battery_end_of_life_share])
        battery = finance.battery_health(
            settings.battery_life_years, settings.battery_end_of_life_share
        )
        return np.array([1 - finance.mean_over_life(1 - h) for h in (finance.pv_health, battery)])

    def purchase(self, pv_kw: float, battery_kwh: float) -> Purchase:
        """A system of these nameplate sizes, at its prices per kW and kWh."""
        settings = self.settings
        pv_cost, battery_cost = settings.pv_cost * pv_kw, settings.battery_cost * battery_kwh
        return Purchase(pv_kw, pv_cost, battery_kwh, battery_cost, settings.battery_life_years)

    @cached_property
    def size_costs(self) -> Floats:
        """What a kW of array and a kWh of battery must each save a year to pay their way."""
        units = self.purchase(1, 0), self.purchase(0, 1)
        costs = [-self.finance.cash_flows(unit, 0.0).net_present_value for unit in units]
        return np.array(costs) / self.finance.value_of_saving / self.health

    @cached_property
    def solar_price(self) -> float:
        """The O&M of a solar kWh that is used, against a tariff that may grow."""
        return self.settings.pv_upkeep_per_kwh / self.finance.mean_price_level

    @property
    def hours_per_year(self) -> float:
        """The hours of a year that one step stands for. The paper's years all have 365 days."""
        if self.settings.accounting == "paper":
            return HOURS_PER_YEAR / len(self.load_kw)
        return self.step_h / self.home.billed_years

    @property
    def max_export_kw(self) -> float:
        return 0.0 if self.settings.off_grid else self.settings.max_export_kw

    @property
    def size_limits(self) -> Floats:
        """The most kW of array and kWh of battery."""
        given = self.settings.max_pv_kw, self.settings.max_battery_kwh
        usual = float(self.load_kw.mean()) * np.array([_MAX_PV_PER_LOAD, _MAX_BATTERY_H])
        limits = [
            most if limit is None else limit for limit, most in zip(given, usual, strict=True)
        ]
        return np.array(limits) * self.health

    def nameplate(self, system: System) -> tuple[float, float]:
        """The kW of array and kWh of battery to buy."""
        pv_kw, battery_kwh = (np.array(system[:2]) / self.health).round(12).tolist()
        return pv_kw, battery_kwh

    def yearly(self, power_kw: Floats) -> float:
        """The sum over a year: kWh, or money or kg if the power is weighted by a price or CO2."""
        return float(power_kw.sum()) * self.hours_per_year

    def bill(self, import_kw: Floats, export_kw: Floats) -> float:
        """Annual electricity bill. [currency/year]"""
        if self.needs_billing or (
            self.settings.accounting == "design" and not self.settings.off_grid
        ):
            bills = monthly_bills(self.home.grid.billing, import_kw - export_kw)
            return float(bills.sum(axis=1).mean())
        bought, sold = self.prices.import_price * import_kw, self.prices.export_price * export_kw
        return self.yearly(bought - sold) + self.fixed_per_year

    def objective(self, system: System) -> float:
        """What the solvers minimise, at the real prices. [currency/year]"""
        flows = system.flows
        running = self.bill(flows.import_kw, flows.export_kw)
        running += self.solar_price * self.yearly(flows.pv_kw)
        return running + float(self.size_costs @ system[:2])

    def carbon_kg(self, flows: Flows) -> float:
        """CO2 of the imports, less a credit for exports (equation 6). [kg/year]"""
        net_kw = flows.import_kw - self.settings.export_carbon_share * flows.export_kw
        return self.yearly(self.prices.carbon_kg * net_kw)

    def netted(self, flows: Flows) -> Flows:
        """The same stored energy with no flow against another, at no more cost or carbon."""
        round_trip = self.battery.charge_efficiency / self.battery.discharge_factor
        cycled_kw = np.minimum(flows.charge_kw * round_trip, flows.discharge_kw)
        spared_kw = cycled_kw / round_trip - cycled_kw
        bought_kw = flows.import_kw - flows.export_kw
        unbought_kw = np.clip(bought_kw, 0, spared_kw)
        curtailed_kw = np.minimum(flows.pv_kw, spared_kw - unbought_kw)
        bought_kw = bought_kw - (spared_kw - curtailed_kw)
        return Flows(
            pv_kw=flows.pv_kw - curtailed_kw,
            import_kw=np.maximum(bought_kw, 0),
            export_kw=np.maximum(-bought_kw, 0),
            charge_kw=np.maximum(flows.charge_kw - cycled_kw / round_trip, 0),
            discharge_kw=flows.discharge_kw - cycled_kw,
        )
