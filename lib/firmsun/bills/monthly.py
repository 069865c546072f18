"""Monthly bills, by the conventions of NREL's System Advisor Model (SAM)."""

import numpy as np

from firmsun.compiled import compiled, compiled_sums
from firmsun.model import Billing, Floats

PARTS = ("energy", "demand", "fixed", "minimum")


@compiled
def bill_parts(billing: Billing, grid_kw: Floats) -> Floats:
    """Each month's `PARTS`, for a power that is positive on import."""
    bought_kwh, sold_kwh, peaks_kw, by_step = metered(billing, grid_kw)
    parts = np.zeros((len(by_step), len(PARTS)))
    credit_kwh = np.zeros(len(billing.prices))
    for month, part in enumerate(parts):
        if billing.is_net_metering:
            net_kwh = bought_kwh[month] - sold_kwh[month] - credit_kwh
            part[0] = energy_charge(billing.limits_kwh[month], billing.prices, net_kwh)
            credit_kwh[:] = carried_kwh(billing, month, net_kwh)
        else:
            part[0] = energy_charge(billing.limits_kwh[month], billing.prices, bought_kwh[month])
            part[0] -= energy_charge(
                billing.limits_kwh[month], billing.sell_prices, sold_kwh[month]
            )
        part[0] += by_step[month]
        part[1], part[2] = demand_charge(billing, peaks_kw[month]), billing.fixed[month]
        # A minimum takes away no more of a credit than its own amount.
        part[3] = max(billing.minimum[month] - max(part.sum(), 0.0), 0.0)
        if month % 12 == 11:
            paid = np.maximum(parts[month - 11 : month + 1].sum(axis=1), 0.0).sum()
            part[3] += max(billing.minimum_per_year - paid, 0.0)
            if billing.is_net_metering:
                part[0] += billing.surplus_price * np.minimum(net_kwh, 0.0).sum()
    return parts


def monthly_bills(billing: Billing, grid_kw: Floats) -> Floats:
    """By `(year, month)`."""
    bills: Floats = bill_parts(billing, grid_kw).sum(axis=1).reshape(-1, 12)
    return bills


@compiled_sums
def metered(billing: Billing, grid_kw: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """By month: each period's kWh bought and sold, the peaks, and what prices by step add."""
    months, periods = billing.limits_kwh.shape[:2]
    bought, sold = np.zeros((months, periods)), np.zeros((months, periods))
    peaks, by_step = np.zeros((months, len(billing.demand_prices))), np.zeros(months)
    starts, imports, exports = billing.run_starts, billing.import_prices, billing.export_prices
    for run in range(len(starts) - 1):
        first, stop = np.uint64(starts[run]), np.uint64(starts[run + 1])  # no wraparound checks
        month, period = billing.month[first], billing.period[first]
        net_kw = in_kw = 0.0
        for step in range(first, stop):
            net_kw += grid_kw[step]
            in_kw += max(grid_kw[step], 0.0)
        bought[month, period] += in_kw
        sold[month, period] += in_kw - net_kw
        for charge in range(len(billing.demand_period)):
            row = billing.demand_period[charge, starts[run]]
            if row >= 0:
                peak_kw = 0.0
                for step in range(first, stop):
                    peak_kw = max(peak_kw, grid_kw[step])
                peaks[month, row] = max(peaks[month, row], peak_kw)
        if len(imports) or len(exports):
            cost = 0.0
            for step in range(first, stop):
                if len(imports) and (billing.is_net_metering or grid_kw[step] > 0):
                    cost += imports[step] * grid_kw[step]
                if len(exports):
                    cost += exports[step] * min(grid_kw[step], 0.0)
            by_step[month] += cost
    return bought * billing.step_h, sold * billing.step_h, peaks, by_step * billing.step_h


@compiled
def energy_charge(limits_kwh: Floats, prices: Floats, by_period_kwh: Floats) -> float:
    """Tiers are of the month's total, shared out by each period's energy. A surplus counts as 0."""
    total_kwh, charge = 0.0, 0.0
    for kwh in by_period_kwh:
        total_kwh += max(kwh, 0.0)
    for period, kwh in enumerate(by_period_kwh):
        if kwh > 0:
            charge += kwh / total_kwh * _tiered(limits_kwh, prices, period, total_kwh)
    return charge


@compiled
def demand_charge(billing: Billing, peaks_kw: Floats) -> float:
    charge = 0.0
    for row, peak_kw in enumerate(peaks_kw):
        charge += _tiered(billing.demand_limits_kw, billing.demand_prices, row, peak_kw)
    return charge


@compiled
def carried_kwh(billing: Billing, month: int, net_kwh: Floats) -> Floats:
    """The net-metering credit that each period starts the next month with."""
    credit_kwh = np.zeros(len(net_kwh))
    for period, kwh in enumerate(net_kwh):
        heir = billing.heirs[month % 12, period]
        if kwh < 0 and heir >= 0:
            credit_kwh[heir] -= kwh
    return credit_kwh


@compiled
def _tiered(limits: Floats, prices: Floats, row: int, amount: float) -> float:
    charge, below = 0.0, 0.0
    for tier in range(prices.shape[1]):
        within = min(amount, limits[row, tier])
        charge, below = charge + prices[row, tier] * (within - below), within
    return charge
