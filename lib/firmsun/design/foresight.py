"""What a battery could save if it knew the year in advance: the yardstick for the controller.

The problem is to minimise the year's bills plus wear, over the battery's power in each step. At
fixed prices one backward pass of dynamic programming solves it (see `dispatch`). Two outer loops
handle the charges that are not a price in each step:

- Demand charges: each month's cap on import is searched on a grid of 9, narrowed three times.
- Tiers, net metering and wear: the Frank-Wolfe method. Round k solves the problem at the marginal
  prices of the present schedule, and moves 2 / (k + 3) of the way to that answer.

Every schedule is feasible and is judged by its real bill, so the saving is never overstated.
"""

from dataclasses import dataclass

import numpy as np

from firmsun.bills.marginal import fill_prices, first_tier_prices, marginal_prices, month_spans
from firmsun.bills.monthly import carry, demand_charge, metered, monthly_bills, tier_limits_kwh
from firmsun.design.credits import LEAST_OWING, depends_on_totals
from firmsun.design.dispatch import (
    NEARLY_FULL,
    Rules,
    allowed_kw,
    break_even_charge_kwh,
    cell_prices,
    charge_after,
    charge_before,
    metered_kw,
    planned_kw,
    price_levels,
    targets_above,
)
from firmsun.kernels.compiler import compiled
from firmsun.kernels.vectors import LANES, load, maximum, store
from firmsun.model import Billing, Floats, Ints

_CAPS, _CAP_ROUNDS, _ROUNDS = 9, 3, 32
_SAME_KW = 1e-3  # two rounds' schedules that differ by no more, on average, are the same
# Marginal prices begin as means over so many cycles' energy, and sharpen round by round.
_FIRST_SWING_CYCLES = 120


@dataclass(frozen=True, eq=False)
class Year:
    """A home's net load and solar output under one battery's rules."""

    billing: Billing
    rules: Rules
    net_kw: Floats
    pv_kw: Floats

    def cost(self, grid_kw: Floats, drawn_kwh: float) -> float:
        """The bills, and the wear beyond what age would take anyway."""
        free_kwh = self.rules.free_kwh_a_day * len(grid_kw) * self.billing.step_h / 24
        wear = self.rules.wear_price * max(drawn_kwh - free_kwh, 0)
        return float(monthly_bills(self.billing, grid_kw).sum()) + wear


def least_cost(year: Year, grid_kw: Floats, drawn_kwh: float) -> float:
    """The `cost` of the best schedule that is found, starting from the controller's."""
    billing, rules = year.billing, year.rules
    free_kwh = rules.free_kwh_a_day * len(grid_kw) * billing.step_h / 24
    least, caps_kw = year.cost(grid_kw, drawn_kwh), np.full(len(grid_kw), np.inf)
    is_linear, new_kw = not depends_on_totals(billing), grid_kw
    for round_ in range(_ROUNDS):
        swing_kwh = _FIRST_SWING_CYCLES * rules.battery.usable_kwh / (round_ + 1)
        prices = _prices_around(billing, grid_kw, swing_kwh)
        worn = np.clip(0.5 + (drawn_kwh - free_kwh) / (2 * swing_kwh), 0, 1) if round_ else 0
        plan = _Prices.of(year, prices, worn * rules.wear_price)
        if not round_ and len(billing.demand_prices):
            caps_kw = _best_caps_kw(year, plan)
        last_kw, (new_kw, new_kwh) = new_kw, plan.schedule(year, caps_kw)
        share = 2 / (round_ + 3)
        least = min(least, cost := year.cost(new_kw, new_kwh))
        grid_kw, drawn_kwh = (
            grid_kw + share * (new_kw - grid_kw),
            drawn_kwh + share * (new_kwh - drawn_kwh),
        )
        least = min(least, year.cost(grid_kw, drawn_kwh))
        if is_linear and not round_ and new_kwh <= free_kwh:
            break
        if round_ and least >= cost - 1e-6 and np.abs(new_kw - last_kw).mean() < _SAME_KW:
            break  # the best is a schedule that the prices keep asking for
    return least


@dataclass(frozen=True, eq=False)
class _Prices:
    """Prices by step, the four at the cells, the marginal values to follow, and each price's."""

    prices: Floats
    four: Floats
    values: Floats
    places: Ints

    @classmethod
    def of(cls, year: Year, prices: Floats, wear_price: float) -> "_Prices":
        four = cell_prices(year.rules, year.billing.step_h, prices, wear_price)
        # Prices mostly hold for many steps, so only their changes are sorted.
        starts = np.flatnonzero(np.r_[True, (prices[1:] != prices[:-1]) @ np.ones(2, bool)])
        edges = price_levels(np.unique(four[starts]), LANES - 1)
        values = np.full(LANES, np.inf, np.float32)
        values[: len(edges) - 1] = (edges[1:] + edges[:-1]) / 2
        places = (np.searchsorted(values, four[starts]) - np.array([[1, 1, 0, 0]])).clip(0)
        return cls(prices, four, values, places.repeat(np.diff(starts, append=len(four)), axis=0))

    def schedule(self, year: Year, caps_kw: Floats) -> tuple[Floats, float]:
        sells = self.prices[:, 1].copy()
        return _schedule(
            year.rules, self.four, self.values, self.places, sells, year.net_kw, year.pv_kw, caps_kw
        )


@compiled
def _schedule(
    rules: Rules,
    four: Floats,
    values: Floats,
    places: Ints,
    sells: Floats,
    net_kw: Floats,
    pv_kw: Floats,
    caps_kw: Floats,
) -> tuple[Floats, float]:
    """The best schedule at fixed prices under caps on import: the grid's power, and the kWh drawn.

    The backward pass finds each step's plan, and the floor of charge that later caps require. The
    forward pass follows them.
    """
    battery, plan, floors_kwh = rules.battery, np.empty((len(net_kw), 4)), np.empty(len(net_kw))
    levels, break_even_kwh, lanes = (
        load(values, 0),
        maximum(rules.reserve_kwh, 0),
        np.empty_like(values),
    )
    floor_kwh = rules.reserve_kwh  # what the caps need
    for step in range(len(net_kw) - 1, -1, -1):
        store(lanes, 0, break_even_kwh)
        floors_kwh[step] = floor_kwh
        for action in range(4):
            plan[step, action] = lanes[places[step, action]]
        step_prices, net = (
            (four[step, 0], four[step, 1], four[step, 2], four[step, 3]),
            net_kw[step],
        )
        allowed = allowed_kw(rules, net, pv_kw[step], caps_kw[step], True)
        floor_kwh = max(charge_before(battery, floor_kwh, allowed[1]), rules.reserve_kwh)
        floor_kwh = min(floor_kwh, NEARLY_FULL * battery.usable_kwh)
        break_even_kwh = maximum(
            break_even_charge_kwh(rules, levels, break_even_kwh, step_prices, net, allowed),
            floor_kwh,
        )
    grid_kw, charge_kwh, drawn_kwh = np.empty(len(net_kw)), rules.reserve_kwh, 0.0
    for step, net in enumerate(net_kw):
        charge_kwh *= rules.battery.retention
        targets = targets_above(plan, step, floors_kwh[step], sells[step])
        allowed = allowed_kw(rules, net, pv_kw[step], caps_kw[step], True)
        power_kw = planned_kw(rules, targets, charge_kwh, net, allowed)
        charge_kwh = charge_after(rules.battery, charge_kwh, power_kw)
        drawn_kwh -= min(power_kw, 0.0) * rules.battery.drawn_h
        grid_kw[step] = metered_kw(rules, net + power_kw, sells[step])
    return grid_kw, drawn_kwh


def _best_caps_kw(year: Year, plan: _Prices) -> Floats:
    """Each step's cap. All months try a cap at once, for one demand period at a time."""
    billing, months = year.billing, np.arange(len(year.billing.fixed))
    free_kw = metered(
        billing, np.maximum(plan.schedule(year, np.inf * (1 + year.pv_kw))[0], year.net_kw)
    )[2]
    caps_kw = np.hstack([free_kw, np.full((len(months), 1), np.inf)])  # the last is for no period

    def by_step() -> Floats:
        found: Floats = caps_kw[billing.month[None], billing.demand_period].min(axis=0)
        return found

    for row in np.argsort(-billing.demand_prices[:, 0]):
        low_kw, high_kw = 0 * free_kw[:, row], free_kw[:, row]
        for _ in range(_CAP_ROUNDS):
            tried_kw, costs = np.linspace(low_kw, high_kw, _CAPS), []
            for caps_kw[:, row] in tried_kw:
                costs.append(
                    _monthly_costs(billing, plan.prices, plan.schedule(year, by_step())[0])
                )
            best = np.argmin(costs, axis=0)
            caps_kw[:, row] = tried_kw[best, months]
            low_kw, high_kw = (
                tried_kw[(best + side).clip(0, _CAPS - 1), months] for side in (-1, 1)
            )
    return by_step()


@compiled
def _monthly_costs(billing: Billing, prices: Floats, grid_kw: Floats) -> Floats:
    """Each month's demand charges, plus its energy at the `(step, 2)` prices to buy and sell."""
    peaks_kw = metered(billing, grid_kw)[2]
    costs = np.zeros(len(peaks_kw))
    for month in range(len(costs)):
        costs[month] = demand_charge(billing, peaks_kw[month])
    months, step_h = billing.month, billing.step_h
    for step, power_kw in enumerate(grid_kw):
        costs[months[step]] += step_h * power_kw * prices[step, 0 if power_kw > 0 else 1]
    return costs


def _prices_around(billing: Billing, grid_kw: Floats, swing_kwh: float) -> Floats:
    """Marginal prices by step. A credit is worth what it will be spent on."""
    (bought, sold, _, _), limits_kwh = metered(billing, grid_kw), tier_limits_kwh(billing, grid_kw)
    for month in range(len(bought) - 1) if billing.credits_kwh else ():
        carry(billing, month, bought[month] - sold[month], sold[month + 1])
    by_period = np.zeros((len(bought) + 1, 2, bought.shape[1]))
    for month in reversed(range(len(bought))):
        credit_successors = billing.credit_successors[month % 12]
        lapsed = billing.surplus_price * (month % 12 == 11)
        credits = np.where(
            credit_successors >= 0, by_period[month + 1, 0, credit_successors], lapsed
        )
        by_period[month] = marginal_prices(
            billing, month, limits_kwh[month], bought[month], sold[month], swing_kwh, credits
        )
    owing, prices = 1.0, np.empty((len(grid_kw), 2))
    if billing.credits_money and not billing.pays_leftover:
        # The year's energy charges less its credits, over what a swing of kWh would change them by.
        in_cash = billing._replace(
            credits_money=False,
            surplus_price=0.0,
            minimum=0 * billing.minimum,
            minimum_per_year=0.0,
            non_bypassable_price=0.0,
            fixed=0 * billing.fixed,
            demand_prices=0 * billing.demand_prices,
        )
        swing = swing_kwh * abs(first_tier_prices(billing)[:, 0].mean()) + 1e-9
        owing = float(
            np.clip(0.5 + monthly_bills(in_cash, grid_kw).sum() / (2 * swing), LEAST_OWING, 1)
        )
    for month, steps in month_spans(billing):
        fill_prices(billing, by_period[month], owing, steps.start, prices[steps])
    return prices
