"""A day's plan, from the days before it.

Each past day is replayed with hindsight under the coming day's prices, by dynamic programming
backwards. That gives the marginal value of the charge, v(step, E), on each of those days. The plan
follows their mean, so it allows for days that are sunnier or duller than usual.

v is a step function whose levels are the day's prices, so the replay does not search a grid of E.
It carries the charge at which v passes each level, with one level in each lane of a vector.
"""

import numpy as np

from firmsun.design.dispatch import (
    Rules,
    allowed_kw,
    break_even_charge_kwh,
    price_levels,
)
from firmsun.kernels.compiler import internal, internal_loop, plain_int
from firmsun.kernels.vectors import TILE, load_tile, minimum, store
from firmsun.model import Floats

# The most levels of v that are told apart, and the bins of charge in which its mean is taken.
_LEVELS, _BINS, _TIE = TILE, 32, 1e-7
# The replay runs backwards round the past days, and forgets where it began within so many.
_WARM_DAYS = 2
# A purchase that is put off still leaves this long to spare, as the last of a charge is slow.
_SLACK_H = 1


@internal
def energy_plan(
    rules: Rules, prices: Floats, net_kw: Floats, pv_kw: Floats, premium: float, has_pause: bool
) -> Floats:
    """The plan as `(step of day, 4)` charges, for a day's four prices and the past's whole days.

    With no past, or with prices that never change, there is nothing to wait for, and the battery
    simply stores surplus solar and serves the home. A kWh that is held is worth a `premium` more,
    as insurance against a peak. `has_pause` says that a demand charge leaves some hours free.
    """
    steps, floor_kwh, top_kwh = len(prices), rules.reserve_kwh, rules.battery.usable_kwh
    plan, is_plain = np.zeros((steps, 4)), not rules.follows_prices
    if is_plain or not len(net_kw) or top_kwh <= floor_kwh or (_is_flat(prices) and not premium):
        for step in range(steps):
            plan[step, 0] = top_kwh if prices[step, 0] < 0 and not is_plain else floor_kwh
            plan[step, 1] = top_kwh if prices[step, 2] > prices[step, 1] or is_plain else floor_kwh
            plan[step, 2], plan[step, 3] = floor_kwh, top_kwh
        return plan
    edges = price_levels(prices, plain_int(_LEVELS))
    values, weights = np.zeros(TILE, np.float32), np.zeros(len(edges) - 1)
    for level in range(len(weights)):
        values[level] = (edges[level + 1] + edges[level]) / 2
        weights[level] = (edges[level + 1] - edges[level]) * steps / len(net_kw)
    bins, drops = np.empty(len(net_kw) * TILE, np.float32), np.zeros((steps, _BINS + 1))
    _replay(rules, prices, values, weights, net_kw, pv_kw, bins, drops)
    has_sun = _has_any(pv_kw)
    for step in range(steps):
        # At a tie it acts now, as later there may be no time. But while the price does not rise, it
        # puts off buying if cheaper sun may yet come, or lest a fleet refill as a demand period
        # ends.
        can_wait = has_pause or (not premium and has_sun and prices[step, 1] < prices[step, 0])
        for later in range(step + 1, step + 2 + _SLACK_H * steps // 24):
            can_wait &= prices[later % steps, 0] <= prices[step, 0]
        buy = prices[step, 0] + (_TIE if can_wait else -_TIE)
        value, buying, storing, serving, selling = edges[-1], 0, 0, 0, 0
        for part in range(_BINS):
            value -= drops[step, part]
            buying += value > buy
            storing += value + premium > prices[step, 1] - _TIE
            serving += value + premium > prices[step, 2] + _TIE
            selling += value + premium > prices[step, 3] + _TIE
        for action, parts in enumerate((buying, storing, serving, selling)):
            plan[step, action] = floor_kwh + parts * (top_kwh - floor_kwh) / _BINS
    return plan


@internal_loop
def _has_any(power_kw: Floats) -> bool:
    for each_kw in power_kw:  # noqa: SIM110 (numba has no generators)
        if each_kw:
            return True
    return False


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
    levels = load_tile(values, 0)
    break_even_kwh = levels * 0.0 + floor_kwh
    for day in range(days + _WARM_DAYS - 1, -1, -1):
        first = day % days * steps
        for step in range(steps - 1, -1, -1):
            store(
                bins, (first + step) * TILE, minimum((break_even_kwh - floor_kwh) * per_kwh, _BINS)
            )
            step_prices = prices[step, 0], prices[step, 1], prices[step, 2], prices[step, 3]
            allowed = allowed_kw(rules, net_kw[first + step], pv_kw[first + step], np.inf, False)
            break_even_kwh = break_even_charge_kwh(
                rules, levels, break_even_kwh, step_prices, net_kw[first + step], allowed
            )
    for day in range(days):
        for level, weight in enumerate(weights):
            for step in range(steps):  # innermost, so that no two in a row collide
                place = bins[(day * steps + step) * TILE + level]
                drops[step, max(int(place + 0.5), 0)] += weight
