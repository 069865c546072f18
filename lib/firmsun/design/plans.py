"""A day's plan from the days before it: each is replayed under the coming day's prices."""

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

_LEVELS, _BINS, _TIE = 12, 32, 1e-7
# The replay runs backwards round the past days, and forgets where it began within so many.
_WARM_DAYS = 2
# What a cap needs lies between the needs of the hardest past day and of the next.
_HARDEST_WEIGHT = 0.25
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@internal
def energy_plan(rules: Rules, prices: Floats, net_kw: Floats, pv_kw: Floats) -> Floats:
    """The `(step of day, 4)` charges for a day's four prices, from the past's whole days.

    Hindsight gives the marginal value of the charge on each past day. The plan follows their mean.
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
    kept_kwh, drops = np.empty(len(net_kw) * LANES, np.float32), np.zeros((steps, _BINS + 1))
    _replay(rules, prices, values, weights, net_kw, pv_kw, kept_kwh, drops)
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
    levels, kept_kwh = load(values, 0), maximum(floor_kwh, 0)
    for day in range(days + _WARM_DAYS - 1, -1, -1):
        first = day % days * steps
        for step in range(steps - 1, -1, -1):
            store(bins, (first + step) * LANES, minimum((kept_kwh - floor_kwh) * per_kwh, _BINS))
            own = prices[step, 0], prices[step, 1], prices[step, 2], prices[step, 3]
            allowed = allowed_kw(rules, net_kw[first + step], pv_kw[first + step], np.inf)
            kept_kwh = break_even_charge_kwh(
                rules, levels, kept_kwh, own, net_kw[first + step], allowed
            )
    for day in range(days):
        for level, weight in enumerate(weights):
            for step in range(steps):  # innermost, so that no two in a row collide
                place = bins[(day * steps + step) * LANES + level]
                drops[step, max(int(place + 0.5), 0)] += weight


@internal
def peak_plan(
    rules: Rules, window: Ints, net_kw: Floats, pv_kw: Floats, needs_kwh: Floats
) -> float:
    """Fill the charge that holds each cap on import, by `(step of day, cap)`. Returns their gap.

    `window` is 0 or more in the day's steps that have a demand charge.
    """
    steps, days = len(window), len(net_kw) // len(window)
    battery, floor_kwh, gap_kw = rules.battery, rules.reserve_kwh, 0.0
    for day in range(days):
        for step in range(steps):
            if window[step] >= 0:
                gap_kw = max(gap_kw, net_kw[day * steps + step] / (LANES - 1), 1e-6)
        if not gap_kw:
            return 0.0
    caps_kw, kept_kwh = load(_LANE_NUMBERS, 0) * gap_kw, maximum(floor_kwh, 0)
    most, second = np.zeros(steps * LANES, np.float32), np.zeros(steps * LANES, np.float32)
    for day in range(days + _WARM_DAYS - 1, -1, -1):
        first = day % days * steps
        for step in range(steps - 1, -1, -1):
            if day < days:
                hardest, place = load(most, step * LANES), step * LANES
                store(second, place, maximum(load(second, place), minimum(hardest, kept_kwh)))
                store(most, place, maximum(hardest, kept_kwh))
            net = net_kw[first + step]
            free_kw = allowed_kw(rules, net, pv_kw[first + step], np.inf)[1]
            power_kw = minimum(caps_kw - (net if window[step] >= 0 else -np.inf), free_kw)
            after_kwh = minimum(kept_kwh, NEARLY_FULL * battery.usable_kwh)
            before_kwh = charges_before(
                battery, after_kwh, maximum(power_kw, -battery.max_discharge_kw)
            )
            kept_kwh = maximum(before_kwh, floor_kwh)
    for place in range(steps * LANES):
        need_kwh = _HARDEST_WEIGHT * most[place] + (1 - _HARDEST_WEIGHT) * second[place]
        needs_kwh[place // LANES, place % LANES] = max(need_kwh, floor_kwh)
    return gap_kw
