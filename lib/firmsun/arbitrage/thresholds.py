"""The threshold algorithm (Remark 1 of Chen et al.).

A battery charges while a further kWh is worth more than it costs, and discharges while its last
kWh is worth less than it earns. That marginal value is the paper's shadow price `mu`. One pass
backwards finds it for every level of charge at once, so no search for `mu` is needed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from firmsun.arbitrage.battery import Lattice, Ramp
from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, Ints, StepPrices


class Thresholds(NamedTuple):
    """For each step, the level of the lattice to charge up to, and that to discharge down to."""

    charge_to: Ints
    discharge_to: Ints


@compiled
def step_back(after: Floats, buy: float, sell: float, ramp: Ramp, before: Floats) -> None:
    """Write each segment's marginal value `before` a trade, from that `after` it.

    `before(b) = clip(clip(after(b), sell, buy), after(b + rise), after(b - fall))`, where
    `sell <= buy`.
    """
    for segment in range(len(after)):
        before[segment] = min(max(after[segment], sell), buy)
    higher, lowered = after[ramp.up :], before[ramp.down :]
    for segment in range(len(higher)):
        before[segment] = max(before[segment], higher[segment])
    for segment in range(len(lowered)):
        lowered[segment] = min(lowered[segment], after[segment])


def thresholds_at(marginal_value: Floats, now: StepPrices) -> Thresholds:
    """The decisions for the `[step, segment]` values after each trade. On a tie, do nothing."""
    buy, sell, _ = now.capped()
    return Thresholds(
        (marginal_value > buy[:, None]).sum(axis=1), (marginal_value >= sell[:, None]).sum(axis=1)
    )


def joined(blocks: Iterable[Thresholds]) -> Thresholds:
    return Thresholds(*map(np.concatenate, zip(*blocks, strict=True)))


def known_price_thresholds(known: StepPrices, levels: Lattice) -> Thresholds:
    """The optimal decisions if `sell <= buy` in every step."""
    found = Thresholds(*np.empty((2, len(known.import_price)), np.int64))
    walk_back(levels.end_marginal_value(), known, 0, len(known.import_price), levels.ramp, found)
    return found


def follow(thresholds: Thresholds, levels: Lattice) -> Floats:
    """The charge in kWh after each step. The end charge overrides the last decisions."""
    steps_left = np.arange(len(thresholds.charge_to))[::-1]
    least_kwh = levels.end_kwh - levels.rise_kwh * steps_left
    low, high = (np.maximum(levels.levels_kwh[array], least_kwh) for array in thresholds)
    return _forward(levels.start_kwh, low, high, levels.rise_kwh, levels.fall_kwh)


@compiled
def walk_back(
    marginal_value: Floats, known: StepPrices, first: int, stop: int, ramp: Ramp, found: Thresholds
) -> Floats:
    """Write some steps' decisions, given the marginal values after them; return those before."""
    after, before = marginal_value.copy(), np.empty_like(marginal_value)
    for step in range(stop - 1, first - 1, -1):
        buy, sell = known.import_price[step], known.export_price[step]
        dearer = no_cheaper = 0
        for segment in range(len(after)):
            dearer += after[segment] > buy
            no_cheaper += after[segment] >= sell
        found.charge_to[step], found.discharge_to[step] = dearer, no_cheaper
        step_back(after, buy, sell, ramp, before)
        after, before = before, after
    return after


@compiled
def _forward(charge: float, low: Floats, high: Floats, rise: float, fall: float) -> Floats:
    """The charge after each step: it moves into that step's range as fast as the power allows."""
    stored = np.empty(len(low))
    for step in range(len(low)):
        wanted = min(max(charge, low[step]), high[step])
        charge = stored[step] = min(max(wanted, charge - fall), charge + rise)
    return stored
