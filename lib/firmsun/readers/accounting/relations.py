"""What the numbers of one home's columns say of one another, to within their rounding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise, product
from typing import Self

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, Series, resampled
from firmsun.readers.flows import aligned

_SHARE, _MOSTLY = 0.02, 0.95
_NOISE_KW = 0.002
_MOST_COMBINED = 10
_GLANCE = 300


@dataclass(frozen=True, eq=False)
class Row:
    """Mean kW on a clock that it shares with other rows. `noise` is what rounding may hide."""

    values: Floats
    noise: float
    per_day: int

    def __add__(self, other: Self) -> Self:
        """Registers that take turns may be blank in between."""
        both = np.array([self.values, other.values])
        summed = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, axis=0))
        return type(self)(summed, self.noise + other.noise, self.per_day)

    def __mul__(self, factor: float) -> Self:
        return type(self)(self.values * factor, self.noise * abs(factor), self.per_day)

    @cached_property
    def size(self) -> float:
        return float(np.nansum(np.abs(self.values)))

    @cached_property
    def is_signed(self) -> bool:
        """Whether it goes both ways."""
        least = max(2, 0.01 * np.count_nonzero(~np.isnan(self.values)))
        return all(np.sum(sign * self.values > self.noise) >= least for sign in (1, -1))

    @cached_property
    def is_steady(self) -> bool:
        """Whether it changes at most about once a day, as a rating or a day's total does."""
        known = self.values[~np.isnan(self.values)]
        changes = np.count_nonzero(np.abs(np.diff(known)) > 1e-9)
        days = len(known) / self.per_day
        return bool(self.per_day >= 24 and len(known) >= 6 and changes <= 1.1 * days)

    def equals(self, other: Self, *, shifted: bool = False) -> bool:
        """`shifted` also allows one step between them, as between a register and its intervals."""
        for shift in (0, 1, -1) if shifted else (0,):
            here, there = _shared(
                self.values, np.roll(other.values, shift) if shift else other.values
            )
            noise, size = self.noise + other.noise, np.abs(here)
            if abs(here.sum() - there.sum()) > 1.5 * _SHARE * size.sum() + 2 * noise:
                continue
            close = (np.abs(here - there) <= _SHARE * size + noise)[(here != 0) | (there != 0)]
            if len(close) and close.mean() >= _MOSTLY - 1 / len(here) * shifted:
                return True
        return False

    def sums_beside(self, other: Self) -> tuple[float, float]:
        """Its sum and the other's, over the steps that both have."""
        here, there = _shared(self.values, other.values)
        return float(here.sum()), float(there.sum())

    def stops_during(self, other: Self) -> bool:
        """Whether it falls to a tenth while the other runs high, as import does during export."""
        here, there = _shared(self.values, np.abs(other.values))
        high, idle = here[there > 0.3 * there.max(initial=0)], here[there <= other.noise]
        return min(len(high), len(idle)) > 10 and bool(np.median(high) < np.median(idle) / 10)

    def is_multiple(self, other: Self, *, shifted: bool = False) -> bool:
        """As a cost at one rate is, or the same flow in another unit."""
        here, there = _shared(self.values, other.values)
        if not (scale := np.abs(here).sum()) or self.is_steady:
            return False
        return (self * float(np.abs(there).sum() / scale)).equals(other, shifted=shifted)

    def tracks(self, other: Self) -> bool:
        """Whether their running sums stay together, as a register's and its intervals' do."""
        here, there = _shared(self.values, other.values)
        if len(here) < 3 or not (size := np.abs(there).sum()):
            return False
        slack = np.abs(there).max() * min(1, len(here) / 50) + self.noise
        return bool(np.abs(np.cumsum(here - there)).max() <= _SHARE * size + slack)

    def follows(self, other: Self) -> bool:
        """Whether it could be the other's highest power in each step, or a sample of it."""
        here, there = _shared(self.values, other.values)
        if other.is_within(self) or self.is_steady:
            return True
        alike = len(here) > 2 and 0.75 * there.sum() <= here.sum() <= 1.33 * there.sum()
        return bool(alike and here.std() * there.std() and np.corrcoef(here, there)[0, 1] > 0.5)

    def is_within(self, other: Self) -> bool:
        here, there = _shared(np.abs(self.values), np.abs(other.values))
        fits = here <= (1 + _SHARE) * there + self.noise + other.noise
        return bool(here.any() and fits[here > 0].mean() >= _MOSTLY and here.sum() < there.sum())


def rows_of(series: Sequence[Series]) -> list[Row]:
    """At the longest of their steps."""
    step = max(part.step_minutes for part in series)
    same = [part if part.step_minutes == step else resampled(part, step) for part in series]
    same = [new if len(new.values) else old for old, new in zip(series, same, strict=True)]
    clock, rows = aligned(same)
    per_day = MINUTES_PER_DAY // clock.step_minutes
    return [Row(row, _grain(part.values), per_day) for row, part in zip(rows, series, strict=True)]


def total(rows: Sequence[Row]) -> Row:
    return sum(rows[1:], rows[0])


def summands(whole: Row, rows: Sequence[Row], likely: Sequence[Sequence[int]]) -> Sequence[int]:
    """Those of the rows that add up to the whole, if any do. The `likely` sets are tried first."""
    count = len(rows) if len(rows) <= _MOST_COMBINED else 0
    sets = (some for size in (4, 3, 2, 1) for some in combinations(range(count), size))
    for some in (*likely, range(len(rows)), *sets):
        size = sum(rows[index].size for index in some)
        if size > whole.size / 2 and whole.equals(total([rows[i] for i in some]), shifted=True):
            return some
    return ()


def combination(row: Row, rows: Sequence[Row]) -> tuple[int, ...]:
    """The signs with which some of the rows make up the row, if they do."""
    return next(
        (signs for signs, made in _combinations(rows) if row.equals(made, shifted=True)), ()
    )


def in_succession(rows: Sequence[Row]) -> bool:
    """Whether each begins when another has ended, as when a meter is replaced."""
    held = (np.flatnonzero(~np.isnan(row.values)) for row in rows)
    spans = sorted((steps[0], steps[-1]) for steps in held if len(steps))
    return all(before[1] < after[0] for before, after in pairwise(spans))


def take_turns(rows: Sequence[Row]) -> bool:
    """Whether one is in use at a time, by a timetable, as the registers of a tariff are."""
    active = np.array([np.abs(np.nan_to_num(row.values)) > 0 for row in rows])
    per_day, used = rows[0].per_day, active.any(axis=0)
    if per_day < 24 or np.mean(active.sum(axis=0)[used] > 1) > 0.001:
        return False
    which = np.where(used, active.argmax(axis=0), -1)
    lags = (lag for lag in (per_day, 7 * per_day) if lag < len(which))
    return any(_repeats(which[lag:], which[:-lag]) for lag in lags)


def _repeats(later: np.ndarray, earlier: np.ndarray) -> bool:
    both: Bools = (later >= 0) & (earlier >= 0)
    return bool(both.any() and np.mean(later[both] == earlier[both]) > 0.98)


def _combinations(rows: Sequence[Row]) -> Iterator[tuple[tuple[int, ...], Row]]:
    for signs in sorted(product((0, 1, -1), repeat=len(rows)), key=np.count_nonzero)[1:]:
        yield signs, total([row * sign for row, sign in zip(rows, signs, strict=True) if sign])


def _shared(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    both = ~np.isnan(first + second)
    return (first, second) if both.all() else (first[both], second[both])


def _grain(values: Floats) -> float:
    """Half the least difference between two values, unless they are too few to show it."""
    for some in (values[:_GLANCE], values):  # the first few mostly show that it is below the noise
        seen = np.unique(some[~np.isnan(some)].round(6))
        if len(seen) > 1 and 0.75 * np.diff(seen).min() <= _NOISE_KW:
            return _NOISE_KW
    if len(seen) < 2:
        return _NOISE_KW
    return float(max(min(np.diff(seen).min(), np.abs(seen).max() / 4) * 0.75, _NOISE_KW))
