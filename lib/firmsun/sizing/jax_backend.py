"""The simulation's two kernels in jax, for a CPU or a GPU. `simulation.py` says what they take."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.model import Floats, Ints, StepCoefficients, greedy_step

# Tiles run in blocks of one width, so no home needs a compilation of its own.
_BLOCK_TILES = 32
# Inputs are finite, so minimum and maximum need not propagate NaN; region analysis saves a copy
# of the state in each step.
_COMPILER_OPTIONS = {
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_copy_insertion_use_region_analysis": True,
}

_step = greedy_step(jnp.minimum, jnp.maximum)
_jit = partial(jax.jit, static_argnames="counts", compiler_options=_COMPILER_OPTIONS)


def prepare(tiles: Floats) -> list[Array]:
    """Blocks as `(step, lane)`, which stay on the device between calls."""
    return [jnp.asarray(np.hstack(list(block))) for block in _blocks(tiles)]


def period_shortfalls(
    model: StepCoefficients,
    load_kw: list[Array],
    sun: list[Array],
    systems: Floats,
    counts: bool,
    wanted: Ints,
) -> Floats:
    blocks = _blocks(np.moveaxis(systems, 0, 2))
    totals = np.zeros((*blocks.shape[:3], blocks.shape[-1]), np.float32)
    for number, rows in enumerate(_blocks(wanted).max(axis=1)):
        for row in range(rows):
            lanes = np.hstack(list(blocks[number, :, row]))
            total = _periods(model, load_kw[number], sun[number], lanes, counts)
            totals[number, :, row] = np.reshape(total, (_BLOCK_TILES, -1))
    return np.concatenate(totals)[: len(wanted)]


def daily_shortfalls(
    model: StepCoefficients, load_kw: Floats, sun: Floats, systems: Floats, counts: bool
) -> Floats:
    return np.array(_laps(model, load_kw, sun, systems, counts))


def _blocks(tiles: Any) -> Any:
    padded = np.pad(tiles, [(0, -len(tiles) % _BLOCK_TILES), *[(0, 0)] * (tiles.ndim - 1)])
    return padded.reshape(-1, _BLOCK_TILES, *tiles.shape[1:])


def _stretch(
    model: StepCoefficients, system: Array, counts: bool, limit: Array, data: tuple[Array, Array]
) -> tuple[Array, Array]:
    """One system through some steps of load and sun: its last discharge limit, and its total."""
    pv_kw_per_kwh, per_kwh, rounding = system

    def advance(state: Any, now: Any) -> tuple[tuple[Array, Array], None]:
        limit, _, unmet = _step(model, state[0], now[1] * pv_kw_per_kwh - now[0] * per_kwh)
        return (
            limit,
            state[1] + (jnp.where(unmet > rounding, 1.0, 0.0) if counts else unmet),
        ), None

    return jax.lax.scan(advance, (limit, jnp.float32(0)), data)[0]


@_jit
def _periods(
    model: StepCoefficients, load_kw: Array, sun: Array, systems: Array, counts: bool
) -> Array:
    def period(load_kw: Array, sun: Array, system: Array) -> Array:
        return _stretch(model, system, counts, jnp.float32(model.initial_limit), (load_kw, sun))[1]

    return jax.vmap(period, in_axes=1)(load_kw, sun, systems)


@_jit
def _laps(
    model: StepCoefficients, load_kw: Array, sun: Array, systems: Array, counts: bool
) -> Array:
    def two_laps(system: Array) -> Array:
        lap = partial(jax.lax.scan, partial(_stretch, model, system, counts), xs=(load_kw, sun))
        daily: Array = lap(lap(jnp.float32(0))[0])[1]
        return daily

    return jax.vmap(two_laps, in_axes=1, out_axes=1)(systems)
