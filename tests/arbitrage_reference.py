"""Arbitrage on known prices as an LP or MILP for HiGHS, written apart from the library."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def solver_profit(price, step_h, battery, *, exclusive=False):
    """The most profit. `exclusive` forbids charging and discharging in the same step."""
    steps, capacity = len(price), battery.capacity_kwh
    rise = battery.power_kw * step_h
    fall = (battery.discharge_power_kw or battery.power_kw) * step_h
    eye, none = sparse.eye_array(steps), sparse.csr_array((steps, steps))
    # Variables: charged, drawn, stored, and whether the step charges.
    balance = sparse.hstack([-eye, eye, eye - sparse.eye_array(steps, k=-1), none])
    start = np.r_[battery.start_share * capacity, np.zeros(steps - 1)]
    rules = [LinearConstraint(balance, start, start)]
    if exclusive:
        rules += [
            LinearConstraint(sparse.hstack([eye, none, none, -rise * eye]), ub=0),
            LinearConstraint(sparse.hstack([none, eye, none, fall * eye]), ub=fall),
        ]
    low = np.repeat([0, 0, battery.floor_share * capacity, 0], steps)
    low[3 * steps - 1] = (battery.end_share or battery.floor_share) * capacity
    high = np.repeat([rise, fall, battery.ceiling_share * capacity, 1], steps)
    paid = (price + battery.fee_per_mwh) / battery.charge_efficiency
    got = (price - battery.fee_per_mwh) * battery.discharge_efficiency
    found = milp(
        np.r_[paid, 1000 * battery.wear_cost_per_kwh - got, np.zeros(2 * steps)],
        constraints=rules,
        bounds=Bounds(low, high),
        integrality=np.repeat([0, 0, 0, exclusive], steps),
        options={"mip_rel_gap": 0},
    )
    return -found.fun / 1000


def checked_profit(stored_kwh, price, step_h, battery):
    """What a path of charge earns, once it is shown to keep every limit."""
    capacity, slack = battery.capacity_kwh, 1e-9 * battery.capacity_kwh
    change = np.diff(stored_kwh, prepend=battery.start_share * capacity)
    assert change.max() <= battery.power_kw * step_h + slack
    assert -change.min() <= (battery.discharge_power_kw or battery.power_kw) * step_h + slack
    assert battery.floor_share * capacity - slack <= stored_kwh.min()
    assert stored_kwh.max() <= battery.ceiling_share * capacity + slack
    assert stored_kwh[-1] >= (battery.end_share or 0) * capacity - slack
    grid = np.where(
        change > 0, change / battery.charge_efficiency, change * battery.discharge_efficiency
    )
    wear = battery.wear_cost_per_kwh * -change[change < 0].sum()
    return -(grid @ price + battery.fee_per_mwh * np.abs(grid).sum()) / 1000 - wear
