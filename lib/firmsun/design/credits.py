"""What a kWh is worth to the controller, when the bill depends on the rest of the year.

The month's kWh in each period are projected from the month so far and the last days, which gives
the marginal prices under tiers. A credit is worth its price only if it is spent before the true-up.
So the later months are projected too: each as it was a year before, or else as the most alike
season that has been seen. The error of that projection gives the chance that the credit is spent.

A credit in kWh stays in its period, but the battery can later move energy between periods. Its
value is therefore the mean over four cases:

1. The period's credits run out however the battery helps it: the period's own price.
2. They run out unless the battery helps: what that help costs in the cheapest other period.
3. They run out only if the battery charges on them: what that saves in the dearest other period.
4. They lapse: the price of a surplus.

Using up a credit cannot be undone, while keeping it leaves the choice. So the projections
lean towards a heavy load, and the more so for a season that has not been seen.
"""

import math
from typing import NamedTuple

import numpy as np

from firmsun.bills.marginal import marginal_prices
from firmsun.bills.monthly import carry, energy_balance
from firmsun.design.dispatch import Rules
from firmsun.kernels.compiler import inlined, internal, internal_loop, plain_int
from firmsun.model import Billing, Floats

_DAYS_PER_MONTH = 30.4
# The chance of owing is never quite 0, so that the day's prices keep their order.
LEAST_OWING = 0.02
# Each calendar month's place between midwinter and midsummer.
_SEASONS = np.cos(2 * np.pi * (np.arange(12) + 0.25) / 12)
# As shares of the load: a projection's error and its lean, each for a season that has been seen,
# and for each unit of `_SEASONS` from the nearest that has.
_ERROR_SHARES, _LEAN_SHARES = (0.5, 0.35), (0.3, 1.3)
# The same for credits in money, and the deviations by which their projection leans towards owing.
_MONEY_ERROR_SHARES, _MONEY_LEAN = (0.05, 0.35), 1.0
_CYCLES_A_DAY = 0.5  # that the battery is counted on to move between periods
# Marginal prices are means over about a week's work of the battery.
_SWING_CYCLES = 7.5
# Of a period in a coming month: its net kWh without the battery, their error, what the battery can
# take off them and add to them, and its marginal price.
_NET_KWH, _ERROR_KWH, _MOST_REMOVED, _MOST_ADDED, _PRICE = range(5)


class Account(NamedTuple):
    """What the controller has seen of the bills. Months count from the true-up.

    `credit_kwh` is what each period starts this month with. For each month when it was last seen,
    `days` has its days and `balances` its energy charge less its credits in money. `day_kw` has its
    mean day without the battery, as `(month, net load or import, step of day)`. `hours` is the
    tariff's, by `(month, period, step of day)`.
    """

    credit_kwh: Floats
    days: Floats
    balances: Floats
    day_kw: Floats
    hours: Floats


@internal
def new_account(billing: Billing, steps: int) -> Account:
    periods = billing.prices.shape[1]
    hours = np.zeros((12, periods, steps))
    for day in range(min(len(billing.month) // steps, 365) if billing.credits_kwh else 0):
        for step in range(steps):
            at = day * steps + step
            hours[billing.month[at] % 12, billing.period[at], step] += billing.step_h
    return Account(np.zeros(periods), np.zeros(12), np.zeros(12), np.zeros((12, 2, steps)), hours)


@inlined
def depends_on_totals(billing: Billing) -> bool:
    """Whether a month's or a year's kWh change the price of one more."""
    is_tiered = billing.prices.shape[2] > 1
    return bool(is_tiered or billing.is_net_metering or billing.credits_money)


@internal_loop
def _add_steps(
    billing: Billing, grid_kw: Floats, source: int, first: int, stop: int, kwh: Floats
) -> float:
    """Add to each period's kWh bought and sold, with the power from `source` on.

    Returns what the prices by step add.
    """
    imports, exports, by_step = billing.import_prices, billing.export_prices, 0.0
    for step in range(stop - first):
        at, period = np.uint64(source + step), np.uint64(billing.period[np.uint64(first + step)])
        bought, sold = (
            max(grid_kw[at], 0.0) * billing.step_h,
            max(-grid_kw[at], 0.0) * billing.step_h,
        )
        kwh[0, period], kwh[1, period] = kwh[0, period] + bought, kwh[1, period] + sold
        if len(imports):
            by_step += imports[at] * (bought - sold * billing.is_net_metering)
        if len(exports):
            by_step -= exports[at] * sold
    return by_step


@internal_loop
def _fill_mean_day(net_kw: Floats, day_kw: Floats) -> None:
    steps = day_kw.shape[1]
    for step in range(steps):
        day_kw[0, step] = day_kw[1, step] = 0
    for first in range(0, len(net_kw), steps):
        for step in range(steps):
            power_kw = net_kw[np.uint64(first + step)] * (steps / len(net_kw))
            day_kw[0, step] += power_kw
            day_kw[1, step] += max(power_kw, 0.0)


@internal
def _limits_kwh(billing: Billing, month: int, grid_kw: Floats) -> Floats:
    """A month's tiers, if its peak is that of `grid_kw`."""
    limits_kwh: Floats = billing.limits_kwh[month].copy()
    peak_kw = 1e-9
    for step in range(len(grid_kw) if len(billing.is_per_kw) else 0):
        peak_kw = max(peak_kw, grid_kw[step])
    for period, is_per_kw in enumerate(billing.is_per_kw):
        for tier in range(limits_kwh.shape[1] if is_per_kw else 0):
            limits_kwh[period, tier] *= peak_kw
    return limits_kwh


@internal
def close_month(
    billing: Billing, account: Account, net_kw: Floats, grid_kw: Floats, first: int, stop: int
) -> None:
    """Enter a month that has ended, and carry its credits in kWh to the next."""
    steps, credit_kwh = account.day_kw.shape[2], account.credit_kwh
    month, kwh = plain_int(billing.month[first + steps // 2]), np.zeros((2, len(credit_kwh)))
    balance = _add_steps(billing, grid_kw, first, first, stop, kwh)
    limits_kwh = _limits_kwh(billing, month, grid_kw[first:stop])
    account.balances[month % 12] = balance + energy_balance(
        billing, month, limits_kwh, kwh[0], kwh[1]
    )
    account.days[month % 12] = (stop - first) // steps
    if billing.credits_kwh:
        _fill_mean_day(net_kw[first:stop], account.day_kw[month % 12])
        for period in range(len(credit_kwh)):
            kwh[0, period] -= kwh[1, period] + credit_kwh[period]
            credit_kwh[period] = 0
        carry(billing, month, kwh[0], credit_kwh)


@internal
def expected_prices(
    billing: Billing,
    rules: Rules,
    account: Account,
    past: tuple[Floats, Floats],
    grid_kw: Floats,
    span: tuple[int, int, int],
) -> tuple[Floats, float]:
    """The marginal prices by period and the chance of owing, as `fill_prices` takes them.

    `past` is the last days' net load and solar. `span` is the month's first step, the present one
    and its end.
    """
    (first, now, stop), (net_kw, pv_kw), steps = span, past, account.day_kw.shape[2]
    month, kwh = plain_int(billing.month[now + steps // 2]), np.zeros((2, len(account.credit_kwh)))
    recent, balance, held_kwh = len(net_kw) * depends_on_totals(billing), 0.0, kwh[0].copy()
    if recent:
        balance = _add_steps(billing, grid_kw, first, first, now, kwh)
        for period, credit_kwh in enumerate(account.credit_kwh):
            kwh[1, period] += credit_kwh
            held_kwh[period] = kwh[1, period] - kwh[0, period]
        for start in range(now, stop, recent):
            balance += _add_steps(
                billing, grid_kw, now - recent, start, min(start + recent, stop), kwh
            )
    limits_kwh = _limits_kwh(billing, month, grid_kw[now - recent : now])
    swing_kwh, if_spent = (
        _SWING_CYCLES * rules.battery.usable_kwh,
        billing.prices[month % 12, :, 0].copy(),
    )
    by_period = marginal_prices(billing, month, limits_kwh, kwh[0], kwh[1], swing_kwh, if_spent)
    may_lapse = billing.credits_kwh or (billing.credits_money and not billing.pays_leftover)
    if not (recent and may_lapse):
        return by_period, 1.0

    account.days[month % 12], load_kw = (stop - first) // steps, 0.0
    for step in range(recent):
        load_kw += (net_kw[step] + pv_kw[step]) / recent
    if billing.credits_money:
        balance += energy_balance(billing, month, limits_kwh, kwh[0], kwh[1])
        account.balances[month % 12], price = (
            balance,
            billing.prices[month % 12, billing.period[now], 0],
        )
        price += billing.import_prices[now] if len(billing.import_prices) else 0.0
        return by_period, _owing_chance(billing, account, month % 12, 24 * load_kw * abs(price))
    _fill_mean_day(net_kw, account.day_kw[month % 12])
    coming = _coming_months(billing, rules, account, month, (stop - now) / (stop - first), load_kw)
    for period, price in enumerate(by_period[0]):
        coming[month % 12, period, _PRICE] = price
    _fill_credit_prices(billing, month % 12, coming, held_kwh, by_period)
    return by_period, 1.0


@internal_loop
def _most_alike(billing: Billing, account: Account, month: int) -> tuple[int, float]:
    """The seen month that stands in for one, and how far apart their seasons are."""
    alike, least, season = month, np.inf, _SEASONS[(month + billing.true_up_month) % 12]
    for seen in range(12):
        apart = abs(season - _SEASONS[(seen + billing.true_up_month) % 12])
        if account.days[seen] and apart < least:
            alike, least = seen, apart
    return alike, least


@internal
def _coming_months(
    billing: Billing, rules: Rules, account: Account, month: int, share_left: float, load_kw: float
) -> Floats:
    """The rest of the year, as `(month, period, 5)`. Of the present month, a share is left."""
    periods, coming = len(account.credit_kwh), np.zeros((12, len(account.credit_kwh), 5))
    moved_kwh = _CYCLES_A_DAY * _DAYS_PER_MONTH * (rules.battery.usable_kwh - rules.reserve_kwh)
    for later in range(month % 12, 12):
        (alike, apart), row = _most_alike(billing, account, later), coming[later]
        error_kw = (_ERROR_SHARES[0] + _ERROR_SHARES[1] * apart) * load_kw + 1e-9
        lean_kw = (_LEAN_SHARES[0] + _LEAN_SHARES[1] * apart) * load_kw
        imported_kwh = billed_kwh = 0.0
        for period in range(periods):
            for step, hours in enumerate(account.hours[later, period]):
                row[period, _NET_KWH] += hours * (account.day_kw[alike, 0, step] + lean_kw)
                row[period, _MOST_REMOVED] += hours * (account.day_kw[alike, 1, step] + lean_kw)
                row[period, _ERROR_KWH] += hours * error_kw
            imported_kwh += row[period, _MOST_REMOVED]
            billed_kwh += max(row[period, _NET_KWH], 0.0)
        for period in range(periods):
            tier, limits_kwh = 0, billing.limits_kwh[month - month % 12 + later, period]
            while not len(billing.is_per_kw) and billed_kwh > limits_kwh[tier]:
                tier += 1
            row[period, _PRICE] = billing.prices[later, period, tier]
            if row[period, _ERROR_KWH]:  # the month has this period
                # A battery that does not export can only take the place of import.
                here_kwh = np.inf if rules.may_export else row[period, _MOST_REMOVED]
                elsewhere_kwh = np.inf if rules.may_export else imported_kwh - here_kwh
                row[period, _MOST_REMOVED], row[period, _MOST_ADDED] = (
                    min(moved_kwh, here_kwh),
                    min(moved_kwh, elsewhere_kwh),
                )
            for part in range(_PRICE if later == month % 12 else 0):
                row[period, part] *= share_left
    return coming


@internal_loop
def _fill_credit_prices(
    billing: Billing, month: int, coming: Floats, held_kwh: Floats, by_period: Floats
) -> None:
    """Replace each period's price by its credits' value, over the module's four cases."""
    for period, held in enumerate(held_kwh):
        if not coming[month, period, _ERROR_KWH]:
            continue
        cheapest, dearest = np.inf, 0.0
        for other, price in enumerate(by_period[0]):
            if other != period and coming[month, other, _ERROR_KWH]:
                cheapest, dearest = min(cheapest, price), max(dearest, price)
        if_discharging, discharging_price = _spent(billing, month, period, coming, held, -1.0)
        if_idle, idle_price = _spent(billing, month, period, coming, held, 0.0)
        if_charging, charging_price = _spent(billing, month, period, coming, held, 1.0)
        value = if_discharging * discharging_price + (if_idle - if_discharging) * min(
            idle_price, cheapest
        )
        value += (if_charging - if_idle) * min(charging_price, dearest) + (
            1 - if_charging
        ) * billing.surplus_price
        by_period[0, period] = by_period[1, period] = value


@internal_loop
def _spent(
    billing: Billing, month: int, period: int, coming: Floats, held_kwh: float, direction: float
) -> tuple[float, float]:
    """The chance that a period's credits run out before the true-up, and the mean price if so.

    The battery does all it can to add to the period's kWh (`direction` 1), or to take them off
    (-1).
    """
    value, spent, error_kwh = 0.0, 0.0, 0.0
    while period >= 0:
        row = coming[month, period]
        held_kwh -= row[_NET_KWH] + direction * (
            row[_MOST_ADDED] if direction > 0 else row[_MOST_REMOVED]
        )
        error_kwh += row[_ERROR_KWH]
        by_then = max(spent, _chance_below(-held_kwh / error_kwh))
        value, spent = value + (by_then - spent) * row[_PRICE], by_then
        month, period = month + 1, billing.credit_successors[month, period]
    return spent, value / max(spent, 1e-12)


@internal_loop
def _owing_chance(billing: Billing, account: Account, month: int, daily_cost: float) -> float:
    """The chance that the year's energy charges exceed its credits in money."""
    balance, error = 0.0, _MONEY_ERROR_SHARES[0] * _DAYS_PER_MONTH * daily_cost + 1e-9
    for other in range(12):
        if other <= month and account.days[other]:
            balance += account.balances[other]
        else:
            alike, apart = _most_alike(billing, account, other)
            balance += account.balances[alike] * _DAYS_PER_MONTH / account.days[alike]
            error += (
                (_MONEY_ERROR_SHARES[0] + _MONEY_ERROR_SHARES[1] * apart)
                * _DAYS_PER_MONTH
                * daily_cost
            )
    return max(_chance_below(balance / error + _MONEY_LEAN), LEAST_OWING)


@inlined
def _chance_below(deviations: float) -> float:
    """The standard normal distribution."""
    return 0.5 * math.erfc(-deviations / math.sqrt(2))
