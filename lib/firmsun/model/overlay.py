"""Lay a series of sun, prices or carbon on the calendar of a home, which may be of other years."""

import numpy as np

from firmsun.model.arrays import Floats, Ints
from firmsun.model.calendar import DAYS_PER_YEAR, Calendar, same_date
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.series import Series, resampled
from firmsun.model.spans import MINUTES_PER_DAY
from firmsun.model.years import MIN_CALENDAR_DAYS
from firmsun.model.zones import offset_name

_MAX_DEGREES_FROM_GREENWICH = 22.5  # Iceland keeps UTC


def on_calendar(
    series: Series, calendar: Calendar, name: str = "solar"
) -> tuple[Floats, list[str]]:
    """The series' value in each step of the calendar, and what was assumed.

    A date that it does not reach gets the same date of one of its years, taken in turn. `name`
    is what messages call the series.
    """
    step, count = calendar.step_minutes, calendar.steps
    series = series if series.step_minutes == step else resampled(series, step)
    shift, notes = _clock_shift(series, calendar.utc_offset_minutes, name)
    first = (
        int(calendar.start.astype("datetime64[m]").astype(np.int64)) + shift - series.first_minute
    )
    if (
        not series.typical
        and first % step == 0
        and 0 <= first <= (len(series.values) - count) * step
    ):
        return series.values[first // step :][:count], notes
    grain = int(np.gcd(step, first))
    minutes = first + grain * np.arange(count * step // grain)
    outside = (minutes < 0) | (minutes >= len(series.values) * step)
    if outside.any():
        minutes[outside] = _in_its_years(series, minutes[outside], name)
    values = np.where(minutes < 0, np.nan, series.values[np.maximum(minutes, 0) // step])
    if series.typical:
        notes.append(Note("typical_year_laid", name=name))
    elif outside.sum() * grain > MINUTES_PER_DAY:
        first_day, last_day = series.times[[0, -1]].astype("datetime64[D]")
        notes.append(
            Note(
                "other_year_laid",
                name=name,
                first_day=first_day,
                last_day=last_day,
                count=outside.sum() * grain // MINUTES_PER_DAY,
            )
        )
    return values.reshape(count, -1).mean(axis=1), notes


def _clock_shift(series: Series, home_offset: int | None, name: str) -> tuple[int, list[str]]:
    """How far the solar clock is ahead of the home's."""
    offset = series.utc_offset_minutes
    if offset is not None and home_offset is not None:
        return offset - home_offset, []
    if offset is None and home_offset is None:
        return 0, []
    far = series.site and abs(series.site.longitude) > _MAX_DEGREES_FROM_GREENWICH
    if offset == 0 or (home_offset == 0 and far):
        in_utc, other = (name, "load") if offset == 0 else ("load", name)
        raise InputError(Note("utc_beside_local", in_utc=in_utc, other=other))
    zone = offset_name(offset or home_offset or 0)
    return 0, [Note("one_zone_assumed", name=name, zone=zone)]


def _in_its_years(series: Series, minutes: Ints, name: str) -> Ints:
    """Minutes from the series' start, moved by whole years into it; -1 if it lacks the date."""
    length = len(series.values) * series.step_minutes
    if length < MIN_CALENDAR_DAYS * MINUTES_PER_DAY:
        raise InputError(Note("overlay_under_a_year", name=name, length=length // MINUTES_PER_DAY))
    days, minute = np.divmod(minutes + series.first_minute, MINUTES_PER_DAY)
    days, of_step = np.unique(days, return_inverse=True)
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years = max(1, round(length / MINUTES_PER_DAY / DAYS_PER_YEAR))
    apart = (months - series.start.astype("datetime64[M]")).astype(int)
    moved = np.full(len(minutes), -1)
    for later in (0, 12 * years, -12, 12):  # its first and last months may be partial
        date = same_date(dates, apart % (12 * years) - apart + later)
        offset = date.astype(np.int64)[of_step] * MINUTES_PER_DAY + minute - series.first_minute
        moved = np.where((moved < 0) & (offset >= 0) & (offset < length), offset, moved)
    return moved
