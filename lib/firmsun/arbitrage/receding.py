"""Receding-horizon control: in every step, plan on a forecast and act on the current price."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.arbitrage.battery import KWH_PER_MWH, Lattice, Quotes, Reach, quotes
from firmsun.arbitrage.forecasts import Forecast, ahead_of
from firmsun.arbitrage.prices import Prices
from firmsun.arbitrage.thresholds import COMPILER_OPTIONS, step_back
from firmsun.arrays import Bools, Floats
from firmsun.settings.arbitrage import TradingBattery

# Plans do not depend on the charge, so those of many steps are made side by side.
_LANES = 256


def receding_worth(
    forecast: Forecast, prices: Prices, first: int, battery: TradingBattery, levels: Lattice
) -> Floats:
    """The worth of each segment after each step from `first`, if that step's forecast is right."""
    blocks = []
    for start in range(first, len(prices), _LANES):
        now = np.minimum(start + np.arange(_LANES), len(prices) - 1)
        expected = forecast(now).T
        is_over = len(prices) <= ahead_of(now, len(expected) + 1).T
        last = np.outer(levels.end_worth(), is_over[-1])
        offers = open_quotes(expected, is_over[:-1], battery)
        blocks.append(_plan(last, np.diff(levels.levels_kwh), *offers, levels.reach)[0])
    return np.hstack(blocks)[:, : len(prices) - first]


def path_profits(paths: Floats, battery: TradingBattery, levels: Lattice) -> Floats:
    """What a battery that starts empty earns on each of the known `paths[path, step]`."""
    last = np.zeros((len(levels.levels_kwh) - 1, len(paths)))
    offers = quotes(paths.T, battery).concave()
    return (
        np.asarray(_plan(last, np.diff(levels.levels_kwh), *offers, levels.reach)[1]) / KWH_PER_MWH
    )


def open_quotes(expected: Floats, is_over: Bools, battery: TradingBattery) -> Quotes:
    """Quotes to plan on. Once the test is over, none is worth taking."""
    buy, sell = quotes(expected, battery).concave()
    return Quotes(np.where(is_over, np.inf, buy), np.where(is_over, -np.inf, sell))


@partial(jax.jit, static_argnames="reach", compiler_options=COMPILER_OPTIONS)
def _plan(
    last: Array, lengths: Array, buy: Array, sell: Array, reach: Reach
) -> tuple[Array, Array]:
    """For quotes as `(lead, lane)`: the first worth, and the value of an empty battery."""

    def earlier(
        after: tuple[Array, Array], now: tuple[Array, Array]
    ) -> tuple[tuple[Array, Array], None]:
        worth, value = after
        margin = jnp.maximum(worth[: reach.up] - now[0][None], 0) * lengths[: reach.up, None]
        return (
            step_back(worth, now[0][None], now[1][None], reach),
            value + margin.sum(axis=0),
        ), None

    return jax.lax.scan(earlier, (last, jnp.zeros(last.shape[1])), (buy, sell), reverse=True)[0]
