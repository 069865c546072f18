"""What a table hands over: values against times as written, not yet on a regular clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from firmsun.model import Bools, Floats, Ints
from firmsun.readers.units import Unit
from firmsun.readers.words import Measured

Mark = Literal["start", "end"]
_PER_ROW = ("minutes", "ends", "offsets", "elapsed")


@dataclass(frozen=True, eq=False, kw_only=True)
class Stamps:
    """Each row's time in minutes since 1970, on the file's own clock and in its own order.

    `marks` is the end of its interval that a time gives, if the file says, and `usual_mark` what
    its format leads one to expect. The clock is `offsets` ahead of UTC, or else is that of `zone`,
    or else perhaps that of `usual_zone`. It `may_be_fixed` at the zone's standard time all year.
    Numbered periods began `elapsed` minutes into their day.
    `sampled` values hold at their very minute, and `crowded` rows come several to a minute.
    """

    minutes: Ints
    ends: Ints | None = None
    offsets: Ints | None = None
    elapsed: Ints | None = None
    marks: Mark | None = None
    usual_mark: Mark | None = None
    zone: str | None = None
    usual_zone: str | None = None
    may_be_fixed: bool = False
    typical: bool = False
    sampled: bool = False
    crowded: bool = False

    def take(self, rows: Ints | Bools) -> Self:
        taken = {name: a[rows] for name in _PER_ROW if (a := getattr(self, name)) is not None}
        return replace(self, **taken)

    @property
    def kind(self) -> tuple[object, ...]:
        """Stamps of one kind can be joined."""
        return self.marks, self.zone, *(getattr(self, name) is None for name in _PER_ROW)

    def join(self, others: Sequence[Self]) -> Self:
        names = (name for name in _PER_ROW if getattr(self, name) is not None)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in (self, *others)])
            for name in names
        }
        return replace(self, **joined)


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What a column, or the rows of it under one label, hold. `name` is the file's own for it.

    A `part`, such as a night register or a controlled load, is added to the rest of its quantity.
    A `register` has a name that suggests running totals. `gross` load is known not to be import.
    """

    name: str
    quantity: Measured
    unit: Unit
    part: bool = False
    register: bool = False
    gross: bool = False
    array_kw: float | None = None


@dataclass(frozen=True, eq=False)
class Channel:
    """`weather` holds the columns that go with irradiance."""

    meaning: Meaning
    stamps: Stamps
    values: Floats
    weather: Mapping[str, Floats] = field(default_factory=dict)
