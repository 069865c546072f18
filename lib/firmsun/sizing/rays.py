"""Find where rays from the origin meet the target, for all scenarios at once.

A ray is a fixed ratio of battery to array. Scaling both together never makes a system worse, so on
each ray ``metric(scale) = target`` has one root. The search runs on the log of the scale, where a
distance is a relative error in cost. It ends within 0.2% for unmet energy, and within 0.6% for
loss of load, which moves in jumps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled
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
    score: Callable[[Floats, Floats, Bools], Floats], rays: Rays, level: float, *, smooth: bool
) -> Floats:
    """The log scale at which `score` falls to `level` on each ray; `rays.high` at the most.

    Secant steps, with bisection where they leave the bracket or stall. A smooth score ends on
    the last secant's root; one that jumps ends on the smallest scale seen to meet the level.
    """
    low, high, probe = rays.low.copy(), rays.high.copy(), rays.guess.copy()
    found = high.copy()
    width = _SMOOTH_WIDTH if smooth else _JAGGED_WIDTH
    searching = high - low > width
    last = np.full((2, *probe.shape), np.nan)
    for tries in range(_MAX_TRIES):
        if not searching.any():
            break
        scale = np.exp(probe)
        excess = score(rays.pv_kw * scale, rays.battery_kwh * scale, searching) - level
        _advance(excess, probe, low, high, found, searching, last, level, width, smooth, tries)
    return found


@compiled
def _advance(
    excess: Floats,
    probe: Floats,
    low: Floats,
    high: Floats,
    found: Floats,
    searching: Bools,
    last: Floats,
    level: float,
    width: float,
    smooth: bool,
    tries: int,
) -> None:
    """Narrow each bracket by its probe's `excess`, and choose the next probe."""
    for ray, lane in np.ndindex(probe.shape):
        if not searching[ray, lane]:
            continue
        here, over = probe[ray, lane], excess[ray, lane]
        (low if over > 0 else high)[ray, lane] = here
        least, most = low[ray, lane], high[ray, lane]
        slope = (over - last[1, ray, lane]) / (here - last[0, ray, lane])
        # Without a slope of its own: 1% more system leaves about 4% less unmet.
        step = -over / (slope if slope < 0 else -4 * (level + (over + abs(over)) / 4))
        settled = (
            smooth and slope < 0 and abs(step) < _LAST_STEP and abs(over) < _NEAR_TARGET * level
        )
        found[ray, lane] = min(max(here + step, least), most) if settled else most
        searching[ray, lane] = not settled and most - least > width
        # A least step keeps the next slope clear of rounding, and closes the bracket on a jump.
        length = min(max(float(abs(step)), 0.95 * width), _MAX_STEP)
        after = here + (length if over > 0 else -length)
        trusted = least < after < most and tries < _SECANT_TRIES
        last[0, ray, lane], last[1, ray, lane] = here, over
        probe[ray, lane] = after if trusted else (least + most) / 2
