"""The most that a battery could earn if it knew every price."""

import numpy as np
from numpy.typing import ArrayLike

from firmsun.arbitrage.battery import Ramp, cell_prices, check_end_is_reachable, lattice
from firmsun.arbitrage.thresholds import Thresholds, follow, known_price_thresholds, walk_back
from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, InputError, Ints, StepPrices, typed
from firmsun.settings.arbitrage import TradingBattery

# Values are kept for one block of steps at a time, so that they stay in the cache.
_BLOCK = 48
_SEARCH = -1  # in place of the thresholds of a step that has none
_ROUNDING = 1e-11
_VECTOR = 16  # levels that the compiled loops take at once


@typed
def perfect_foresight(
    price_per_mwh: ArrayLike, step_minutes: float, battery: TradingBattery | None = None
) -> Floats:
    """The charge that earns most if every price is known.

    Parameters
    ----------
    price_per_mwh : array-like
        The price in each step. [per MWh]
    step_minutes : float
        Length of a step. [min]
    battery : TradingBattery, optional
        The battery, and what its trades cost.

    Returns
    -------
    numpy.ndarray
        The charge after each step. [kWh]

    Notes
    -----
    This is problem 1 of [1]_, with the change of charge u measured at the cells::

        minimise  sum p * (max(u, 0) / eta_c + min(u, 0) * eta_d),    b' = b + u

    within the limits on b and u, and with any fee and wear. A step charges or discharges, never
    both. At a negative price that makes the problem non-convex, and a search of the battery's
    levels replaces the threshold algorithm around it. Both are exact.

    References
    ----------
    .. [1] Chen, Hashmi, Deka and Chertkov, "Stochastic Battery Operations using Deep Neural
       Networks", ISGT 2019.
    """
    battery, step_h = battery or TradingBattery(), step_minutes / 60
    prices = np.asarray(price_per_mwh, np.float64)
    if prices.ndim != 1 or not prices.size or not np.isfinite(prices).all() or not step_h > 0:
        raise InputError("perfect foresight needs a row of finite prices and a positive step")
    check_end_is_reachable(battery, len(prices) * step_h)
    known = cell_prices(prices, battery)
    if (known.export_price > known.import_price).any():
        return _search_lattice(known, battery, step_h)
    levels = lattice(battery, step_h)
    return follow(known_price_thresholds(known, levels), levels)


def _search_lattice(known: StepPrices, battery: TradingBattery, step_h: float) -> Floats:
    """The levels get a wall of worthless ones on both sides, so that no move needs a check."""
    levels = lattice(battery, step_h, through_start=True)
    count, wall = len(levels.levels_kwh), max(levels.ramp)
    padding = (wall, wall + -count % _VECTOR)
    end_value = np.where(np.arange(count) >= levels.index(levels.end_kwh), 0, -np.inf)
    end_value = np.pad(end_value, padding, constant_values=-np.inf)
    kwh, start = np.pad(levels.levels_kwh, padding), wall + levels.index(levels.start_kwh)
    return kwh[_best_path(end_value, kwh, count, start, known, levels.ramp)]


@compiled
def _best_path(
    end_value: Floats, kwh: Floats, count: int, level: int, known: StepPrices, ramp: Ramp
) -> Ints:
    """Bellman's recursion to the start, then the best moves, with each block's values made anew."""
    steps, wall = len(known.import_price), max(ramp.up, ramp.down)
    found = Thresholds(np.full(steps, _SEARCH), np.full(steps, _SEARCH))
    values = np.full((_BLOCK + 1, len(kwh)), -np.inf)
    at_end = _block_values(end_value, kwh, count, known, ramp, values, found)
    path = np.empty(steps, np.int64)
    for step in range(steps):
        block, row = divmod(step, _BLOCK)
        low, high = found.charge_to[step], found.discharge_to[step]
        if low != _SEARCH:
            wanted = min(max(level, wall + low), wall + high)
            level = min(max(wanted, level - ramp.down), level + ramp.up)
        else:
            if row == 0:
                _fill_values(at_end[block], kwh, count, known, step, ramp, values)
            level = _best_move(
                values[row + 1],
                kwh,
                level,
                known.import_price[step],
                known.export_price[step],
                ramp,
            )
        path[step] = level
    return path


@compiled
def _block_values(
    end_value: Floats,
    kwh: Floats,
    count: int,
    known: StepPrices,
    ramp: Ramp,
    values: Floats,
    found: Thresholds,
) -> Floats:
    """Each level's value after each block, less a constant.

    Most blocks are convex problems. The threshold algorithm takes those, and fills in `found`.
    """
    steps, wall = len(known.import_price), max(ramp.up, ramp.down)
    real = slice(wall, wall + count)
    widths, value = np.diff(kwh[real]), end_value.copy()
    at_end = np.empty((-(-steps // _BLOCK), len(kwh)))
    for block in range(len(at_end) - 1, -1, -1):
        first, stop = block * _BLOCK, min((block + 1) * _BLOCK, steps)
        at_end[block], marginal_value = value, np.diff(value[real]) / widths
        if (
            _is_falling(marginal_value)
            and (known.export_price[first:stop] <= known.import_price[first:stop]).all()
        ):
            gains = np.cumsum(walk_back(marginal_value, known, first, stop, ramp, found) * widths)
            value[wall], value[wall + 1 : wall + count] = 0, gains
        else:
            _fill_values(value, kwh, count, known, first, ramp, values)
            value = values[0] - values[0, wall + count - 1]
    return at_end


@compiled
def _is_falling(marginal_value: Floats) -> bool:
    """Whether a further kWh is never worth more than the last, but for rounding."""
    slack = _ROUNDING * np.abs(marginal_value).max()
    return bool(np.isfinite(marginal_value).all() and (np.diff(marginal_value) <= slack).all())


@compiled
def _best_move(after: Floats, kwh: Floats, level: int, buy: float, sell: float, ramp: Ramp) -> int:
    """The level to go to: that with the most value after the step, less the cost of the trade."""
    best, most = level, after[level]
    for to in range(level - ramp.down, level + ramp.up + 1):
        offer = after[to] - (buy if to > level else sell) * (kwh[to] - kwh[level])
        if offer > most:
            best, most = to, offer
    return best


@compiled
def _fill_values(
    last: Floats, kwh: Floats, count: int, known: StepPrices, first: int, ramp: Ramp, values: Floats
) -> None:
    """`values[row, level]`: the most that each level can earn from step `first + row` on."""
    rows, wall = min(_BLOCK, len(known.import_price) - first), max(ramp.up, ramp.down)
    values[rows] = last
    # Unsigned indices need no check for a negative one, so the inner loops are vectorised.
    width, same = np.uint64(len(kwh) - 2 * wall), np.uint64(wall)
    for row in range(rows - 1, -1, -1):
        before, after = values[row], values[row + 1]
        buy, sell = known.import_price[first + row], known.export_price[first + row]
        for level in range(width):
            before[level + same] = after[level + same]
        for move in range(1, wall + 1):
            up, down = (
                np.uint64(wall + min(move, ramp.up)),
                np.uint64(wall - min(move, ramp.down)),
            )
            for level in range(width):
                bought = after[level + up] - buy * (kwh[level + up] - kwh[level + same])
                sold = after[level + down] - sell * (kwh[level + down] - kwh[level + same])
                traded, held = bought if bought > sold else sold, before[level + same]
                before[level + same] = traded if traded > held else held
        for beyond in range(wall + count, len(kwh)):
            before[beyond] = -np.inf
