"""Scenarios cut straight from the history (Sun et al. 2019, section 6.4)."""

import numpy as np

from firmsun.model import Home
from firmsun.scenarios.periods import Scenarios, recorded


def boosting(home: Home, period_days: int) -> Scenarios:
    """One period from each day, with the history's ends joined: 365 for each year."""
    return recorded(home, home.periods(home.start_days(), period_days))


def non_boosting(home: Home, period_days: int) -> Scenarios:
    """Periods that do not overlap: three of 100 days in a year."""
    starts = np.arange(max(1, len(home.dates) // period_days)) * period_days
    return recorded(home, home.periods(starts, period_days))
