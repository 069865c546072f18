"""Scenarios of the net load to come, from the past alone, for shaving peaks.

Each of the last 32 days gives the net load over the next 1, 2, 3 ... 24 hours from each time of
day. That is one scenario, and the same day an hour later is another, which fills a vector's lanes.
A regression on those days then moves all scenarios by how far the present step, and the last 8
hours, lie above what is usual. It is weighted by the square of the load, as only peaks matter.
"""

from typing import Any, NamedTuple

import numpy as np

from firmsun.kernels.compiler import inlined, internal, internal_loop
from firmsun.kernels.vectors import LANES, load, maximum, store, total
from firmsun.model import Floats, Ints

PAST_DAYS = LANES // 2
_HORIZONS_H = np.array([0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 14.0, 24.0])
_RECENT_H, _RIDGE = 8, 0.03
_WIDENING = 1.7  # of the scenarios, as a peak's hours vary more than the others


class LoadOutlook(NamedTuple):
    """The net load that may follow each step of the day, as a mean over each of `horizons` steps.

    `scenarios` is `(step, horizon, lane)`, flat, for a usual present. `moments` has their mean and
    their standard deviation, as `(step, horizon, 2)`. `usual` is `(step, 2)`: the step's mean net
    load, and the mean over the `recent_steps` up to it. `slopes` is `(horizon, 2)`, and says how
    the scenarios move with those two. `sums` has the running sums of each lane's net load, as
    `(step, lane)`, flat, from the day before its own to the day after.
    """

    horizons: Ints
    recent_steps: int
    scenarios: Floats
    moments: Floats
    usual: Floats
    slopes: Floats
    sums: Floats


@internal
def load_outlook(net_kw: Floats, ahead: Ints, window_steps: int) -> LoadOutlook:
    """From whole days. `ahead` has the steps to look ahead from each step of the day, or -1.

    No horizon is shorter than the meter's window.
    """
    steps, horizons, count, longest = len(ahead), np.zeros(len(_HORIZONS_H), np.int64), 0, 1
    for needed in ahead:
        longest = max(longest, needed)
    for hours in _HORIZONS_H:
        horizon = max(int(hours * steps / 24), window_steps)
        if not count or horizons[count - 1] < min(horizon, longest):
            horizons[count], count = horizon, count + 1
    outlook = LoadOutlook(
        horizons[:count],
        _RECENT_H * steps // 24,
        np.empty(steps * count * LANES, np.float32),
        np.zeros((steps, count, 2)),
        np.zeros((steps, 2)),
        np.zeros((count, 2)),
        _running_sums(net_kw, steps),
    )
    _fit_slopes(outlook, ahead)
    _fill_scenarios(outlook, ahead)
    return outlook


@inlined
def past_means_kw(outlook: LoadOutlook, first: int, steps: int) -> Any:
    """Each lane's mean net load over so many steps, from a step of its own day."""
    first += len(outlook.usual)
    sums = load(outlook.sums, (first + steps) * LANES) - load(outlook.sums, first * LANES)
    return sums * (1 / steps)


@inlined
def shift_kw(outlook: LoadOutlook, horizon: int, above_kw: tuple[float, float]) -> float:
    """How far the scenarios of the nth horizon move, for a present that is so far above `usual`."""
    slopes = outlook.slopes
    return float(slopes[horizon, 0] * above_kw[0] + slopes[horizon, 1] * above_kw[1])


@internal
def _running_sums(net_kw: Floats, steps: int) -> Floats:
    """The latest day is in lane 0. Beyond either end of the past, its nearest day stands in."""
    days, running = len(net_kw) // steps, np.zeros((PAST_DAYS + 3) * steps + 1)
    used = min(days, PAST_DAYS)
    for day in range(used + 3):
        source = min(max(days - used - 1 + day, 0), days - 1) * steps
        for step in range(steps):
            at = np.uint64(day * steps + step)
            running[at + np.uint64(1)] = running[at] + net_kw[np.uint64(source + step)]
    sums = np.empty((3 * steps + 1) * LANES, np.float32)
    for lane in range(LANES):
        first = (used - 1 - lane % PAST_DAYS % used) * steps + lane // PAST_DAYS * steps // 24
        for step in range(3 * steps + 1):
            sums[np.uint64(step * LANES + lane)] = running[np.uint64(first + step)] - running[first]
    return sums


@inlined
def _above_usual_kw(outlook: LoadOutlook, step: int) -> tuple[Any, Any]:
    """How far each lane lay above the usual, in this step and in the recent ones."""
    now = past_means_kw(outlook, step, 1)
    lately = past_means_kw(outlook, step + 1 - outlook.recent_steps, outlook.recent_steps)
    return now - outlook.usual[step, 0], lately - outlook.usual[step, 1]


@internal_loop
def _fit_slopes(outlook: LoadOutlook, ahead: Ints) -> None:
    """Fill `usual`, and `slopes` by ridge regression over the steps that look ahead."""
    slopes, usual, now_now, now_lately, lately_lately = outlook.slopes, outlook.usual, 0.0, 0.0, 0.0
    for step, needed in enumerate(ahead):
        now, lately = _above_usual_kw(outlook, step)
        usual[step, 0], usual[step, 1] = total(now) / LANES, total(lately) / LANES
        if needed < 0:
            continue
        weights = maximum(now, 0.0) * maximum(now, 0.0)
        now, lately = now - usual[step, 0], lately - usual[step, 1]
        now_now += total(weights * now * now)
        now_lately += total(weights * now * lately)
        lately_lately += total(weights * lately * lately)
        for place, horizon in enumerate(outlook.horizons):
            coming = past_means_kw(outlook, step + 1, horizon)
            coming = weights * (coming - total(coming) / LANES)
            slopes[place, 0] += total(now * coming)
            slopes[place, 1] += total(lately * coming)
    ridge = _RIDGE * now_now + 1e-6  # a load that never varies has no slopes
    now_now, lately_lately = now_now + ridge, lately_lately + ridge
    determinant = now_now * lately_lately - now_lately**2
    for place in range(len(slopes)):
        with_now, with_lately = slopes[place, 0], slopes[place, 1]
        slopes[place, 0] = (with_now * lately_lately - with_lately * now_lately) / determinant
        slopes[place, 1] = (with_lately * now_now - with_now * now_lately) / determinant


@internal_loop
def _fill_scenarios(outlook: LoadOutlook, ahead: Ints) -> None:
    slopes, moments = outlook.slopes, outlook.moments
    for step, needed in enumerate(ahead):
        if needed < 0:
            continue
        now, lately = _above_usual_kw(outlook, step)
        for place, horizon in enumerate(outlook.horizons):
            coming = past_means_kw(outlook, step + 1, horizon)
            moments[step, place, 0] = mean = total(coming) / LANES
            rest = (coming - mean - now * slopes[place, 0] - lately * slopes[place, 1]) * _WIDENING
            moments[step, place, 1] = np.sqrt(total(rest * rest) / LANES)
            store(outlook.scenarios, (step * len(slopes) + place) * LANES, rest + mean)
