"""The threshold algorithm (Remark 1 of Chen et al.), in jax.

A battery charges while a further kWh is worth more than it costs, and discharges while its last
kWh is worth less than it earns. That worth is the paper's shadow price `mu`. One pass backwards
finds it for every level of charge at once, so no search for `mu` is needed.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.arbitrage.battery import Lattice, Quotes, Reach
from firmsun.arrays import Floats, Ints

# Nothing here is NaN. A loop over small arrays runs several times faster compiled as one function.
COMPILER_OPTIONS = {
    "xla_cpu_enable_fast_min_max": True,
}


class Thresholds(NamedTuple):
    """For each step, the level of the lattice to charge up to, and that to discharge down to."""

    charge_to: Ints
    discharge_to: Ints


def step_back(worth: Array, buy: Array, sell: Array, reach: Reach) -> Array:
    """The worth of each segment (the first axis) before a trade, from its worth after it.

    `worth'(b) = clip(clip(worth(b), sell, buy), worth(b + rise), worth(b - fall))`, where
    `sell <= buy`.
    """
    rest = [(0, 0)] * (worth.ndim - 1)
    above = jnp.pad(worth, [(0, reach.up), *rest], constant_values=-jnp.inf)[reach.up :]
    below = jnp.pad(worth, [(reach.down, 0), *rest], constant_values=jnp.inf)[: len(worth)]
    return jnp.clip(jnp.clip(worth, sell, buy), above, below)


def thresholds_at(worth: Floats, now: Quotes) -> Thresholds:
    """The decisions for `worth[segment, step]` after each step's trade. On a tie, do nothing."""
    return Thresholds((worth > now.buy).sum(axis=0), (worth >= now.sell).sum(axis=0))


def known_price_thresholds(known: Quotes, levels: Lattice) -> Thresholds:
    """The optimal decisions if `sell <= buy` in every step."""
    with jax.enable_x64(True):
        return Thresholds(*map(np.asarray, _backward(levels.end_worth(), *known, levels.reach)))


def follow(thresholds: Thresholds, levels: Lattice) -> Floats:
    """The charge in kWh after each step. The end charge overrides the last decisions."""
    steps_left = np.arange(len(thresholds.charge_to))[::-1]
    least_kwh = levels.end_kwh - levels.rise_kwh * steps_left
    low, high = (np.maximum(levels.levels_kwh[each], least_kwh) for each in thresholds)
    with jax.enable_x64(True):
        return np.asarray(_forward(levels.start_kwh, low, high, levels.rise_kwh, levels.fall_kwh))


@partial(jax.jit, static_argnames="reach", compiler_options=COMPILER_OPTIONS)
def _backward(end_worth: Array, buy: Array, sell: Array, reach: Reach) -> tuple[Array, Array]:
    def earlier(worth: Array, now: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        return step_back(worth, *now, reach), ((worth > now[0]).sum(), (worth >= now[1]).sum())

    return jax.lax.scan(earlier, end_worth, (buy, sell), reverse=True)[1]


@partial(jax.jit, compiler_options=COMPILER_OPTIONS)
def _forward(start: float, low: Array, high: Array, rise: float, fall: float) -> Array:
    def later(charge: Array, band: tuple[Array, Array]) -> tuple[Array, Array]:
        charge = jnp.clip(jnp.clip(charge, *band), charge - fall, charge + rise)
        return charge, charge

    return jax.lax.scan(later, jnp.asarray(start), (low, high))[1]
