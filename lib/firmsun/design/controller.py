"""The battery's controller. It knows the tariff, the past, and this step's load and solar.

Every 8 days it estimates the value of stored energy from the last 14 days. It charges when the
price is below that value, and discharges above it. In each cycle:

1. `credits` gives the marginal prices under tiers and credits.
2. Each kind of coming day, such as a weekday or a holiday, gets a plan at those prices (see `plans`
   and `dispatch`). Hourly import prices are known from 16:00 on the day before.
3. Under a demand charge, `peaks` holds back charge for the month's peak, and caps import.

The constants of these modules are empirical. They were chosen on homes that
`benchmarks/design_quality.py` names and leaves out of its measurements.
"""

from typing import NamedTuple

import numpy as np

from firmsun.bills.marginal import fill_prices
from firmsun.design.credits import close_month, depends_on_totals, expected_prices, new_account
from firmsun.design.dispatch import (
    Rules,
    allowed_kw,
    cell_prices,
    charge_after,
    deepest_kw,
    metered_kw,
    planned_kw,
    targets_above,
)
from firmsun.design.load_outlook import LoadOutlook, load_outlook, shift_kw
from firmsun.design.peaks import (
    Moment,
    Window,
    capped_kw,
    daily_cap_kw,
    fill_hardness,
    floor_kwh,
    import_limit_kw,
    month_deviations,
)
from firmsun.design.plans import energy_plan
from firmsun.kernels.compiler import compiled, internal, internal_loop, plain_int
from firmsun.model import MAX_DEMANDS, Billing, Floats, Ints
from firmsun.model.site import PRICES_PUBLISHED_H

# A plan lasts so many days, and replays so many.
_PLAN_DAYS, _PAST_DAYS = 8, 14
# Under a demand charge, a kWh that is held is worth this share of the day's spread of prices more.
_PREMIUM_SHARE = 0.07
_LEAST_COST = 1e-3  # of holding a kWh back

_Flows = tuple[Floats, Floats, Floats, Floats]  # net load, solar, grid and charge, in all steps


class Operation(NamedTuple):
    """The grid's power in each step, the charge above the floor as each begins, and all drawn."""

    grid_kw: Floats
    charge_kwh: Floats
    drawn_kwh: float


class Days(NamedTuple):
    """A tariff as the controller reads it.

    `kinds` is the same for days with the same periods and prices, which can share a plan. By
    `(demand charge, step)`, `period_ends` is the step at which the demand period, or the pause
    between two, ends.
    """

    kinds: Ints
    period_ends: Ints


def days_of(billing: Billing, steps_per_day: int) -> Days:
    tomorrows = np.roll(billing.import_prices, -steps_per_day)
    prices = (billing.import_prices, tomorrows, billing.export_prices)
    by_step = (billing.period, *billing.demand_period, *prices)
    days = np.hstack([rows.reshape(-1, steps_per_day) for rows in by_step if len(rows)])
    kinds: dict[bytes, int] = {}
    steps = np.arange(len(billing.period) if len(billing.demand_prices) else 0)
    ends = (np.r_[1 + np.flatnonzero(np.diff(rows)), len(rows)] for rows in billing.demand_period)
    return Days(
        np.array([kinds.setdefault(day.tobytes(), len(kinds)) for day in days]),
        np.array([end[np.searchsorted(end, steps, "right")] for end in ends]),
    )


class _Plan(NamedTuple):
    """For the steps of one kind of day: the two prices, and the four charges of `dispatch`.

    `trades` says whether a kWh can be had for less than it later saves. `log_costs` is of what a
    kWh from the grid costs in each step beyond the cheapest, and so of holding one back.
    """

    prices: Floats
    charges_kwh: Floats
    trades: bool
    log_costs: Floats


class _Demand(NamedTuple):
    """What a cycle knows of the demand charges.

    `rows` and `ends` are the demand periods by step, and `window_steps` the meter's window. By
    period, `caps_kw` has the mean and the deviation of a day's cap.
    """

    outlook: LoadOutlook
    hardness: Floats
    rows: Ints
    ends: Ints
    window_steps: int
    log_prices: Floats
    caps_kw: Floats


@compiled
def operate(billing: Billing, days: Days, rules: Rules, net_kw: Floats, pv_kw: Floats) -> Operation:
    """Run the battery through the years, from its reserve. `net_kw` is the load less `pv_kw`."""
    kinds, steps = days.kinds, len(net_kw) // len(days.kinds)
    grid_kw, charge_kwh = np.zeros(len(net_kw)), np.zeros(len(net_kw) + 1)
    peaks_kw, account = np.zeros(len(billing.demand_prices)), new_account(billing, steps)
    months, flows = billing.month[steps // 2 :: steps], (net_kw, pv_kw, grid_kw, charge_kwh)
    shaves = rules.follows_prices and len(peaks_kw) > 0
    day = month_start = month_end = plain_int(0)
    drawn_kwh, charge_kwh[0] = 0.0, rules.reserve_kwh
    while day < len(kinds):
        now = day * steps
        if day == month_end:
            if day and depends_on_totals(billing):
                close_month(billing, account, net_kw, grid_kw, month_start * steps, now)
            month_start, peaks_kw = day, np.zeros(len(peaks_kw))
            while month_end < len(kinds) and months[month_end] == months[day]:
                month_end += 1
        first = max(day - _PAST_DAYS, 0) * steps
        past, span = (
            (net_kw[first:now], pv_kw[first:now]),
            (month_start * steps, now, month_end * steps),
        )
        prices = expected_prices(billing, rules, account, past, grid_kw, span)
        wear_price = rules.wear_price if drawn_kwh > day * rules.free_kwh_a_day else 0.0
        stop = min(max(2 * day, 1), day + _PLAN_DAYS, month_end)  # at first there is little past
        plans = [_plan(billing, rules, prices, wear_price, now, steps, past)]
        if shaves:
            demand = _demand(billing, days, rules, net_kw, now, stop * steps)
        for today in range(day, stop):
            alike = day
            while kinds[alike] != kinds[today]:
                alike += 1
            if alike < today:
                plans.append(plans[alike - day])
            elif today > day:
                plans.append(_plan(billing, rules, prices, wear_price, today * steps, steps, past))
            if shaves:
                rise = month_deviations(month_end - today)
                drawn_kwh += _shave_day(
                    rules, plans[-1], demand, rise, peaks_kw, today * steps, flows
                )
            else:
                drawn_kwh += _trade_day(rules, plans[-1], today * steps, flows)
        day = stop
    return Operation(grid_kw, charge_kwh[:-1], drawn_kwh)


@internal
def _plan(
    billing: Billing,
    rules: Rules,
    expected: tuple[Floats, float],
    wear_price: float,
    first: int,
    steps: int,
    past: tuple[Floats, Floats],
) -> _Plan:
    """For the day that begins with the step `first`, from the past days' net load and solar."""
    prices, (net_kw, pv_kw) = np.empty((steps, 2)), past
    fill_prices(billing, expected[0], expected[1], first, prices)
    four = cell_prices(rules, billing.step_h, prices, wear_price)
    if not len(billing.demand_prices):
        charges_kwh = energy_plan(rules, four, net_kw, pv_kw, 0.0, False)
        if len(billing.import_prices) >= first + 2 * steps:
            # Once tomorrow's prices are out, they take the place of today's earlier ones.
            known, coming = PRICES_PUBLISHED_H * steps // 24, prices.copy()
            fill_prices(billing, expected[0], expected[1], first + steps, coming[:known])
            four = cell_prices(rules, billing.step_h, coming, wear_price)
            evening_kwh = energy_plan(rules, four, net_kw, pv_kw, 0.0, False)
            for step, action in np.ndindex((steps - known, 4)):
                charges_kwh[known + step, action] = evening_kwh[known + step, action]
        return _Plan(prices, charges_kwh, True, np.empty(0))
    cheapest, dearest, has_surplus, log_costs = np.inf, -np.inf, False, np.empty(steps)
    has_pause = False
    for power_kw in net_kw:
        has_surplus |= power_kw < 0
    for step in range(steps):
        cheapest = min(cheapest, four[step, 0], four[step, 1] if has_surplus else np.inf)
        dearest = max(dearest, four[step, 2], four[step, 3])
        has_pause |= (
            max(billing.demand_period[0, first + step], billing.demand_period[1, first + step]) < 0
        )
    for step in range(steps):
        log_costs[step] = np.log(four[step, 0] - cheapest + _LEAST_COST)
    premium = _PREMIUM_SHARE * max(dearest - cheapest, 0.0)
    charges_kwh = energy_plan(rules, four, net_kw, pv_kw, premium, has_pause)
    return _Plan(prices, charges_kwh, premium > 0, log_costs)


@internal_loop
def _trade_day(rules: Rules, plan: _Plan, first: int, flows: _Flows) -> float:
    """Fill a day of the grid's power and of the charge. Returns the kWh drawn."""
    (net_kw, pv_kw, grid_kw, charges_kwh), battery = flows, rules.battery
    charge_kwh, drawn_kwh = charges_kwh[first], 0.0
    for step in range(len(plan.prices)):
        at, sell = np.uint64(first + step), plan.prices[step, 1]
        charge_kwh *= battery.retention
        allowed = allowed_kw(rules, net_kw[at], pv_kw[at], np.inf, False)
        targets = targets_above(plan.charges_kwh, step, 0.0, sell)
        power_kw = planned_kw(rules, targets, charge_kwh, net_kw[at], allowed)
        charges_kwh[first + step + 1] = charge_kwh = charge_after(battery, charge_kwh, power_kw)
        drawn_kwh -= min(power_kw, 0.0) * battery.drawn_h
        grid_kw[at] = metered_kw(rules, net_kw[at] + power_kw, sell)
    return drawn_kwh


@internal
def _demand(
    billing: Billing, days: Days, rules: Rules, net_kw: Floats, now: int, stop: int
) -> _Demand:
    """For the steps from `now` to `stop`. The first day has only its first step to go by."""
    steps, rows = len(net_kw) // len(days.kinds), billing.demand_period
    past_kw = net_kw[:now] if now else np.full(steps, net_kw[0])
    last, ahead = min(stop + steps, len(net_kw)), np.full(steps, -1)  # it gets ready a day ahead
    _fill_ahead(rows, days.period_ends, now, last, ahead)
    outlook, count = load_outlook(past_kw, ahead, billing.demand_steps), len(billing.demand_prices)
    hardness, log_prices, caps_kw = (
        np.empty(len(outlook.horizons)),
        np.empty(count),
        np.full((count, 2), -1.0),
    )
    fill_hardness(outlook, hardness)
    for charge in range(MAX_DEMANDS):
        for step in range(now, last):
            row = plain_int(rows[charge, step])
            if row >= 0 and caps_kw[row, 0] < 0:
                of_day = rows[charge, step - step % steps :][:steps]
                caps_kw[row, 0], caps_kw[row, 1] = daily_cap_kw(rules, outlook, of_day, row)
                price = _LEAST_COST
                for of_tier in billing.demand_prices[row]:
                    price = max(price, of_tier)
                log_prices[row] = np.log(price)
    return _Demand(
        outlook, hardness, rows, days.period_ends, billing.demand_steps, log_prices, caps_kw
    )


@internal_loop
def _fill_ahead(rows: Ints, ends: Ints, first: int, stop: int, ahead: Ints) -> None:
    """For each step of the day in or just before a demand period: the most steps to its end."""
    for charge in range(MAX_DEMANDS):
        for day in range(first, stop, len(ahead)):
            for step in range(len(ahead)):
                if rows[charge, day + step] >= 0:
                    ahead[step] = max(ahead[step], 0)
                    ahead[step - 1] = max(ahead[step - 1], ends[charge, day + step] - day - step)


@internal_loop
def _shave_day(
    rules: Rules,
    plan: _Plan,
    demand: _Demand,
    rise: float,
    peaks_kw: Floats,
    first: int,
    flows: _Flows,
) -> float:
    """`_trade_day` under demand charges, which also raises the month's `peaks_kw`.

    The peak to come lies `rise` deviations above a day's mean cap.
    """
    (net_kw, pv_kw, grid_kw, charges_kwh), battery, outlook = flows, rules.battery, demand.outlook
    steps, recent, rows, caps_kw = (
        len(plan.prices),
        outlook.recent_steps,
        demand.rows,
        demand.caps_kw,
    )
    charge_kwh, drawn_kwh, lately_kw, so_far_kw = charges_kwh[first], 0.0, 0.0, 0.0
    per_step_kwh = battery.stored_h * min(rules.spread_charge_kw, battery.max_charge_kw)
    for at in range(first - recent, first):
        lately_kw += net_kw[max(at, 0)] / recent
    window_left = demand.window_steps
    for step in range(steps):
        at, sell, net = first + step, plan.prices[step, 1], net_kw[first + step]
        charge_kwh, window_left = charge_kwh * battery.retention, window_left - 1
        lately_kw += (net - net_kw[max(at - recent, 0)]) / recent
        above_kw = net - outlook.usual[step, 0], lately_kw - outlook.usual[step, 1]

        least_kwh, is_within = 0.0, False
        for charge in range(
            MAX_DEMANDS
        ):  # the floor for the next step's period, or the next period
            start, is_within = at + 1, is_within or rows[charge, at] >= 0
            if start < len(net_kw) and rows[charge, start] < 0:
                start = demand.ends[charge, start]
            wait = start - at - 1
            if start < len(net_kw) and wait < steps and wait * per_step_kwh < battery.usable_kwh:
                row, needed_kwh = rows[charge, start], battery.usable_kwh
                if plan.trades:
                    moment = Moment(
                        step + wait - steps * (step + wait >= steps),
                        demand.ends[charge, start] - start,
                        (above_kw[0] * (not wait), above_kw[1]),
                        peaks_kw[row],
                        caps_kw[row, 0] + rise * caps_kw[row, 1],
                        caps_kw[row, 1],
                    )
                    log_ratio = demand.log_prices[row] - plan.log_costs[step]
                    needed_kwh = floor_kwh(rules, outlook, moment, demand.hardness, log_ratio)
                least_kwh = max(least_kwh, needed_kwh - wait * per_step_kwh)

        targets = targets_above(plan.charges_kwh, step, least_kwh, sell)
        targets = targets if plan.trades else (targets[0], targets[1], np.inf, np.inf)
        allowed = allowed_kw(rules, net, pv_kw[at], np.inf, is_within and charge_kwh < least_kwh)
        power_kw = planned_kw(rules, targets, charge_kwh, net, allowed)

        expected_kw = outlook.moments[step, 0, 0] + shift_kw(outlook, 0, above_kw)
        window = Window(demand.window_steps, window_left, so_far_kw, expected_kw)
        for charge in range(MAX_DEMANDS):
            row = rows[charge, at]
            if row >= 0 and net + power_kw > import_limit_kw(window, peaks_kw[row]):
                coming_kw = caps_kw[row, 0] + rise * caps_kw[row, 1]
                steps_left = demand.ends[charge, at] - at - 1
                moment = Moment(
                    step, steps_left, above_kw, peaks_kw[row], coming_kw, caps_kw[row, 1]
                )
                powers_kw = min(max(deepest_kw(rules, charge_kwh), allowed[0]), power_kw), power_kw
                power_kw = capped_kw(rules, outlook, moment, window, charge_kwh, net, powers_kw)

        charges_kwh[at + 1] = charge_kwh = charge_after(battery, charge_kwh, power_kw)
        drawn_kwh -= min(power_kw, 0.0) * battery.drawn_h
        grid_kw[at] = metered_kw(rules, net + power_kw, sell)
        so_far_kw += grid_kw[at]
        if not window_left:
            for charge in range(MAX_DEMANDS):
                row = rows[charge, at]
                if row >= 0:
                    peaks_kw[row] = max(peaks_kw[row], so_far_kw / demand.window_steps)
            so_far_kw, window_left = 0.0, demand.window_steps
    return drawn_kwh
