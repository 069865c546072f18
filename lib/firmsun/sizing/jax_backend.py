"""The simulation's two kernels in jax, for a CPU or a GPU. `simulation.py` says what they take."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.model import Floats, Ints, StepCoefficients, car_step, greedy_step

# Tiles run in blocks of one width, so no home needs a compilation of its own.
_BLOCK_TILES = 32
# Inputs are finite, so minimum and maximum need not propagate NaN; region analysis saves a copy
# of the state in each step.
_COMPILER_OPTIONS = {
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_copy_insertion_use_region_analysis": True,
}

_step = greedy_step(jnp.minimum, jnp.maximum)
_before, _after = car_step(jnp.minimum, jnp.maximum)
_jit = partial(jax.jit, static_argnames="counts", compiler_options=_COMPILER_OPTIONS)


def prepare(tiles: Floats) -> list[Array]:
    """Blocks as `(step, lane)`, which stay on the device between calls."""
    return [jnp.asarray(np.hstack(list(block))) for block in _blocks(tiles)]


def period_shortfalls(
    model: StepCoefficients,
    load_kw: list[Array],
    pv_kw_per_kw: list[Array],
    systems: Floats,
    counts: bool,
    wanted: Ints,
) -> Floats:
    blocks = _blocks(np.moveaxis(systems, 0, 2))
    totals = np.zeros((*blocks.shape[:3], blocks.shape[-1]), np.float32)
    for number, rows in enumerate(_blocks(wanted).max(axis=1)):
        for row in range(rows):
            lanes = np.hstack(list(blocks[number, :, row]))
            total = _periods(model, load_kw[number], pv_kw_per_kw[number], lanes, counts)
            totals[number, :, row] = np.reshape(total, (_BLOCK_TILES, -1))
    return np.concatenate(totals)[: len(wanted)]


def daily_shortfalls(
    model: StepCoefficients,
    load_kw: Floats,
    pv_kw_per_kw: Floats,
    systems: Floats,
    counts: bool,
    car: Floats | None,
) -> Floats:
    return np.array(_laps(model, (load_kw, pv_kw_per_kw, car), systems, counts))


def _blocks(tiles: Any) -> Any:
    padded = np.pad(tiles, [(0, -len(tiles) % _BLOCK_TILES), *[(0, 0)] * (tiles.ndim - 1)])
    return padded.reshape(-1, _BLOCK_TILES, *tiles.shape[1:])


def _stretch(
    model: StepCoefficients, system: Array, counts: bool, start: Any, data: Any
) -> tuple[Any, Array]:
    """One system through steps of load, sun and any car: its last state, and its total."""
    pv_kw_per_kwh, per_kwh, rounding = system

    def advance(state: Any, now: Any) -> tuple[Any, None]:
        ((limit, balance), total), (load_kw, pv_kw_per_kw, car) = state, now
        surplus = pv_kw_per_kw * pv_kw_per_kwh - load_kw * per_kwh
        if car is None:
            limit, _, unmet = _step(model, limit, surplus)
        else:
            balance, power = _before(car * per_kwh, balance, surplus)
            limit, stored, unmet = _step(model, limit, surplus - power)
            balance, _ = _after(car * per_kwh, balance, surplus - power - stored, power)
        short = jnp.where(unmet > rounding, 1.0, 0.0) if counts else unmet
        return ((limit, balance), total + short), None

    ended: tuple[Any, Array] = jax.lax.scan(advance, (start, jnp.float32(0)), data)[0]
    return ended


@_jit
def _periods(
    model: StepCoefficients, load_kw: Array, pv_kw_per_kw: Array, systems: Array, counts: bool
) -> Array:
    def period(load_kw: Array, pv_kw_per_kw: Array, system: Array) -> Array:
        start = jnp.float32(model.initial_limit), jnp.float32(0)
        return _stretch(model, system, counts, start, (load_kw, pv_kw_per_kw, None))[1]

    return jax.vmap(period, in_axes=1)(load_kw, pv_kw_per_kw, systems)


@_jit
def _laps(model: StepCoefficients, data: Any, systems: Array, counts: bool) -> Array:
    def two_laps(system: Array) -> Array:
        lap = partial(jax.lax.scan, partial(_stretch, model, system, counts), xs=data)
        daily: Array = lap(lap((jnp.float32(0), jnp.float32(0)))[0])[1]
        return daily

    return jax.vmap(two_laps, in_axes=1, out_axes=1)(systems)
