"""Stretches of load in another unit, told from seasons, holidays and new appliances."""

import math
from collections.abc import Iterator

import numpy as np

from firmsun.model import Bools, Floats
from firmsun.screening.days import runs

WEEK = 7
# Days either side of a step, its least factor, and the least likeness of the daily round. A
# household that leaves or returns also changes its load severalfold, but not in the same shape.
JUMPS = ((WEEK, 8.0, -1.0), (2 * WEEK, 5.0, 0.6), (4 * WEEK, 3.5, 0.6))
AGREEMENT = 0.4  # base, middle and peak may differ by this share of the step, in logs
_BASE_MIDDLE_PEAK = [2, 12, 21]  # among a day's hours in order of load


def off_level(hours: Floats) -> Bools:
    """The days between a jump and its return, from `(day, hour)` loads above zero."""
    levels = np.log(np.sort(hours, axis=1)[:, _BASE_MIDDLE_PEAK])
    off, level = np.zeros(len(levels), bool), levels @ np.full(3, 1 / 3)
    for width, factor, likeness in JUMPS:
        for day, size in _jumps(levels, level, width, factor):
            if _likeness(hours[day - width : day], hours[day : day + width]) >= likeness:
                off[_odd_side(level, day, size)] = True
    return off


def _steps(level: Floats, width: int) -> Floats:
    """At each day, the mean of the `width` days from it less that of those before it."""
    sums, steps = np.zeros((2, len(level) + 1))
    level.cumsum(out=sums[1:])
    if len(level) >= 2 * width:
        steps[width:-width] = sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]
    return steps / width


def _peaks(steps: Floats, least: float) -> list[int]:
    if steps.max() < least:
        return []
    found = zip(*runs(steps >= least), strict=True)
    return [int(first + np.argmax(steps[first:stop])) for first, stop in found]


def _jumps(levels: Floats, level: Floats, width: int, factor: float) -> Iterator[tuple[int, float]]:
    """Each day on which base, middle and peak load change alike, with the log of the factor."""
    steps = _steps(level, width)
    for day in _peaks(np.abs(steps), math.log(factor)):
        part = levels[day : day + width].mean(axis=0) - levels[day - width : day].mean(axis=0)
        overnight = np.median(level[day : day + WEEK]) - np.median(level[day - WEEK : day])
        if overnight / steps[day] > 0.75 and np.ptp(part) <= AGREEMENT * abs(steps[day]):
            yield day, float(steps[day])


def _likeness(before: Floats, after: Floats) -> float:
    """Lin's concordance of two stretches' mean days, each in logs about its own mean."""
    first, second = (day - day.mean() for day in (np.log(part).mean(0) for part in (before, after)))
    return float(2 * first @ second / max(first @ first + second @ second, 1e-12))


def _very_day(level: Floats, near: int, size: float) -> int:
    """The nearby day whose change from the day before is greatest in the step's direction."""
    first = near - WEEK + 2
    return first + int(np.argmax(size * np.diff(level[first - 1 : near + WEEK - 1])))


def _odd_side(level: Floats, day: int, size: float) -> slice:
    """Of the stretches from a jump to the nearest step back either way, the less usual."""
    returns = _peaks(-np.sign(size) * _steps(level, WEEK), 0.65 * abs(size))
    day, back = _very_day(level, day, size), [_very_day(level, part, -size) for part in returns]
    before = slice(max((part for part in back if part < day), default=0), day)
    after = slice(day, min((part for part in back if part > day), default=len(level)))
    usual = np.median(level)
    return max(before, after, key=lambda side: abs(np.median(level[side]) - usual))
