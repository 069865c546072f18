"""A trace's latest whole years, and the steps that stand in for their gaps."""

import numpy as np

from firmsun.model import (
    DAYS_PER_YEAR,
    MINUTES_PER_DAY,
    Bools,
    InputError,
    Ints,
    Note,
    Trace,
    first_midnight,
    step_from,
    year_steps,
)

MAX_YEARS, MAX_FILLED_DAYS = 5, 30
# A gap takes the same day of a week nearby, else of another year, else any day nearby.
_LENDER_DAYS = [days * side for days in (7, 14, 364, 728, *range(1, 31)) for side in (-1, 1)]


def latest_years(trace: Trace, is_known: Bools) -> tuple[Ints, Ints]:
    """The steps of the latest years that lack few days, which may pass the ends, and their year."""
    calendar, per_day = trace.calendar, trace.steps_per_day
    first_day = first_midnight(calendar)
    days = (calendar.steps - step_from(calendar, first_day)) // per_day
    # Counted back from the end, unless that would only trade one end's few days for the other's.
    is_whole = (days + MAX_FILLED_DAYS) % DAYS_PER_YEAR <= 2 * MAX_FILLED_DAYS
    spans = year_steps(calendar, first_day if is_whole else first_day + days)
    lacking = [stop - first - is_known[max(first, 0) : stop].sum() for first, stop in spans]
    most = max(MAX_FILLED_DAYS * MINUTES_PER_DAY // trace.step_minutes, min(lacking))
    kept = [np.arange(*span) for span, n in zip(spans, lacking, strict=True) if n <= most]
    kept = kept[-MAX_YEARS:]
    return np.concatenate(kept), np.repeat(np.arange(len(kept)), list(map(len, kept)))


def lenders_of(steps: Ints, is_known: Bools, steps_per_day: int) -> Ints:
    """The step that each takes its values from: itself, unless it is a gap."""
    lenders, gaps = steps.copy(), np.arange(len(steps))
    for days in (0, *_LENDER_DAYS):
        tried = steps[gaps] + days * steps_per_day
        is_found = (tried >= 0) & (tried < len(is_known)) & is_known.take(tried, mode="clip")
        lenders[gaps[is_found]], gaps = tried[is_found], gaps[~is_found]
        if not len(gaps):
            return lenders
    raise InputError(Note("gap_too_long", count=len(gaps) // steps_per_day + 1))
