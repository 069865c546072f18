"""The most that a battery could earn if it knew every price."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from firmsun.arbitrage.battery import Quotes, Reach, check_end_is_reachable, lattice, quotes
from firmsun.arbitrage.thresholds import COMPILER_OPTIONS, follow, known_price_thresholds
from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.settings.arbitrage import TradingBattery


def perfect_foresight(
    price_per_mwh: ArrayLike, step_minutes: float, battery: TradingBattery | None = None
) -> Floats:
    """The charge in kWh after each step that earns most (problem 1 of Chen et al., corrected).

    A step charges or discharges, never both. At a negative price that makes the problem
    non-convex, and a search of the battery's lattice replaces the threshold algorithm. Both are
    exact.
    """
    battery, step_h = battery or TradingBattery(), step_minutes / 60
    prices = np.asarray(price_per_mwh, np.float64)
    if prices.ndim != 1 or not prices.size or not np.isfinite(prices).all() or not step_h > 0:
        raise InputError("perfect foresight needs a row of finite prices and a positive step")
    check_end_is_reachable(battery, len(prices) * step_h)
    known = quotes(prices, battery)
    if (known.sell > known.buy).any():
        return _search_lattice(known, battery, step_h)
    levels = lattice(battery, step_h)
    return follow(known_price_thresholds(known, levels), levels)


def _search_lattice(known: Quotes, battery: TradingBattery, step_h: float) -> Floats:
    levels = lattice(battery, step_h, through_start=True)
    allowed = np.arange(len(levels.levels_kwh)) >= levels.index(levels.end_kwh)
    end_value, start = np.where(allowed, 0, -np.inf), levels.index(levels.start_kwh)
    with jax.enable_x64(True):
        path = _best_path(end_value, levels.levels_kwh, start, *known, levels.reach)
    return levels.levels_kwh[np.asarray(path)]


@partial(jax.jit, static_argnames="reach", compiler_options=COMPILER_OPTIONS)
def _best_path(
    end_value: Array, levels: Array, start: int, buy: Array, sell: Array, reach: Reach
) -> Array:
    """Bellman's recursion over every move within reach, then the best moves from the start."""
    count = len(levels)
    moves = [*range(1, reach.up + 1), *range(-1, -reach.down - 1, -1)]

    def moved(padded: Array, move: int) -> Array:
        return padded[reach.down + move :][:count]

    padding = (reach.down, reach.up)
    gains = [moved(jnp.pad(levels, padding), move) - levels for move in moves]

    def earlier(value: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        after = jnp.pad(value, padding, constant_values=-jnp.inf)
        best_move = jnp.zeros(count, jnp.int8)
        for move, gain in zip(moves, gains, strict=True):
            offer = moved(after, move) - gain * now[move < 0]
            best_move, value = jnp.where(offer > value, move, best_move), jnp.maximum(offer, value)
        return value, best_move

    best_moves = jax.lax.scan(earlier, end_value, (buy, sell), reverse=True)[1]

    def later(level: Array, step: Array) -> tuple[Array, Array]:
        level = level + best_moves[step, level]
        return level, level

    return jax.lax.scan(later, jnp.asarray(start, int), jnp.arange(len(buy)))[1]
