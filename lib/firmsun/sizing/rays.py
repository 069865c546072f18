"""Find where rays from the origin meet the target, for all scenarios at once.

Scaling array and battery together never makes a system worse, so each ray crosses once. The
search runs on the log of the scale, where a distance is a relative error in cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmsun.model import Bools, Floats

_SMOOTH_WIDTH, _JAGGED_WIDTH = 0.002, 0.006
_LAST_STEP = 0.003
_NEAR_TARGET = 0.02
_SECANT_TRIES = 8
_MAX_STEP = 1.5
_MAX_TRIES = 40


class Rays(NamedTuple):
    """`(ray, scenario)` arrays: direction, a bracket on the log scale, and a guess within it."""

    pv_kw: Floats
    battery_kwh: Floats
    low: Floats
    high: Floats
    guess: Floats


def crossings(
    score: Callable[[Floats, Floats], Floats], rays: Rays, level: float, *, smooth: bool
) -> Floats:
    """The log scale at which `score` falls to `level` on each ray; `rays.high` at the most.

    Secant steps, with bisection where they leave the bracket or stall. A smooth score ends on
    the last secant's root; one that jumps ends on the smallest scale seen to meet the level.
    """
    low, high, probe = rays.low.copy(), rays.high.copy(), rays.guess.copy()
    found = high.copy()
    width = _SMOOTH_WIDTH if smooth else _JAGGED_WIDTH
    searching = high - low > width
    last_probe, last_excess = np.full_like(probe, np.nan), np.full_like(probe, np.nan)
    for tries in range(_MAX_TRIES):
        if not searching.any():
            break
        excess = _score_pending(score, rays, probe, searching) - level
        high = np.where(searching & (excess <= 0), probe, high)
        low = np.where(searching & (excess > 0), probe, low)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (excess - last_excess) / (probe - last_probe)
            # Without a slope of its own: 1% more system leaves about 4% less unmet.
            step = -excess / np.where(slope < 0, slope, -4 * (level + np.maximum(excess, 0) / 2))
        settled = (np.abs(step) < _LAST_STEP) & (np.abs(excess) < _NEAR_TARGET * level)
        settled &= smooth & (slope < 0)
        found = np.where(
            searching, np.where(settled, np.clip(probe + step, low, high), high), found
        )
        searching &= ~settled & (high - low > width)
        # A least step keeps the next slope clear of rounding, and closes the bracket on a jump.
        step = np.where(excess > 0, 1, -1) * np.clip(np.abs(step), 0.95 * width, _MAX_STEP)
        last_probe, last_excess, probe = probe, excess, probe + step
        trusted = (probe > low) & (probe < high) & (tries < _SECANT_TRIES)
        probe = np.where(trusted, probe, (low + high) / 2)
    return found


def _score_pending(
    score: Callable[[Floats, Floats], Floats], rays: Rays, probe: Floats, pending: Bools
) -> Floats:
    """Score the pending rays in as few passes as the busiest scenario needs."""
    scale = np.exp(probe)
    pv_kw, battery_kwh = rays.pv_kw * scale, rays.battery_kwh * scale
    scores = np.full_like(probe, np.nan)
    lanes = np.arange(probe.shape[1])
    for ray in np.argsort(~pending, axis=0, kind="stable")[: pending.sum(axis=0).max()]:
        scores[ray, lanes] = score(pv_kw[ray, lanes], battery_kwh[ray, lanes])
    return scores
