"""The value of a system to one home, and how it does in outages."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from firmsun.bills.savings import BillSavings
from firmsun.design.cars import add_car, car_under_tariff
from firmsun.design.catalogue import System
from firmsun.design.controller import Operation, day_kinds, operate
from firmsun.design.dispatch import Rules
from firmsun.design.outages import Outages, backup_of
from firmsun.design.rules import (
    grid_charging_hours,
    limit_grid_charge_rate,
    max_export_kw,
    rules_for,
    suited_rule,
)
from firmsun.finance import CashFlows, Finance, Purchase, service_years
from firmsun.model import Floats, Home, Ints, sized_battery
from firmsun.settings.design import DesignSettings

# An estimate of the least reserve goes in this many parts, and is corrected at most so often.
_RESERVE_PARTS, _RESERVE_RUNS = 400, 3
# A battery's saving goes with about this power of its working charge, the part above the reserve.
# So one run also serves for a reserve whose working charge is within the second share of its own.
_SAVING_ELASTICITY, _NEAR_SHARE = 0.6, 0.04


class Age(NamedTuple):
    """The shares of their first yield and capacity that the array and the battery have left."""

    array: float = 1.0
    battery: float = 1.0


NEW = Age()


class Value(NamedTuple):
    """A system's cash flows, with the battery's yearly saving at its mean age, and its life."""

    cash: CashFlows
    battery_saving: float
    battery_life_years: float
    fuel_gal_per_year: float


class _BatteryRun(NamedTuple):
    """`working_share` is how full the part above the reserve is as each step begins."""

    saving: float
    life_years: float
    working_share: Floats


@dataclass(eq=False)
class Appraiser:
    """Simulates and values systems for one home, whose series it holds through all days in a row.

    It remembers what it has worked out, as a search comes back to the same sizes.
    """

    home: Home
    settings: DesignSettings
    _array_savings: dict[tuple[float, ...], float] = field(default_factory=dict)
    _battery_runs: dict[tuple[object, ...], _BatteryRun] = field(default_factory=dict)
    _last_working_share: Floats | float = 0.0
    _last_reserve_parts: int = 0
    _survival_bias: float = 0.0

    # Power

    @cached_property
    def yields(self) -> list[Floats]:
        """The solar yield of each roof, or of the home's only one. [kW/kW]"""
        faces = [roof.pv_kw_per_kw for roof in self.home.roofs] or [self.home.pv_kw_per_kw]
        return [face.ravel() for face in faces]

    @cached_property
    def mean_yields(self) -> Floats:
        return np.array([face.mean() for face in self.yields])

    @cached_property
    def load_kw(self) -> Floats:
        """The power from the grid without a system."""
        return self.net_kw(0 * self.yields[0])

    @cached_property
    def critical_kw(self) -> Floats:
        assert self.home.critical_kw is not None, "prepare the home with a critical load"
        return self.home.critical_kw.ravel()

    def output_kw(self, system: System, age: Age = NEW) -> Floats:
        return self._output_kw(tuple(age.array * kw for kw in system.arrays_kw))

    def net_kw(self, pv_kw: Floats) -> Floats:
        """The load less the array's output, with any car charging by its rule."""
        net_kw: Floats = self.home.inflexible_kw.ravel() - pv_kw
        return net_kw if self._car is None else add_car(self._car, net_kw)

    def rule_for(self, system: System) -> str:
        """Whether the battery may export. One that has no array charges from the grid instead."""
        is_auto = self.settings.battery_rule == "auto"
        return "no-export" if is_auto and not any(system.arrays_kw) else self._suited_rule

    def rules(self, system: System, reserve: float, age: Age = NEW) -> Rules:
        rule, step_h = self.rule_for(system), self.home.step_h
        return rules_for(system.battery, age.battery, reserve, rule, step_h, self.settings)

    def operation(self, system: System, reserve: float, age: Age = NEW) -> Operation:
        """Run the system through the recorded years, with a share of its battery in reserve."""
        pv_kw = self.output_kw(system, age)
        net_kw = self.net_kw(pv_kw)
        if not system.battery.units:
            return Operation(self.savings.curtailed(net_kw), 0 * pv_kw, 0.0)
        rules = limit_grid_charge_rate(self.rules(system, reserve, age), self._grid_charging_h)
        if reserve == 1 and rules.battery.retention == 1:
            return Operation(self.savings.curtailed(net_kw), 0 * pv_kw + rules.reserve_kwh, 0.0)
        return operate(self.home.grid.billing, self._day_kinds, rules, net_kw, pv_kw)

    # Money

    @cached_property
    def finance(self) -> Finance:
        return Finance(self.settings)

    @cached_property
    def savings(self) -> BillSavings:
        return BillSavings(self.home.grid.billing, self.load_kw, max_export_kw(self.settings))

    def array_saving(self, system: System, yield_left: float = 1.0) -> float:
        """The bill saving of the system's array alone, in a mean year. [currency/year]"""
        arrays_kw = tuple(yield_left * kw for kw in system.arrays_kw)
        if arrays_kw not in self._array_savings:
            grid_kw = self.savings.curtailed(self.net_kw(self._output_kw(arrays_kw)))
            self._array_savings[arrays_kw] = float(self.savings.by_year(grid_kw).mean())
        return self._array_savings[arrays_kw]

    def value(self, system: System, reserve: float, new_saving: float | None = None) -> Value:
        """The system's cash flows.

        The array's saving is followed as it degrades. The battery's takes a run of the controller,
        so it is found once, with array and battery at their mean ages. Its saving when new, if
        given as `new_saving`, only shares that out among the years: the present value is the same.
        """
        finance, line = self.finance, system.battery.line
        savings = finance.array_savings(partial(self.array_saving, system))
        battery_saving, life_years = 0.0, line.life_years
        if system.battery.units:
            battery_saving, life_years = self._run_battery(system, reserve)
            savings += battery_saving
        if system.battery.units and new_saving is not None:
            battery_health = finance.battery_health(life_years, line.battery.end_of_life_share)
            degraded = 2 - finance.pv_health - battery_health
            newness = 1 - degraded / (finance.mean_over_life(degraded) or 1)
            savings += (new_saving - battery_saving) * newness
        fuel_gal = self._fuel_gal_per_year(system)
        cash = finance.cash_flows(self._purchase(system, life_years, fuel_gal), savings)
        return Value(cash, battery_saving, life_years, fuel_gal)

    # Outages

    def steps_in(self, hours: float) -> int:
        return max(1, int(np.ceil(hours / self.home.step_h - 1e-9)))

    def end_of_life(self, system: System) -> Age:
        battery = system.battery.line.battery
        return Age(float(self.finance.pv_health[-1]), battery.end_of_life_share)

    def target_age(self, system: System) -> Age:
        """The age at which the target of survival must hold."""
        return NEW if self.settings.survival_age == "new" else self.end_of_life(system)

    def outages(
        self, system: System, age: Age, load_spread: float, hours: float | None = None
    ) -> Outages:
        battery, step_h = system.battery, self.home.step_h
        return Outages(
            self.critical_kw,
            self.output_kw(system, age),
            sized_battery(battery.line.battery, age.battery * battery.size, step_h),
            backup_of(system.generator.size, self.settings.generator, step_h),
            self.steps_in(self.settings.outage_hours if hours is None else hours),
            load_spread,
        )

    def survival(self, system: System, reserve: float, age: Age, load_spread: float) -> float:
        """The share of outages that are ridden out."""
        outages = self.outages(system, age, load_spread)
        if not system.battery.units or (reserve == 1 and outages.battery.retention == 1):
            return outages.survival(outages.battery.usable_kwh)
        return outages.survival(self.operation(system, reserve, age).charge_kwh)

    def best_survival(self, system: System) -> float:
        """In an unseen year, with the highest reserve that is allowed."""
        reserve = 1.0 if (fixed := self.settings.reserve_share) is None else fixed
        return self.survival(system, reserve, self.target_age(system), self.settings.load_spread)

    def least_reserve(self, system: System, target: float) -> float:
        """To a percent, for a system that meets the target when its battery is kept full."""
        age = self.target_age(system)
        outages = self.outages(system, age, self.settings.load_spread)

        def meets_target(percent: int) -> bool:
            return outages.survival(self.operation(system, percent / 100, age).charge_kwh) >= target

        guess = round(100 * self.estimate(system, target)[0])
        return first_true(meets_target, range(100), guess) / 100

    def estimate(self, system: System, target: float) -> tuple[float, float]:
        """The least reserve and the net present value with it, near enough for a search.

        Finding the reserve exactly takes a run of the controller for each one tried. Instead, the
        last run, of whatever system, tells how full the part above the reserve is when each outage
        starts. That predicts the reserve; a run at that reserve then corrects the prediction.
        """
        outages = self.outages(system, self.target_age(system), self.settings.load_spread)
        usable_kwh, run_at = outages.battery.usable_kwh, np.inf

        def seems_enough(parts: int) -> bool:
            share = self._last_working_share * (1 - parts / _RESERVE_PARTS) + parts / _RESERVE_PARTS
            return outages.survival(usable_kwh * share) + self._survival_bias >= target

        for run in range(_RESERVE_RUNS + 1):
            parts = first_true(seems_enough, range(_RESERVE_PARTS), self._last_reserve_parts, 4)
            self._last_reserve_parts, reserve = parts, parts / _RESERVE_PARTS
            if abs(reserve - run_at) <= _NEAR_SHARE * (1 - reserve) or run == _RESERVE_RUNS:
                break
            self._run_battery(system, run_at := reserve)
        value = self.value(system, run_at)
        lost_share = _SAVING_ELASTICITY * (reserve - run_at) / max(1 - run_at, _NEAR_SHARE)
        lost = lost_share * value.battery_saving * self.finance.value_of_saving
        return reserve, value.cash.net_present_value - lost

    def calibrate_estimate(self, system: System, reserve: float) -> None:
        """Make `estimate` exact here. Its runs are of an older system, which is less often full."""
        age, load_spread = self.target_age(system), self.settings.load_spread
        self._survival_bias = 0.0
        if system.battery.units and reserve < 1:
            self._run_battery(system, reserve)
            outages = self.outages(system, age, load_spread)
            share = self._last_working_share * (1 - reserve) + reserve
            estimated = outages.survival(outages.battery.usable_kwh * share)
            self._survival_bias = self.survival(system, reserve, age, load_spread) - estimated

    def _run_battery(self, system: System, reserve: float) -> tuple[float, float]:
        """The battery's yearly saving at the system's mean age, and the years that it lasts."""
        line, key = system.battery.line, (system.arrays_kw, system.battery, reserve)
        if reserve == 1 and not line.battery.self_discharge_per_h:
            return 0.0, line.life_years
        if key not in self._battery_runs:
            finance = self.finance
            health = finance.battery_health(line.life_years, line.battery.end_of_life_share)
            age = Age(finance.mean_over_life(finance.pv_health), finance.mean_over_life(health))
            run = self.operation(system, reserve, age)
            usable_kwh = self.rules(system, reserve, age).battery.usable_kwh
            working_share = (run.charge_kwh / usable_kwh - reserve) / max(1 - reserve, 1e-9)
            cycles_per_year = run.drawn_kwh / self.home.billed_years / system.battery.size
            saving = float(self.savings.by_year(run.grid_kw).mean())
            self._battery_runs[key] = _BatteryRun(
                saving - self.array_saving(system, age.array),
                service_years(line.life_years, line.cycle_life, cycles_per_year),
                working_share.astype(np.float32),
            )
        saving, life_years, self._last_working_share = self._battery_runs[key]
        return saving, life_years

    def _purchase(self, system: System, battery_life_years: float, fuel_gal: float) -> Purchase:
        """A quote is shared out among the parts by their list prices."""
        quote, generator = self.settings.quoted_cost, self.settings.generator
        scale = quote / system.cost if quote and system.cost else 1.0
        return Purchase(
            pv_kw=sum(system.arrays_kw),
            pv_cost=scale * system.array_cost,
            battery_kwh=system.battery.size,
            battery_cost=scale * system.battery.cost,
            battery_life_years=battery_life_years,
            generator_cost=scale * system.generator.cost,
            generator_life_years=system.generator.line.life_years,
            other_cost_per_year=generator.upkeep_per_kw * system.generator.size
            + generator.fuel_price * fuel_gal,
        )

    def _fuel_gal_per_year(self, system: System) -> float:
        """In each outage the generator meets the critical load that solar does not, on one tank."""
        if not system.generator.units:
            return 0.0
        generator, lacking_kw = self.settings.generator, self.critical_kw - self.output_kw(system)
        kwh = float(lacking_kw.clip(0, system.generator.size).mean()) * self.settings.outage_hours
        return generator.outages_a_year * min(kwh * generator.fuel_gal_per_kwh, generator.tank_gal)

    def _output_kw(self, arrays_kw: tuple[float, ...]) -> Floats:
        output_kw: Floats = arrays_kw[0] * self.yields[0]  # not by BLAS, which would start threads
        for array_kw, pv_kw_per_kw in zip(arrays_kw[1:], self.yields[1:], strict=True):
            output_kw += array_kw * pv_kw_per_kw
        return output_kw

    @cached_property
    def _car(self) -> Floats | None:
        return car_under_tariff(self.home)

    @cached_property
    def _suited_rule(self) -> str:
        return suited_rule(self.home, self.settings)

    @cached_property
    def _grid_charging_h(self) -> float:
        return grid_charging_hours(self.home)

    @cached_property
    def _day_kinds(self) -> Ints:
        return day_kinds(self.home.grid.billing, self.home.steps_per_day)


def first_true(holds: Callable[[int], bool], within: range, guess: int, stride: int = 1) -> int:
    """The first number at which a costly test starts to hold, or `within.stop` if it never does.

    Strides double from the guess until they pass that number, and bisection then finds it.
    """
    low, high, place = within.start, within.stop, min(max(guess, within.start), within.stop - 1)
    while low <= place < high:
        if holds(place):
            high, place = place, place - stride
        else:
            low, place = place + 1, place + stride
        stride *= 2
    return low + bisect_left(range(low, high), True, key=holds)
