"""The energy hub's data, and a system with its flows. Both solvers read and return these."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmsun.bills.monthly import monthly_bills
from firmsun.model import HOURS_PER_YEAR, Battery, Billing, Bools, Costs, Floats, StepPrices
from firmsun.settings.hub import HubSettings, hub_battery, hub_costs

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
class Hub:
    """One home over a cycle of equal steps, in float64.

    A meter runs one way in a step. Where selling pays more than buying costs, that is no linear
    program, so a solver is told in which of those steps the home is `exporting`. Where the prices
    in `grid` and `fixed_a_year` do not make up the bill, `billing` does.
    """

    load_kw: Floats
    pv_kw_per_kw: Floats
    step_h: float
    grid: StepPrices
    settings: HubSettings
    exporting: Bools | bool = False
    fixed_a_year: float = 0.0
    billing: Billing | None = None

    @cached_property
    def is_premium(self) -> Bools:
        """The steps of a feed-in tariff, which pays only for as much as the array gives."""
        pays_more: Bools = self.grid.export_price > self.grid.import_price
        return pays_more & (self.max_export_kw > 0)

    @cached_property
    def planned(self) -> StepPrices:
        """The real prices of the flow that each step is meant to have. The other is made no better
        than it is, so a plan never costs more than it says."""
        selling = self.is_premium & self.exporting
        buy = np.where(selling, self.grid.export_price, self.grid.import_price)
        return self.grid._replace(import_price=buy).capped()

    @cached_property
    def holds(self) -> Bools:
        """Where buying earns money, the battery may not discharge: it would burn energy as loss."""
        return self.planned.import_price < 0

    @cached_property
    def battery(self) -> Battery:
        return hub_battery(self.settings)

    @cached_property
    def costs(self) -> Costs:
        return hub_costs(self.settings)

    @property
    def hours_a_year(self) -> float:
        """The hours of a year that one step stands for."""
        return HOURS_PER_YEAR / len(self.load_kw)

    @property
    def max_export_kw(self) -> float:
        return 0.0 if self.settings.off_grid else self.settings.max_export_kw

    @property
    def size_limits(self) -> tuple[float, float]:
        """The most kW of array and kWh of battery."""
        pv_kw, battery_kwh = self.settings.max_pv_kw, self.settings.max_battery_kwh
        load_kw = float(self.load_kw.mean())
        return (
            _MAX_PV_PER_LOAD * load_kw if pv_kw is None else pv_kw,
            _MAX_BATTERY_H * load_kw if battery_kwh is None else battery_kwh,
        )

    def yearly(self, power_kw: Floats) -> float:
        """A year's kWh, or with the power weighted by a price or intensity, its money or kg."""
        return float(power_kw.sum()) * self.hours_a_year

    def running_cost(self, flows: Flows) -> tuple[float, float]:
        """A year's bill at the real prices, and the array's upkeep."""
        upkeep = self.costs.pv_upkeep_per_kwh * self.yearly(flows.pv_kw)
        return self.bill(flows.import_kw, flows.export_kw), upkeep

    def bill(self, import_kw: Floats, export_kw: Floats) -> float:
        """A year's."""
        if self.billing:
            return float(monthly_bills(self.billing, import_kw - export_kw).sum(axis=1).mean())
        bought, sold = self.grid.import_price * import_kw, self.grid.export_price * export_kw
        return self.yearly(bought - sold) + self.fixed_a_year

    def annual_cost(self, system: System) -> float:
        owning = np.dot(self.costs.annualised, (system.pv_kw, system.battery_kwh))
        return sum(self.running_cost(system.flows)) + float(owning)

    def carbon_kg(self, flows: Flows) -> float:
        """Equation 6, a year."""
        net_kw = flows.import_kw - self.settings.export_carbon_share * flows.export_kw
        return self.yearly(self.grid.carbon_kg * net_kw)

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
