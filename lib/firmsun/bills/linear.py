"""A bill in a linear program, and the tariffs for which that is exact."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from firmsun.model import Billing, Floats, Ints, Note, RateSheet

_ALIKE = 1e-4  # rate sheets are rounded to a hundredth of a cent


def not_linear(rates: RateSheet) -> Iterator[Note]:
    """Each reason why the bill is not convex in the flows."""
    energy, is_net = rates.energy, rates.export_rule == "net-metering"
    rises = np.diff(energy.prices, axis=1)
    if rates.minimum_per_month or rates.minimum_per_day or rates.minimum_per_year:
        yield Note("nonlinear_minimum")
    if any((np.diff(c.prices, prepend=0, axis=1) < 0).any() for c in rates.demands):
        yield Note("nonlinear_falling_tiers")
    sells = np.zeros((1, 1)) if rates.sell_prices is None else rates.sell_prices
    if (rises < 0).any() or np.diff(sells, axis=1).any():
        yield Note("nonlinear_falling_tiers")
    steps = np.hstack([rises, np.where(rises > 0, energy.limits[:, :-1], 0)])
    if any(
        np.ptp(steps[np.unique(month)], axis=0).max(initial=0) > _ALIKE for month in energy.schedule
    ):
        yield Note("nonlinear_shared_tiers")
    # Credits must be spent at once, where a program would keep them for a dearer month.
    months, periods = np.nonzero((credit_successors := energy.credit_successors()) >= 0)
    used = [p in energy.schedule[m] for m, p in zip(months, periods, strict=True)]
    dearer = energy.prices[credit_successors[months, periods], 0] > energy.prices[periods, 0]
    held = np.unique(energy.schedule)
    most_paid = energy.prices[held[0], 0] if len(held) == 1 else 0
    if is_net and (rises.any() or dearer[used].any() or not 0 <= rates.surplus_price <= most_paid):
        yield Note("nonlinear_credits")


def is_by_step(rates: RateSheet) -> bool:
    """Whether two prices in each step say all but the fixed charges."""
    is_tiered = np.diff(rates.energy.prices, axis=1).any()
    return not (is_tiered or rates.demands or rates.export_rule == "net-metering")


def bill_program(billing: Billing, bought_kw: Any, sold_kw: Any) -> tuple[Any, list[Any]]:
    """The sum of all months' bills as a cvxpy expression, and its constraints.

    For a tariff that is `not_linear`, minimum charges are left out and credits may be kept back.
    """
    import cvxpy as cp
    from scipy import sparse

    months, periods, tiers = billing.limits_kwh.shape
    cell, steps = billing.month.astype(int) * periods + billing.period, len(billing.month)
    sums = sparse.csr_array(
        (np.full(steps, billing.step_h), (cell, range(steps))), (months * periods, steps)
    )
    billed_kwh, sold_kwh, constraints = sums @ bought_kw, sums @ sold_kw, []
    cost = billing.fixed.sum()
    if billing.is_net_metering:
        net_kwh = billed_kwh - sold_kwh
        billed_kwh, credit_kwh = (
            cp.Variable(months * periods, name, nonneg=True) for name in ("billed", "credit")
        )
        constraints.append(billed_kwh - credit_kwh == net_kwh - _credit_carry(billing) @ credit_kwh)
        in_december = np.repeat(np.arange(months) % 12 == 11, periods)
        cost -= billing.surplus_price * in_december @ credit_kwh
    else:
        cost -= np.tile(billing.sell_prices[:, 0], months) @ sold_kwh
    cost += np.tile(billing.prices[:, 0], months) @ billed_kwh
    total_kwh = cp.sum(cp.reshape(billed_kwh, (months, periods), "C"), axis=1)
    usual = np.bincount(cell, minlength=months * periods).reshape(months, periods).argmax(axis=1)
    limits_kwh = billing.limits_kwh[np.arange(months), usual]
    cost += _upper_tiers(total_kwh, limits_kwh, billing.prices[usual]) if tiers > 1 else 0
    if len(billing.import_prices):
        net_kw = bought_kw - sold_kw if billing.is_net_metering else bought_kw
        cost += billing.step_h * billing.import_prices @ net_kw
    if len(billing.export_prices):
        cost -= billing.step_h * billing.export_prices @ sold_kw
    if rows := len(billing.demand_prices):
        peaks_kw = cp.Variable(months * rows, nonneg=True)
        for row in billing.demand_period:
            if len(within := np.flatnonzero(row >= 0)):
                peak_of_step = billing.month[within].astype(int) * rows + row[within]
                constraints.append(bought_kw[within] <= peaks_kw[peak_of_step])
        limits_kw, prices = (
            np.tile(t, (months, 1)) for t in (billing.demand_limits_kw, billing.demand_prices)
        )
        cost += prices[:, 0] @ peaks_kw + _upper_tiers(peaks_kw, limits_kw, prices)
    return cost, constraints


def _upper_tiers(amounts: Any, limits: Floats, prices: Floats) -> Any:
    import cvxpy as cp

    rises, starts = np.diff(prices, axis=1).clip(0), np.nan_to_num(limits[:, :-1], posinf=0)
    return sum(
        rise @ cp.pos(amounts - start) for rise, start in zip(rises.T, starts.T, strict=True)
    )


def _credit_carry(billing: Billing) -> Any:
    """The matrix that takes each period's credit to the period that may spend it next month."""
    from scipy import sparse

    months, periods = billing.limits_kwh.shape[:2]
    credit_successors: Ints = np.tile(billing.credit_successors, (months // 12, 1))
    month, period = np.nonzero(credit_successors >= 0)
    places = ((month + 1) * periods + credit_successors[month, period], month * periods + period)
    return sparse.csr_array((np.ones(len(month)), places), (months * periods,) * 2)
