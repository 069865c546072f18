"""Catch load and solar that are hours apart."""

from dataclasses import replace

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Note, Trace, noted
from firmsun.screening.pv import solar_noon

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
        moved, unmoved = (abs(_apart(quiet + part, _QUIETEST_HOUR)) for part in (hours, 0))
        if not (utc and moved < min(unmoved, 6)):
            raise InputError(Note("daylight_misplaced", noon=int(noon), noon_2=int(noon % 1 * 60)))
        note = Note("zone_from_sun", hours=hours)
        start, notes = trace.start + np.timedelta64(hours, "h"), (*trace.notes, note)
        return replace(trace, start=start, utc_offset_minutes=60 * hours, notes=notes)
    if load[_NIGHT].mean() > NIGHT_OVER_DAY * load[_DAY].mean():
        note = Note("night_load")
        return noted(trace, note)
    return trace


def _mean_day(trace: Trace, values: Floats) -> Floats:
    """The sum for each hour of the day, over whole days."""
    first = -trace.first_minute % MINUTES_PER_DAY // trace.step_minutes
    days = (len(values) - first) // trace.steps_per_day
    whole = np.fmax(values[first : first + days * trace.steps_per_day], 0)
    by_hour: Floats = whole.reshape(days, -1).sum(axis=0).reshape(24, -1).sum(axis=1, dtype=float)
    return by_hour


def _apart(hour: float, other: float) -> float:
    return float((hour - other + 12) % 24 - 12)
