"""A Markov chain of the gap between real-time prices and their expected course.

Its state is the gap's class and its regime, a running mean of the gap. The chance of the next
class is a table for the state, times one factor for each thing known in advance, such as the hour:
`P(j | state, step) ~ table[state, j] * prod_f tilt_f[level_f(step), j]`. All are fitted by
iterative proportional fitting, in which recent steps weigh more.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, Ints

# Classes and regimes are evenly spaced in normal scores, so they are finest in the tails.
_CLASS_REACH, _REGIME_REACH = 2.6, 1.9
_MIN_CLASS_STEPS = 5
_TABLE_PRIOR_STEPS = 10.0
_TILT_PRIOR_STEPS = 10.0
_ROUNDS = 5


class Place(NamedTuple):
    """Points between the nodes of a grid: `share` of the way from node `low` to node `high`."""

    low: Ints
    high: Ints
    share: Floats


@dataclass(frozen=True)
class Chain:
    """`table[regime, class, next class]`, `tilts[factor, level, next class]`, and
    `drift[regime, next class, next regime]`."""

    class_gaps: Floats
    regimes: Floats
    table: Floats
    tilts: Floats
    drift: Floats

    def tilt(self, factors: Ints) -> Floats:
        """The product of the tilts for `factors[step, factor]`, as `(step, next class)`."""
        tilt: Floats = self.tilts[np.arange(len(self.tilts))[None], factors].prod(axis=1)
        return tilt

    def places(self, gap: Floats, regime: Floats) -> tuple[Place, Place]:
        """Where steps lie among the regimes, and among the classes."""
        return place(regime, self.regimes), place(_squashed(gap), _squashed(self.class_gaps))


def running_regime(gap: Floats, memory_steps: float) -> Floats:
    share = _newest_share(memory_steps)
    regime: Floats = lfilter([share], [1, share - 1], _squashed(gap))
    return regime


def fit_chain(
    gap: Floats,
    factors: Ints,
    weights: Floats,
    *,
    classes: int,
    regimes: int,
    memory_steps: float,
    factor_levels: int,
) -> Chain:
    """The chain of a history. It has fewer classes if steps are few or many gaps are equal."""
    kind = _classify(gap, classes)
    class_gaps = np.bincount(kind, weights * gap) / np.bincount(kind, weights)
    running = running_regime(gap, memory_steps)
    scores = np.linspace(-_REGIME_REACH, _REGIME_REACH, regimes) * (regimes > 1)
    nodes = np.unique(np.quantile(running, ndtr(scores)))
    regime = np.digitize(running, (nodes[1:] + nodes[:-1]) / 2)
    count = len(class_gaps)
    pooled = np.bincount(kind[:-1] * count + kind[1:], weights[1:], count**2) + 1e-3
    pooled = pooled.reshape(count, count)
    table = np.tile(pooled / pooled.sum(axis=1, keepdims=True), (len(nodes), 1))
    tilts = np.ones((factors.shape[1], factor_levels, count))
    _fit_proportions((regime * count + kind)[:-1], kind[1:], factors[1:], weights[1:], table, tilts)
    drift = _drift(nodes, _squashed(class_gaps), _newest_share(memory_steps))
    return Chain(class_gaps, nodes, table.reshape(-1, count, count), tilts, drift)


def place(points: Floats, nodes: Floats) -> Place:
    position = np.interp(points, nodes, np.arange(len(nodes)))
    low = position.astype(int)
    return Place(low, np.minimum(low + 1, len(nodes) - 1), position - low)


def _squashed(gap: Floats) -> Floats:
    """Linear for everyday gaps, and logarithmic for spikes."""
    return np.arcsinh(6 * gap)


def _newest_share(memory_steps: float) -> float:
    return min(1 / memory_steps, 1)


def _classify(gap: Floats, classes: int) -> Ints:
    shares = ndtr(np.linspace(-_CLASS_REACH, _CLASS_REACH, classes - 1))
    ranks = (shares * len(gap) / _MIN_CLASS_STEPS).round().astype(int) * _MIN_CLASS_STEPS
    edges = np.sort(gap)[ranks[ranks <= len(gap) - _MIN_CLASS_STEPS]]
    kind = np.digitize(gap, edges)
    renumbered: Ints = np.cumsum(np.bincount(kind) > 0)[kind] - 1
    return renumbered


def _drift(nodes: Floats, pulls: Floats, share: float) -> Floats:
    """The running mean lands between two regimes, and goes to each so as to keep its mean."""
    low, high, between = place(np.add.outer((1 - share) * nodes, share * pulls), nodes)
    unit = np.eye(len(nodes))
    drift: Floats = unit[low] * (1 - between[..., None]) + unit[high] * between[..., None]
    return drift


@compiled
def _fit_proportions(
    state: Ints, following: Ints, factors: Ints, weights: Floats, table: Floats, tilts: Floats
) -> None:
    """Scale the table, then each tilt, so that it expects as many moves as were seen.

    Priors pull the table towards its first values, and the tilts towards 1.
    """
    prior = _TABLE_PRIOR_STEPS * table
    for _ in range(_ROUNDS):
        seen, expected = _tally(state, len(table), state, following, factors, weights, table, tilts)
        _rescale(table, seen + prior, expected, _TABLE_PRIOR_STEPS)
        for factor, tilt in enumerate(tilts):
            level = factors[:, factor].copy()
            seen, expected = _tally(
                level, len(tilt), state, following, factors, weights, table, tilts
            )
            _rescale(tilt, seen + _TILT_PRIOR_STEPS, expected, _TILT_PRIOR_STEPS)


@compiled
def _rescale(part: Floats, seen: Floats, expected: Floats, prior_steps: float) -> None:
    """One update of iterative proportional fitting, with a prior of so many steps."""
    for index in np.ndindex(part.shape):
        part[index] = seen[index] / (expected[index] / part[index] + prior_steps)


@compiled
def _tally(
    group: Ints,
    groups: int,
    state: Ints,
    following: Ints,
    factors: Ints,
    weights: Floats,
    table: Floats,
    tilts: Floats,
) -> tuple[Floats, Floats]:
    """The moves into each class from each group of steps: those seen, and those expected."""
    count = table.shape[1]
    seen, expected, odds = np.zeros((groups, count)), np.zeros((groups, count)), np.empty(count)
    for step in range(len(state)):
        for kind in range(count):
            odds[kind] = table[state[step], kind]
        for factor in range(len(tilts)):
            for kind in range(count):
                odds[kind] *= tilts[factor, factors[step, factor], kind]
        scale = weights[step] / odds.sum()
        for kind in range(count):
            expected[group[step], kind] += odds[kind] * scale
        seen[group[step], following[step]] += weights[step]
    return seen, expected
