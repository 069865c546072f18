"""The smallest battery that follows a power profile, and the offset that makes it smaller.

Power is positive when the battery charges.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats, cell_energy_kwh, terminal_power_kw
from firmsun.settings.predictability import PlantBattery, plant_battery

SEARCH_POINTS = 41
_SEARCH_TOLERANCE = 1e-9
_ROUNDING_SHARE = 1e-9


class Size(NamedTuple):
    energy_kwh: float
    initial_kwh: float
    power_kw: float


class Operation(NamedTuple):
    """Running totals after each step."""

    gained_kwh: Floats
    throughput_kwh: Floats
    degraded_kwh: Floats


class Followed(NamedTuple):
    """By step: the power reached, the charge after it, and the cells' gain that did not fit."""

    battery_kw: Floats
    stored_kwh: Floats
    refused_kwh: Floats


class Adjustment(NamedTuple):
    """The best offset, and the exhaustive search that it is at least as good as."""

    best_kw: float
    tried_kw: Floats
    tried_energy_kwh: Floats


class Violation(NamedTuple):
    """Steps beyond a limit, and the worst excess, in the limit's unit."""

    steps: int
    worst: float


LIMITS = ("charge_kw", "discharge_kw", "full_kwh", "empty_kwh")


def lifetime_throughput_per_kwh(battery: PlantBattery) -> float:
    """Equation 7b over E: 2 DoD (eta_c / eta_d) sum_{j=0..N} (1 + (EOL - 1) j / N)."""
    cycles = (battery.rated_cycles + 1) * (1 + battery.end_of_life_share) / 2
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    return 2 * battery.rated_depth * round_trip * cycles


def operate(battery_kw: Floats, step_h: float, battery: PlantBattery) -> Operation:
    """Equations 5d, 7a and 6. The capacity lost, E (1 - alpha_t), does not depend on E."""
    cells_kwh = cell_energy_kwh(plant_battery(battery), battery_kw, step_h)
    throughput_kwh = np.cumsum(np.abs(cells_kwh))
    loss_per_kwh = (1 - battery.end_of_life_share) / lifetime_throughput_per_kwh(battery)
    return Operation(np.cumsum(cells_kwh), throughput_kwh, loss_per_kwh * throughput_kwh)


def smallest_battery(battery_kw: Floats, step_h: float, battery: PlantBattery) -> Size:
    """Problem 5 and equation 8, exactly, in one pass.

    With gain g and lost capacity f, `floor (E - f) <= initial + g <= ceiling (E - f)` at every step
    asks for a reserve of max(-g - floor f) below the initial charge and room of
    max(g + ceiling f) above it. The two make up the usable share of E.
    """
    gained_kwh, _, degraded_kwh = operate(battery_kw, step_h, battery)
    reserve_kwh = -float(np.min(gained_kwh + battery.floor_share * degraded_kwh, initial=0))
    room_kwh = float(np.max(gained_kwh + battery.ceiling_share * degraded_kwh, initial=0))
    energy_kwh = (reserve_kwh + room_kwh) / (battery.ceiling_share - battery.floor_share)
    initial_kwh = battery.floor_share * energy_kwh + reserve_kwh
    return Size(energy_kwh, initial_kwh, float(np.abs(battery_kw).max()))


def best_adjustment(battery_kw: Floats, step_h: float, battery: PlantBattery) -> Adjustment:
    """Problem 9: the constant extra charging, in kW, that needs the least energy capacity.

    The size need not have one minimum, so an even grid covers every offset that could help, and
    Brent's method refines the grid's best.
    """

    def energy_kwh(offset_kw: float) -> float:
        return smallest_battery(battery_kw + offset_kw, step_h, battery).energy_kwh

    tried_kw = np.linspace(0, _largest_useful_kw(battery_kw, step_h, battery), SEARCH_POINTS)
    tried_kwh = np.array([energy_kwh(offset_kw) for offset_kw in tried_kw])
    best = int(tried_kwh.argmin())
    refined = minimize_scalar(
        energy_kwh,
        bounds=(tried_kw[max(best - 1, 0)], tried_kw[min(best + 1, SEARCH_POINTS - 1)]),
        options={"xatol": _SEARCH_TOLERANCE * tried_kw[-1]},
    )
    best_kw = refined.x if refined.fun < tried_kwh[best] else tried_kw[best]
    return Adjustment(float(best_kw), tried_kw, tried_kwh)


def follow(battery_kw: Floats, step_h: float, size: Size, battery: PlantBattery) -> Followed:
    """Run a battery that stops at its limits. Its wear is that of the whole profile."""
    asked_kw = battery_kw.clip(-size.power_kw, size.power_kw)
    capacity_kwh = (size.energy_kwh - operate(battery_kw, step_h, battery).degraded_kwh).clip(0)
    model = plant_battery(battery)
    gains_kwh = cell_energy_kwh(model, asked_kw, step_h)
    bounds = (share * capacity_kwh for share in (battery.floor_share, battery.ceiling_share))
    stored_kwh = _clipped_sums(size.initial_kwh, gains_kwh, *bounds)
    gained_kwh = np.diff(stored_kwh, prepend=size.initial_kwh)
    # What degradation takes from a full battery, or frees in an empty one, is no flow.
    gained_kwh = gained_kwh.clip(np.minimum(gains_kwh, 0), np.maximum(gains_kwh, 0))
    return Followed(
        terminal_power_kw(model, gained_kwh, step_h), stored_kwh, gains_kwh - gained_kwh
    )


@compiled
def _clipped_sums(start: float, gains: Floats, lowest: Floats, highest: Floats) -> Floats:
    """The running sum of the gains, held within each step's bounds."""
    sums = np.empty(len(gains))
    for step, gain in enumerate(gains):
        sums[step] = start = min(max(start + gain, lowest[step]), highest[step])
    return sums


def violations(
    battery_kw: Floats, followed: Followed, size: Size, steps: slice
) -> dict[str, Violation]:
    """The `steps` in which each of `LIMITS` stops the battery, and the most that one missed."""
    excesses = (
        (battery_kw[steps] - size.power_kw, size.power_kw),
        (-battery_kw[steps] - size.power_kw, size.power_kw),
        (followed.refused_kwh[steps], size.energy_kwh),
        (-followed.refused_kwh[steps], size.energy_kwh),
    )
    beyond = (excess[excess > _ROUNDING_SHARE * scale] for excess, scale in excesses)
    return {
        limit: Violation(len(excess), float(excess.max(initial=0)))
        for limit, excess in zip(LIMITS, beyond, strict=True)
    }


def _largest_useful_kw(battery_kw: Floats, step_h: float, battery: PlantBattery) -> float:
    """Beyond this offset, the final gain alone overfills the battery that needs no offset."""
    usable_share = battery.ceiling_share - battery.floor_share
    usable_kwh = usable_share * smallest_battery(battery_kw, step_h, battery).energy_kwh
    spare_kwh = max(0.0, usable_kwh - float(operate(battery_kw, step_h, battery).gained_kwh[-1]))
    return spare_kwh / (battery.charge_efficiency * len(battery_kw) * step_h)
