"""The threshold algorithm (Remark 1 of Chen et al.).

A battery charges while a further kWh is worth more than it costs, and discharges while its last
kWh is worth less than it earns. That worth is the paper's shadow price `mu`. One pass backwards
finds it for every level of charge at once, so no search for `mu` is needed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmsun.arbitrage.battery import Lattice, Quotes, Reach
from firmsun.arrays import Floats, Ints
from firmsun.compiled import compiled


class Thresholds(NamedTuple):
    """For each step, the level of the lattice to charge up to, and that to discharge down to."""

    charge_to: Ints
    discharge_to: Ints


@compiled
def step_back(after: Floats, buy: float, sell: float, reach: Reach, before: Floats) -> None:
    """Write the worth of each segment `before` a trade, from its worth `after` it.

    `before(b) = clip(clip(after(b), sell, buy), after(b + rise), after(b - fall))`, where
    `sell <= buy`.
    """
    for at in range(len(after)):
        before[at] = min(max(after[at], sell), buy)
    higher, lowered = after[reach.up :], before[reach.down :]
    for at in range(len(higher)):
        before[at] = max(before[at], higher[at])
    for at in range(len(lowered)):
        lowered[at] = min(lowered[at], after[at])


def thresholds_at(worth: Floats, now: Quotes) -> Thresholds:
    """The decisions for `worth[step, segment]` after each step's trade. On a tie, do nothing."""
    buy, sell = now.concave()
    return Thresholds((worth > buy[:, None]).sum(axis=1), (worth >= sell[:, None]).sum(axis=1))


def joined(blocks: Iterable[Thresholds]) -> Thresholds:
    return Thresholds(*map(np.concatenate, zip(*blocks, strict=True)))


def known_price_thresholds(known: Quotes, levels: Lattice) -> Thresholds:
    """The optimal decisions if `sell <= buy` in every step."""
    found = Thresholds(*np.empty((2, len(known.buy)), np.int64))
    walk_back(levels.end_worth(), known, 0, len(known.buy), levels.reach, found)
    return found


def follow(thresholds: Thresholds, levels: Lattice) -> Floats:
    """The charge in kWh after each step. The end charge overrides the last decisions."""
    steps_left = np.arange(len(thresholds.charge_to))[::-1]
    least_kwh = levels.end_kwh - levels.rise_kwh * steps_left
    low, high = (np.maximum(levels.levels_kwh[each], least_kwh) for each in thresholds)
    return _forward(levels.start_kwh, low, high, levels.rise_kwh, levels.fall_kwh)


@compiled
def walk_back(
    worth: Floats, known: Quotes, first: int, stop: int, reach: Reach, found: Thresholds
) -> Floats:
    """Write the decisions of some steps, given the `worth` after them. Return that before them."""
    after, before = worth.copy(), np.empty_like(worth)
    for step in range(stop - 1, first - 1, -1):
        buy, sell = known.buy[step], known.sell[step]
        dearer = no_cheaper = 0
        for at in range(len(after)):
            dearer += after[at] > buy
            no_cheaper += after[at] >= sell
        found.charge_to[step], found.discharge_to[step] = dearer, no_cheaper
        step_back(after, buy, sell, reach, before)
        after, before = before, after
    return after


@compiled
def _forward(charge: float, low: Floats, high: Floats, rise: float, fall: float) -> Floats:
    stored = np.empty(len(low))
    for step in range(len(low)):
        wanted = min(max(charge, low[step]), high[step])
        charge = stored[step] = min(max(wanted, charge - fall), charge + rise)
    return stored
