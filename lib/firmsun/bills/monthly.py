"""Monthly bills, by the conventions of NREL's System Advisor Model (SAM).

For each month::

    bill = fixed + energy charge + demand charges - export credit,   and at least the minimum

The energy charge has tiers on the month's total kWh, which are shared among the periods by their
kWh. A demand charge has tiers on the highest import in its period. Under net billing each step's
export earns its price. Under net metering a period's surplus kWh is carried to the next month,
and what is left after December earns the surplus price.
"""

import numpy as np

from firmsun.kernels.compiler import compiled, compiled_sums, internal_loop
from firmsun.model import Billing, Floats


def monthly_bills(billing: Billing, grid_kw: Floats) -> Floats:
    """By `(year, month)`, for a power that is positive on import."""
    return _bills(billing, grid_kw).reshape(-1, 12)


@compiled
def _bills(billing: Billing, grid_kw: Floats) -> Floats:
    """Each month's bill, by the module's equation, for whole years from January.

    Under net metering, a period's net kWh is what it bought less what it sold and less its credit
    from the month before; a surplus becomes the next month's credit. December adds any shortfall
    against the yearly minimum, and pays for the year's remaining surplus.
    """
    bought_kwh, sold_kwh, peaks_kw, bills = metered(billing, grid_kw)
    paid = surplus_kwh = 0.0
    credit_kwh = np.zeros(bought_kwh.shape)
    for month in range(len(bills)):
        limits_kwh, bought, sold = billing.limits_kwh[month], bought_kwh[month], sold_kwh[month]
        bill = bills[month] + billing.fixed[month]
        if billing.is_net_metering:
            for period in range(len(bought)):
                surplus_kwh += sold[period] - bought[period]  # of all periods together
                bought[period] -= sold[period] + credit_kwh[month, period]
            surplus_kwh = max(surplus_kwh, 0.0)
            if month % 12 < 11:
                carry(billing, month, bought, credit_kwh[month + 1])
        else:
            bill -= energy_charge(limits_kwh, billing.sell_prices, sold)
        bill += energy_charge(limits_kwh, billing.prices, bought)
        bill += demand_charge(billing, peaks_kw[month])
        # A minimum takes away no more of a credit than its own amount.
        bill += max(billing.minimum[month] - max(bill, 0.0), 0.0)
        paid += max(bill, 0.0)
        if month % 12 == 11:
            bill += max(billing.minimum_per_year - paid, 0.0)
            bill -= billing.surplus_price * surplus_kwh
            paid = surplus_kwh = 0.0
        bills[month] = bill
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
        net_kw = both_kw = peak_kw = 0.0
        for step in range(first, stop):
            net_kw += grid_kw[step]
            both_kw += abs(grid_kw[step])  # which, unlike max, is vectorised
        bought[month, period] += (both_kw + net_kw) * (billing.step_h / 2)
        sold[month, period] += (both_kw - net_kw) * (billing.step_h / 2)
        for charge in range(len(billing.demand_period)):
            row = billing.demand_period[charge, starts[run]]
            if row >= 0:
                peak_kw = peak_kw or _peak_kw(grid_kw, first, stop)
                peaks[month, row] = max(peaks[month, row], peak_kw)
        if len(imports) or len(exports):
            cost = 0.0
            for step in range(first, stop):
                if len(imports) and (billing.is_net_metering or grid_kw[step] > 0):
                    cost += imports[step] * grid_kw[step]
                if len(exports):
                    cost += exports[step] * min(grid_kw[step], 0.0)
            by_step[month] += cost * billing.step_h
    return bought, sold, peaks, by_step


@internal_loop
def _peak_kw(grid_kw: Floats, first: np.uint64, stop: np.uint64) -> float:
    """In two chains, which the processor overlaps."""
    even_kw, odd_kw, one = 0.0, grid_kw[stop - np.uint64(1)], np.uint64(1)
    for step in range(first, stop - one, one + one):
        even_kw, odd_kw = max(even_kw, grid_kw[step]), max(odd_kw, grid_kw[np.uint64(step) + one])
    return float(max(even_kw, odd_kw))


@internal_loop
def energy_charge(limits_kwh: Floats, prices: Floats, by_period_kwh: Floats) -> float:
    """Tiers are of the month's total, shared out by each period's energy. A surplus counts as 0."""
    total_kwh, charge = 0.0, 0.0
    for kwh in by_period_kwh:
        total_kwh += max(kwh, 0.0)
    for period, kwh in enumerate(by_period_kwh):
        if kwh > 0:
            charge += kwh / total_kwh * _tiered(limits_kwh, prices, period, total_kwh)
    return charge


@internal_loop
def demand_charge(billing: Billing, peaks_kw: Floats) -> float:
    """The sum of each demand period's tiered price on its peak. [currency/month]"""
    charge = 0.0
    for row, peak_kw in enumerate(peaks_kw):
        charge += _tiered(billing.demand_limits_kw, billing.demand_prices, row, peak_kw)
    return charge


@compiled
def carry(billing: Billing, month: int, net_kwh: Floats, credit_kwh: Floats) -> None:
    """Add a month's surpluses under net metering to the next month's credits."""
    for period, kwh in enumerate(net_kwh):
        successor = billing.credit_successors[month % 12, period]
        if kwh < 0 and successor >= 0:
            credit_kwh[successor] -= kwh


@internal_loop
def _tiered(limits: Floats, prices: Floats, row: int, amount: float) -> float:
    """The price of an amount, where each tier holds the part up to its limit."""
    charge, below = 0.0, 0.0
    for tier in range(prices.shape[1]):
        within = min(amount, limits[row, tier])
        charge, below = charge + prices[row, tier] * (within - below), within
    return charge
