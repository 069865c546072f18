"""What a table hands over: values against times as written, not yet on a regular clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Literal, Self

import numpy as np

from firmsun.model import Bools, Floats, Ints, Quantity, Site
from firmsun.readers.layouts.roles import QUANTITIES, Role
from firmsun.readers.units import Unit
from firmsun.readers.words import CUMULATIVE, Form, Measured, fold

Mark = Literal["start", "end"]
MOST_TWINS = 6  # blocks that give the same times under one name
_PER_ROW = ("minutes", "ends", "offsets", "elapsed")


@dataclass(frozen=True, eq=False, kw_only=True)
class Stamps:
    """Each row's time in minutes since 1970, on the file's own clock and in its own order.

    `marks` is the end of its interval that a time gives, if the file says, and `usual_mark` what
    its format leads one to expect. The clock is `offsets` ahead of UTC, or else is that of `zone`,
    or else perhaps that of `usual_zone`. It `may_be_fixed` at the zone's standard time all year.
    Numbered periods began `elapsed` minutes into their day.
    `sampled` values hold at their very minute, and `crowded` rows come several to a minute.
    Times that are `changes` are those of a state history, whose values hold until the next row.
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
    changes: bool = False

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


class Standing(Enum):
    CHOSEN = "an option names it"
    WORDED = "its words say that it holds values"
    STRANGER = "nothing in its name says what it is, though its neighbours' names do"


class Owner(Enum):
    ID = "its rows' id, or the name that it shares with its twins"
    COLUMN = "its own name, as each column is a home"
    NONE = "nothing, so it might be a home of its own"


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What a column, or the rows of it under one label, hold as far as words tell.

    Attributes
    ----------
    name, others
        The file's own name for it, and those of the rows that were joined to it.
    form
        Whether its name is that of a whole, a part, a phase or a device.
    role
        What is stated of it, and so is not doubted: its quantity, unit, sign, or that it is a
        running total. A plain `value` states nothing.
    standing
        Why it is read.
    expected
        The quantity that the caller asked for, which need not be a home's.
    owner
        What says whose it is.
    hint
        The quantity that the title, sheet or file suggests, and which of them does.
    notes
        What was assumed, which matters only if it is used.
    twins
        The roles stated for blocks that repeat its times.
    """

    name: str
    others: tuple[str, ...] = ()
    column: int
    quantity: Measured | None
    unit: Unit | None
    form: Form = "plain"
    role: Role = Role()  # noqa: RUF009 (a tuple)
    standing: Standing = Standing.WORDED
    expected: Quantity | None = None
    owner: Owner = Owner.ID
    hint: tuple[Measured, str] | None = None
    notes: tuple[str, ...] = ()
    twins: tuple[Role | None, ...] = ()
    array_kw: float | None = None
    site: Site | None = None

    @property
    def is_stated(self) -> bool:
        return self.role.kind in QUANTITIES

    @property
    def has_sure_unit(self) -> bool:
        return bool(self.role.unit or self.expected)

    @property
    def is_stranger(self) -> bool:
        return self.standing is Standing.STRANGER

    @property
    def is_register(self) -> bool:
        """Whether its name suggests a running total."""
        return bool(CUMULATIVE.search(fold(self.name)))

    @property
    def adds(self) -> bool:
        """Whether its name says that it is one of several that make a whole."""
        return self.form in ("leg", "part")

    def unstated(self) -> Self:
        """For one of several under one name: a role for that name cannot tell them apart."""
        return replace(self, role=self.role._replace(kind="value"))


@dataclass(frozen=True, eq=False)
class Channel:
    """`weather` holds the columns that go with irradiance: light in its unit, the rest in SI.

    A row that `is_void` withdraws its time's reading, where a blank says nothing of it. Of rows for
    one time, that with the highest of the `versions` is the last.
    """

    meaning: Meaning
    stamps: Stamps
    values: Floats
    weather: Mapping[str, Floats] = field(default_factory=dict)
    is_void: Bools | None = None
    versions: Floats | None = None

    def take(self, rows: Ints | Bools) -> Self:
        return replace(
            self,
            stamps=self.stamps.take(rows),
            values=self.values[rows],
            weather={name: values[rows] for name, values in self.weather.items()},
            is_void=None if self.is_void is None else self.is_void[rows],
            versions=None if self.versions is None else self.versions[rows],
        )
