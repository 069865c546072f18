"""The calendar of a regular series: its steps, zone, clock time and years."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.model.arrays import Dates, Ints
from firmsun.model.errors import wrong_type
from firmsun.model.spans import MINUTES_PER_DAY

if TYPE_CHECKING:
    import pandas as pd

DAYS_PER_YEAR = 365
HOURS_PER_YEAR = 8760

_MINUTE = timedelta(minutes=1)
_EPOCH = np.datetime64(0, "m")


@dataclass(frozen=True)
class Calendar:
    """Equal steps in standard time, which has no summer time and so no short or long days.

    Parameters
    ----------
    steps : int
        Number of steps.
    step_minutes : int
        Length of a step. [min]
    start : numpy.datetime64, optional
        Start of the first step, in standard time.
    utc_offset_minutes : int, optional
        How far standard time is ahead of UTC, if that is known. [min]
    zone : datetime.tzinfo, optional
        The rules of the clock on the wall, if they are known.
    """

    steps: int
    step_minutes: int
    start: np.datetime64 = _EPOCH
    utc_offset_minutes: int | None = None
    zone: tzinfo | None = None

    @property
    def step_h(self) -> float:
        """Length of a step. [h]"""
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        """Steps in a day."""
        return MINUTES_PER_DAY // self.step_minutes

    @property
    def times(self) -> Dates:
        """When each step starts, in standard time."""
        return self.start + np.arange(self.steps) * np.timedelta64(self.step_minutes, "m")

    @property
    def clock_times(self) -> "pd.DatetimeIndex":
        """When each step starts on the clock of `zone`, or else at the fixed offset, if known."""
        import pandas as pd

        times = pd.date_range(self.start, periods=self.steps, freq=f"{self.step_minutes}min")
        if self.utc_offset_minutes is None:
            return times
        standard = timezone(self.utc_offset_minutes * _MINUTE)
        return times.tz_localize(standard).tz_convert(self.zone or standard)


def calendar_from(
    start: Any, step_minutes: int, steps: int, utc_offset_minutes: int | None = None
) -> Calendar:
    """A calendar from any kind of time. One with a zone is moved to that zone's standard time."""
    zone = None
    if not isinstance(start, np.datetime64):
        import pandas as pd

        if not isinstance(start, str | date) or pd.isna(pd.to_datetime(start, errors="coerce")):
            raise wrong_type("start", "a date and time", start)
        if zone := (start := pd.Timestamp(start)).tzinfo:
            if utc_offset_minutes is None:
                seasons = (datetime(start.year, month, 1, tzinfo=UTC) for month in (1, 7))
                utc_offset_minutes = min(_offset(time.astimezone(zone)) for time in seasons)
            start = start.tz_convert(None) + utc_offset_minutes * _MINUTE
    minute = np.datetime64(start).astype("datetime64[m]")
    return Calendar(steps, step_minutes, minute, utc_offset_minutes, zone)


def _offset(time: datetime) -> int:
    return (time.utcoffset() or timedelta()) // _MINUTE


def step_from(calendar: Calendar, time: np.datetime64) -> int:
    """The first step that starts at `time` or later. It may lie beyond either end."""
    return -int((calendar.start - time) // np.timedelta64(calendar.step_minutes, "m"))


def first_midnight(calendar: Calendar) -> np.datetime64:
    return np.datetime64(
        -(-int(calendar.start.astype("M8[m]").astype(int)) // MINUTES_PER_DAY), "D"
    )


def year_steps(
    calendar: Calendar, anchor: np.datetime64, *, leap_days: bool = True
) -> list[tuple[int, int]]:
    """The first step and the stop of each year that the calendar touches, beyond its ends too.

    Years run between anniversaries of `anchor`; without `leap_days` each has 365 days.
    """
    end = calendar.start + np.timedelta64(calendar.steps * calendar.step_minutes, "m")
    year = np.timedelta64(DAYS_PER_YEAR, "D")
    numbers = np.arange((calendar.start - anchor) // year - 2, (end - anchor) // year + 3)
    day = anchor.astype("datetime64[D]")
    days = same_date(day, 12 * numbers) if leap_days else day + numbers * year
    cuts = pairwise(step_from(calendar, time) for time in days + (anchor - day))
    return [(first, stop) for first, stop in cuts if stop > 0 and first < calendar.steps]


def same_date(dates: Dates | np.datetime64, months_later: Ints) -> Dates:
    """The same day of a later month, or the last day of one that is too short."""
    months = dates.astype("datetime64[M]")
    last = (months + months_later + 1).astype("datetime64[D]") - 1
    later: Dates = np.minimum((months + months_later).astype("M8[D]") + (dates - months), last)
    return later


def month_of_year(dates: Dates) -> Ints:
    """From 0 for January."""
    return dates.astype("datetime64[M]").astype(int) % 12
