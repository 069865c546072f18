"""Which days of a history speak for a billing cycle, and the cycles that the history holds."""

from typing import NamedTuple

import numpy as np

from firmsun.model import Dates, Ints

MIN_TRAINING_DAYS = 28
_YEAR_DAYS = 365.25
# With the month of the contract, these make a year.
_PAST_MONTHS = 11


class PastMonth(NamedTuple):
    """Places in a history: the days known before a month, nearest in season first, and its own."""

    known: Ints
    days: Ints


def by_season(days: Dates, middle: np.datetime64) -> Ints:
    """Places of the days from the nearest in the year to the farthest, the later first if equal."""
    apart = (days - middle).astype(int) % _YEAR_DAYS
    return np.lexsort([-days.astype(int), np.minimum(apart, _YEAR_DAYS - apart).round()])


def past_months(days: Dates, middle: np.datetime64) -> tuple[PastMonth, ...]:
    """The last calendar months before the cycle around `middle` that have enough days before."""
    months, found = days.astype("M8[M]"), []
    for month in np.unique(months[days < middle])[-_PAST_MONTHS:]:
        if len(known := np.flatnonzero(months < month)) >= MIN_TRAINING_DAYS:
            order = by_season(days[known], month + np.timedelta64(15, "D"))
            found.append(PastMonth(known[order], np.flatnonzero(months == month)))
    return tuple(found)
