"""The value of a system to one home, and how it does in outages."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from firmsun.design.catalogue import System, no_system
from firmsun.design.operation import NEW, Age, Flows, Operator
from firmsun.design.outages import Outages, backup_of
from firmsun.design.rules import NARROWER_RULES
from firmsun.finance import CashFlows, Finance, Purchase, service_years
from firmsun.model import Floats, Home
from firmsun.settings.design import DesignSettings

# An estimate of the least reserve goes in this many parts, and is corrected at most so often.
_RESERVE_PARTS, _RESERVE_RUNS = 400, 3
# A battery's saving goes with about this power of its working charge, the part above the reserve.
# So one run also serves for a reserve whose working charge is within the second share of its own.
_SAVING_ELASTICITY, _NEAR_SHARE = 0.6, 0.04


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
    working_share: Floats | float


@dataclass(eq=False)
class Appraiser:
    """Values systems for one home, against what it has and pays `today`.

    A home that buys no array or battery stays as it is today, on today's tariff. It remembers the
    controller's runs, as a search comes back to the same sizes.
    """

    operator: Operator
    today: Operator
    _battery_runs: dict[tuple[object, ...], _BatteryRun] = field(default_factory=dict)
    _last_working_share: Floats | float = 0.0
    _last_outages: tuple[object, Outages] | None = None
    _last_reserve_parts: int = 0
    _survival_bias: float = 0.0

    @classmethod
    def of(cls, home: Home, settings: DesignSettings, before: Home | None = None) -> Self:
        """`before` is the home under today's tariff. A battery that it has is run at its best."""
        operator = Operator(home, settings)
        todays = [Operator(before, settings) if before else operator]
        if home.existing.battery_kwh:
            rules = (*NARROWER_RULES.get(settings.battery_rule, ()), "self-consumption")
            todays += [todays[0].under(rule) for rule in rules]
        appraisers = [cls(operator, today) for today in todays]
        return (
            min(appraisers, key=lambda each: each.bills_today.sum())
            if todays[1:]
            else appraisers[0]
        )

    def changed(self, change: Callable[[Home], Home]) -> "Appraiser":
        """The same for the home in other years."""
        operator = self.operator.changed(change)
        return Appraiser(
            operator, operator if self.today is self.operator else self.today.changed(change)
        )

    @property
    def home(self) -> Home:
        return self.operator.home

    @property
    def settings(self) -> DesignSettings:
        return self.operator.settings

    # Power

    @cached_property
    def mean_yields(self) -> Floats:
        return np.array([face.mean() for face in self.operator.yields])

    @cached_property
    def critical_kw(self) -> Floats:
        assert self.home.critical_kw is not None, "prepare the home with a critical load"
        return self.home.critical_kw.ravel()

    def operator_of(self, system: System) -> Operator:
        return self.today if system.is_backup_only else self.operator

    def has_battery(self, system: System) -> bool:
        return self.operator.battery_kwh(system) > 0

    def flows(self, system: System, reserve: float, age: Age = NEW) -> Flows:
        return self.operator_of(system).flows(system, reserve, age)

    @cached_property
    def flows_today(self) -> Flows:
        return self.flows(self.nothing, self.reserve_today)

    # Money

    @cached_property
    def finance(self) -> Finance:
        return Finance(self.settings)

    @cached_property
    def bills_today(self) -> Floats:
        """By year. [currency/year]"""
        return self.today.yearly_bills(self.flows_today)

    def yearly_savings(self, system: System, flows: Flows) -> Floats:
        """Of a new system with these flows, in each recorded year. [currency/year]"""
        return self.bills_today - self.operator_of(system).yearly_bills(flows)

    def array_saving(self, system: System, yield_left: float = 1.0) -> float:
        """A mean year's saving, if there were no battery today or later. [currency/year]"""
        today = self.today.array_bill(self.nothing, yield_left)
        return today - self.operator_of(system).array_bill(system, yield_left)

    def value(self, system: System, reserve: float, new_saving: float | None = None) -> Value:
        """The system's cash flows.

        The array's saving is followed as it degrades. The battery's takes a run of the controller,
        so it is found once, with array and battery at their mean ages. Its saving when new, if
        given as `new_saving`, only shares that out among the years: the present value is the same.
        What the home has ages alike whether it buys or not, and is renewed either way.
        """
        finance, line = self.finance, system.battery.line
        savings = finance.array_savings(partial(self.array_saving, system))
        battery_saving, life_years = 0.0, line.life_years
        if self.home.existing.battery_kwh:
            battery_saving -= self._battery_run(self.nothing, self.reserve_today).saving
        if self.has_battery(system):
            run = self._battery_run(system, reserve)
            battery_saving, life_years = battery_saving + run.saving, run.life_years
            savings += battery_saving
            self._last_working_share = (
                run.working_share if reserve < 1 else self._last_working_share
            )
        if self.has_battery(system) and new_saving is not None:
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
        """The last is kept, as a search asks whether a system can do and then for its reserve."""
        operator, settings, key = self.operator, self.settings, (system, age, load_spread, hours)
        if self._last_outages and self._last_outages[0] == key:
            return self._last_outages[1]
        outages = Outages(
            self.critical_kw,
            operator.output_kw(system, age),
            operator.battery(system, age),
            backup_of(system.generator.size, settings.generator, self.home.step_h),
            self.steps_in(settings.outage_hours if hours is None else hours),
            load_spread,
            settings.battery_availability,
            settings.pv_availability,
        )
        self._last_outages = key, outages
        return outages

    def survival(self, system: System, reserve: float, age: Age, load_spread: float) -> float:
        """The share of outages that are ridden out."""
        outages = self.outages(system, age, load_spread)
        if not self.has_battery(system) or (reserve == 1 and outages.battery.retention == 1):
            return outages.survival(outages.battery.usable_kwh)
        return outages.survival(self.flows(system, reserve, age).charge_kwh)

    def best_survival(self, system: System) -> float:
        """In an unseen year, with the highest reserve that is allowed."""
        reserve = 1.0 if (fixed := self.settings.reserve_share) is None else fixed
        return self.survival(system, reserve, self.target_age(system), self.settings.load_spread)

    def least_reserve(self, system: System, target: float) -> float:
        """To a percent, for a system that meets the target when its battery is kept full."""
        age = self.target_age(system)
        outages = self.outages(system, age, self.settings.load_spread)

        def meets_target(percent: int) -> bool:
            return outages.survival(self.flows(system, percent / 100, age).charge_kwh) >= target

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
            reserve_kwh = usable_kwh * parts / _RESERVE_PARTS
            charge_kwh = self._last_working_share * (usable_kwh - reserve_kwh) + reserve_kwh
            return outages.survival(charge_kwh) + self._survival_bias >= target

        for run in range(_RESERVE_RUNS + 1):
            parts = first_true(seems_enough, range(_RESERVE_PARTS), self._last_reserve_parts, 4)
            self._last_reserve_parts, reserve = parts, parts / _RESERVE_PARTS
            if abs(reserve - run_at) <= _NEAR_SHARE * (1 - reserve) or run == _RESERVE_RUNS:
                break
            self._last_working_share = self._battery_run(system, run_at := reserve).working_share
        value = self.value(system, run_at)
        lost_share = _SAVING_ELASTICITY * (reserve - run_at) / max(1 - run_at, _NEAR_SHARE)
        lost = lost_share * self._battery_run(system, run_at).saving * self.finance.value_of_saving
        return reserve, value.cash.net_present_value - lost

    def calibrate_estimate(self, system: System, reserve: float) -> None:
        """Make `estimate` exact here. Its runs are of an older system, which is less often full."""
        age, load_spread = self.target_age(system), self.settings.load_spread
        self._survival_bias = 0.0
        if self.has_battery(system) and reserve < 1:
            self._last_working_share = self._battery_run(system, reserve).working_share
            outages = self.outages(system, age, load_spread)
            share = self._last_working_share * (1 - reserve) + reserve
            estimated = outages.survival(outages.battery.usable_kwh * share)
            self._survival_bias = self.survival(system, reserve, age, load_spread) - estimated

    def _battery_run(self, system: System, reserve: float) -> _BatteryRun:
        """All of the home's batteries at their mean age: their yearly saving, and their life."""
        operator, battery = self.operator_of(system), system.battery
        line = battery.line if battery.units else self.nothing.battery.line
        if reserve == 1 and not line.battery.self_discharge_per_h:
            return _BatteryRun(0.0, line.life_years, 0.0)
        key = (system.arrays_kw, battery.units and battery, reserve)
        if key not in self._battery_runs:
            age = self._mean_age(line.life_years, line.battery.end_of_life_share)
            flows, usable_kwh = (
                self.flows(system, reserve, age),
                operator.battery(system, age).usable_kwh,
            )
            working_share = (flows.charge_kwh / usable_kwh - reserve) / max(1 - reserve, 1e-9)
            cycles_per_year = (
                flows.drawn_kwh / self.home.billed_years / operator.battery_kwh(system)
            )
            self._battery_runs[key] = _BatteryRun(
                operator.array_bill(system, age.array) - float(operator.yearly_bills(flows).mean()),
                service_years(line.life_years, line.cycle_life, cycles_per_year),
                working_share.astype(np.float32),
            )
        return self._battery_runs[key]

    def _mean_age(self, life_years: float, end_of_life_share: float) -> Age:
        finance = self.finance
        health = finance.battery_health(life_years, end_of_life_share)
        return Age(finance.mean_over_life(finance.pv_health), finance.mean_over_life(health))

    @cached_property
    def nothing(self) -> System:
        return no_system(self.settings, len(self.operator.yields))

    @property
    def reserve_today(self) -> float:
        return self.settings.reserve_share or 0.0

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
        generator = self.settings.generator
        lacking_kw = self.critical_kw - self.operator.output_kw(system) * self.has_battery(system)
        kwh = float(lacking_kw.clip(0, system.generator.size).mean()) * self.settings.outage_hours
        return generator.outages_a_year * min(kwh * generator.fuel_gal_per_kwh, generator.tank_gal)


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
