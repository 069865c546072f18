"""The energy hub as one linear program in cvxpy: the reference model."""

from typing import Any

import numpy as np

from firmsun.bills.linear import bill_program
from firmsun.hub.model import Flows, Problem, System
from firmsun.model import FirmsunError, battery_constraints


def solve_linear(problem: Problem, carbon_limit_kg: float = np.inf) -> System | None:
    """Equations 1 to 6 of Ledee et al., with the signs of 2 corrected; None if infeasible."""
    import cvxpy as cp

    settings, grid = problem.settings, problem.planned
    sizes = cp.Variable(2, nonneg=True)
    pv, bought, sold, charge, discharge, stored = (
        cp.Variable(len(problem.load_kw), nonneg=True) for _ in range(6)
    )
    before = cp.hstack([stored[-1:], stored[:-1]])
    constraints = [
        pv + bought + discharge == problem.load_kw + charge + sold,
        *battery_constraints(
            problem.battery, problem.step_h, sizes[1], (charge, discharge), before, stored
        ),
        pv <= problem.pv_kw_per_kw * sizes[0],
        sold <= problem.max_export_kw,
        sizes <= problem.size_limits,
    ]
    if (premium := problem.is_premium).any():
        constraints.append(sold[premium] <= problem.pv_kw_per_kw[premium] * sizes[0])
    if problem.holds.any():
        constraints += [discharge[problem.holds] == 0, discharge <= problem.load_kw + sold]
    if settings.off_grid:
        constraints.append(bought == 0)
    elif np.isfinite(carbon_limit_kg):
        carbon = grid.carbon_kg @ (bought - settings.export_carbon_share * sold)
        constraints.append(problem.hours_per_year * carbon <= carbon_limit_kg)
    if problem.needs_billing:
        bills, billed = bill_program(problem.home.grid.billing, bought, sold)
        bill, constraints = bills / problem.home.billed_years, constraints + billed
    else:
        bill = problem.hours_per_year * (grid.import_price @ bought - grid.export_price @ sold)
    running = bill + problem.hours_per_year * problem.solar_price * cp.sum(pv)
    if not _solved(cp.Problem(cp.Minimize(problem.size_costs @ sizes + running), constraints)):
        return None
    flows = Flows(*(np.maximum(flow.value, 0) for flow in (pv, bought, sold, charge, discharge)))
    pv_kw, battery_kwh = np.maximum(sizes.value, 0).tolist()
    return System(pv_kw, battery_kwh, problem.netted(flows))


def _solved(program: Any) -> bool:
    program.solve(solver="HIGHS")
    if program.status not in ("optimal", "infeasible"):
        raise FirmsunError(f"HiGHS ended with status {program.status}; try the solver `planes`")
    return bool(program.status == "optimal")
