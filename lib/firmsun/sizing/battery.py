"""One step of the Model 1* battery under the greedy policy, in jax.

Model 1* bounds the energy by `u1 * discharge + v1 * B <= E <= u2 * charge + v2 * B`. Solved for
power over a step of `dt` hours, the battery takes at most `(v2 * B - E) / (eta_c * dt - u2)` and
gives at most `(E - v1 * B) / (eta_d * dt + u1)`, beside its rate limits.

Powers here are per kWh of capacity and positive on charge. The state is the second bound with
its sign, `reach`, not the energy: that form needs the fewest operations.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from firmsun.settings.sizing import Battery


class StepModel(NamedTuple):
    """A battery's constants for one length of step."""

    initial_reach: float
    lowest_power: float
    highest_power: float
    room_when_empty: float
    room_per_reach: float
    reach_per_charge: float
    reach_per_discharge: float
    share_per_reach: float


def step_model(battery: Battery, step_h: float) -> StepModel:
    """Restate a battery in terms of `reach = -(E / B - v1) / (eta_d * dt + u1)`."""
    draining_h = battery.discharge_factor * step_h + battery.floor_slope_h
    filling_h = battery.charge_efficiency * step_h - battery.ceiling_slope_h
    return StepModel(
        initial_reach=-(battery.initial_share - battery.floor_share) / draining_h,
        lowest_power=-battery.discharge_rate_per_h,
        highest_power=battery.charge_rate_per_h,
        room_when_empty=(battery.ceiling_share - battery.floor_share) / filling_h,
        room_per_reach=draining_h / filling_h,
        reach_per_charge=-battery.charge_efficiency * step_h / draining_h,
        reach_per_discharge=-battery.discharge_factor * step_h / draining_h,
        share_per_reach=-draining_h,
    )


def step(model: StepModel, reach: Array, surplus: Array) -> tuple[Array, Array, Array]:
    """Store or cover as much of `surplus` as possible: the next reach, the power, the unmet."""
    lowest = jnp.maximum(model.lowest_power, reach)
    highest = jnp.minimum(model.highest_power, model.room_when_empty + model.room_per_reach * reach)
    power = jnp.maximum(jnp.minimum(surplus, highest), lowest)
    # As eta_c <= 1 <= eta_d, the larger product is the one that applies.
    change = jnp.maximum(power * model.reach_per_charge, power * model.reach_per_discharge)
    return reach + change, power, jnp.maximum(lowest - surplus, 0.0)
