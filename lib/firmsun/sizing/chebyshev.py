"""From many sizing curves to one robust size (Sun et al. 2019, section 4.2)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.finance import capital_cost
from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, InfeasibleError, InputError, Note
from firmsun.settings.sizing import CostSettings
from firmsun.sizing.curves import Curves
from firmsun.sizing.frontiers import binding_limit, cheapest, limits_of
from firmsun.sizing.result import GRID_POINTS, Frontier, Sizing

_SEARCH_POINTS = 4096


class Spread(NamedTuple):
    """How much of one part the scenarios need, at each `given` size of the other."""

    given: Floats
    mean: Floats
    sd: Floats
    worst: Floats


class Spreads(NamedTuple):
    """All that the choice of a size needs from the curves, at any price and confidence."""

    scenarios: int
    pv_kw: Spread
    battery_kwh: Spread


def chebyshev_factor(scenarios: int, confidence: float) -> float:
    """The least lambda for which a new scenario needs at most `mean + lambda * sd`.

    This inverts the sample Chebyshev inequality of Saw, Yang and Mo (the paper's equation 12):
    with `k = floor((1 - confidence)(N + 1))`, lambda is just above
    `sqrt((N + 1)(N^2 - 1) / ((k + 1)N^2 - N(N + 1)))`.
    """
    n = scenarios
    k = math.floor((1 - confidence) * (n + 1) + 1e-9)
    if k == 0 or n < 2:
        needed = max(2, math.ceil(1 / (1 - confidence) - 1e-9) - 1)
        raise InputError(Note("few_scenarios", confidence=confidence, needed=needed, n=n))
    return math.sqrt((n + 1) * (n**2 - 1) / ((k + 1) * n**2 - n * (n + 1))) * (1 + 1e-12)


def spreads(curves: Curves) -> Spreads:
    """Summarise the curves on both axes."""
    return Spreads(
        len(curves.pv_kw),
        _spread(curves.battery_kwh, curves.pv_kw),
        _spread(curves.pv_kw[:, ::-1], curves.battery_kwh[:, ::-1]),
    )


def _spread(given: Floats, needed: Floats) -> Spread:
    """From the least size that serves every scenario: leaving some out would drop the hardest.

    Past its end a curve is held level, which errs on the safe side.
    """
    least = max(float(given[:, 0].max()), 1e-12)
    most = max(float(given[:, -1].max()), 1000 * least)
    # Denser at the low end, where the curves are steep.
    grid = least * (most / least) ** np.linspace(0, 1, GRID_POINTS) ** 1.5
    needs = _interpolated(grid, *(np.ascontiguousarray(v, np.float64) for v in (given, needed)))
    return Spread(grid, needs.mean(axis=0), needs.std(axis=0, ddof=1), needs.max(axis=0))


@compiled
def _interpolated(grid: Floats, given: Floats, needed: Floats) -> Floats:
    """`np.interp` of each scenario's curve, in one walk along the rising grid."""
    needs, last = np.empty((len(given), len(grid))), given.shape[1] - 1
    for scenario in range(len(given)):
        x, y, place = given[scenario], needed[scenario], 0
        for point in range(last):
            slope = (y[point + 1] - y[point]) / max(x[point + 1] - x[point], 1e-300)
            while place < len(grid) and grid[place] < x[point + 1]:
                needs[scenario, place] = y[point] + slope * (grid[place] - x[point])
                place += 1
        needs[scenario, place:] = y[last]
    return needs


def robust_size(spread: Spreads, settings: CostSettings) -> Sizing:
    """The cheapest point on the upper envelope of the two Chebyshev curves, within the limits."""
    factor = chebyshev_factor(spread.scenarios, settings.confidence)
    pv_bound = Frontier(spread.pv_kw.given, _bound(spread.pv_kw, factor))
    battery_bound = Frontier(_bound(spread.battery_kwh, factor), spread.battery_kwh.given)
    envelope = partial(_envelope, pv_bound, battery_bound, spread)
    if not len((line := envelope(*limits_of(settings))).pv_kw):
        raise InfeasibleError(binding_limit(envelope, settings))
    best = np.argmin(capital_cost(settings, line.pv_kw, line.battery_kwh))
    stored = np.linspace(0, len(line.pv_kw) - 1, GRID_POINTS - 1).round().astype(int)
    line = Frontier(*(part[np.sort(np.append(stored, best))] for part in line))
    return cheapest(line, settings, pv_bound=pv_bound, battery_bound=battery_bound, envelope=line)


def _bound(spread: Spread, factor: float) -> Floats:
    """Equation 13. A size that is enough stays enough when the other part grows."""
    return np.minimum.accumulate(spread.mean + factor * spread.sd)


def _envelope(
    pv_bound: Frontier, battery_bound: Frontier, spread: Spreads, max_kw: float, max_kwh: float
) -> Frontier:
    """The least array that satisfies both bounds for each battery, as far as limits allow."""
    least_kwh = max(pv_bound.battery_kwh[0], battery_bound.battery_kwh[-1])
    least_kwh = max(least_kwh, _least_given(spread.pv_kw.given, spread.pv_kw.worst, max_kw))
    least_kwh = max(least_kwh, _least_given(*pv_bound, max_kw))
    least_kwh = max(least_kwh, _at(max_kw, battery_bound.pv_kw, battery_bound.battery_kwh))
    least_kw = _least_given(spread.battery_kwh.given, spread.battery_kwh.worst, max_kwh)
    if np.isinf(least_kwh + least_kw) or least_kwh > max_kwh or least_kw > max_kw:
        return Frontier(np.empty(0), np.empty(0))
    most_kwh = max(least_kwh, pv_bound.battery_kwh[-1], battery_bound.battery_kwh[0])
    battery_kwh = np.geomspace(least_kwh, min(most_kwh, max_kwh), _SEARCH_POINTS)
    pv_kw = np.maximum(
        np.interp(battery_kwh, *pv_bound),
        _least_given(battery_bound.pv_kw, battery_bound.battery_kwh, battery_kwh),
    )
    return Frontier(battery_kwh, np.clip(pv_kw, least_kw, max_kw))


def _at(size: float, given: Floats, needed: Floats) -> float:
    return float(np.interp(size, given, needed, left=np.inf))


def _least_given(given: Floats, needed: Floats, available: Floats | float) -> Floats:
    """The least `given` at which a falling `needed` is at most `available`; inf if none."""
    return np.asarray(np.interp(available, needed[::-1], given[::-1], left=np.inf))
