"""What a battery's trades cost, and the few levels of charge that an optimum can visit.

The charge moves by `b += u`, with `u` measured at the cells and limited by the power. The grid
sees `u / eta_c` on charge and `u * eta_d` on discharge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmsun.model import Floats, InputError, Note, StepPrices, terminal_power_kw
from firmsun.settings.arbitrage import TradingBattery, trading_battery

KWH_PER_MWH = 1000
MAX_GRAINS = 600
_LEAST_PARTS = 10
_SAME_LEVEL = 1e-9  # in grains
# The marginal value of charge that is due at the end: above any price, and finite in float32.
_PRICELESS = 1e15


def cell_prices(price_per_mwh: Floats, battery: TradingBattery) -> StepPrices:
    """What a MWh at the cells costs to store, and what it earns when drawn (equation 2).

    With costs, those are `(p + fee) / eta_c` and `(p - fee) * eta_d - wear`.
    """
    bought, sold = terminal_power_kw(trading_battery(battery), np.array([1.0, -1.0]), 1)
    wear_per_mwh = battery.wear_cost_per_kwh * KWH_PER_MWH
    return StepPrices(
        (price_per_mwh + battery.fee_per_mwh) * bought,
        (price_per_mwh - battery.fee_per_mwh) * -sold - wear_per_mwh,
    )


class Ramp(NamedTuple):
    """How many levels one step at full power climbs, and how many it descends."""

    up: int
    down: int


@dataclass(frozen=True)
class Lattice:
    """The levels that lie whole steps at full power from the floor, the ceiling or the end charge.

    Between two visits to a bound an optimum has at most one step at part power, so it stays on
    these levels, and the marginal value of a further kWh is constant along each segment between
    them.
    """

    levels_kwh: Floats
    ramp: Ramp
    rise_kwh: float
    fall_kwh: float
    start_kwh: float
    end_kwh: float

    @property
    def widths_kwh(self) -> Floats:
        return np.diff(self.levels_kwh)

    def end_marginal_value(self) -> Floats:
        """The marginal value of each segment after the last step."""
        middles_kwh = (self.levels_kwh[1:] + self.levels_kwh[:-1]) / 2
        return np.where(middles_kwh < self.end_kwh, _PRICELESS, 0.0)

    def index(self, level_kwh: float) -> int:
        return int(np.abs(self.levels_kwh - level_kwh).argmin())


def lattice(battery: TradingBattery, step_h: float, *, through_start: bool = False) -> Lattice:
    """A battery's levels. `through_start` adds those that lie whole steps from its start."""
    floor, ceiling, start, end = (
        share * battery.capacity_kwh
        for share in (
            battery.floor_share,
            battery.ceiling_share,
            battery.start_share,
            battery.end_share or battery.floor_share,
        )
    )
    grain_kwh, up, down = _grain(battery, step_h, ceiling - floor)
    grains = (ceiling - floor) / grain_kwh
    anchors = np.array([floor, ceiling, end, *([start] if through_start else [])])
    offsets = _distinct_offsets((anchors - floor) / grain_kwh)
    ladder = np.add.outer(np.arange(int(grains) + 2), offsets).ravel()
    levels_kwh = np.minimum(floor + grain_kwh * ladder[ladder <= grains + 2 * _SAME_LEVEL], ceiling)
    ramp = Ramp(up * len(offsets), down * len(offsets))
    return Lattice(levels_kwh, ramp, up * grain_kwh, down * grain_kwh, start, end)


def _grain(battery: TradingBattery, step_h: float, range_kwh: float) -> tuple[float, int, int]:
    """The coarsest kWh of which a step's charge and a step's discharge are both whole multiples.

    If the two powers are in no simple ratio, one is rounded down as little as the levels allow.
    """
    moves_kwh = (
        np.array([battery.power_kw, battery.discharge_power_kw or battery.power_kw]) * step_h
    )
    slow_kwh, fast_kwh = np.sort(np.minimum(moves_kwh, range_kwh))
    if (steps := range_kwh / slow_kwh) > MAX_GRAINS:
        raise InputError(
            Note("battery_too_slow", step_h=step_h * 60, grains=steps, max_grains=MAX_GRAINS)
        )
    if fast_kwh == range_kwh:  # any more than fills it in a step is the same
        fast_kwh = slow_kwh * np.ceil(steps - _SAME_LEVEL)
    slow = np.arange(1, max(_LEAST_PARTS, int(MAX_GRAINS / steps)) + 1)
    fast = np.round(slow * fast_kwh / slow_kwh)
    grain_kwh = np.minimum(slow_kwh / slow, fast_kwh / fast)
    lost = 2 - grain_kwh * (slow / slow_kwh + fast / fast_kwh)
    best = np.argmax(lost <= max(lost.min(), _SAME_LEVEL))
    up, down = (slow[best], fast[best])[:: 1 if moves_kwh[0] <= moves_kwh[1] else -1]
    return float(grain_kwh[best]), int(up), int(down)


def check_end_is_reachable(battery: TradingBattery, hours: float) -> None:
    needed_kwh = ((battery.end_share or 0) - battery.start_share) * battery.capacity_kwh
    if needed_kwh > battery.power_kw * hours * (1 + _SAME_LEVEL):
        raise InputError(
            Note(
                "end_charge_out_of_reach",
                needed_kwh=needed_kwh,
                hours=hours,
                power_kw=battery.power_kw,
            )
        )


def _distinct_offsets(grains: Floats) -> Floats:
    """The fractional parts, in order, with those that differ only by rounding merged."""
    parts = np.sort(np.maximum(grains - np.floor(grains + _SAME_LEVEL), 0))
    distinct: Floats = parts[np.diff(parts, prepend=-1) > _SAME_LEVEL]
    return distinct
