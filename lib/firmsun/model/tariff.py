"""The one tariff, and the prices that it gives in each step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from firmsun.model.arrays import Floats
from firmsun.model.calendar import Calendar
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.overlay import on_calendar
from firmsun.model.series import Series
from firmsun.model.spans import MINUTES_PER_DAY, parse_rate
from firmsun.model.trace import Trace
from firmsun.model.zones import fixed_offset

_GRAMS_PER_KG = 1000

PerStep = float | Floats | Series


class StepPrices(NamedTuple):
    """For a unit of energy in each step: what buying costs, what selling earns, and its CO2."""

    import_price: Floats
    export_price: Floats
    carbon_kg: Any = 0.0

    def capped(self) -> "StepPrices":
        """With export at most at the import price, so that buying to sell at once earns nothing."""
        return self._replace(export_price=np.minimum(self.export_price, self.import_price))


@dataclass(frozen=True, eq=False, kw_only=True)
class Tariff:
    """Prices and CO2 per kWh, each a constant, a value for each step, or a series of its own.

    `time_of_use` rates replace a constant import price, on the clock of `timezone` or else in
    standard time. `price_adder` comes on top of one that varies.
    """

    import_price: PerStep
    export_price: PerStep = 0.0
    carbon_g_per_kwh: PerStep = 0.0
    time_of_use: Sequence[str] = ()
    price_adder: float = 0.0
    timezone: str | None = None

    def on(self, trace: Trace) -> tuple[StepPrices, list[str]]:
        """The prices in a home's steps, and what was assumed to put them there."""
        notes: list[str] = []
        imports, exports, carbon = (
            _per_step(trace, name, getattr(self, name), notes)
            for name in ("import_price", "export_price", "carbon_g_per_kwh")
        )
        if (carbon < 0).any():
            first = trace.time_at(int(np.argmax(carbon < 0)))
            raise InputError(Note("negative_carbon", first=first))
        if not isinstance(self.import_price, int | float):
            imports += self.price_adder
        elif self.time_of_use:
            imports = self._by_the_clock(trace.calendar)
        return StepPrices(imports, exports, carbon / _GRAMS_PER_KG), list(dict.fromkeys(notes))

    def _by_the_clock(self, calendar: Calendar) -> Floats:
        """Each step's mean price, so that a rate may start within a step."""
        by_minute = np.full((12, 7, MINUTES_PER_DAY), self.import_price, np.float64)
        for rate in map(parse_rate, self.time_of_use):
            by_minute[np.ix_(rate.months, rate.weekdays, rate.minutes)] = rate.price
        by_step = by_minute.reshape(12, 7, -1, calendar.step_minutes).mean(axis=3)
        zone = ZoneInfo(name) if (name := self.timezone) and fixed_offset(name) is None else None
        if zone and calendar.utc_offset_minutes is None:
            raise InputError(Note("tariff_needs_zone", name=name))
        clock = replace(calendar, zone=zone).clock_times
        step_of_day = (60 * clock.hour + clock.minute) // calendar.step_minutes
        prices: Floats = by_step[clock.month - 1, clock.day_of_week, step_of_day]
        return prices


def _per_step(trace: Trace, name: str, values: PerStep, notes: list[str]) -> Floats:
    if isinstance(values, Series):
        values, assumed = on_calendar(values, trace.calendar, values.quantity)
        notes += assumed
    if np.ndim(values) and np.shape(values) != trace.load_kw.shape:
        raise InputError(Note("wrong_length", name=name, count=len(trace.load_kw)))
    per_step = np.full(len(trace.load_kw), values, np.float64)
    if (missing := ~np.isfinite(per_step) & ~np.isnan(trace.load_kw)).any():
        first = trace.time_at(int(np.argmax(missing)))
        raise InputError(Note("missing_steps", name=name, count=missing.sum(), first=first))
    return per_step
