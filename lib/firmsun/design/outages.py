"""Whether a home rides out an outage, as NREL's REopt defines it.

One starts at every step, with the battery at its charge in normal operation, and is survived if
the critical load is wholly met in each of its steps. Solar serves first, then a generator while it
has fuel and has not failed, then the battery, which the other two also charge.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from firmsun.design.dispatch import charge_after, charge_before, power_range
from firmsun.kernels.compiler import compiled, internal
from firmsun.model import Floats, SizedBattery
from firmsun.settings.design import Generator
from firmsun.sizing.margins import changes

_NEVER_KWH, _ROUNDING = 1e30, 1e-9
_BLOCK = 256  # starts, whose needs in all of an outage's steps stay in the processor's cache
_GOLDEN = (5**0.5 - 1) / 2


class Backup(NamedTuple):
    """A generator: what its tank holds in kW for a step, and its chances to start and to go on."""

    rated_kw: float
    tank_kw_steps: float
    starts: float
    lasts_a_step: float


def backup_of(rated_kw: float, generator: Generator, step_h: float) -> Backup:
    return Backup(
        float(rated_kw),
        generator.tank_gal / generator.fuel_gal_per_kwh / step_h,
        generator.availability * (1 - generator.start_failure),
        (1 - 1 / generator.hours_between_failures) ** step_h,
    )


@lru_cache(maxsize=4)
def load_factors(starts: int, spread: float) -> Floats:
    """Each outage's load as a multiple of the recorded one, spread evenly through the years.

    The mean over the outages is thus also the mean over how households change between years.
    """
    return changes((0.5 + _GOLDEN * np.arange(starts)) % 1, spread)


@dataclass(frozen=True, eq=False)
class Outages:
    """All outages of so many `steps`, for one system."""

    critical_kw: Floats
    pv_kw: Floats
    battery: SizedBattery
    backup: Backup
    steps: int
    load_spread: float = 0.0

    def chances(self, charge_kwh: Floats | float) -> Floats:
        """Of surviving each, from the charge that it starts with."""
        if not self.backup.rated_kw:
            return (charge_kwh >= self._needs_kwh - _ROUNDING).astype(np.float64)
        charges_kwh = np.full(len(self.pv_kw), charge_kwh, np.float64)
        return _chances(self.battery, self.backup, *self._series, self.steps, charges_kwh)

    def survival(self, charge_kwh: Floats | float) -> float:
        if not self.backup.rated_kw:
            return np.count_nonzero(charge_kwh + _ROUNDING >= self._needs_kwh) / len(self.pv_kw)
        return float(self.chances(charge_kwh).mean())

    @cached_property
    def _series(self) -> tuple[Floats, Floats, Floats]:
        wrapped = (np.concatenate([s, s[: self.steps]]) for s in (self.critical_kw, self.pv_kw))
        return next(wrapped), next(wrapped), load_factors(len(self.pv_kw), self.load_spread)

    @cached_property
    def _needs_kwh(self) -> Floats:
        return _needs_kwh(self.battery, *self._series, self.steps)


@internal
def _step_back(
    battery: SizedBattery,
    load_kw: Floats,
    pv_kw: Floats,
    factors: Floats,
    after_kwh: Floats,
    needs_kwh: Floats,
) -> None:
    most_kwh = battery.usable_kwh + _ROUNDING
    for start in range(len(factors)):
        surplus_kw = pv_kw[start] - factors[start] * load_kw[start]
        need_kwh = charge_before(battery, after_kwh[start], surplus_kw)
        is_lost = (need_kwh > most_kwh) | (-surplus_kw > battery.max_discharge_kw + _ROUNDING)
        needs_kwh[start] = _NEVER_KWH if is_lost else need_kwh


@internal
def _needs_by_step(
    battery: SizedBattery, load_kw: Floats, pv_kw: Floats, factors: Floats, needs_kwh: Floats
) -> None:
    """Fill `(step, start)`: the least charge that lasts out the rest without a generator."""
    for step in range(len(needs_kwh) - 2, -1, -1):
        _step_back(
            battery, load_kw[step:], pv_kw[step:], factors, needs_kwh[step + 1], needs_kwh[step]
        )


@compiled
def _needs_kwh(
    battery: SizedBattery, load_kw: Floats, pv_kw: Floats, factors: Floats, steps: int
) -> Floats:
    found, needs_kwh = np.empty(len(factors)), np.zeros((steps + 1, _BLOCK))
    for first in range(0, len(factors), _BLOCK):
        own = factors[first : first + _BLOCK]
        _needs_by_step(battery, load_kw[first:], pv_kw[first:], own, needs_kwh)
        for start in range(len(own)):
            found[first + start] = needs_kwh[0, start]
    return found


@compiled
def _chances(
    battery: SizedBattery,
    backup: Backup,
    load_kw: Floats,
    pv_kw: Floats,
    factors: Floats,
    steps: int,
    charges_kwh: Floats,
) -> Floats:
    """The chance that the generator runs until the battery could do the rest alone."""
    chances, needs_kwh = np.zeros(len(factors)), np.zeros((steps + 1, _BLOCK))
    for first in range(0, len(factors), _BLOCK):
        own, charge_kwh = factors[first : first + _BLOCK], charges_kwh[first : first + _BLOCK]
        _needs_by_step(battery, load_kw[first:], pv_kw[first:], own, needs_kwh)
        tank, best = np.full(_BLOCK, backup.tank_kw_steps), chances[first : first + _BLOCK]
        for step in range(steps + 1):
            running = backup.starts * backup.lasts_a_step**step if step else 1.0
            loads_kw, suns_kw, needs = (
                load_kw[first + step :],
                pv_kw[first + step :],
                needs_kwh[step],
            )
            for start in range(len(own)):
                lasts = charge_kwh[start] + _ROUNDING >= needs[start]
                best[start] = max(best[start], running if lasts else 0.0)
            for start in range(len(own)):
                deficit_kw = own[start] * loads_kw[start] - suns_kw[start]
                spare_kw = min(backup.rated_kw, tank[start]) - deficit_kw
                kept_kwh = charge_kwh[start] * battery.retention
                lowest_kw, highest_kw = power_range(battery, kept_kwh)
                power_kw = min(spare_kw, highest_kw)
                tank[start] -= max(deficit_kw + power_kw, 0.0)
                is_lost = (spare_kw < lowest_kw - _ROUNDING) | (kept_kwh < -1)
                charge_kwh[start] = (
                    -_NEVER_KWH if is_lost else charge_after(battery, kept_kwh, power_kw)
                )
    return chances
