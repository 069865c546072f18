"""Run one system through a trace, step by step."""

from typing import TYPE_CHECKING

import numba
import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import (
    Floats,
    InputError,
    Note,
    StepCoefficients,
    Trace,
    as_trace,
    greedy_step,
    grown,
    step_coefficients,
    typed,
)
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.cars import with_car_run
from firmsun.sizing.simulation import ROUNDING, usable_kwh

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_step = numba.njit(greedy_step(min, max))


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
    trace = with_car_run(grown(trace, settings), pv_kw, battery_kwh, settings)
    load_kw = trace.load_kw.astype(np.float64)
    solar_kw = trace.pv_kw_per_kw.astype(np.float64) * pv_kw * settings.pv_end_of_life_share
    if not np.isfinite(load_kw + solar_kw).all() or not load_kw.any():
        raise InputError(Note("cannot_simulate", home=trace.home))
    stored_kwh, power_kw, unmet_kw = dispatch_kw(
        solar_kw - load_kw, battery_kwh, trace.step_minutes / 60, settings
    )
    flows = {
        "load_kw": load_kw,
        "solar_kw": solar_kw,
        "charge_kw": np.maximum(power_kw, 0),
        "discharge_kw": np.maximum(-power_kw, 0),
        "curtailed_kw": np.maximum(solar_kw - load_kw - power_kw, 0),
        "unmet_kw": unmet_kw,
    }
    return xr.Dataset(
        {
            **{name: ("time", values, {"units": "kW"}) for name, values in flows.items()},
            "stored_kwh": ("time", stored_kwh, {"units": "kWh"}),
            "eue": ((), unmet_kw.sum() / load_kw.sum(), {"units": "1"}),
            "lolp": ((), np.mean(unmet_kw > ROUNDING * load_kw.mean()), {"units": "1"}),
        },
        {"time": trace.times},
    )


def dispatch_kw(
    surplus_kw: Floats, battery_kwh: float, step_h: float, settings: SizingSettings
) -> tuple[Floats, Floats, Floats]:
    """The charge in kWh after each step, the battery's power, and the unmet power."""
    model = step_coefficients(settings.battery, step_h)
    capacity_kwh = usable_kwh(battery_kwh, np.abs(surplus_kw).mean() + 1e-12, settings)
    limit, power_kw, unmet_kw = _dispatch(model, surplus_kw / capacity_kwh) * capacity_kwh
    floor_kwh = settings.battery.floor_share * capacity_kwh
    return limit * model.share_per_limit + floor_kwh, power_kw, unmet_kw


@compiled
def _dispatch(model: StepCoefficients, surplus: Floats) -> Floats:
    """The discharge limit, the battery's power and the unmet power in each step."""
    outcome, limit = np.empty((3, len(surplus))), model.initial_limit
    for step, now in enumerate(surplus):
        limit, outcome[1, step], outcome[2, step] = _step(model, limit, now)
        outcome[0, step] = limit
    return outcome
