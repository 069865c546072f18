"""Whether a home rides out an outage, as NREL's REopt defines it.

An outage starts at every step, with the battery at its charge in normal operation. It is survived
if the critical load is wholly met in each of its steps. Solar serves first, then a generator while
it has fuel and has not failed, and then the battery, which the other two also charge. Without a
working battery the array shuts down, as its inverter needs a grid to follow.

Without a generator, the battery's step is run backwards from the outage's end. That gives the least
charge R(start, step) that lasts from each step on, and an outage is survived if the charge at its
start is at least R(start, 0). One pass thus serves every reserve that a search tries.

With a generator, the outage is run forwards until the first step s at which the charge reaches
R(start, s). It is survived if the generator lasts until then, which has the chance::

    availability * (1 - start failure) * (1 - 1 / hours between failures)^(hours until s)
"""

from dataclasses import dataclass, replace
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
    """All outages of so many `steps`, for one system.

    Its battery and its array are each out of service for a whole outage, or for none of it.
    """

    critical_kw: Floats
    pv_kw: Floats
    battery: SizedBattery
    backup: Backup
    steps: int
    load_spread: float = 0.0
    battery_availability: float = 1.0
    pv_availability: float = 1.0

    def chances(self, charge_kwh: Floats | float) -> Floats:
        """Of surviving each, from the charge that it starts with."""
        if self._cases:
            mean = np.zeros(len(self.pv_kw))
            for chance, case in self._cases:
                mean += chance * case.chances(charge_kwh if case.battery.usable_kwh else 0.0)
            return mean
        if not self.backup.rated_kw:
            return (charge_kwh >= self._required_kwh).astype(np.float64)
        charges_kwh = np.full(len(self.pv_kw), charge_kwh, np.float64)
        return _chances(self.battery, self.backup, *self._series, self.steps, charges_kwh)

    def survival(self, charge_kwh: Floats | float) -> float:
        if not (self.backup.rated_kw or self._cases):
            return np.count_nonzero(charge_kwh >= self._required_kwh) / len(self.pv_kw)
        return float(self.chances(charge_kwh).mean())

    @cached_property
    def _cases(self) -> list[tuple[float, "Outages"]]:
        """If a part may be out of service: the chance of each case, and the outages in it."""
        battery, array = self.battery_availability, self.pv_availability
        if battery == array == 1 or not self.battery.usable_kwh:
            return []
        whole = replace(self, battery_availability=1.0, pv_availability=1.0)
        none = self.battery._replace(usable_kwh=0.0, max_charge_kw=0.0, max_discharge_kw=0.0)
        cases = (
            (battery * array, whole),
            (battery * (1 - array), replace(whole, pv_kw=0 * self.pv_kw)),
            (1 - battery, replace(whole, battery=none)),
        )
        return [(chance, case) for chance, case in cases if chance]

    @cached_property
    def _series(self) -> tuple[Floats, Floats, Floats]:
        pv_kw = self.pv_kw if self.battery.usable_kwh else 0 * self.pv_kw
        wrapped = (np.concatenate([s, s[: self.steps]]) for s in (self.critical_kw, pv_kw))
        return next(wrapped), next(wrapped), load_factors(len(pv_kw), self.load_spread)

    @cached_property
    def _required_kwh(self) -> Floats:
        return _required_kwh(self.battery, *self._series, self.steps) - _ROUNDING


@internal
def _step_back(
    battery: SizedBattery,
    load_kw: Floats,
    pv_kw: Floats,
    factors: Floats,
    after_kwh: Floats,
    required_kwh: Floats,
) -> None:
    """One step backwards for a block of outages: the least charge before it, from that after."""
    most_kwh = battery.usable_kwh + _ROUNDING
    for start in range(len(factors)):
        surplus_kw = pv_kw[start] - factors[start] * load_kw[start]
        least_kwh = charge_before(battery, after_kwh[start], surplus_kw)
        is_lost = (least_kwh > most_kwh) | (-surplus_kw > battery.max_discharge_kw + _ROUNDING)
        required_kwh[start] = _NEVER_KWH if is_lost else least_kwh


@internal
def _required_by_step(
    battery: SizedBattery, load_kw: Floats, pv_kw: Floats, factors: Floats, required_kwh: Floats
) -> None:
    """Fill `(step, start)`: the least charge that lasts out the rest without a generator."""
    for step in range(len(required_kwh) - 2, -1, -1):
        _step_back(
            battery,
            load_kw[step:],
            pv_kw[step:],
            factors,
            required_kwh[step + 1],
            required_kwh[step],
        )


@compiled
def _required_kwh(
    battery: SizedBattery, load_kw: Floats, pv_kw: Floats, factors: Floats, steps: int
) -> Floats:
    """The least charge with which each outage is survived without a generator."""
    found, required_kwh = np.empty(len(factors)), np.zeros((steps + 1, _BLOCK))
    for first in range(0, len(factors), _BLOCK):
        block = factors[first : first + _BLOCK]
        _required_by_step(battery, load_kw[first:], pv_kw[first:], block, required_kwh)
        for start in range(len(block)):
            found[first + start] = required_kwh[0, start]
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
    chances, required_kwh = np.zeros(len(factors)), np.zeros((steps + 1, _BLOCK))
    for first in range(0, len(factors), _BLOCK):
        block, charge_kwh = factors[first : first + _BLOCK], charges_kwh[first : first + _BLOCK]
        _required_by_step(battery, load_kw[first:], pv_kw[first:], block, required_kwh)
        tank, best = np.full(_BLOCK, backup.tank_kw_steps), chances[first : first + _BLOCK]
        for step in range(steps + 1):
            running = backup.starts * backup.lasts_a_step**step if step else 1.0
            loads_kw, solar_kw, required = (
                load_kw[first + step :],
                pv_kw[first + step :],
                required_kwh[step],
            )
            for start in range(len(block)):
                lasts = charge_kwh[start] + _ROUNDING >= required[start]
                best[start] = max(best[start], running if lasts else 0.0)
            for start in range(len(block)):
                deficit_kw = block[start] * loads_kw[start] - solar_kw[start]
                spare_kw = min(backup.rated_kw, tank[start]) - deficit_kw
                retained_kwh = charge_kwh[start] * battery.retention
                lowest_kw, highest_kw = power_range(battery, retained_kwh)
                power_kw = min(spare_kw, highest_kw)
                tank[start] -= max(deficit_kw + power_kw, 0.0)
                is_lost = (spare_kw < lowest_kw - _ROUNDING) | (retained_kwh < -1)
                charge_kwh[start] = (
                    -_NEVER_KWH if is_lost else charge_after(battery, retained_kwh, power_kw)
                )
    return chances
