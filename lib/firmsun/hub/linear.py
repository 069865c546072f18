"""The energy hub as one linear program in cvxpy: the reference model."""

from typing import Any

import numpy as np

from firmsun.bills.linear import bill_program
from firmsun.hub.model import Flows, Hub, System
from firmsun.model import FirmsunError, battery_constraints


def solve_linear(hub: Hub, carbon_limit_kg: float = np.inf) -> System | None:
    """Equations 1 to 6 of Ledee et al., with the signs of 2 corrected; None if infeasible."""
    import cvxpy as cp

    settings, grid = hub.settings, hub.planned
    sizes = cp.Variable(2, nonneg=True)
    pv, bought, sold, charge, discharge, stored = (
        cp.Variable(len(hub.load_kw), nonneg=True) for _ in range(6)
    )
    before = cp.hstack([stored[-1:], stored[:-1]])
    constraints = [
        pv + bought + discharge == hub.load_kw + charge + sold,
        *battery_constraints(
            hub.battery, hub.step_h, sizes[1], (charge, discharge), before, stored
        ),
        pv <= hub.pv_kw_per_kw * sizes[0],
        sold <= hub.max_export_kw,
        sizes <= np.array(hub.size_limits),
    ]
    if (premium := hub.is_premium).any():
        constraints.append(sold[premium] <= hub.pv_kw_per_kw[premium] * sizes[0])
    if hub.holds.any():
        constraints += [discharge[hub.holds] == 0, discharge <= hub.load_kw + sold]
    if settings.off_grid:
        constraints.append(bought == 0)
    elif np.isfinite(carbon_limit_kg):
        carbon = grid.carbon_kg @ (bought - settings.export_carbon_share * sold)
        constraints.append(hub.hours_a_year * carbon <= carbon_limit_kg)
    if hub.billing:
        bills, billed = bill_program(hub.billing, bought, sold)
        bill, constraints = bills * 12 / len(hub.billing.fixed), constraints + billed
    else:
        bill = hub.hours_a_year * (grid.import_price @ bought - grid.export_price @ sold)
    running = bill + hub.hours_a_year * settings.pv_upkeep_per_kwh * cp.sum(pv)
    if not _solved(
        cp.Problem(cp.Minimize(np.array(hub.costs.annualised) @ sizes + running), constraints)
    ):
        return None
    flows = Flows(*(np.maximum(flow.value, 0) for flow in (pv, bought, sold, charge, discharge)))
    pv_kw, battery_kwh = np.maximum(sizes.value, 0).tolist()
    return System(pv_kw, battery_kwh, hub.netted(flows))


def _solved(problem: Any) -> bool:
    problem.solve(solver="HIGHS")
    if problem.status not in ("optimal", "infeasible"):
        raise FirmsunError(f"HiGHS ended with status {problem.status}; try the solver `planes`")
    return bool(problem.status == "optimal")
