"""Run a system through periods: the score of many at once, or one step by step."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from firmsun.model import (
    Floats,
    InputError,
    Note,
    StepCoefficients,
    Trace,
    as_trace,
    step_coefficients,
    typed,
)
from firmsun.scenarios.periods import Scenarios
from firmsun.settings.sizing import Metric, SizingSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Scenarios run in blocks of one width, so no home needs a compilation of its own.
LANES = 512
# Shares of the mean load: the shortfall that is only float32 rounding, and the battery that
# stands for none (powers are per kWh of it).
_ROUNDING = 1e-5
_NO_BATTERY_H = 1e-9
# Inputs are finite, so minimum and maximum need not propagate NaN; region analysis saves a copy
# of the state in each step.
_COMPILER_OPTIONS = {
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_copy_insertion_use_region_analysis": True,
}


def _step(model: StepCoefficients, limit: Array, surplus: Array) -> tuple[Array, Array, Array]:
    """Store or cover all of `surplus` that it can: the next discharge limit, power, and unmet."""
    limit *= model.retention
    lowest = jnp.maximum(model.lowest_power, limit)
    highest = jnp.minimum(model.highest_power, model.room_when_empty + model.room_per_limit * limit)
    power = jnp.maximum(jnp.minimum(surplus, highest), lowest)
    # As eta_c <= 1 <= eta_d, the larger product is the one that applies.
    change = jnp.maximum(power * model.limit_per_charge, power * model.limit_per_discharge)
    return limit + change, power, jnp.maximum(lowest - surplus, 0.0)


@partial(jax.jit, static_argnames="metric", compiler_options=_COMPILER_OPTIONS)
def _shortfall(
    model: StepCoefficients, load_kw: Array, pv_kw_per_kw: Array, systems: Array, metric: Metric
) -> Array:
    """For each lane, the sum of unmet power per kWh of battery, or the count of short steps."""

    def period(load_kw: Array, pv_kw_per_kw: Array, system: Array) -> Array:
        pv_kw_per_kwh, per_kwh, rounding = system

        def advance(
            state: tuple[Array, Array], now: tuple[Array, Array]
        ) -> tuple[tuple[Array, Array], None]:
            limit, _, unmet = _step(model, state[0], now[1] * pv_kw_per_kwh - now[0] * per_kwh)
            short = unmet if metric == "eue" else jnp.where(unmet > rounding, 1.0, 0.0)
            return (limit, state[1] + short), None

        start = (jnp.float32(model.initial_limit), jnp.float32(0))
        total: Array = jax.lax.scan(advance, start, (load_kw, pv_kw_per_kw))[0][1]
        return total

    return jax.vmap(period, in_axes=1)(load_kw, pv_kw_per_kw, systems)


class Simulator:
    """Scores systems on fixed scenarios, by the settings' metric, battery and derating."""

    def __init__(self, scenarios: Scenarios, settings: SizingSettings) -> None:
        self.steps, self.count = scenarios.load_kw.shape
        self.mean_load_kw = scenarios.load_kw.mean(axis=0, dtype=np.float64)
        self._settings = settings
        self._model = jax.device_put(step_coefficients(settings.battery, scenarios.step_h))
        self._blocks = [
            (jnp.asarray(load_kw), jnp.asarray(pv_kw_per_kw))
            for load_kw, pv_kw_per_kw in zip(
                _in_blocks(scenarios.load_kw), _in_blocks(scenarios.pv_kw_per_kw), strict=True
            )
        ]

    def __call__(self, pv_kw: Floats | float, battery_kwh: Floats | float) -> Floats:
        """Each scenario's metric, for one system or for a system of its own."""
        settings = self._settings
        load_kw = np.maximum(self.mean_load_kw, 1e-12)
        capacity_kwh = _capacity_kwh(battery_kwh, load_kw, settings)
        systems = np.empty((3, self.count))
        systems[0] = pv_kw * settings.pv_end_of_life_share
        systems[1] = 1
        systems[2] = _ROUNDING * load_kw
        blocks = [
            _shortfall(self._model, *traces, lanes, settings.metric)
            for traces, lanes in zip(self._blocks, _in_blocks(systems / capacity_kwh), strict=True)
        ]
        per_step: Floats = np.concatenate(blocks, dtype=np.float64)[: self.count] / self.steps
        return per_step * capacity_kwh / load_kw if settings.metric == "eue" else per_step


def _capacity_kwh(battery_kwh: Floats | float, load_kw: Floats, settings: SizingSettings) -> Floats:
    worn_kwh = battery_kwh * settings.battery.end_of_life_share
    return np.asarray(np.maximum(worn_kwh, _NO_BATTERY_H * load_kw))


def _in_blocks(values: Floats) -> list[Floats]:
    blocks: list[Floats] = []
    for first in range(0, values.shape[1], LANES):
        lanes = values[:, first : first + LANES]
        blocks.append(np.zeros((len(values), LANES), np.float32))
        blocks[-1][:, : lanes.shape[1]] = lanes
    return blocks


@jax.jit
def _dispatch(model: StepCoefficients, surplus: Array) -> tuple[Array, Array, Array]:
    def advance(limit: Array, now: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        outcome = _step(model, limit, now)
        return outcome[0], outcome

    return jax.lax.scan(advance, jnp.float32(model.initial_limit), surplus)[1]


@typed
def simulate(
    trace: "Trace | pd.DataFrame",
    *,
    pv_kw: float,
    battery_kwh: float,
    settings: SizingSettings | None = None,
) -> "xr.Dataset":
    """Run one system through a trace, step by step.

    Parameters
    ----------
    trace : Trace or pandas.DataFrame
        One home; see `firmsun.Trace.from_pandas`.
    pv_kw : float
        The array. [kW]
    battery_kwh : float
        The battery. [kWh]
    settings : SizingSettings, optional
        Gives the battery's model and its first state of charge, and the end-of-life shares.

    Returns
    -------
    xarray.Dataset
        Load, solar, charging, discharging, curtailed and unmet power [kW] and the charge [kWh] by
        ``time``; the share of energy unmet, ``eue``; and the loss-of-load probability, ``lolp``.

    Notes
    -----
    Solar serves the load first, then charges the battery; the rest is curtailed. Solved for power,
    Model 1* (see `firmsun.Battery`) allows in a step of dt hours, beside its rate limits::

        Pc <= (v2 * B - E) / (eta_c * dt - u2),    Pd <= (E - v1 * B) / (eta_d * dt + u1)

    References
    ----------
    .. [1] Sun, Kazhamiaka, Keshav and Rosenberg, "Using Synthetic Traces for Robust Energy System
       Sizing", e-Energy 2019.
    """
    import xarray as xr

    trace, settings = as_trace(trace), settings or SizingSettings()
    if not (0 <= pv_kw < np.inf and 0 <= battery_kwh < np.inf):
        raise InputError("pv_kw and battery_kwh must be finite and 0 or more")
    load_kw = trace.load_kw.astype(np.float64)
    solar_kw = trace.pv_kw_per_kw.astype(np.float64) * pv_kw * settings.pv_end_of_life_share
    if not np.isfinite(load_kw + solar_kw).all() or not load_kw.any():
        raise InputError(Note("cannot_simulate", home=trace.home))
    model = step_coefficients(settings.battery, trace.step_minutes / 60)
    capacity_kwh = _capacity_kwh(battery_kwh, load_kw.mean(), settings)
    limit, power_kw, unmet_kw = (
        np.asarray(values, np.float64) * capacity_kwh
        for values in _dispatch(model, jnp.asarray((solar_kw - load_kw) / capacity_kwh))
    )
    flows = {
        "load_kw": load_kw,
        "solar_kw": solar_kw,
        "charge_kw": np.maximum(power_kw, 0),
        "discharge_kw": np.maximum(-power_kw, 0),
        "curtailed_kw": np.maximum(solar_kw - load_kw - power_kw, 0),
        "unmet_kw": unmet_kw,
    }
    stored_kwh = limit * model.share_per_limit + settings.battery.floor_share * capacity_kwh
    return xr.Dataset(
        {
            **{name: ("time", values, {"units": "kW"}) for name, values in flows.items()},
            "stored_kwh": ("time", stored_kwh, {"units": "kWh"}),
            "eue": ((), unmet_kw.sum() / load_kw.sum(), {"units": "1"}),
            "lolp": ((), np.mean(unmet_kw > _ROUNDING * load_kw.mean()), {"units": "1"}),
        },
        {"time": trace.times},
    )
