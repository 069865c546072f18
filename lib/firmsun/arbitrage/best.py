"""`best`: stochastic dynamic programming on a price model that is refitted as time goes on.

The price is an expected course plus a gap (see `outlook`), and the gap is a Markov chain (see
`chain`). The expected marginal value m of a stored kWh follows, backwards in time::

    m[t - 1](state, charge) = sum over next states of  P(next | state, t) * step_back(m[t](next))

where `step_back` makes the best trade at the next state's price (see `thresholds`). A plan is made
whenever day-ahead prices are published and whenever a market day begins, and looks a day beyond
the next plan. Each step then looks up its own state, and trades m against the current price.

The model's settings are in `outlook.Design`; `benchmarks/arbitrage_design.py` chose them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from firmsun.arbitrage.battery import Lattice, Ramp, cell_prices
from firmsun.arbitrage.chain import Chain, Place, fit_chain, running_regime
from firmsun.arbitrage.outlook import FACTOR_LEVELS, Design, Outlook, outlook
from firmsun.arbitrage.thresholds import Thresholds, joined, step_back, thresholds_at
from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, Ints, Prices, published_steps
from firmsun.settings.arbitrage import ArbitrageSettings

_HISTORY_DAYS = 180


def best_thresholds(
    prices: Prices,
    first: int,
    settings: ArbitrageSettings,
    levels: Lattice,
    design: Design | None = None,
) -> Thresholds:
    """The decision in each step from `first`."""
    return joined(_decisions(prices, first, settings, levels, design or Design()))


def _decisions(
    prices: Prices, first: int, settings: ArbitrageSettings, levels: Lattice, design: Design
) -> Iterator[Thresholds]:
    day, actual = prices.steps_per_day, prices.real_time
    published = published_steps(prices, settings.published_at)
    unit = float(np.median(np.abs(actual[:first])) or np.abs(actual[:first]).mean() or 1)
    memory_steps, refit_at = design.regime_hours / prices.step_h, first
    for start, stop in pairwise(_plan_steps(published, first)):
        # Whole days are dropped, so that a step keeps its time of day.
        oldest, end = max(start // day - _HISTORY_DAYS, 0) * day, min(stop + day, len(prices))
        ahead = None if prices.day_ahead is None else prices.day_ahead[oldest : published[start]]
        view = outlook(actual[oldest:start], ahead, stop + day - oldest, day, unit, design)
        gap, factors = view.gap(actual[oldest:stop]), view.factors(design.factors, day)
        now = start - oldest
        if start >= refit_at:
            chain = _fit(gap[day:now], factors[day:now], day, memory_steps, design)
            refit_at = start + design.refit_days * day
        places = chain.places(gap[now:], running_regime(gap, memory_steps)[now:])
        last = levels.end_marginal_value() * (end == len(prices))
        marginal_value = _marginal_value(
            view, chain, factors, slice(now, end - oldest), last, places, settings, levels
        )
        yield thresholds_at(marginal_value, cell_prices(actual[start:stop], settings))


def _plan_steps(published: Ints, first: int) -> list[int]:
    """The first step, each publication, each start of a market day, and the end."""
    steps = np.union1d(np.flatnonzero(np.diff(published)) + 1, published)
    return [first, *steps[steps > first].tolist()]


def _fit(gap: Floats, factors: Ints, day: int, memory_steps: float, design: Design) -> Chain:
    age_days = np.arange(len(gap))[::-1] / day
    return fit_chain(
        gap,
        factors,
        0.5 ** (age_days / design.half_life_days),
        classes=design.classes,
        regimes=design.regimes,
        memory_steps=memory_steps,
        factor_levels=FACTOR_LEVELS,
    )


def _marginal_value(
    view: Outlook,
    chain: Chain,
    factors: Ints,
    horizon: slice,
    last: Floats,
    places: tuple[Place, Place],
    settings: ArbitrageSettings,
    levels: Lattice,
) -> Floats:
    buy, sell, _ = cell_prices(view.prices(horizon, chain.class_gaps), settings).capped()
    tilt = chain.tilt(factors[horizon])
    return _plan(last, buy, sell, tilt, chain.table, chain.drift, *places, levels.ramp)


@compiled
def _plan(
    last: Floats,
    buy: Floats,
    sell: Floats,
    tilt: Floats,
    table: Floats,
    drift: Floats,
    regime: Place,
    kind: Place,
    ramp: Ramp,
) -> Floats:
    """Bellman's recursion on quotes and tilts as `(step, class)`. It returns the marginal value
    after each of the first steps, interpolated at the place that the step turned out to have."""
    shape = (table.shape[0], table.shape[1], len(last))
    after, before, found = np.empty(shape), np.empty(shape), np.zeros((len(kind.low), len(last)))
    for index in np.ndindex(shape):
        after[index] = last[index[2]]
    for step in range(len(buy) - 1, -1, -1):
        if step < len(found):
            _interpolate(after, regime, kind, step, found[step])
        for row in range(shape[0]):
            for price_class in range(shape[1]):
                step_back(
                    after[row, price_class],
                    buy[step, price_class],
                    sell[step, price_class],
                    ramp,
                    before[row, price_class],
                )
        _expect(before, tilt[step], table, drift, after)
    return found


@compiled
def _interpolate(
    marginal_value: Floats, regime: Place, kind: Place, step: int, out: Floats
) -> None:
    """Add to `out` the marginal values at a step's regime and price class, bilinearly."""
    down, across = regime.share[step], kind.share[step]
    for row, row_share in ((regime.low[step], 1 - down), (regime.high[step], down)):
        for price_class, share in ((kind.low[step], 1 - across), (kind.high[step], across)):
            for segment in range(len(out)):
                out[segment] += row_share * share * marginal_value[row, price_class, segment]


@compiled
def _expect(
    marginal_value: Floats, tilt: Floats, table: Floats, drift: Floats, out: Floats
) -> None:
    """Write the mean of the `[regime, class, segment]` values from each state a step earlier."""
    regimes, classes, segments = marginal_value.shape
    by_class, chances = np.empty((classes, segments)), np.empty((classes, classes))
    for row in range(regimes):
        by_class[:] = 0
        for price_class in range(classes):
            for to in range(regimes):
                chance = drift[row, price_class, to]
                if chance > 0:
                    for segment in range(segments):
                        by_class[price_class, segment] += (
                            chance * marginal_value[to, price_class, segment]
                        )
        totals = table[row] @ tilt
        for price_class in range(classes):
            scale = 1 / totals[price_class]
            for to in range(classes):
                chances[price_class, to] = table[row, price_class, to] * tilt[to] * scale
        np.dot(chances, by_class, out[row])
