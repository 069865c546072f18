"""Catch load and solar that are hours apart."""

from dataclasses import replace

import numpy as np

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.readers.screening.pv import solar_noon
from firmsun.trace import MINUTES_PER_DAY, Trace

NOON_HOURS = (10.0, 14.5)  # in standard time, from the east to the west of the widest zones
NIGHT_OVER_DAY = 1.25
_USUAL_NOON, _QUIETEST_HOUR = 12.4, 4.5
_NIGHT, _DAY = [23, 0, 1, 2, 3, 4], list(range(9, 21))


def in_local_time(trace: Trace, *, utc: bool) -> Trace:
    """The trace, if its sun shines by day. `utc` says that both series came with UTC times."""
    load, sun = _mean_day(trace, trace.load_kw), _mean_day(trace, trace.pv_kw_per_kw)
    noon = solar_noon(sun[None])
    if not NOON_HOURS[0] <= noon <= NOON_HOURS[1]:
        hours = round(_apart(_USUAL_NOON, noon))
        quiet = np.argmin(load + np.roll(load, 1) + np.roll(load, -1)) + 0.5
        moved, unmoved = (abs(_apart(quiet + each, _QUIETEST_HOUR)) for each in (hours, 0))
        if not (utc and moved < min(unmoved, 6)):
            raise InputError(
                f"the middle of daylight falls at {int(noon):02d}:{int(noon % 1 * 60):02d} on the "
                "load's clock, so load and solar seem hours apart; give the home's --timezone, "
                "and check that the solar is for its site"
            )
        note = f"times are in UTC; by the sun, the home's day was taken to be UTC{hours:+03d}:00"
        start, notes = trace.start + np.timedelta64(hours, "h"), (*trace.notes, note)
        return replace(trace, start=start, utc_offset_minutes=60 * hours, notes=notes)
    if load[_NIGHT].mean() > NIGHT_OVER_DAY * load[_DAY].mean():
        note = (
            "load is higher at night than by day; unless the home heats or charges at night, "
            "load and solar are hours apart: check the load's time zone"
        )
        return replace(trace, notes=(*trace.notes, note))
    return trace


def _mean_day(trace: Trace, values: Floats) -> Floats:
    """The sum for each hour of the day, over whole days."""
    first = -int(trace.start.astype(np.int64)) % MINUTES_PER_DAY // trace.step_minutes
    days = (len(values) - first) // trace.steps_per_day
    whole = np.fmax(values[first : first + days * trace.steps_per_day], 0)
    by_hour: Floats = whole.reshape(days, -1).sum(axis=0).reshape(24, -1).sum(axis=1, dtype=float)
    return by_hour


def _apart(hour: float, other: float) -> float:
    return float((hour - other + 12) % 24 - 12)
