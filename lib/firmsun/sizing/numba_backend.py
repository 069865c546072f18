"""The simulation's two kernels for one core, in numba. `simulation.py` says what they take."""

import numba
import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.kernels.vectors import LANES, TILE, exceeds, load, load_tiles, maximum, minimum, store
from firmsun.model import Floats, Ints, StepCoefficients, car_step, greedy_step

# A lap has joined the one before once their states of charge are this close.
_JOINED = 1e-6

_step = numba.njit(inline="always")(greedy_step(minimum, maximum))
_before, _after = map(numba.njit(inline="always"), car_step(minimum, maximum))


def prepare(tiles: Floats) -> Floats:
    return tiles


@compiled
def period_shortfalls(
    model: StepCoefficients,
    load_kw: Floats,
    pv_kw_per_kw: Floats,
    systems: Floats,
    counts: bool,
    wanted: Ints,
) -> Floats:
    """Each system's total shortfall over its scenario's period, as `(tile, row, scenario)`.

    In each step the surplus per kWh of battery, ``pv * yield - load / capacity``, goes through the
    model's `greedy_step`. A vector of 64 lanes takes the next four wanted rows of 16 scenarios, of
    whatever tiles, so that few lanes idle.
    """
    (tiles, rows), length = systems.shape[1:3], load_kw.shape[1] * TILE
    work = [tile * rows + row for tile in range(tiles) for row in range(wanted[tile])]
    work += work[-1:] * 3
    totals, found = np.zeros((tiles * rows, TILE), np.float32), np.empty((4, TILE), np.float32)
    for first in range(0, len(work) - 3, 4):
        a, b, c, d = work[first], work[first + 1], work[first + 2], work[first + 3]
        lanes = (a * TILE, b * TILE, c * TILE, d * TILE)
        data = (a // rows * length, b // rows * length, c // rows * length, d // rows * length)
        pv, per_kwh = load_tiles(systems[0], lanes, 0), load_tiles(systems[1], lanes, 0)
        rounding = load_tiles(systems[2], lanes, 0)
        limit, total = maximum(model.initial_limit, -np.inf), maximum(0, 0)
        for place in range(0, length, TILE):
            surplus = (
                load_tiles(pv_kw_per_kw, data, place) * pv
                - load_tiles(load_kw, data, place) * per_kwh
            )
            limit, _, unmet = _step(model, limit, surplus)
            total = total + (exceeds(unmet, rounding) if counts else unmet)
        store(found, 0, total)
        for part in range(4):
            totals[work[first + part]] = found[part]
    return totals.reshape(tiles, rows, TILE)


@compiled
def daily_shortfalls(
    model: StepCoefficients,
    load_kw: Floats,
    pv_kw_per_kw: Floats,
    systems: Floats,
    counts: bool,
    car: Floats | None,
) -> Floats:
    """Each system's shortfall on each day of a year that repeats, as `(day, system)`.

    The battery starts empty, and runs through the year twice by the model's `greedy_step`, with 64
    systems in a vector. Two runs agree for good once both have been full or empty, so the second
    lap stops when its charge has joined the first's, which mostly takes a few days.
    """
    (days, steps), lanes = load_kw.shape, systems.shape[1]
    totals = np.empty((days, lanes), np.float32)
    first_lap, gap = np.empty((days, LANES), np.float32), np.empty(LANES, np.float32)
    for lane in range(0, lanes, LANES):
        pv, per_kwh, rounding = (
            load(systems[0], lane),
            load(systems[1], lane),
            load(systems[2], lane),
        )
        limit, balance = maximum(0, 0), maximum(0, 0)
        for number in range(2 * days):
            day, total = number % days, maximum(0, 0)
            for step in range(steps):
                surplus = pv_kw_per_kw[day, step] * pv - load_kw[day, step] * per_kwh
                if car is None:  # which is settled on compiling
                    limit, _, unmet = _step(model, limit, surplus)
                else:
                    plug, asked = per_kwh * car[day, step, 1], per_kwh * car[day, step, 2]
                    limits = (
                        0,
                        plug,
                        asked,
                        per_kwh * car[day, step, 3],
                        per_kwh * car[day, step, 4],
                    )
                    balance, power = _before(limits, balance, surplus)
                    limit, stored, unmet = _step(model, limit, surplus - power)
                    balance, _ = _after(limits, balance, surplus - power - stored, power)
                total = total + (exceeds(unmet, rounding) if counts else unmet)
            store(totals, day * lanes + lane, total)
            if number < days:
                store(first_lap, day * LANES, limit - balance)
                continue
            store(gap, 0, load(first_lap, day * LANES) - (limit - balance))
            if gap.max() < _JOINED and gap.min() > -_JOINED:
                break
    return totals
