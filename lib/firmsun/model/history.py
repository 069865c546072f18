"""A trace as whole days, and the periods that can be cut from it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmsun.model.arrays import Dates, Floats, Ints
from firmsun.model.calendar import (
    DAYS_PER_YEAR,
    first_midnight,
    month_of_year,
    step_from,
    year_steps,
)
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.site import Roof, car_steps
from firmsun.model.trace import Trace

# A year of readings that starts or ends within a day has only 364 whole ones.
MIN_CALENDAR_DAYS = 364
# Faults may take some dates out of every year, but not enough to hide a season's worst spell.
MAX_LOST_DATES, MAX_LOST_IN_A_ROW = 30, 14
_CALENDAR_DAYS = 366
LEAP_DAY = 59
_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])


@dataclass(frozen=True, eq=False)
class History:
    """A home's complete days in order, as `(day, step of day)` arrays. Dates may skip.

    So are the yields of `roofs`, and the last two axes of `car`: the `CarSteps` of one that does
    not charge at once. `load_kw` has it charging at once all the same.
    """

    home: str
    dates: Dates
    load_kw: Floats
    pv_kw_per_kw: Floats
    roofs: tuple[Roof, ...] = ()
    car: Floats | None = None
    homes: float = 1.0

    @property
    def steps_per_day(self) -> int:
        return int(self.load_kw.shape[1])

    @property
    def step_h(self) -> float:
        return 24 / self.steps_per_day

    @cached_property
    def calendar_day(self) -> Ints:

        return calendar_day(self.dates)

    @cached_property
    def successor(self) -> Ints:
        """The day that follows each day in a period.

        That is the next date, or where it is missing, the next calendar day of the earliest
        year that has it. One year thus closes into a circle, and seasons never jump.
        """
        following = np.arange(1, len(self.dates) + 1)
        consecutive = np.append(np.diff(self.dates) == np.timedelta64(1, "D"), False)
        for day in np.flatnonzero(~consecutive):
            ahead = (self.calendar_day - self.calendar_day[day] - 1) % _CALENDAR_DAYS
            following[day] = np.argmin(ahead)
        return following

    def start_days(self) -> Ints:
        """Days on which periods start: as many for each date of the year as there are years.

        A date seen less often is repeated, so that a year and a half favours no season.
        """
        years = max(1, round(len(self.dates) / DAYS_PER_YEAR))
        return np.sort(self._by_date(years), axis=None)

    def circles(self) -> list[Ints]:
        """The days as whole years whose ends join, the latest first, in the calendar's order.

        A year takes a date that it lacks from the year before, so that none favours a season.
        """
        if len(self.dates) <= _CALENDAR_DAYS and len(set(self.calendar_day)) == len(self.dates):
            return [np.arange(len(self.dates))]
        return list(self._by_date(max(1, round(len(self.dates) / DAYS_PER_YEAR))).T)

    def _by_date(self, years: int) -> Ints:
        """`(date, year)`: each date's latest days, repeated if it has fewer."""
        order = np.lexsort([-np.arange(len(self.dates)), self.calendar_day])
        dates, first, seen = np.unique(
            self.calendar_day[order], return_index=True, return_counts=True
        )
        places = first[:, None] + np.arange(years)[None] % seen[:, None]
        days: Ints = order[places[dates != LEAP_DAY]]
        return days

    def periods(self, start_days: Ints, period_days: int) -> Ints:
        """The days of the period that begins on each start day, as `(day, period)`."""
        days = [start_days]
        for _ in range(period_days - 1):
            days.append(self.successor[days[-1]])
        return np.stack(days)


def calendar_day(dates: Dates) -> Ints:
    """Each date's place in a leap year's calendar, from 0 to 365."""
    place: Ints = _MONTH_STARTS[month_of_year(dates)] + (dates - dates.astype("M8[M]")).astype(int)
    return place


def whole_years(trace: Trace, anchor: np.datetime64, *, leap_days: bool = True) -> list[Trace]:
    """The years of `year_steps` that begin within the trace, and that can be sized from."""
    years = []
    for first, stop in year_steps(trace.calendar, anchor, leap_days=leap_days):
        with suppress(InputError):
            if first >= 0 and whole_days(year := trace.between(first, stop)):
                years.append(year)
    return years


def whole_days(trace: Trace) -> History:
    """The trace's complete days, or an `InputError` if a home cannot be sized from them."""
    _check_values(trace)
    first = step_from(trace.calendar, first_midnight(trace.calendar))
    count = max(0, len(trace.load_kw) - first) // trace.steps_per_day

    def by_day(series: Floats) -> Floats:
        return series[first : first + count * trace.steps_per_day].reshape(
            count, trace.steps_per_day
        )

    load_kw, pv_kw_per_kw = by_day(trace.load_kw), by_day(trace.pv_kw_per_kw)
    dates = trace.time_at(first).astype("datetime64[D]") + np.arange(count)
    complete = ~np.isnan(load_kw + pv_kw_per_kw).any(axis=1)
    roofs = tuple(replace(r, pv_kw_per_kw=by_day(r.pv_kw_per_kw)[complete]) for r in trace.roofs)
    car = None
    if trace.car and trace.car.charging != "at-once":
        car = np.array([by_day(part)[complete] for part in car_steps(trace.car, trace.calendar)])
    days = dates[complete], load_kw[complete], pv_kw_per_kw[complete]
    history = History(trace.home, *days, roofs, car, trace.homes)
    _check_year(history, count)
    return history


def _check_values(trace: Trace) -> None:
    for name, values, cure in (
        ("load", trace.load_kw, "give what the home consumes, not its net import"),
        ("PV yield", trace.pv_kw_per_kw, "set an inverter's night-time draw to 0"),
    ):
        for fault, wrong in (("negative", values < 0), ("infinite", np.isinf(values))):
            if wrong.any():
                step = int(np.argmax(wrong))
                raise InputError(
                    Note(
                        "impossible_values",
                        name=name,
                        fault=fault,
                        count=wrong.sum(),
                        first=trace.time_at(step),
                        values=values[step],
                        text=cure if fault == "negative" else "correct them",
                    )
                )


def _check_year(history: History, days: int) -> None:
    if days < MIN_CALENDAR_DAYS:
        raise InputError(Note("under_a_year", days=days))
    covered = np.flatnonzero(np.bincount(history.calendar_day))
    in_a_row = np.diff(covered, append=covered[:1] + _CALENDAR_DAYS).max(initial=1) - 1
    if len(covered) < DAYS_PER_YEAR - MAX_LOST_DATES or in_a_row > MAX_LOST_IN_A_ROW:
        raise InputError(
            Note(
                "under_a_sound_year",
                count=len(covered),
                max_lost_dates=MAX_LOST_DATES,
                max_lost_in_a_row=MAX_LOST_IN_A_ROW,
            )
        )
    if not history.pv_kw_per_kw.any():
        raise InputError("PV yield is zero throughout; give the output of 1 kW of array")
    if not history.load_kw.any():
        raise InputError("load is zero throughout; check the meter and the column")
