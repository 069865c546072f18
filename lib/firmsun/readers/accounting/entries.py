"""One home's columns as series, each of which ends up used or explained."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count as count_from
from math import gcd

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Note, Series, noted
from firmsun.readers import advice
from firmsun.readers.channels import Meaning, Standing
from firmsun.readers.layouts.roles import IGNORE, Role
from firmsun.readers.units import Unit, unit_name
from firmsun.readers.words import Measured

CONSUMED: tuple[Measured, ...] = ("load", "import", "net")
_DARK_HOURS, _DARK_SHARE, _LIT_SHARE = 6, 0.015, 0.025
_DIAL = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)
_DAYS_SEEN = 60
_BOTH_WAYS = 0.05


@dataclass(eq=False)
class Entry:
    """`series` is in kW; without a unit, as if from kWh. `why` explains one that is not used.

    One that `is_sum` has been found to be the sum of others. `in_unit` reads its rows again in
    another unit, so that advice can say just what that gives.
    """

    meaning: Meaning
    series: Series
    running: bool
    quantity: Measured | None
    in_unit: Callable[[Unit], Series]
    why: str | None = None
    is_sum: bool = False

    @property
    def name(self) -> str:
        return self.meaning.name

    @property
    def is_energy(self) -> bool:
        return self.running or bool(self.meaning.unit and self.meaning.unit.energy)

    @cached_property
    def mean_kw(self) -> float:
        values = self.series.values
        mean = float(np.add.reduce(values) / len(values))
        if np.isnan(mean):
            known = values[~np.isnan(values)]
            return float(known.mean()) if len(known) else 0.0
        return mean

    @cached_property
    def is_idle(self) -> bool:
        return not self.mean_kw and not np.nan_to_num(self.series.values).any()

    @cached_property
    def is_sunny(self) -> bool | None:
        """Whether it flows by day alone, or else surely at night too. None if that is unclear."""
        return False if self.is_signed else by_day(self.series, -1 if self.mean_kw < 0 else 1)

    @cached_property
    def is_signed(self) -> bool:
        """Whether much of it flows each way, as at a meter behind panels."""
        values = self.series.values
        if not np.fmin.reduce(values) < 0 < np.fmax.reduce(values):
            return False
        ways = [np.fmax(sign * values, 0).sum() for sign in (1, -1)]
        return bool(min(ways) > _BOTH_WAYS * max(ways))

    def explain(self, why: str) -> None:
        """One whose quantity is stated is used all the same."""
        self.why = None if self.meaning.is_stated else why

    def reverse(self, why: str) -> None:
        self.series = noted(replace(self.series, values=0 - self.series.values), why)
        self.meaning = replace(
            self.meaning, role=self.meaning.role._replace(reversed=not self.meaning.role.reversed)
        )
        self.__dict__.pop("mean_kw", None)

    def role(self, quantity: str | None = None, unit: str | None = None) -> Role:
        """What states that it is taken so."""
        unit = unit_name(self.meaning.unit) if unit is None else unit
        kind = quantity or self.quantity or "load"
        return Role(
            kind, unit, self.running or self.meaning.role.running, self.meaning.role.reversed
        )

    def stated(self, quantity: str | None = None) -> Role:
        """The role that reads it as a quantity, with a unit only if the file may not give it."""
        given = self.meaning.standing is Standing.CHOSEN and self.meaning.has_sure_unit
        return self.role(quantity, None if self.meaning.is_stranger or given else "")

    def with_unit(self, unit: str) -> Role:
        """The role that changes only its unit. A "load" that is not stated may yet be import."""
        is_open = self.quantity in (None, "load") and not self.meaning.is_stated
        return self.role("value" if is_open else None, unit)


Changes = dict[Entry, Role | None]


def by_day(series: Series, sign: int) -> bool | None:
    """As `Entry.is_sunny`, for the part of a series that has one sign."""
    step, count = series.step_minutes, len(series.values)
    if step > 60 or count * step < 23 * 60:
        return None
    first = sign * series.values[: 2 * MINUTES_PER_DAY // step]
    if np.count_nonzero(first > first.max() / 20) > 0.85 * len(first):  # as most loads are
        return False
    stride = max(1, count * step // MINUTES_PER_DAY // _DAYS_SEEN)
    stride = next(more for more in count_from(stride) if gcd(more, MINUTES_PER_DAY) == 1)
    steps = np.arange(0, count, stride)  # which visits every time of the day
    flow = np.fmax(sign * series.values[steps], 0)
    hours = np.bincount((series.first_minute + steps * step) // 60 % 24, flow, 24)
    if not hours.any():
        return None
    least = np.convolve(np.tile(hours, 2), np.ones(_DARK_HOURS), "valid").min() / hours.sum()
    if least >= _DARK_SHARE:
        return False if least > _LIT_SHARE else None
    noon = np.angle(hours @ _DIAL) / np.pi * 12 % 24
    if series.utc_offset_minutes != 0 and not 9 <= noon <= 16:  # in UTC, the day may be any time
        return False if abs(noon - 12.5) > 8 and series.utc_offset_minutes else None
    return True if np.count_nonzero(hours > 0.02 * hours.sum()) >= 4 else None


def used(entries: Iterable[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry.why is None]


def by_quantity(entries: Iterable[Entry]) -> dict[Measured | None, list[Entry]]:
    """Those in use."""
    groups: dict[Measured | None, list[Entry]] = {}
    for entry in used(entries):
        groups.setdefault(entry.quantity, []).append(entry)
    return groups


def offer(meaning: str, entries: Sequence[Entry], changes: Changes) -> Note:
    """A reading in which some of the entries in use have other roles, or none.

    Naming a column leaves out those that are not named, so the others are named too, as values
    whose quantity is still to be found.
    """
    roles = {
        entry: Role() for entry in used(entries) if entry.meaning.standing is not Standing.CHOSEN
    }
    for entry, role in changes.items():
        roles.pop(entry, None)
        roles |= (
            {entry: role or IGNORE} if role or entry.meaning.standing is Standing.CHOSEN else {}
        )
    named = {name: roles[entry] for entry in roles for name in (entry.name, *entry.meaning.others)}
    return advice.reading(meaning, *advice.columns(named))
