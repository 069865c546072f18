"""The cheapest system for periods known in advance (Sun et al. 2019, sections 3.2 and 7.2)."""

import numpy as np

from firmsun.arrays import Floats
from firmsun.errors import FirmsunError, InfeasibleError
from firmsun.scenarios.periods import Scenarios
from firmsun.settings.sizing import CostSettings, SizingSettings
from firmsun.sizing.chebyshev import Sizing
from firmsun.sizing.curves import Curves


def costliest_optimum(scenarios: Scenarios, curves: Curves, settings: SizingSettings) -> Sizing:
    """Size each period alone and take the costliest: the paper's non-boosting method.

    A loss-of-load target would make the program a mixed-integer one with a binary for each
    step, so its optima are read from the sizing curves.
    """
    if settings.metric == "eue":
        periods = zip(scenarios.load_kw.T, scenarios.pv_kw_per_kw.T, strict=True)
        optima = [linear_optimum(*period, scenarios.step_h, settings) for period in periods]
    else:
        lines = zip(curves.pv_kw, curves.battery_kwh, strict=True)
        optima = [cheapest_on_curve(*line, settings) for line in lines]
    return max(optima, key=lambda optimum: optimum.cost)


def linear_optimum(
    load_kw: Floats, pv_kw_per_kw: Floats, step_h: float, settings: SizingSettings
) -> Sizing:
    """Problem (1) to (10) for an unmet-energy target.

    Constraint (8), which forbids charging while discharging, is dropped to leave a linear
    program: curtailing is free, so doing both never helps.
    """
    import cvxpy as cp

    battery = settings.battery
    pv_kw, battery_kwh = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    charge, discharge, direct, unmet, stored = (
        cp.Variable(len(load_kw), nonneg=True) for _ in range(5)
    )
    capacity = battery.end_of_life_share * battery_kwh
    gain = step_h * (battery.charge_efficiency * charge - battery.discharge_factor * discharge)
    constraints = [
        charge + direct <= pv_kw_per_kw.astype(float) * settings.pv_end_of_life_share * pv_kw,
        direct + discharge + unmet == load_kw,
        stored[0] == battery.initial_share * capacity + gain[0],
        stored[1:] == stored[:-1] + gain[1:],
        stored >= battery.floor_slope_h * discharge + battery.floor_share * capacity,
        stored <= battery.ceiling_slope_h * charge + battery.ceiling_share * capacity,
        charge <= battery.charge_rate_per_h * capacity,
        discharge <= battery.discharge_rate_per_h * capacity,
        cp.sum(unmet) <= settings.target * load_kw.sum(dtype=float),
    ]
    for size, limit in ((pv_kw, settings.max_pv_kw), (battery_kwh, settings.max_battery_kwh)):
        if limit is not None:
            constraints.append(size <= limit)
    price_ratio = settings.battery_cost / settings.pv_cost
    problem = cp.Problem(cp.Minimize(pv_kw + price_ratio * battery_kwh), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise _beyond_limits(settings)
    if problem.status != cp.OPTIMAL:
        raise FirmsunError(f"the solver ended with status {problem.status}; try another method")
    return _priced(float(pv_kw.value), float(battery_kwh.value), settings)


def cheapest_on_curve(pv_kw: Floats, battery_kwh: Floats, settings: CostSettings) -> Sizing:
    """The cheapest point of one sizing curve within the limits."""
    max_kw, max_kwh = settings.max_pv_kw or np.inf, settings.max_battery_kwh or np.inf
    at_roof_kwh = np.interp(max_kw, pv_kw[::-1], battery_kwh[::-1], left=np.inf)
    if np.isinf(at_roof_kwh) or at_roof_kwh > max_kwh:
        raise _beyond_limits(settings)
    options_kwh = np.clip(battery_kwh.astype(float), at_roof_kwh, max_kwh)
    options_kw = np.interp(options_kwh, battery_kwh, pv_kw)
    best = np.argmin(settings.pv_cost * options_kw + settings.battery_cost * options_kwh)
    return _priced(float(options_kw[best]), float(options_kwh[best]), settings)


def _priced(pv_kw: float, battery_kwh: float, settings: CostSettings) -> Sizing:
    cost = settings.pv_cost * pv_kw + settings.battery_cost * battery_kwh
    return Sizing(pv_kw=pv_kw, battery_kwh=battery_kwh, cost=cost)


def _beyond_limits(settings: CostSettings) -> InfeasibleError:
    limits = []
    if settings.max_pv_kw:
        limits.append(f"the roof limit of {settings.max_pv_kw:g} kW (max_pv_kw)")
    if settings.max_battery_kwh:
        limits.append(f"the battery limit of {settings.max_battery_kwh:g} kWh (max_battery_kwh)")
    return InfeasibleError(f"no system within {' and '.join(limits)} meets the target")
