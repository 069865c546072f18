"""The size that each window of a running year requires, at fixed ratios of battery to array.

A *window* is the period that starts on one day. Along a *ray*, the battery is a fixed number of kWh
per kW of array. A window's required size on a ray is the least array, in kW, with which::

    shortfall in the window  <=  target * (its load, or its number of steps)

Shortfall falls as the size grows, so that is a root in one variable. Windows overlap, and one pass
through the year gives a system's shortfall on each day, and so in every window. Three passes
bracket all the roots at once: 16 sizes over three orders of magnitude, then 64 over the range in
which the roots seem to lie, and then a pair around each of the hardest windows, which decide the
size. The counts fill the 64 lanes of a vector.
"""

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, InfeasibleError
from firmsun.sizing.simulation import RunningYear, target_level

# The first pass: multiples of the least array that could do. The last stands for any size.
_FIRST_SIZES = np.r_[np.geomspace(0.3, 300, 15), 1e6]

# The second pass spans all but the easiest windows evenly; the third goes to the hardest few.
_EVEN_SIZES, _EASY_SHARE, _HARDEST = 64, 0.05, 8


def required_sizes_kw(year: RunningYear, rays_kwh_per_kw: Floats) -> Floats:
    """The required sizes as `(window, ray)`, interpolated within their brackets. [kW]"""
    rays, settings = rays_kwh_per_kw[:, None], year.settings
    allowed = (target_level(settings, year.steps) + 1e-10) * year.whole
    # The size and the shortfall at each bracket's two ends.
    ends = np.empty((len(rays), len(allowed), 4))
    ends[..., 0], ends[..., 1], ends[..., 2], ends[..., 3] = 0, year.whole[None], np.inf, 0
    least_kw = year.mean_load_kw * np.maximum(1 / year.mean_yield, 6 / rays)
    sizes_kw, required_kw = least_kw * _FIRST_SIZES[None], np.empty(ends.shape[:2])
    for next_sizes in (_evenly, _around_the_hardest, None):
        totals, factor = year.daily(sizes_kw.ravel(), (sizes_kw * rays).ravel())
        _narrow(ends, totals, factor, sizes_kw, allowed, settings.period_days)
        if np.isinf(ends[len(rays) // 2, :, 2]).any():
            raise InfeasibleError("no array and battery meet the target; lower the self-discharge")
        _estimate(ends, allowed, settings.target > 0, not next_sizes, sizes_kw[:, -1], required_kw)
        if next_sizes:
            sizes_kw = next_sizes(np.sort(required_kw))
    return required_kw.T


def _evenly(required_kw: Floats) -> Floats:
    least_kw = np.maximum(
        required_kw[:, int(_EASY_SHARE * required_kw.shape[1])], required_kw[:, -1] / 50
    )
    return np.geomspace(
        least_kw / 1.1 + 1e-12, 1.3 * required_kw[:, -1] + 1e-12, _EVEN_SIZES, axis=1
    )


def _around_the_hardest(required_kw: Floats) -> Floats:
    hardest_kw = required_kw[:, -(2 ** np.arange(_HARDEST)).clip(max=required_kw.shape[1])]
    return np.sort(np.hstack([0.996 * hardest_kw, 1.004 * hardest_kw]))


@compiled
def _narrow(
    ends: Floats,
    totals: Floats,
    factor: Floats,
    sizes_kw: Floats,
    allowed: Floats,
    period_days: int,
) -> None:
    """Slide the window round the year, and move each bracket's ends in to the sizes tried."""
    (days, _), (rays, count) = totals.shape, sizes_kw.shape
    sums, passing = np.zeros(totals.shape[1]), np.zeros(rays, np.int64)
    for day in range(period_days):
        sums += totals[day % days]
    for window in range(days):
        for ray in range(rays):
            first, size, end = ray * count, passing[ray], ends[ray, window]
            while size and sums[first + size - 1] * factor[first + size - 1] <= allowed[window]:
                size -= 1
            while size < count and sums[first + size] * factor[first + size] > allowed[window]:
                size += 1
            passing[ray], lane = size, first + size
            if size and end[0] < sizes_kw[ray, size - 1] < end[2]:
                end[0], end[1] = sizes_kw[ray, size - 1], sums[lane - 1] * factor[lane - 1]
            if size < count and end[0] < sizes_kw[ray, size] < end[2]:
                end[2], end[3] = sizes_kw[ray, size], max(sums[lane] * factor[lane], 0)
        entering, leaving = totals[(window + period_days) % days], totals[window]
        for lane in range(len(sums)):
            sums[lane] += np.float64(entering[lane]) - np.float64(leaving[lane])


@compiled
def _estimate(
    ends: Floats, allowed: Floats, has_slack: bool, is_final: bool, largest_kw: Floats, out: Floats
) -> None:
    """Shortfall is convex in size, so the root of its square root's chord is the nearer.

    A target of zero has no chord: its brackets are halved, and end on the safe side.
    """
    for ray, window in np.ndindex(out.shape):
        low, above, high, below = (
            ends[ray, window, 0],
            ends[ray, window, 1],
            ends[ray, window, 2],
            ends[ray, window, 3],
        )
        high = high if high < np.inf else max(low, largest_kw[ray])
        if has_slack:
            along = (above**0.5 - allowed[window] ** 0.5) / max(above**0.5 - below**0.5, 1e-30)
        else:
            along = 1.0 if is_final else 0.5
        out[ray, window] = low + along * (high - low)
