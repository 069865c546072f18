"""A car's charging under one system, so that the site can be taken as a plain load."""

from dataclasses import replace

import numpy as np

from firmsun.kernels.compiler import compiled, inlined
from firmsun.model import (
    Floats,
    StepCoefficients,
    Trace,
    car_step,
    car_steps,
    greedy_step,
    step_coefficients,
)
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.simulation import usable_kwh

_step, (_before, _after) = inlined(greedy_step(min, max)), map(inlined, car_step(min, max))


def with_car_run(trace: Trace, pv_kw: float, battery_kwh: float, settings: SizingSettings) -> Trace:
    """The site whose load has the car as it charges, and gives back, beside this system."""
    if trace.car is None or trace.car.charging == "at-once":
        return trace
    car = np.array(car_steps(trace.car, trace.calendar))
    household_kw = trace.load_kw - car[0]
    surplus_kw = np.nan_to_num(
        pv_kw * settings.pv_end_of_life_share * trace.pv_kw_per_kw - household_kw
    )
    capacity_kwh = usable_kwh(battery_kwh, np.abs(surplus_kw).mean() + 1e-12, settings)
    model = step_coefficients(settings.battery, trace.calendar.step_h)
    car_kw = _car_power(model, car / capacity_kwh, surplus_kw / capacity_kwh) * capacity_kwh
    return replace(trace, load_kw=np.maximum(household_kw + car_kw, 0), car=None)


@compiled
def _car_power(model: StepCoefficients, car: Floats, surplus: Floats) -> Floats:
    """The car's power in each step, per kWh of battery. It moves before and after the battery."""
    powers, limit, balance = np.empty(len(surplus)), model.initial_limit, 0.0
    for step, now in enumerate(surplus):
        limits = car[0, step], car[1, step], car[2, step], car[3, step], car[4, step]
        balance, power = _before(limits, balance, now)
        limit, stored, _ = _step(model, limit, now - power)
        balance, powers[step] = _after(limits, balance, now - power - stored, power)
    return powers
