"""Monthly bills, by the conventions of NREL's System Advisor Model (SAM).

For each month, and then at least the minimum::

    bill = fixed + demand charges + non-bypassable price * import + energy charge - export credit

The energy charge has tiers on the month's total kWh, which are shared among the periods by their
kWh. A demand charge has tiers on the highest import in its period.

The *export rule* says what is credited. Net billing credits each step's export. Net metering first
sets a period's export against its import in the month. Selling all credits the array's whole
output, and the home buys its whole load.

The *credit rule* says what a credit is. Cash is paid at once, so a bill can be negative. A kWh is
carried to the next month, and stays in its period. Money is carried too, and offsets any energy
charge of the year. The year ends with the true-up, at which the credits that are left lapse, and a
net surplus of kWh earns the surplus price.
"""

import numpy as np

from firmsun.kernels.compiler import compiled, compiled_sums, internal, internal_loop
from firmsun.model import Billing, Floats

NO_POWER = np.empty(0)


def monthly_bills(billing: Billing, grid_kw: Floats, output_kw: Floats = NO_POWER) -> Floats:
    """By `(year, month from January)`, for a power that is positive on import.

    A tariff that `sells_all` also needs the array's output, which `grid_kw` is net of.
    """
    bills = _bills(billing, grid_kw, output_kw if billing.sells_all else NO_POWER).reshape(-1, 12)
    return bills if billing.true_up_month == 12 else np.roll(bills, billing.true_up_month, axis=1)


@compiled
def _bills(billing: Billing, grid_kw: Floats, output_kw: Floats) -> Floats:
    """Each month's bill, by the module's equation, for whole years from a true-up."""
    if len(output_kw):  # the array has a meter of its own
        grid_kw = grid_kw + output_kw
    bought_kwh, sold_kwh, peaks_kw, bills = metered(billing, grid_kw)
    sales = np.zeros(len(bills))  # in cash, which no minimum touches
    if len(output_kw):
        _, output_kwh, _, by_step = metered(billing, -output_kw)
        if billing.credits_money:
            sold_kwh, bills = output_kwh, bills + by_step
        for month in range(0 if billing.credits_money else len(bills)):
            tiers_kwh, prices = billing.limits_kwh[month], billing.sell_prices[month % 12]
            sales[month] = energy_charge(tiers_kwh, prices, output_kwh[month]) - by_step[month]
    limits_kwh, credit_kwh = tier_limits_kwh(billing, grid_kw), np.zeros(bought_kwh.shape)
    paid = refundable = credit = surplus_kwh = 0.0
    for month in range(len(bills)):
        bought, sold, minimum = bought_kwh[month], sold_kwh[month], billing.minimum[month]
        bill = billing.fixed[month] + demand_charge(billing, peaks_kw[month])
        for period in range(len(bought)):
            bill += billing.non_bypassable_price * bought[period]
            surplus_kwh += sold[period] - bought[period]
            sold[period] += credit_kwh[month, period]
        energy = bills[month] + energy_balance(billing, month, limits_kwh[month], bought, sold)
        if billing.credits_kwh:
            surplus_kwh = max(surplus_kwh, 0.0)
            if month % 12 < 11:
                carry(billing, month, bought - sold, credit_kwh[month + 1])
        if billing.credits_money:
            energy, credit = max(energy - credit, 0.0), max(credit - energy, 0.0)
            refundable += min(energy, max(bill + energy - minimum, 0.0))
        bill += energy
        # A minimum takes away no more of a credit than its own amount.
        bill += max(minimum - max(bill, 0.0), 0.0)
        paid += max(bill, 0.0)
        if month % 12 == 11:
            # Money that is left goes back to the energy charges of the year's earlier months.
            refund = credit if billing.pays_leftover else min(credit, refundable)
            bill += max(billing.minimum_per_year - max(paid - refund, 0.0), 0.0) - refund
            bill -= billing.surplus_price * max(surplus_kwh, 0.0)
            paid = refundable = credit = surplus_kwh = 0.0
        bills[month] = bill - sales[month]
    return bills


@internal
def energy_balance(
    billing: Billing, month: int, limits_kwh: Floats, bought_kwh: Floats, sold_kwh: Floats
) -> float:
    """A month's energy charge less its credit in money, before any prices by step."""
    prices, sell_prices = billing.prices[month % 12], billing.sell_prices[month % 12]
    if billing.is_net_metering:
        bought_kwh, sold_kwh = bought_kwh - sold_kwh, sold_kwh - bought_kwh
    earned = 0.0 if billing.credits_kwh else energy_charge(limits_kwh, sell_prices, sold_kwh)
    return energy_charge(limits_kwh, prices, bought_kwh) - earned


@compiled
def tier_limits_kwh(billing: Billing, grid_kw: Floats) -> Floats:
    """`Billing.limits_kwh`, with those that are per kW multiplied by each month's peak."""
    if not len(billing.is_per_kw):
        return billing.limits_kwh
    limits_kwh, peaks_kw = billing.limits_kwh.copy(), np.full(len(billing.fixed), 1e-9)
    for step, power_kw in enumerate(window_means(grid_kw, billing.demand_steps)):
        peaks_kw[billing.month[step]] = max(peaks_kw[billing.month[step]], power_kw)
    for month, period, tier in np.ndindex(limits_kwh.shape):
        if billing.is_per_kw[period]:
            limits_kwh[month, period, tier] *= peaks_kw[month]
    return limits_kwh


@internal
def window_means(power_kw: Floats, steps: int) -> Floats:
    """Each step's power as the mean of its window. Windows of so many steps start at midnight."""
    if steps == 1:
        return power_kw
    means_kw = np.empty(len(power_kw))
    for first in range(0, len(power_kw), steps):
        stop, total_kw = min(first + steps, len(power_kw)), 0.0
        for step in range(first, stop):
            total_kw += power_kw[step]
        for step in range(first, stop):
            means_kw[step] = total_kw / steps
    return means_kw


@compiled_sums
def metered(billing: Billing, grid_kw: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """By month: each period's kWh bought and sold, the peaks, and what prices by step add."""
    months, periods = billing.limits_kwh.shape[:2]
    bought, sold = np.zeros((months, periods)), np.zeros((months, periods))
    peaks, by_step = np.zeros((months, len(billing.demand_prices))), np.zeros(months)
    starts, imports, exports = billing.run_starts, billing.import_prices, billing.export_prices
    demand_kw = window_means(grid_kw, billing.demand_steps)
    grid_kw = window_means(grid_kw, billing.netting_steps)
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
                peak_kw = peak_kw or _peak_kw(demand_kw, first, stop)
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
