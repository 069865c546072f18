"""One step of a battery on the grid, by the marginal value of its charge.

Let v(E) be the value of one more kWh in the cells at a charge E. It falls as E rises. A step has
four prices for a kWh in the cells, from its prices to buy and to sell, the efficiencies eta_c and
1 / eta_d, and the cost w of wear::

    charge from the grid   while  v > buy / eta_c
    store surplus solar    while  v > sell / eta_c
    serve the home         while  v < buy / eta_d - w
    export                 while  v < sell / eta_d - w

A *plan* is, for each step, the four charges at which v passes those prices. The battery moves
towards them as far as its power, its reserve, its rules and the connection allow. The controller
and the perfect foresight both make plans, and differ only in how they estimate v.
"""

from typing import Any, NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled, inlined
from firmsun.kernels.vectors import exceeds, maximum, minimum
from firmsun.model import Floats, SizedBattery, charge_after_kwh, charge_before_kwh, power_range_kw

Four = tuple[float, float, float, float]
# In Model 1* a battery nears its ceiling and never reaches it.
NEARLY_FULL = 0.998

charge_after, power_range = inlined(charge_after_kwh), inlined(power_range_kw)
charge_before = inlined(charge_before_kwh(min, max))


class Rules(NamedTuple):
    """What a battery may do. Each kWh drawn past `free_kwh_a_day` costs `wear_price`.

    Unless it `follows_prices`, it simply stores surplus solar and serves the home. It charges from
    the grid at `spread_charge_kw`, and at up to `max_grid_charge_kw` only where a demand charge
    urges it.
    """

    battery: SizedBattery
    reserve_kwh: float
    follows_prices: bool
    max_grid_charge_kw: float
    spread_charge_kw: float
    may_export: bool
    max_import_kw: float
    max_export_kw: float
    wear_price: float
    free_kwh_a_day: float


@compiled
def cell_prices(rules: Rules, step_h: float, prices: Floats, wear_price: float) -> Floats:
    """Each step's four prices, from those to buy and to sell. Solar is not sold at a loss."""
    per_stored, per_drawn = step_h / rules.battery.stored_h, step_h / rules.battery.drawn_h
    four = np.empty((len(prices), 4))
    for step in range(len(prices)):
        buy, sell = prices[step, 0], max(prices[step, 1], 0.0)
        four[step, 0], four[step, 1] = buy * per_stored, sell * per_stored
        four[step, 2] = buy * per_drawn - wear_price
        four[step, 3] = sell * per_drawn - wear_price if rules.may_export else 0.0
    return four


@compiled
def price_levels(prices: Floats, most: int) -> Floats:
    """Up to `most + 1` of the distinct prices and 0, rising. Of many, the closest are merged."""
    edges, count = np.zeros(prices.size + 1), 1
    for price in prices.flat:  # a day has few, for which this is quicker than sorting
        place = count
        while place and edges[place - 1] > price:
            place -= 1
        if not place or edges[place - 1] != price:
            for later in range(count, place, -1):
                edges[later] = edges[later - 1]
            edges[place], count = price, count + 1
    gap = (edges[count - 1] - edges[0]) * 1e-3
    while count > most + 1:
        distinct = 1
        for place in range(1, count):
            if edges[place] - edges[distinct - 1] > gap or place == count - 1:
                edges[distinct], distinct = edges[place], distinct + 1
        count, gap = distinct, gap * 1.4
    return edges[:count]


@inlined
def allowed_kw(
    rules: Rules, net_kw: float, pv_kw: float, cap_kw: float, is_urgent: bool
) -> tuple[float, float]:
    """The range of power that the rules, the connection and a cap on import leave."""
    lowest_kw = -net_kw - rules.max_export_kw  # above 0, it is solar that would be curtailed
    lowest_kw = lowest_kw if rules.may_export else max(lowest_kw, min(-net_kw, 0.0))
    highest_kw = min(min(cap_kw, rules.max_import_kw) - net_kw, rules.battery.max_charge_kw)
    from_grid_kw = rules.max_grid_charge_kw if is_urgent else rules.spread_charge_kw
    highest_kw = max(min(highest_kw, max(from_grid_kw, pv_kw)), -rules.battery.max_discharge_kw)
    return min(max(lowest_kw, -rules.battery.max_discharge_kw), highest_kw), highest_kw


@inlined
def break_even_charge_kwh(
    rules: Rules,
    values: Any,
    after_kwh: Any,
    prices: Four,
    net_kw: float,
    allowed: tuple[float, float],
) -> Any:
    """One step of dynamic programming backwards, for a vector of marginal `values`.

    For each value v, `after_kwh` is the charge at which a kWh is worth v after the step. At that
    value the step makes the trades that the four prices call for, and the cells gain g(v). So the
    same value is reached before the step at ``(after - g(v)) / retention``, within the reserve and
    the capacity. The bounds that move with power matter little, and are left to the step itself.
    """
    battery, (buying, storing, serving, selling), (lowest_kw, highest_kw) = (
        rules.battery,
        prices,
        allowed,
    )
    # The cells' gain rises with the value in three jumps.
    low = charge_after(battery, 0.0, min(max(min(-net_kw, 0.0), lowest_kw), highest_kw))
    high = charge_after(battery, 0.0, min(max(max(-net_kw, 0.0), lowest_kw), highest_kw))
    least, most = charge_after(battery, 0.0, lowest_kw), charge_after(battery, 0.0, highest_kw)
    following = storing if net_kw < 0 else max(serving, selling if least < low else -np.inf)
    gain_kwh = exceeds(values, selling) * (low - least) + exceeds(values, following) * (high - low)
    gain_kwh = gain_kwh + exceeds(values, max(buying, following)) * (most - high) + least
    before_kwh = (after_kwh - gain_kwh) * (1 / battery.retention)
    return maximum(minimum(before_kwh, battery.usable_kwh), rules.reserve_kwh)


@inlined
def planned_kw(
    rules: Rules, plan: Four, charge_kwh: float, net_kw: float, allowed: tuple[float, float]
) -> float:
    """The power that follows a plan, as far as the battery can and its reserve allows."""
    battery, (buy_to, store_to, serve_to, sell_to) = rules.battery, plan
    per_stored, per_drawn = 1 / battery.stored_h, 1 / battery.drawn_h
    storing_kw = min(max((store_to - charge_kwh) * per_stored, 0.0), max(-net_kw, 0.0))
    power_kw = storing_kw + max(min((serve_to - charge_kwh) * per_drawn, 0.0), min(-net_kw, 0.0))
    selling_kw = max((sell_to - charge_kwh) * per_drawn, allowed[0])
    if selling_kw < min(-net_kw, 0.0):
        power_kw = selling_kw
    elif buy_to > charge_kwh:
        power_kw = max(power_kw, (buy_to - charge_kwh) * per_stored)
    highest_kw = min(allowed[1], power_range(battery, charge_kwh)[1])
    return max(min(max(power_kw, allowed[0]), highest_kw), deepest_kw(rules, charge_kwh))


@inlined
def deepest_kw(rules: Rules, charge_kwh: float) -> float:
    """The lowest power that the charge above the reserve allows."""
    to_reserve_kw = min((rules.reserve_kwh - charge_kwh) * (1 / rules.battery.drawn_h), 0.0)
    return max(power_range(rules.battery, charge_kwh)[0], to_reserve_kw)


@inlined
def targets_above(plan: Floats, step: int, floor_kwh: float, sell: float) -> Four:
    """A step's plan, with no charge below a floor, and no export for nothing."""
    buy_to, store_to = max(plan[step, 0], floor_kwh), max(plan[step, 1], floor_kwh)
    sell_to = max(plan[step, 3], floor_kwh) if sell > 0 else np.inf
    return buy_to, store_to, max(plan[step, 2], floor_kwh), sell_to


@inlined
def metered_kw(rules: Rules, wanted_kw: float, sell: float) -> float:
    """The grid's power once solar has been curtailed."""
    return max(wanted_kw, -rules.max_export_kw if sell >= 0 else 0.0)
