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
    if any(energy.is_per_kw):
        yield Note("nonlinear_tiers_per_kw")
    if rates.export_rule == "sell-all":
        yield Note("nonlinear_sell_all")
    if rates.credit_rule == "money" and rates.surplus_price:
        yield Note("nonlinear_surplus")
    if is_net and (rises.any() or not _are_credits_linear(rates)):
        yield Note("nonlinear_credits")


def _are_credits_linear(rates: RateSheet) -> bool:
    """Net metering spends a credit at once, where a program would keep it if that paid."""
    energy, first = rates.energy, rates.true_up_month
    prices = energy.prices[None, :, 0] + np.roll(rates.monthly_adjustments, -first)[:, None]
    prices -= rates.non_bypassable_price
    if rates.credit_rule != "kwh":
        return rates.sell_prices is None or bool((rates.sell_prices[None, :, 0] <= prices).all())
    months, periods = np.nonzero((credit_successors := energy.credit_successors(first)) >= 0)
    used = [p in energy.schedule[(m + first) % 12] for m, p in zip(months, periods, strict=True)]
    dearer = prices[months + 1, credit_successors[months, periods]] > prices[months, periods]
    held = np.unique(energy.schedule)
    most_paid = prices[:, held[0]].min() if len(held) == 1 else 0
    return not dearer[used].any() and 0 <= rates.surplus_price <= most_paid


def is_by_step(rates: RateSheet) -> bool:
    """Whether two prices in each step say all but the fixed charges."""
    is_tiered = np.diff(rates.energy.prices, axis=1).any()
    is_cash = rates.credit_rule == "cash" and rates.export_rule != "net-metering"
    return is_cash and not (is_tiered or rates.demands)


def bill_program(billing: Billing, bought_kw: Any, sold_kw: Any) -> tuple[Any, list[Any]]:
    """The sum of all months' bills as a cvxpy expression, and its constraints.

    For a tariff that is `not_linear`, minimum charges are left out and credits may be kept back.
    """
    import cvxpy as cp

    demand, constraints = _demand_charges(billing, bought_kw - sold_kw)
    if (steps := billing.netting_steps) > 1:
        net_kw, windows = bought_kw - sold_kw, _windows(len(billing.month), steps)
        bought_kw, sold_kw = (windows.T @ cp.Variable(windows.shape[0], nonneg=True) for _ in "bs")
        constraints.append(windows @ (bought_kw - sold_kw - net_kw) == 0)
    by_month, netting = _energy_balances(billing, bought_kw, sold_kw)
    by_year = _windows(len(billing.fixed), 12) @ by_month
    energy = cp.sum(
        cp.pos(by_year) if billing.credits_money and not billing.pays_leftover else by_year
    )
    non_bypassable = billing.non_bypassable_price * billing.step_h * cp.sum(bought_kw)
    return billing.fixed.sum() + demand + non_bypassable + energy, constraints + netting


def _energy_balances(billing: Billing, bought_kw: Any, sold_kw: Any) -> tuple[Any, list[Any]]:
    """Each month's energy charge less its credits."""
    import cvxpy as cp

    months, periods, tiers = billing.limits_kwh.shape
    cell = billing.month.astype(int) * periods + billing.period
    by_cell, of_month = _sums(cell, months * periods), _windows(months * periods, periods)
    prices, sell_prices = (
        np.tile(table, (months // 12, 1, 1)) for table in (billing.prices, billing.sell_prices)
    )
    billed_kwh, sold_kwh = (
        billing.step_h * by_cell @ power_kw for power_kw in (bought_kw, sold_kw)
    )
    constraints, earnings = [], sell_prices[..., 0].ravel()
    if billing.is_net_metering:
        net_kwh = billed_kwh - sold_kwh
        billed_kwh, sold_kwh = (cp.Variable(months * periods, nonneg=True) for _ in "bs")
        if billing.credits_kwh:
            net_kwh -= _credit_carry(billing) @ sold_kwh
            earnings = billing.surplus_price * np.repeat(np.arange(months) % 12 == 11, periods)
        constraints.append(billed_kwh - sold_kwh == net_kwh)
    by_period = cp.multiply(prices[..., 0].ravel(), billed_kwh) - cp.multiply(earnings, sold_kwh)
    balances = of_month @ by_period
    if tiers > 1:
        usual = np.arange(months), by_cell.sum(axis=1).reshape(months, periods).argmax(axis=1)
        balances += _upper_tiers(of_month @ billed_kwh, billing.limits_kwh[usual], prices[usual])
    kwh_by_month = billing.step_h * _sums(billing.month, months)
    if len(billing.import_prices):
        net_kw = bought_kw - sold_kw if billing.is_net_metering else bought_kw
        balances += kwh_by_month @ cp.multiply(billing.import_prices, net_kw)
    if len(billing.export_prices):
        balances -= kwh_by_month @ cp.multiply(billing.export_prices, sold_kw)
    return balances, constraints


def _demand_charges(billing: Billing, grid_kw: Any) -> tuple[Any, list[Any]]:
    import cvxpy as cp

    months, rows, steps = len(billing.fixed), len(billing.demand_prices), billing.demand_steps
    if not rows:
        return 0.0, []
    peaks_kw, constraints = cp.Variable(months * rows, nonneg=True), []
    demand_kw = _windows(len(billing.month), steps) @ grid_kw / steps
    for row in billing.demand_period:
        if len(within := np.flatnonzero(row >= 0)):
            peak_of_step = billing.month[within].astype(int) * rows + row[within]
            constraints.append(demand_kw[within // steps] <= peaks_kw[peak_of_step])
    limits_kw, prices = (
        np.tile(t, (months, 1)) for t in (billing.demand_limits_kw, billing.demand_prices)
    )
    upper_tiers = cp.sum(_upper_tiers(peaks_kw, limits_kw, prices))
    return prices[:, 0] @ peaks_kw + upper_tiers, constraints


def _sums(groups: Ints, count: int) -> Any:
    """The matrix that adds up each group's values."""
    from scipy import sparse

    places = groups, np.arange(len(groups))
    return sparse.csr_array((np.ones(len(groups)), places), (count, len(groups)))


def _windows(count: int, length: int) -> Any:
    """The matrix that adds up each `length` values in a row."""
    return _sums(np.arange(count) // length, count // length)


def _upper_tiers(amounts: Any, limits: Floats, prices: Floats) -> Any:
    import cvxpy as cp

    rises, starts = np.diff(prices, axis=1).clip(0), np.nan_to_num(limits[:, :-1], posinf=0)
    return sum(
        cp.multiply(rise, cp.pos(amounts - start))
        for rise, start in zip(rises.T, starts.T, strict=True)
    )


def _credit_carry(billing: Billing) -> Any:
    """The matrix that takes each period's credit to the period that may spend it next month."""
    from scipy import sparse

    months, periods = billing.limits_kwh.shape[:2]
    credit_successors: Ints = np.tile(billing.credit_successors, (months // 12, 1))
    month, period = np.nonzero(credit_successors >= 0)
    places = ((month + 1) * periods + credit_successors[month, period], month * periods + period)
    return sparse.csr_array((np.ones(len(month)), places), (months * periods,) * 2)
