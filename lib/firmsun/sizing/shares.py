"""How much a kW in each step adds to a site's size: the gradient that shares a group's cost out.

The size is homogeneous of degree one in the load, so by Euler's theorem the members' loads,
weighted by this gradient, add up to the whole (the Aumann-Shapley rule).
"""

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, Trace, first_midnight, prepare_home, step_from
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.calibration import margins_of
from firmsun.sizing.flows import dispatch_kw
from firmsun.sizing.required import required_sizes_kw
from firmsun.sizing.seasonal import daily_kwh_per_kw
from firmsun.sizing.simulation import running_years

_WINDOWS, _RUN_IN_DAYS = 32, 30
# A target of zero is met on an edge, where the gradient is that of a single step.
_LEAST_TARGET = 0.005


def load_weights(
    trace: Trace, pv_kw: float, battery_kwh: float, settings: SizingSettings
) -> Floats:
    """By step, adding to 1 with the trace's own load. For any metric, it is unmet energy's."""
    target = max(settings.target, _LEAST_TARGET)
    settings = settings.model_copy(update={"metric": "eue", "target": target, "calibration": None})
    home, ray = prepare_home(trace), np.array([max(battery_kwh, 1e-6) / pv_kw])
    years = home.cyclic_years()
    required_kw = np.concatenate(
        [required_sizes_kw(y, ray)[:, 0] for y in running_years(home, settings)]
    )
    # A window counts by how likely another year is to bring it to the very edge of the size.
    shift, spread = margins_of(settings, home.households).at(ray / daily_kwh_per_kw(home))
    room = np.log(pv_kw / np.maximum(required_kw, 1e-12)) - shift
    counted = np.cumsum((2 * spread**2 + room**2) ** -1.5)
    starts = [(days, day) for days in years for day in range(len(days))]
    by_day = np.zeros(home.load_kw.shape)
    for window in np.searchsorted(counted, (np.arange(_WINDOWS) + 0.5) / _WINDOWS * counted[-1]):
        (year, first), window_kw = starts[window], required_kw[window]
        days = year[np.arange(first - _RUN_IN_DAYS, first + settings.period_days) % len(year)]
        load_kw = home.load_kw[days].astype(np.float64)
        surplus_kw = (
            window_kw * settings.pv_end_of_life_share * home.pv_kw_per_kw[days] - load_kw
        ).ravel()
        _, power_kw, unmet_kw = dispatch_kw(surplus_kw, window_kw * ray[0], home.step_h, settings)
        counts = np.repeat(np.arange(len(days)) >= _RUN_IN_DAYS, home.steps_per_day) * 1.0
        battery = settings.battery
        unmet = _unmet_per_kw(
            surplus_kw,
            power_kw,
            unmet_kw,
            counts,
            battery.charge_efficiency,
            battery.discharge_factor,
        )
        gradient = (unmet - target * counts).reshape(load_kw.shape)
        np.add.at(by_day, days, gradient / max(float((gradient * load_kw).sum()), 1e-12) / _WINDOWS)
    weights, midnight = np.zeros(len(trace.load_kw)), first_midnight(trace.calendar)
    firsts = (
        step_from(trace.calendar, midnight)
        + (home.dates - midnight).astype(int) * home.steps_per_day
    )
    weights[firsts[:, None] + np.arange(home.steps_per_day)[None]] = by_day
    return weights


@compiled
def _unmet_per_kw(
    surplus_kw: Floats,
    power_kw: Floats,
    unmet_kw: Floats,
    counts: Floats,
    stored: float,
    drawn: float,
) -> Floats:
    """The unmet kW that a further kW of load in each step causes, within the steps that count.

    Going backwards, a stored kWh has the value of the next shortfall that it would prevent. That
    value is 0 if solar is spilt first, as the battery would have been filled anyway.
    """
    gradient, value = np.zeros(len(surplus_kw)), 0.0
    for step in range(len(gradient) - 1, -1, -1):
        if unmet_kw[step] > 1e-9:
            gradient[step], value = counts[step], counts[step] / drawn
        elif surplus_kw[step] > power_kw[step] + 1e-9:
            value = 0.0
        else:
            gradient[step] = value * (stored if power_kw[step] > 0 else drawn)
    return gradient
