"""Which of a trace's steps make up its years: the gap policies, and the split into single years.

Meters have gaps, and few traces are a whole number of years. A *gap policy* says what is simulated:

``drop``
    Every complete day. Sizing takes this, and weighs the seasons itself (`cyclic_years`).
``balance``
    The latest complete days, with each date of the year equally often, as in the hub's paper.
``fill``
    The latest whole years, each gap taking the values of a like day. Bills need whole months, so
    designs take this.
"""

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from firmsun.model.arrays import Bools, Dates, Ints
from firmsun.model.calendar import (
    DAYS_PER_YEAR,
    first_midnight,
    month_of_year,
    step_from,
    year_steps,
)
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.trace import Trace

GapPolicy = Literal["drop", "balance", "fill"]

# A year of readings that starts or ends within a day has only 364 whole ones.
MIN_CALENDAR_DAYS = 364
# Faults may take some dates out of every year, but not enough to hide a season's worst spell.
MAX_LOST_DATES, MAX_LOST_IN_A_ROW = 30, 14
LEAP_YEAR_DAYS, LEAP_DAY = 366, 59
_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# With `balance`, a year counts while no more than this share of the dates is absent from it.
_ABSENT_DATES = 0.03
# With `fill`: the most years that are simulated, and the days before or after a gap that may stand
# in for it. They are the same weekday nearby, else of another year, else any day within a month.
_MAX_FILLED_YEARS = 5
_STAND_IN_DAYS = [days * side for days in (7, 14, 364, 728, *range(1, 31)) for side in (-1, 1)]


class Selection(NamedTuple):
    """The steps to simulate, in whole days, by their numbers in the trace.

    `sources` are the steps whose values they take: themselves, unless a gap was filled. Filled
    `steps` may lie beyond the trace's ends. `year` numbers each one's year from 0.
    """

    steps: Ints
    sources: Ints
    year: Ints


def calendar_day(dates: Dates) -> Ints:
    """Each date's place in a leap year's calendar, from 0 to 365."""
    place: Ints = _MONTH_STARTS[month_of_year(dates)] + (dates - dates.astype("M8[M]")).astype(int)
    return place


def complete_days(trace: Trace) -> tuple[Dates, Ints]:
    """The dates that have no gap, and their steps as `(day, step of day)`.

    Raises `InputError` unless they hold every season, and their values can be a home's.
    """
    _check_values(trace)
    first, per_day = step_from(trace.calendar, first_midnight(trace.calendar)), trace.steps_per_day
    count = max(0, len(trace.load_kw) - first) // per_day
    if count < MIN_CALENDAR_DAYS:
        raise InputError(Note("under_a_year", days=count))
    whole = slice(first, first + count * per_day)
    load_kw, pv_kw_per_kw = (
        series[whole].reshape(count, per_day) for series in (trace.load_kw, trace.pv_kw_per_kw)
    )
    # No value is negative by now, so a day's sum tells of both its gaps and its zeros.
    load_sums, pv_sums = (days @ np.ones(per_day, days.dtype) for days in (load_kw, pv_kw_per_kw))
    days = np.flatnonzero(~np.isnan(load_sums + pv_sums))
    dates = trace.time_at(first).astype("datetime64[D]") + days
    _check_seasons(dates)
    if not pv_sums[days].any():
        raise InputError("PV yield is zero throughout; give the output of 1 kW of array")
    if not load_sums[days].any():
        raise InputError("load is zero throughout; check the meter and the column")
    return dates, np.arange(whole.start, whole.stop).reshape(count, per_day).take(days, axis=0)


def select_steps(trace: Trace, gaps: GapPolicy, is_known: Bools) -> Selection:
    """Apply a gap policy. `is_known` marks the steps that have all that will be simulated."""
    dates, steps = complete_days(trace)
    if gaps == "fill":
        latest, year = _latest_years(trace, is_known)
        return Selection(latest, _stand_ins(latest, is_known, trace.steps_per_day), year)
    if gaps == "balance":
        days, year = _balanced_days(dates)
    else:
        days, year = np.arange(len(dates)), (dates - dates[0]).astype(int) // DAYS_PER_YEAR
    return Selection(steps[days].ravel(), steps[days].ravel(), year.repeat(trace.steps_per_day))


def latest_by_date(dates: Dates) -> Ints:
    """Places in `dates`, as `(date of the year, year)`: each date's latest days, the last first.

    A date that was seen less often is repeated, so that a year and a half favours no season.
    """
    years, of_year = max(1, round(len(dates) / DAYS_PER_YEAR)), calendar_day(dates)
    order = np.lexsort([-np.arange(len(dates)), of_year])
    seen, first, count = np.unique(of_year[order], return_index=True, return_counts=True)
    places = first[:, None] + np.arange(years)[None] % count[:, None]
    days: Ints = order[places[seen != LEAP_DAY]]
    return days


def whole_years(trace: Trace, anchor: np.datetime64, *, leap_days: bool = True) -> list[Trace]:
    """The trace as single years between anniversaries of `anchor`, less those with long gaps."""
    years = []
    for first, stop in year_steps(trace.calendar, anchor, leap_days=leap_days):
        with suppress(InputError):
            if first >= 0:
                complete_days(year := trace.between(first, stop))
                years.append(year)
    return years


def most_billed_years(days: int) -> int:
    """The most years that the policy `fill` makes of so many days of readings."""
    return min((days + 2 * MAX_LOST_DATES + 1) // DAYS_PER_YEAR, _MAX_FILLED_YEARS)


def _balanced_days(dates: Dates) -> tuple[Ints, Ints]:
    """The latest places in `dates` with each date of the year equally often, and their years.

    Unlike `latest_by_date`, it repeats no day: the hub runs through them in order, as one cycle.
    """
    of_year = calendar_day(dates)
    seen = np.bincount(of_year, minlength=LEAP_YEAR_DAYS)
    years = max(1, int(np.quantile(seen, _ABSENT_DATES)))
    by_date = [np.flatnonzero(of_year == date)[-years:] for date in range(LEAP_YEAR_DAYS)]
    days = np.concatenate(by_date)
    year = np.concatenate([np.arange(years - len(some), years) for some in by_date])
    order = np.argsort(days)
    return days[order], year[order]


def _latest_years(trace: Trace, is_known: Bools) -> tuple[Ints, Ints]:
    """The steps of the latest years that lack few days, and each one's year."""
    calendar, per_day = trace.calendar, trace.steps_per_day
    first_day = first_midnight(calendar)
    days = (calendar.steps - step_from(calendar, first_day)) // per_day
    # Counted back from the end, unless that would only trade one end's few days for the other's.
    is_whole = (days + MAX_LOST_DATES) % DAYS_PER_YEAR <= 2 * MAX_LOST_DATES
    spans = year_steps(calendar, first_day if is_whole else first_day + days)
    lacking = [stop - first - is_known[max(first, 0) : stop].sum() for first, stop in spans]
    most = max(MAX_LOST_DATES * per_day, min(lacking))
    years = [np.arange(*span) for span, n in zip(spans, lacking, strict=True) if n <= most]
    years = years[-_MAX_FILLED_YEARS:]
    return np.concatenate(years), np.repeat(np.arange(len(years)), list(map(len, years)))


def _stand_ins(steps: Ints, is_known: Bools, steps_per_day: int) -> Ints:
    """The step that each takes its values from: itself, unless it is a gap."""
    sources, gaps = steps.copy(), np.arange(len(steps))
    for days in (0, *_STAND_IN_DAYS):
        tried = steps[gaps] + days * steps_per_day
        is_found = (tried >= 0) & (tried < len(is_known)) & is_known.take(tried, mode="clip")
        sources[gaps[is_found]], gaps = tried[is_found], gaps[~is_found]
        if not len(gaps):
            return sources
    raise InputError(Note("gap_too_long", count=len(gaps) // steps_per_day + 1))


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


def _check_seasons(dates: Dates) -> None:
    covered = np.flatnonzero(np.bincount(calendar_day(dates)))
    in_a_row = np.diff(covered, append=covered[:1] + LEAP_YEAR_DAYS).max(initial=1) - 1
    if len(covered) < DAYS_PER_YEAR - MAX_LOST_DATES or in_a_row > MAX_LOST_IN_A_ROW:
        raise InputError(
            Note(
                "under_a_sound_year",
                count=len(covered),
                max_lost_dates=MAX_LOST_DATES,
                max_lost_in_a_row=MAX_LOST_IN_A_ROW,
            )
        )
