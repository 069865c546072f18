"""The cheapest system for periods known in advance (Sun et al. 2019, sections 3.2 and 7.2)."""

import numpy as np

from firmsun.model import FirmsunError, Floats, battery_constraints
from firmsun.scenarios.periods import Scenarios
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.curves import Curves
from firmsun.sizing.frontiers import beyond_limits, cheapest, cheapest_on_curve
from firmsun.sizing.result import Frontier, Sizing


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
    before = cp.hstack([battery.initial_share * capacity, stored[:-1]])
    constraints = [
        charge + direct <= pv_kw_per_kw.astype(float) * settings.pv_end_of_life_share * pv_kw,
        direct + discharge + unmet == load_kw,
        *battery_constraints(battery, step_h, capacity, (charge, discharge), before, stored),
        cp.sum(unmet) <= settings.target * load_kw.sum(dtype=float),
    ]
    for size, limit in ((pv_kw, settings.max_pv_kw), (battery_kwh, settings.max_battery_kwh)):
        if limit is not None:
            constraints.append(size <= limit)
    price_ratio = settings.battery_cost / settings.pv_cost
    problem = cp.Problem(cp.Minimize(pv_kw + price_ratio * battery_kwh), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise beyond_limits(settings)
    if problem.status != cp.OPTIMAL:
        raise FirmsunError(f"the solver ended with status {problem.status}; try another method")
    return cheapest(
        Frontier(np.atleast_1d(battery_kwh.value), np.atleast_1d(pv_kw.value)), settings
    )
