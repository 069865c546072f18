"""`best`: stochastic dynamic programming on a price model that is refitted every day."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.arbitrage.battery import Lattice, Reach
from firmsun.arbitrage.forecasts import daily_profile, day_ahead_forecast
from firmsun.arbitrage.prices import Prices
from firmsun.arbitrage.receding import open_quotes
from firmsun.arbitrage.thresholds import step_back
from firmsun.arrays import Floats
from firmsun.settings.arbitrage import ArbitrageSettings

_QUANTILES = (0.01, 0.03, 0.07, 0.15, 0.25, 0.4, 0.6, 0.75, 0.85, 0.93, 0.97, 0.985, 0.995)


def best_worth(prices: Prices, first: int, settings: ArbitrageSettings, levels: Lattice) -> Floats:
    """The expected worth of each segment after each step from `first`."""
    day, actual = prices.steps_per_day, prices.real_time
    centre = daily_profile(actual, day, 0.9) if prices.day_ahead is None else prices.day_ahead
    gap = actual - centre[: len(actual)]
    blocks = []
    for start in range(first, len(prices), day // 4):
        edges = np.quantile(gap[day:start], _QUANTILES)
        state = np.digitize(gap, edges)
        counts = 1e-6 * np.eye(len(edges) + 1)
        np.add.at(counts, (state[day : start - 1], state[day + 1 : start]), 1)
        means = np.bincount(state[day:start], gap[day:start], len(counts)) / (counts.sum(1) + 1)
        steps = start + np.arange(day)
        expected = centre[np.minimum(steps, len(centre) - 1)]
        if prices.day_ahead is not None:
            forecast = day_ahead_forecast(prices, settings.published_at, day)
            expected = forecast(np.array([start - 1]))[0]
        offers = open_quotes(expected[:, None] + means, steps[:, None] >= len(prices), settings)
        last = np.outer(levels.end_worth(), np.full(len(counts), steps[-1] >= len(prices) - 1))
        worth = _expect(last, counts / counts.sum(1, keepdims=True), *offers, levels.reach)
        seen = state[start : start + day // 4]
        blocks.append(np.asarray(worth)[np.arange(len(seen)), :, seen])
    return np.vstack(blocks).T


@partial(jax.jit, static_argnames="reach")
def _expect(last: Array, chances: Array, buy: Array, sell: Array, reach: Reach) -> Array:
    def earlier(worth: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.dot(step_back(worth, now[0][None], now[1][None], reach), chances.T), worth

    return jax.lax.scan(earlier, last, (buy, sell), reverse=True)[1]
