"""The most that a battery could earn if it knew every price."""

import numpy as np
from numpy.typing import ArrayLike

from firmsun.arbitrage.battery import Quotes, Reach, check_end_is_reachable, lattice, quotes
from firmsun.arbitrage.thresholds import follow, known_price_thresholds
from firmsun.arrays import Floats, Ints
from firmsun.compiled import compiled
from firmsun.errors import InputError
from firmsun.settings.arbitrage import TradingBattery

# Values are kept for one block of steps at a time, so that they stay in the cache.
_BLOCK = 256
_VECTOR = 16  # levels that the compiled loops take at once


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
    """The levels get a wall of worthless ones on both sides, so that no move needs a check."""
    levels = lattice(battery, step_h, through_start=True)
    count, wall = len(levels.levels_kwh), max(levels.reach)
    padding = (wall, wall + -count % _VECTOR)
    end_value = np.where(np.arange(count) >= levels.index(levels.end_kwh), 0, -np.inf)
    end_value = np.pad(end_value, padding, constant_values=-np.inf)
    kwh, start = np.pad(levels.levels_kwh, padding), wall + levels.index(levels.start_kwh)
    return kwh[_best_path(end_value, kwh, count, start, known, levels.reach)]


@compiled
def _best_path(
    end_value: Floats, kwh: Floats, count: int, level: int, known: Quotes, reach: Reach
) -> Ints:
    """Bellman's recursion to the start, then the best moves, with each block's values made anew."""
    steps = len(known.buy)
    at_end = np.empty((-(-steps // _BLOCK), len(kwh)))
    at_end[-1] = end_value
    values = np.full((_BLOCK + 1, len(kwh)), -np.inf)
    for block in range(len(at_end) - 1, 0, -1):
        _fill_values(at_end[block], kwh, count, known, block * _BLOCK, reach, values)
        at_end[block - 1] = values[0]
    path = np.empty(steps, np.int64)
    for step in range(steps):
        block, row = divmod(step, _BLOCK)
        if row == 0:
            _fill_values(at_end[block], kwh, count, known, step, reach, values)
        here, most = level, values[row + 1, level]
        for to in range(here - reach.down, here + reach.up + 1):
            price = known.buy[step] if to > here else known.sell[step]
            offer = values[row + 1, to] - price * (kwh[to] - kwh[here])
            if offer > most:
                level, most = to, offer
        path[step] = level
    return path


@compiled
def _fill_values(
    last: Floats, kwh: Floats, count: int, known: Quotes, first: int, reach: Reach, values: Floats
) -> None:
    """`values[row, level]`: the most that each level can earn from step `first + row` on."""
    rows, wall = min(_BLOCK, len(known.buy) - first), max(reach.up, reach.down)
    values[rows] = last
    # Unsigned indices need no check for a negative one, so the inner loops are vectorised.
    width, same = np.uint64(len(kwh) - 2 * wall), np.uint64(wall)
    for row in range(rows - 1, -1, -1):
        before, after = values[row], values[row + 1]
        buy, sell = known.buy[first + row], known.sell[first + row]
        for at in range(width):
            before[at + same] = after[at + same]
        for move in range(1, wall + 1):
            up, down = (
                np.uint64(wall + min(move, reach.up)),
                np.uint64(wall - min(move, reach.down)),
            )
            for at in range(width):
                bought = after[at + up] - buy * (kwh[at + up] - kwh[at + same])
                sold = after[at + down] - sell * (kwh[at + down] - kwh[at + same])
                traded, held = bought if bought > sold else sold, before[at + same]
                before[at + same] = traded if traded > held else held
        for beyond in range(wall + count, len(kwh)):
            before[beyond] = -np.inf
