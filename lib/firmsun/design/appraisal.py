"""What a system is worth to one home, and how it does in outages."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.bills.monthly import monthly_bills
from firmsun.design import cash
from firmsun.design.catalogue import System
from firmsun.design.controller import Operation, day_kinds, operate
from firmsun.design.dispatch import Rules
from firmsun.design.home import Home
from firmsun.design.outages import Outages, backup_of
from firmsun.design.roots import first_that
from firmsun.design.rules import filling_hours, gentle, max_export_kw, rules_for, suited_rule
from firmsun.model import Floats, Ints, sized_battery
from firmsun.settings.design import DesignSettings

_ARRAY_AGES, _RESERVE_RUNS, _PARTS = 4, 3, 400
# A run serves for a reserve that leaves within this share of the same working charge, as the saving
# goes with about this power of it.
_NEAR, _ELASTICITY = 0.04, 0.6


class Age(NamedTuple):
    """The shares of their first yield and capacity that the array and the battery have left."""

    array: float = 1.0
    battery: float = 1.0


NEW = Age()


class Worth(NamedTuple):
    """`battery_saving` is a year's, at the mean age, and `flows` are `cash.cash_flows`."""

    net_present_value: float
    flows: Floats
    battery_saving: float
    battery_years: float
    fuel_gal: float


@dataclass(eq=False)
class Appraiser:
    """Remembers what it has worked out, as a search comes back to the same sizes."""

    home: Home
    settings: DesignSettings
    _array_savings: dict[tuple[float, ...], float] = field(default_factory=dict)
    _runs: dict[tuple[object, ...], tuple[float, float, Floats]] = field(default_factory=dict)
    _worked_share: Floats | float = 0.0
    _reserve_parts: int = 0
    _survival_bias: float = 0.0

    @cached_property
    def bills_without(self) -> Floats:
        return monthly_bills(self.home.billing, self.home.load_kw)

    @cached_property
    def rule(self) -> str:
        return suited_rule(self.home, self.settings)

    @cached_property
    def outage_steps(self) -> int:
        return self.steps_in(self.settings.outage_hours)

    def steps_in(self, hours: float) -> int:
        return max(1, int(np.ceil(hours / self.home.step_h - 1e-9)))

    def rule_for(self, system: System) -> str:
        """A battery that has no sun charges from the grid."""
        is_auto = self.settings.battery_rule == "auto"
        return "no-export" if is_auto and not any(system.arrays_kw) else self.rule

    def rules(self, system: System, reserve: float, age: Age = NEW) -> Rules:
        rule, step_h = self.rule_for(system), self.home.step_h
        return rules_for(system.battery, age.battery, reserve, rule, step_h, self.settings)

    def output_kw(self, system: System, age: Age = NEW) -> Floats:
        return self.home.output_kw(tuple(age.array * kw for kw in system.arrays_kw))

    def operation(self, system: System, reserve: float, age: Age = NEW) -> Operation:
        pv_kw = self.output_kw(system, age)
        if not system.battery.units:
            return Operation(self._without_battery_kw(pv_kw), 0 * pv_kw, 0.0)
        rules = gentle(self.rules(system, reserve, age), self._filling_h)
        if reserve == 1 and rules.battery.retention == 1:
            return Operation(self._without_battery_kw(pv_kw), 0 * pv_kw + rules.reserve_kwh, 0.0)
        return operate(self.home.billing, self._kinds, rules, self.home.net_kw(pv_kw), pv_kw)

    def savings(self, grid_kw: Floats) -> Floats:
        """On each year's bills."""
        saved: Floats = (self.bills_without - monthly_bills(self.home.billing, grid_kw)).sum(axis=1)
        return saved

    def array_saving(self, arrays_kw: tuple[float, ...]) -> float:
        """In a mean year, without a battery."""
        if arrays_kw not in self._array_savings:
            grid_kw = self._without_battery_kw(self.home.output_kw(arrays_kw))
            self._array_savings[arrays_kw] = float(self.savings(grid_kw).mean())
        return self._array_savings[arrays_kw]

    def end_of_life(self, system: System) -> Age:
        battery = system.battery.line.battery
        return Age(float(self._array_health[-1]), battery.end_of_life_share)

    def target_age(self, system: System) -> Age:
        return NEW if self.settings.survival_age == "new" else self.end_of_life(system)

    def outages(self, system: System, age: Age, spread: float, steps: int | None = None) -> Outages:
        home, battery = self.home, system.battery
        return Outages(
            home.critical_kw,
            self.output_kw(system, age),
            sized_battery(battery.line.battery, age.battery * battery.size, home.step_h),
            backup_of(system.generator.size, self.settings.generator, home.step_h),
            steps or self.outage_steps,
            spread,
        )

    def survival(self, system: System, reserve: float, age: Age, spread: float) -> float:
        outages = self.outages(system, age, spread)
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

        def does(percent: int) -> bool:
            return outages.survival(self.operation(system, percent / 100, age).charge_kwh) >= target

        guess = round(100 * self.likely_worth(system, target)[0])
        return first_that(does, range(100), guess) / 100

    def likely_worth(self, system: System, target: float) -> tuple[float, float]:
        """The least reserve and the net present value with it, nearly enough for a search.

        The last run of `worth`, of whatever system, tells how full the part above the reserve is
        when each outage starts. That foretells the reserve, and the next run corrects it.
        """
        outages = self.outages(system, self.target_age(system), self.settings.load_spread)
        usable_kwh, run_at = outages.battery.usable_kwh, np.inf

        def seems_to_do(parts: int) -> bool:
            share = self._worked_share * (1 - parts / _PARTS) + parts / _PARTS
            return outages.survival(usable_kwh * share) + self._survival_bias >= target

        for run in range(_RESERVE_RUNS + 1):
            self._reserve_parts = first_that(seems_to_do, range(_PARTS), self._reserve_parts, 4)
            reserve = self._reserve_parts / _PARTS
            if abs(reserve - run_at) <= _NEAR * (1 - reserve) or run == _RESERVE_RUNS:
                break
            self._battery(system, run_at := reserve)
        worth = self.worth(system, run_at)
        lost = _ELASTICITY * (reserve - run_at) / max(1 - run_at, _NEAR) * worth.battery_saving
        levels = cash.price_levels(self.settings)
        return reserve, worth.net_present_value - lost * float(self._discounts[1:] @ levels)

    def correct_at(self, system: System, reserve: float) -> None:
        """Make `likely_worth` exact here: its runs are of an older system, less often full."""
        age, spread = self.target_age(system), self.settings.load_spread
        self._survival_bias = 0.0
        if system.battery.units and reserve < 1:
            self._battery(system, reserve)
            outages, share = (
                self.outages(system, age, spread),
                self._worked_share * (1 - reserve) + reserve,
            )
            likely = outages.survival(outages.battery.usable_kwh * share)
            self._survival_bias = self.survival(system, reserve, age, spread) - likely

    def worth(self, system: System, reserve: float, new_saving: float | None = None) -> Worth:
        """The array's saving is followed as it fades. The battery's is taken at its mean age.

        Its saving when new, if given, only shares that out among the years.
        """
        settings, line, health = self.settings, system.battery.line, self._array_health
        ages = np.linspace(health[-1], 1, _ARRAY_AGES)
        at_ages = [self.array_saving(tuple(age * kw for kw in system.arrays_kw)) for age in ages]
        savings, saving, years = np.interp(health, ages, at_ages), 0.0, line.life_years
        if system.battery.units:
            saving, years = self._battery(system, reserve)
            savings += saving
        if system.battery.units and new_saving is not None:
            left = cash.battery_health(settings, years, line.battery.end_of_life_share)
            faded = 2 - health - left
            savings += (new_saving - saving) * (1 - faded / (faded @ self._weights or 1))
        fuel_gal = self._fuel_gal(system)
        flows = cash.cash_flows(system, settings, savings, years, fuel_gal)
        return Worth(float(flows @ self._discounts), flows, saving, years, fuel_gal)

    def _battery(self, system: System, reserve: float) -> tuple[float, float]:
        """Its saving in a year, and the years that it lasts: by age, or by cycles if sooner."""
        line, key = system.battery.line, (system.arrays_kw, system.battery, reserve)
        if reserve == 1 and not line.battery.self_discharge_per_h:
            return 0.0, line.life_years
        if key not in self._runs:
            left = cash.battery_health(
                self.settings, line.life_years, line.battery.end_of_life_share
            )
            age = Age(float(self._array_health @ self._weights), float(left @ self._weights))
            run = self.operation(system, reserve, age)
            usable_kwh = self.rules(system, reserve, age).battery.usable_kwh
            worked = (run.charge_kwh / usable_kwh - reserve) / max(1 - reserve, 1e-9)
            alone = self.array_saving(tuple(age.array * kw for kw in system.arrays_kw))
            cycles = run.drawn_kwh / self.home.years / system.battery.size
            years = min(line.life_years, line.cycle_life / max(cycles, 1e-9))
            saving = float(self.savings(run.grid_kw).mean()) - alone
            self._runs[key] = saving, years, worked.astype(np.float32)
        saving, years, self._worked_share = self._runs[key]
        return saving, years

    def _fuel_gal(self, system: System) -> float:
        """A year's, if the generator meets all that the sun does not."""
        if not system.generator.units:
            return 0.0
        generator, lacking_kw = (
            self.settings.generator,
            self.home.critical_kw - self.output_kw(system),
        )
        kwh = lacking_kw.clip(0, system.generator.size).mean() * self.settings.outage_hours
        return generator.outages_a_year * min(
            float(kwh) * generator.fuel_gal_per_kwh, generator.tank_gal
        )

    def _without_battery_kw(self, pv_kw: Floats) -> Floats:
        grid_kw: Floats = np.maximum(self.home.net_kw(pv_kw), self._lowest_kw)
        return grid_kw

    @cached_property
    def _lowest_kw(self) -> Floats:
        """Solar is curtailed past the limit on export, and rather than sold at a loss."""
        billing = self.home.billing
        sells = first_tier_prices(billing)[:, 0 if billing.is_net_metering else 1]
        return np.where(sells < 0, 0.0, -max_export_kw(self.settings))

    @cached_property
    def _filling_h(self) -> float:
        return filling_hours(self.home)

    @cached_property
    def _kinds(self) -> Ints:
        return day_kinds(self.home.billing, self.home.steps_per_day)

    @cached_property
    def _array_health(self) -> Floats:
        return cash.array_health(self.settings)

    @cached_property
    def _weights(self) -> Floats:
        return cash.saving_weights(self.settings)

    @cached_property
    def _discounts(self) -> Floats:
        return cash.discounts(self.settings)
