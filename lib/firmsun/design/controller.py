"""The battery's controller. It knows the tariff, the past, and this step's load and solar.

Every 8 days it estimates the value of stored energy from the last 14 days. It charges when the
price is below that value, and discharges above it (see `dispatch` and `plans`). In each cycle:

1. The month's kWh in each period are projected from the month so far and the last 14 days. That
   gives the marginal prices under tiers and net metering.
2. Each kind of coming day, such as a weekday or a holiday, gets a plan at those prices.
3. Under a demand charge, the last 28 days give the charge that is needed to hold import under each
   of 64 caps. In each step the battery holds the lowest cap that its charge allows, but none
   below the month's peak so far, which is paid for already.

The constants are empirical. They were chosen on four Austin homes, which
`benchmarks/design_quality.py` names and leaves out of its measurements.
"""

from typing import NamedTuple

import numpy as np

from firmsun.bills.marginal import fill_prices, marginal_prices
from firmsun.bills.monthly import carry
from firmsun.design.dispatch import (
    Rules,
    allowed_kw,
    cell_prices,
    charge_after,
    metered_kw,
    planned_kw,
    power_range,
    targets_above,
)
from firmsun.design.plans import energy_plan, peak_plan
from firmsun.kernels.compiler import compiled, inlined, internal, internal_loop, plain_int
from firmsun.kernels.vectors import LANES
from firmsun.model import MAX_DEMANDS, Billing, Floats, Ints

# A plan lasts so many days, and replays so many for energy and for peaks.
_PLAN_DAYS, _ENERGY_DAYS, _PEAK_DAYS = 8, 14, 28
# The chance that a net-metering credit lapses rises to the first of these, as the credits grow to
# the second share of what the rest of the year may buy.
_MOST_LAPSING, _AMPLE_SHARE = 0.3, 0.5
# Marginal prices are means over about a week's work of the battery.
_SWING_CYCLES = 7.5
# Before and under a demand charge, energy is traded only above this multiple of what it may need.
_PEAK_MARGIN = 2.0


class Operation(NamedTuple):
    """The grid's power in each step, the charge above the floor as each begins, and all drawn."""

    grid_kw: Floats
    charge_kwh: Floats
    drawn_kwh: float


class _Plan(NamedTuple):
    """For the steps of one kind of day: the two prices, the four charges, and what holds a cap.

    `required_kwh` is by `(demand charge, step, cap)`, and the caps lie `gaps_kw` apart, if above 0.
    """

    prices: Floats
    charges_kwh: Floats
    required_kwh: Floats
    gaps_kw: Floats


def day_kinds(billing: Billing, steps_per_day: int) -> Ints:
    """The same number for days with the same periods and prices, which can share a plan."""
    by_step = (billing.period, *billing.demand_period, billing.import_prices, billing.export_prices)
    days = np.hstack([rows.reshape(-1, steps_per_day) for rows in by_step if len(rows)])
    kinds: dict[bytes, int] = {}
    return np.array([kinds.setdefault(day.tobytes(), len(kinds)) for day in days])


@compiled
def operate(
    billing: Billing, kinds: Ints, rules: Rules, net_kw: Floats, pv_kw: Floats
) -> Operation:
    """Run the battery through the years, from its reserve. `net_kw` is the load less `pv_kw`."""
    steps, periods = len(net_kw) // len(kinds), len(billing.prices)
    grid_kw, charge_kwh = np.zeros(len(net_kw)), np.zeros(len(net_kw) + 1)
    peaks_kw = np.zeros(len(billing.demand_prices))
    credit_kwh: Floats = np.zeros(periods)
    months, rows = billing.month[steps // 2 :: steps], billing.demand_period
    day = month_start = plain_int(0)
    drawn_kwh, charge_kwh[0] = 0.0, rules.reserve_kwh
    while day < len(kinds):
        now, month, stop = day * steps, plain_int(months[day]), day + 1
        if month != months[month_start // steps]:
            credit_kwh = _carried_kwh(
                billing, grid_kw, credit_kwh, month_start, now, months[day - 1]
            )
            month_start, peaks_kw = now, np.zeros(len(peaks_kw))
        past = min(day, _ENERGY_DAYS) * steps
        bought, sold = _month_kwh(billing, grid_kw, credit_kwh, month_start, now, month, past)
        by_period = _expected_prices(billing, rules, month, bought, sold)
        wear_price = rules.wear_price if drawn_kwh > day * rules.free_kwh_a_day else 0.0
        while stop < min(2 * day, day + _PLAN_DAYS, len(kinds)) and months[stop] == month:
            stop += 1
        plans = [
            _plan(billing, rules, by_period, wear_price, day, steps, net_kw[:now], pv_kw[:now])
        ]
        for today in range(day, stop):
            alike = day
            while kinds[alike] != kinds[today]:
                alike += 1
            if alike < today:
                plans.append(plans[alike - day])
            elif today > day:
                plans.append(
                    _plan(
                        billing,
                        rules,
                        by_period,
                        wear_price,
                        today,
                        steps,
                        net_kw[:now],
                        pv_kw[:now],
                    )
                )
            drawn_kwh += _run_day(
                rules, plans[-1], rows, today * steps, net_kw, pv_kw, peaks_kw, grid_kw, charge_kwh
            )
        day = stop
    return Operation(grid_kw, charge_kwh[:-1], drawn_kwh)


@inlined
def _carried_kwh(
    billing: Billing, grid_kw: Floats, credit_kwh: Floats, first: int, stop: int, month: int
) -> Floats:
    """The credits after a month that has ended."""
    net_kwh, sold = _month_kwh(
        billing, grid_kw, credit_kwh, first, stop, plain_int(month), plain_int(0)
    )
    carried_kwh = np.zeros(len(sold))
    for period in range(len(sold)):
        net_kwh[period] -= sold[period]
    if billing.is_net_metering:
        carry(billing, plain_int(month), net_kwh, carried_kwh)
    return carried_kwh


@internal
def _month_kwh(
    billing: Billing,
    grid_kw: Floats,
    credit_kwh: Floats,
    first: int,
    now: int,
    month: int,
    past: int,
) -> tuple[Floats, Floats]:
    """Each period's kWh bought, and sold or credited: so far, and then as in the `past` steps."""
    bought, sold = np.zeros(len(credit_kwh)), credit_kwh.copy()
    if billing.prices.shape[1] == 1 and not billing.is_net_metering:
        return bought, sold  # they change no price
    step, source, months, periods = first, first, billing.month, billing.period
    while step < now or (past and step < len(grid_kw) and months[step] == month):
        source = now - past if source == now else source
        bought[periods[step]] += max(grid_kw[source], 0.0) * billing.step_h
        sold[periods[step]] -= min(grid_kw[source], 0.0) * billing.step_h
        step, source = step + 1, source + 1
    return bought, sold


@inlined
def _expected_prices(
    billing: Billing, rules: Rules, month: int, bought: Floats, sold: Floats
) -> Floats:
    """The marginal prices to buy and to sell in each period, for the month's projected kWh.

    Under net metering a surplus kWh is a credit. Its value is its period's price, less the chance
    that it lapses at the true-up, which grows with the credits held against the kWh still to buy.
    """
    credits, still_kwh = np.zeros(len(bought)), 1e-9
    for kwh in bought:
        still_kwh += kwh * (11.5 - month % 12)
    for period in range(len(credits)):
        ample = (sold[period] - bought[period]) / (_AMPLE_SHARE * still_kwh)
        lapsing = _MOST_LAPSING * min(max(ample, 0.0), 1.0)
        credits[period] = (1 - lapsing) * billing.prices[
            period, 0
        ] + lapsing * billing.surplus_price
    swing_kwh = _SWING_CYCLES * rules.battery.usable_kwh
    return marginal_prices(billing, month, bought, sold, swing_kwh, credits)


@internal
def _plan(
    billing: Billing,
    rules: Rules,
    by_period: Floats,
    wear_price: float,
    day: int,
    steps: int,
    net_kw: Floats,
    pv_kw: Floats,
) -> _Plan:
    """For one day, from a past that ends with `net_kw` and `pv_kw`."""
    prices, past = np.empty((steps, 2)), _ENERGY_DAYS * steps
    fill_prices(billing, by_period, day * steps, prices)
    four = cell_prices(rules, billing.step_h, prices, wear_price)
    charges_kwh = energy_plan(rules, four, net_kw[-past:], pv_kw[-past:])
    required_kwh, gaps_kw = np.empty((MAX_DEMANDS, steps, LANES)), np.zeros(MAX_DEMANDS)
    for charge in range(MAX_DEMANDS):
        window, past = billing.demand_period[charge, day * steps :][:steps], _PEAK_DAYS * steps
        if len(net_kw):
            gaps_kw[charge] = peak_plan(
                rules, window, net_kw[-past:], pv_kw[-past:], required_kwh[charge]
            )
    return _Plan(prices, charges_kwh, required_kwh, gaps_kw)


@internal_loop
def _run_day(
    rules: Rules,
    plan: _Plan,
    demand_period: Ints,
    first: int,
    net_kw: Floats,
    pv_kw: Floats,
    peaks_kw: Floats,
    grid_kw: Floats,
    charges_kwh: Floats,
) -> float:
    """Fill a day of `grid_kw` and `charges_kwh`, and raise `peaks_kw`. Returns the kWh drawn."""
    battery, charge_kwh, drawn_kwh = rules.battery, charges_kwh[first], 0.0
    for step in range(len(plan.prices)):
        at, cap_kw, floor_kwh = np.uint64(first + step), np.inf, 0.0
        charge_kwh *= battery.retention
        for charge in range(MAX_DEMANDS):
            if plan.gaps_kw[charge]:
                row, required_kwh = demand_period[charge, at], plan.required_kwh[charge, step]
                spare_kwh = _PEAK_MARGIN * (required_kwh[0] - rules.reserve_kwh)
                floor_kwh = max(floor_kwh, rules.reserve_kwh + spare_kwh)
                if row >= 0:
                    held_kw = _cap_kw(
                        rules,
                        required_kwh,
                        plan.gaps_kw[charge],
                        peaks_kw[row],
                        charge_kwh,
                        net_kw[at],
                    )
                    cap_kw = min(cap_kw, held_kw)
        allowed = allowed_kw(rules, net_kw[at], pv_kw[at], cap_kw)
        targets = targets_above(plan.charges_kwh, step, floor_kwh, plan.prices[step, 1])
        power_kw = planned_kw(rules, targets, charge_kwh, net_kw[at], allowed)
        charges_kwh[first + step + 1] = charge_kwh = charge_after(battery, charge_kwh, power_kw)
        drawn_kwh -= min(power_kw, 0.0) * battery.drawn_h
        grid_kw[at] = metered_kw(rules, net_kw[at] + power_kw, plan.prices[step, 1])
        for charge in range(MAX_DEMANDS):
            row = demand_period[charge, at]
            if row >= 0:
                peaks_kw[row] = max(peaks_kw[row], grid_kw[at])
    return drawn_kwh


@inlined
def _cap_kw(
    rules: Rules,
    required_kwh: Floats,
    gap_kw: float,
    peak_kw: float,
    charge_kwh: float,
    net_kw: float,
) -> float:
    """The lowest cap, from the month's peak up, that leaves the charge which would hold it."""
    lowest_kw, highest_kw = power_range(rules.battery, charge_kwh)
    if net_kw + highest_kw <= peak_kw:
        return peak_kw  # no cap binds
    cap_kw = max(peak_kw, net_kw + lowest_kw)
    first = int(min(cap_kw * (1 / gap_kw) + 1, LANES))
    for cap in range(first, LANES):
        left_kwh = charge_after(rules.battery, charge_kwh, min(cap_kw - net_kw, highest_kw))
        if required_kwh[cap] <= left_kwh or cap_kw >= net_kw + highest_kw:
            break
        cap_kw = cap * gap_kw
    return cap_kw
