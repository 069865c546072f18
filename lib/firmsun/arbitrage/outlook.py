"""The course that prices are expected to take, as far as it is known when a plan is made."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from firmsun.arbitrage.forecasts import daily_profile
from firmsun.model import Floats, Ints

Factor = Literal["hour", "ramp", "height"]
FACTOR_LEVELS = 36
_GUIDE_MEMORY = 0.8
# In units of the spread.
_RAMP_EDGES = (-1 / 6, 1 / 6)
_HEIGHT_EDGES = (-2 / 3, -1 / 3, -0.1, 0.1, 1 / 3, 2 / 3)
_SPIKE = 5 / 3


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings of `best`, which `benchmarks/arbitrage_design.py` chose."""

    smooth_minutes: int = 120  # of the moving mean that takes the steps out of the guide
    overshoot: float = 0  # how much of those steps to put back, reversed
    profile_memory: float = 0.95  # a day's weight in the usual gap, against the next day's
    profile_limit: float = 1.4  # the largest gap that counts towards the usual one
    level_share: float = 0.25  # of the spread, that grows with the price
    classes: int = 14
    regimes: int = 5
    regime_hours: float = 12
    factors: tuple[Factor, ...] = ("ramp", "hour", "height")
    half_life_days: float = 365
    refit_days: int = 2


@dataclass(frozen=True)
class Outlook:
    """`price = centre + spread * gap` in each step. `unit` is the spread at a usual price."""

    guide: Floats
    centre: Floats
    spread: Floats
    unit: float

    def gap(self, actual: Floats) -> Floats:
        return (actual - self.centre[: len(actual)]) / self.spread[: len(actual)]

    def prices(self, steps: slice, gaps: Floats) -> Floats:
        """As `(step, gap)`. A spike is as high whatever the price that it starts from."""
        everyday = np.clip(gaps, -_SPIKE, _SPIKE)
        spike = self.unit * (gaps - everyday)
        return self.centre[steps, None] + np.outer(self.spread[steps], everyday) + spike[None]

    def factors(self, names: tuple[Factor, ...], day: int) -> Ints:
        """Each step's level of each factor: its hour; its twelfth of the hour, and whether prices
        are due to fall or rise; and their height above those of the day around it."""
        step, hour = np.arange(len(self.guide)), day // 24
        padded = np.pad(self.guide, hour, "edge")
        ramp = (padded[2 * hour :] - padded[: -2 * hour]) / self.spread
        height = (self.guide - _moving_mean(self.guide, day)) / self.spread
        levels = {
            "hour": step // hour % 24,
            "ramp": step % hour * 12 // hour + 12 * np.digitize(ramp, _RAMP_EDGES),
            "height": np.digitize(height, _HEIGHT_EDGES),
        }
        return np.array([levels[name] for name in names], int).reshape(-1, len(step)).T.copy()


def outlook(
    past: Floats, day_ahead: Floats | None, steps: int, day: int, unit: float, design: Design
) -> Outlook:
    """For `steps` from the start of `past`, of which `day_ahead` covers those published.

    The centre is a guide, smoothed, plus the gap that was usual at that time on earlier days. The
    guide is the day-ahead price, or else the price that was usual at that time.
    """
    if day_ahead is None:
        day_ahead = unit * np.sinh(daily_profile(np.arcsinh(past / unit), day, _GUIDE_MEMORY))
        day_ahead[:day] = day_ahead[day : 2 * day]
    guide = _extended(day_ahead, steps, day)
    smooth = _moving_mean(guide, max(design.smooth_minutes * day // 1440, 1))
    spread = design.level_share * np.abs(smooth) + (1 - design.level_share) * unit
    smooth += design.overshoot * (smooth - guide)
    gap = Outlook(guide, smooth, spread, unit).gap(past)
    limit = design.profile_limit
    usual = _extended(
        daily_profile(gap.clip(-limit, limit), day, design.profile_memory), steps, day
    )
    return Outlook(guide, smooth + spread * usual, spread, unit)


def _extended(values: Floats, steps: int, day: int) -> Floats:
    """The values, then their last day again and again."""
    return np.append(values, np.resize(values[-day:], max(steps - len(values), 0)))[:steps]


def _moving_mean(values: Floats, width: int) -> Floats:
    mean: Floats = uniform_filter1d(values, width, mode="nearest")
    return mean
