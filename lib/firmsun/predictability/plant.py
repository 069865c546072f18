"""A plant's output on an unbroken clock, and its split into training and test days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from firmsun.arrays import Bools, Floats
from firmsun.errors import InputError

MINUTES_PER_DAY = 1440
TEST_SHARE = 0.1
MIN_DAYS, MIN_STEPS, MAX_STEPS = 10, 1024, 3_000_000

_SHORT_GAP_MINUTES = 60
_TYPICAL_DAYS = 14
_MAX_OUTAGE_DAYS = 7
_MAX_ESTIMATED_SHARE = 0.2
_DARK_SHARE_OF_PEAK = 0.01


@dataclass(frozen=True)
class Clock:
    """`steps` readings, `step_minutes` apart, of which the last tenth of days is for testing."""

    steps: int
    step_minutes: int

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    @property
    def train_steps(self) -> int:
        test_days = round(TEST_SHARE * self.steps / self.steps_per_day)
        return self.steps - test_days * self.steps_per_day


@dataclass(frozen=True, eq=False)
class Plant:
    """Mean output in each step, without gaps; `fill_gaps` makes it so."""

    power_kw: Floats
    step_minutes: int

    def __post_init__(self) -> None:
        _check_length(len(self.power_kw), self.step_minutes)
        if not np.isfinite(self.power_kw).all():
            raise InputError("the output has gaps or infinite values; fill them first")

    @property
    def clock(self) -> Clock:
        return Clock(len(self.power_kw), self.step_minutes)


def fill_gaps(power_kw: Floats, start: np.datetime64, step_minutes: int) -> tuple[Plant, list[str]]:
    """The plant with every NaN replaced, and a note on each kind of repair.

    A gap of up to an hour is interpolated. In a longer one a step takes the median at its time
    of day over the last two weeks, or zero if that time is dark or is never logged.
    """
    _check_length(len(power_kw), step_minutes)
    missing = np.isnan(power_kw)
    gap_minutes = _gap_steps(missing) * step_minutes
    _check_outage(gap_minutes, start, step_minutes)
    typical_kw = _typical(power_kw, MINUTES_PER_DAY // step_minutes)
    short = missing & (gap_minutes <= _SHORT_GAP_MINUTES)
    dark = missing & ~short & ~(typical_kw > _DARK_SHARE_OF_PEAK * np.nanmax(power_kw))
    long = missing & ~short & ~dark
    if (share := (short | long).sum() / (~dark).sum()) > _MAX_ESTIMATED_SHARE:
        raise InputError(
            f"{share:.0%} of the producing steps have no reading, and estimates would make the "
            f"plant look smoother than it is; give a record that lacks at most "
            f"{_MAX_ESTIMATED_SHARE:.0%}"
        )
    filled_kw = np.select([dark, long], [0.0, typical_kw], power_kw).astype(float)
    filled_kw[short] = np.interp(np.flatnonzero(short), np.flatnonzero(~short), filled_kw[~short])
    repairs = {
        "at times of day that are dark or never logged were taken as 0 kW": dark,
        "in gaps of up to an hour were interpolated": short,
        "in longer gaps took the median of two weeks at their time of day": long,
    }
    notes = [f"{at.sum():,} missing steps {how}" for how, at in repairs.items() if at.any()]
    return Plant(filled_kw, step_minutes), notes


def _check_length(steps: int, step_minutes: int) -> None:
    if not 1 <= step_minutes <= 60 or MINUTES_PER_DAY % step_minutes:
        raise InputError(
            f"its step is {step_minutes} minutes; give one of 1 to 60 minutes that divides a day"
        )
    least = max(MIN_STEPS, MIN_DAYS * MINUTES_PER_DAY // step_minutes)
    if not least <= steps <= MAX_STEPS:
        raise InputError(
            f"it has {steps:,} steps of {step_minutes} minutes; give {least:,} to {MAX_STEPS:,}"
        )


def _gap_steps(missing: Bools) -> Floats:
    """For each missing step, the length of its gap; zero elsewhere."""
    gap = np.cumsum(~missing)
    return np.where(missing, np.bincount(gap, weights=missing)[gap], 0.0)


def _check_outage(gap_minutes: Floats, start: np.datetime64, step_minutes: int) -> None:
    first = int(gap_minutes.argmax())
    if (days := gap_minutes[first] / MINUTES_PER_DAY) > _MAX_OUTAGE_DAYS:
        since = start.astype("M8[m]") + np.timedelta64(first * step_minutes, "m")
        raise InputError(
            f"it has no reading for {days:.1f} days from {since}, and at most "
            f"{_MAX_OUTAGE_DAYS} are filled; give the part before or after"
        )


def _typical(power_kw: Floats, steps_per_day: int) -> Floats:
    """The trailing median at each time of day. Only where there is none do later days serve."""
    padded = np.pad(power_kw, (0, -len(power_kw) % steps_per_day), constant_values=np.nan)
    by_day = pd.DataFrame(padded.reshape(-1, steps_per_day))
    typical = by_day.rolling(_TYPICAL_DAYS, min_periods=1).median().bfill(limit=_MAX_OUTAGE_DAYS)
    return np.asarray(typical).ravel()[: len(power_kw)]
