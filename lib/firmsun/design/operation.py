"""One home under one tariff: the flows and the bills that a system gives it."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmsun.bills.meter import Meter
from firmsun.design.cars import add_car, car_under_tariff
from firmsun.design.catalogue import Part, System, existing_battery
from firmsun.design.controller import Days, days_of, operate
from firmsun.design.dispatch import Rules
from firmsun.design.rules import (
    grid_charging_hours,
    joined_battery,
    max_export_kw,
    rules_for,
    suited_rule,
)
from firmsun.model import Floats, Home, SizedBattery
from firmsun.settings.design import DesignSettings


class Age(NamedTuple):
    """The shares of their first yield and capacity that the array and the battery have left."""

    array: float = 1.0
    battery: float = 1.0


NEW = Age()


class Flows(NamedTuple):
    """In each step: the grid's power, the array's, and the charge above the floor as it begins."""

    grid_kw: Floats
    output_kw: Floats
    charge_kwh: Floats
    drawn_kwh: float


class _Terms:
    """What follows from a home's tariff alone, and so holds whatever its load and its rule."""

    def __init__(self, home: Home, settings: DesignSettings) -> None:
        self._home, self.meter = home, Meter(home.grid.billing, max_export_kw(settings))

    @cached_property
    def charging_h(self) -> float:
        return grid_charging_hours(self._home)

    @cached_property
    def days(self) -> Days:
        return days_of(self._home.grid.billing, self._home.steps_per_day)


class Operator:
    """Runs systems through a home's days, all in a row. A `System` comes on top of what it has."""

    def __init__(self, home: Home, settings: DesignSettings, terms: _Terms | None = None) -> None:
        self.home, self.settings, self._terms = home, settings, terms or _Terms(home, settings)
        self.meter, self._array_bills = self._terms.meter, dict[tuple[float, ...], float]()

    def changed(self, change: Callable[[Home], Home]) -> "Operator":
        """The same for the home in other years."""
        home = change(self.home)
        return Operator(home, self.settings, self._terms if home.grid is self.home.grid else None)

    def under(self, rule: str) -> "Operator":
        """The same with another rule for the battery."""
        other = Operator(
            self.home, self.settings.model_copy(update={"battery_rule": rule}), self._terms
        )
        other._array_bills = self._array_bills
        return other

    @cached_property
    def yields(self) -> list[Floats]:
        """The solar yield of each roof, or of the home's only one. [kW/kW]"""
        faces = [roof.pv_kw_per_kw for roof in self.home.roofs] or [self.home.pv_kw_per_kw]
        return [face.ravel() for face in faces]

    @cached_property
    def load_kw(self) -> Floats:
        """The power from the grid without any array or battery."""
        return self._net_kw(0 * self.yields[0])

    def pv_kw(self, system: System) -> float:
        return self.home.existing.pv_kw + sum(system.arrays_kw)

    def battery_kwh(self, system: System) -> float:
        return self.home.existing.battery_kwh + system.battery.size

    def output_kw(self, system: System, age: Age = NEW) -> Floats:
        """By sums and not by BLAS, which would start threads."""
        first_kw, *others_kw = system.arrays_kw
        output_kw: Floats = age.array * first_kw * self.yields[0]
        for array_kw, pv_kw_per_kw in zip(others_kw, self.yields[1:], strict=True):
            output_kw += age.array * array_kw * pv_kw_per_kw
        if self.home.existing.pv_kw:
            output_kw += age.array * self.home.existing.output_kw
        return output_kw

    def rule_for(self, system: System) -> str:
        """Whether the battery may export. One that has no array charges from the grid instead."""
        is_auto = self.settings.battery_rule == "auto"
        return "no-export" if is_auto and not self.pv_kw(system) else self._suited_rule

    def battery(self, system: System, age: Age = NEW) -> SizedBattery:
        """The existing battery and the system's, as one."""
        return joined_battery(
            self._batteries(system) or [system.battery], age.battery, self.home.step_h
        )

    def rules(self, system: System, reserve: float, age: Age = NEW) -> Rules:
        batteries, rule = self._batteries(system), self.rule_for(system)
        return rules_for(
            batteries,
            self.battery(system, age),
            reserve,
            rule,
            self._terms.charging_h,
            self.settings,
        )

    def behind_meter_kw(self, output_kw: Floats) -> tuple[Floats, Floats]:
        """The net load and the solar that a battery sees. It sees none that is all sold."""
        own_kw = 0 * output_kw if self.home.grid.billing.sells_all else output_kw
        return self._net_kw(own_kw), own_kw

    def flows(self, system: System, reserve: float | None, age: Age = NEW) -> Flows:
        """With a share of the battery in reserve, or with None as if there were no battery."""
        billing, output_kw = self.home.grid.billing, self.output_kw(system, age)
        grid_kw, own_kw = self.behind_meter_kw(output_kw)
        rules = (
            None
            if reserve is None or not self.battery_kwh(system)
            else self.rules(system, reserve, age)
        )
        if rules and not (reserve == 1 and rules.battery.retention == 1):
            grid_kw, charge_kwh, drawn_kwh = operate(
                billing, self._terms.days, rules, grid_kw, own_kw
            )
        else:
            charge_kwh = np.broadcast_to(rules.reserve_kwh if rules else 0.0, len(grid_kw))
            grid_kw, drawn_kwh = self.meter.curtailed(grid_kw), 0.0
        if billing.sells_all:
            output_kw = -self.meter.curtailed(-output_kw)
            grid_kw = grid_kw - output_kw
        return Flows(grid_kw, output_kw, charge_kwh, drawn_kwh)

    def yearly_bills(self, flows: Flows) -> Floats:
        return self.meter.yearly_bills(flows.grid_kw, flows.output_kw)

    def array_bill(self, system: System, yield_left: float) -> float:
        """A mean year's bills with the arrays alone. A search comes back to the same sizes."""
        key = (yield_left, *system.arrays_kw)
        if key not in self._array_bills:
            flows = self.flows(system, None, Age(yield_left))
            self._array_bills[key] = float(self.yearly_bills(flows).mean())
        return self._array_bills[key]

    def _net_kw(self, pv_kw: Floats) -> Floats:
        """The load less the array's output, with any car charging by its rule."""
        net_kw: Floats = self.home.inflexible_kw.ravel() - pv_kw
        return net_kw if self._car is None else add_car(self._car, net_kw)

    def _batteries(self, system: System) -> list[Part]:
        return [part for part in (self._existing_battery, system.battery) if part.units]

    @cached_property
    def _existing_battery(self) -> Part:
        return existing_battery(self.home.existing.battery_kwh, self.settings)

    @cached_property
    def _car(self) -> Floats | None:
        return car_under_tariff(self.home)

    @cached_property
    def _suited_rule(self) -> str:
        return suited_rule(self.home, self.settings)
