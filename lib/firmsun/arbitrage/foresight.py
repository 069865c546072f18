"""The most that a battery could earn if it knew every price."""

import numpy as np
from numpy.typing import ArrayLike

from firmsun.arbitrage.battery import Quotes, Reach, check_end_is_reachable, lattice, quotes
from firmsun.arbitrage.thresholds import Thresholds, follow, known_price_thresholds, walk_back
from firmsun.arrays import Floats, Ints
from firmsun.compiled import compiled
from firmsun.errors import InputError
from firmsun.settings.arbitrage import TradingBattery

# Values are kept for one block of steps at a time, so that they stay in the cache.
_BLOCK = 48
_SEARCH = -1  # in place of the thresholds of a step that has none
_ROUNDING = 1e-11
_VECTOR = 16  # levels that the compiled loops take at once


def perfect_foresight(
    price_per_mwh: ArrayLike, step_minutes: float, battery: TradingBattery | None = None
) -> Floats:
    """The charge in kWh after each step that earns most (problem 1 of Chen et al., corrected).

    A step charges or discharges, never both. At a negative price that makes the problem
    non-convex, and a search of the battery's lattice replaces the threshold algorithm around it.
    Both are exact.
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
    steps, wall = len(known.buy), max(reach.up, reach.down)
    found = Thresholds(np.full(steps, _SEARCH), np.full(steps, _SEARCH))
    values = np.full((_BLOCK + 1, len(kwh)), -np.inf)
    at_end = _block_values(end_value, kwh, count, known, reach, values, found)
    path = np.empty(steps, np.int64)
    for step in range(steps):
        block, row = divmod(step, _BLOCK)
        low, high = found.charge_to[step], found.discharge_to[step]
        if low != _SEARCH:
            wanted = min(max(level, wall + low), wall + high)
            level = min(max(wanted, level - reach.down), level + reach.up)
        else:
            if row == 0:
                _fill_values(at_end[block], kwh, count, known, step, reach, values)
            level = _best_move(
                values[row + 1], kwh, level, known.buy[step], known.sell[step], reach
            )
        path[step] = level
    return path


@compiled
def _block_values(
    end_value: Floats,
    kwh: Floats,
    count: int,
    known: Quotes,
    reach: Reach,
    values: Floats,
    found: Thresholds,
) -> Floats:
    """Each level's value after each block, less a constant.

    Most blocks are convex problems. The threshold algorithm takes those, and fills in `found`.
    """
    steps, wall = len(known.buy), max(reach.up, reach.down)
    real = slice(wall, wall + count)
    widths, value = np.diff(kwh[real]), end_value.copy()
    at_end = np.empty((-(-steps // _BLOCK), len(kwh)))
    for block in range(len(at_end) - 1, -1, -1):
        first, stop = block * _BLOCK, min((block + 1) * _BLOCK, steps)
        at_end[block], worth = value, np.diff(value[real]) / widths
        if _is_falling(worth) and (known.sell[first:stop] <= known.buy[first:stop]).all():
            gains = np.cumsum(walk_back(worth, known, first, stop, reach, found) * widths)
            value[wall], value[wall + 1 : wall + count] = 0, gains
        else:
            _fill_values(value, kwh, count, known, first, reach, values)
            value = values[0] - values[0, wall + count - 1]
    return at_end


@compiled
def _is_falling(worth: Floats) -> bool:
    """Whether a further kWh is never worth more than the last, but for rounding."""
    slack = _ROUNDING * np.abs(worth).max()
    return bool(np.isfinite(worth).all() and (np.diff(worth) <= slack).all())


@compiled
def _best_move(
    after: Floats, kwh: Floats, level: int, buy: float, sell: float, reach: Reach
) -> int:
    best, most = level, after[level]
    for to in range(level - reach.down, level + reach.up + 1):
        offer = after[to] - (buy if to > level else sell) * (kwh[to] - kwh[level])
        if offer > most:
            best, most = to, offer
    return best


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
