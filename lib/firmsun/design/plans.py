"""A day's plan, from the days before it.

Each past day is replayed with hindsight under the coming day's prices, by dynamic programming
backwards. That gives the marginal value of the charge, v(step, E), on each of those days. The plan
follows their mean, so it allows for days that are sunnier or duller than usual.

v is a step function whose levels are the day's prices, so the replay does not search a grid of E.
It carries the charge at which v passes each level, with one level in each lane of a vector.
"""

import numpy as np

from firmsun.design.dispatch import (
    NEARLY_FULL,
    Rules,
    allowed_kw,
    break_even_charge_kwh,
    charges_before,
    price_levels,
)
from firmsun.kernels.compiler import internal, internal_loop, plain_int
from firmsun.kernels.vectors import LANES, load, maximum, minimum, store
from firmsun.model import Floats, Ints

# The most levels of v that are told apart, and the bins of charge in which its mean is taken.
_LEVELS, _BINS, _TIE = 12, 32, 1e-7
# The replay runs backwards round the past days, and forgets where it began within so many.
_WARM_DAYS = 2
# The charge held for a cap lies between that of the hardest past day and that of the next hardest.
_HARDEST_WEIGHT = 0.25
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@internal
def energy_plan(rules: Rules, prices: Floats, net_kw: Floats, pv_kw: Floats) -> Floats:
    """The plan as `(step of day, 4)` charges, for a day's four prices and the past's whole days.

    With no past, or with prices that never change, there is nothing to wait for, and the battery
    simply stores surplus solar and serves the home.
    """
    steps, floor_kwh, top_kwh = len(prices), rules.reserve_kwh, rules.battery.usable_kwh
    edges, plan = price_levels(prices, plain_int(_LEVELS)), np.zeros((steps, 4))
    if not len(net_kw) or top_kwh <= floor_kwh or _is_flat(prices):  # nothing to wait for
        for step in range(steps):
            plan[step, 0] = top_kwh if prices[step, 0] < 0 else floor_kwh
            plan[step, 1] = top_kwh if prices[step, 2] > prices[step, 1] else floor_kwh
            plan[step, 2], plan[step, 3] = floor_kwh, top_kwh
        return plan
    values, weights = np.zeros(LANES, np.float32), np.zeros(len(edges) - 1)
    for level in range(len(weights)):
        values[level] = (edges[level + 1] + edges[level]) / 2
        weights[level] = (edges[level + 1] - edges[level]) * steps / len(net_kw)
    bins, drops = np.empty(len(net_kw) * LANES, np.float32), np.zeros((steps, _BINS + 1))
    _replay(rules, prices, values, weights, net_kw, pv_kw, bins, drops)
    for step in range(steps):
        value, buying, storing, serving, selling = edges[-1], 0, 0, 0, 0
        for part in range(_BINS):  # at a tie, act now: later there may be no time
            value -= drops[step, part]
            buying += value > prices[step, 0] - _TIE
            storing += value > prices[step, 1] - _TIE
            serving += value > prices[step, 2] + _TIE
            selling += value > prices[step, 3] + _TIE
        for action, parts in enumerate((buying, storing, serving, selling)):
            plan[step, action] = floor_kwh + parts * (top_kwh - floor_kwh) / _BINS
    return plan


@internal
def _is_flat(prices: Floats) -> bool:
    """Whether the prices to buy and to sell are the same in every step."""
    for step in range(len(prices)):
        if prices[step, 0] != prices[0, 0] or prices[step, 1] != prices[0, 1]:
            return False
    return True


@internal_loop
def _replay(
    rules: Rules,
    prices: Floats,
    values: Floats,
    weights: Floats,
    net_kw: Floats,
    pv_kw: Floats,
    bins: Floats,
    drops: Floats,
) -> None:
    """Fill `drops`: by how much the mean marginal value falls in each bin of charge, by step."""
    steps, days, floor_kwh = len(prices), len(net_kw) // len(prices), rules.reserve_kwh
    per_kwh = _BINS / (rules.battery.usable_kwh - floor_kwh)
    levels, break_even_kwh = load(values, 0), maximum(floor_kwh, 0)
    for day in range(days + _WARM_DAYS - 1, -1, -1):
        first = day % days * steps
        for step in range(steps - 1, -1, -1):
            store(
                bins, (first + step) * LANES, minimum((break_even_kwh - floor_kwh) * per_kwh, _BINS)
            )
            step_prices = prices[step, 0], prices[step, 1], prices[step, 2], prices[step, 3]
            allowed = allowed_kw(rules, net_kw[first + step], pv_kw[first + step], np.inf)
            break_even_kwh = break_even_charge_kwh(
                rules, levels, break_even_kwh, step_prices, net_kw[first + step], allowed
            )
    for day in range(days):
        for level, weight in enumerate(weights):
            for step in range(steps):  # innermost, so that no two in a row collide
                place = bins[(day * steps + step) * LANES + level]
                drops[step, max(int(place + 0.5), 0)] += weight


@internal
def peak_plan(
    rules: Rules, window: Ints, net_kw: Floats, pv_kw: Floats, cap_charges_kwh: Floats
) -> float:
    """Fill the charge that holds import under each cap, as `(step of day, cap)`.

    The caps are even steps from 0 to the past's highest net load, and their spacing is returned; it
    is 0 if the day has no demand charge. `window` is 0 or more in the steps that have one. Going
    backwards through the past, a step requires the charge that the later steps do, plus the load
    above the cap, or less what it may charge below the cap.
    """
    steps, days = len(window), len(net_kw) // len(window)
    battery, floor_kwh, gap_kw = rules.battery, rules.reserve_kwh, 0.0
    for day in range(days):
        for step in range(steps):
            if window[step] >= 0:
                gap_kw = max(gap_kw, net_kw[day * steps + step] / (LANES - 1), 1e-6)
        if not gap_kw:
            return 0.0
    caps_kw, required_kwh = load(_LANE_NUMBERS, 0) * gap_kw, maximum(floor_kwh, 0)
    most, second = np.zeros(steps * LANES, np.float32), np.zeros(steps * LANES, np.float32)
    for day in range(days + _WARM_DAYS - 1, -1, -1):
        first = day % days * steps
        for step in range(steps - 1, -1, -1):
            if day < days:
                hardest, place = load(most, step * LANES), step * LANES
                store(second, place, maximum(load(second, place), minimum(hardest, required_kwh)))
                store(most, place, maximum(hardest, required_kwh))
            net = net_kw[first + step]
            free_kw = allowed_kw(rules, net, pv_kw[first + step], np.inf)[1]
            power_kw = minimum(caps_kw - (net if window[step] >= 0 else -np.inf), free_kw)
            after_kwh = minimum(required_kwh, NEARLY_FULL * battery.usable_kwh)
            before_kwh = charges_before(
                battery, after_kwh, maximum(power_kw, -battery.max_discharge_kw)
            )
            required_kwh = maximum(before_kwh, floor_kwh)
    for place in range(steps * LANES):
        least_kwh = _HARDEST_WEIGHT * most[place] + (1 - _HARDEST_WEIGHT) * second[place]
        cap_charges_kwh[place // LANES, place % LANES] = max(least_kwh, floor_kwh)
    return gap_kw
