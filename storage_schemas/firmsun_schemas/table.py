"""How a stored dataset is described, and the form of one home's part of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

Status = Literal["ok", "infeasible", "bad_data", "failed"]
TEXT = "text"
MINUTES_SINCE_1970 = "minutes since 1970-01-01"


@dataclass(frozen=True)
class Variable:
    """One array. A variable named like its only dimension is that dimension's labels.

    An `optional` one is absent from earlier releases' stores. One that `is_gradual` changes little
    along its second dimension, and is stored with that one fastest.
    """

    dims: tuple[str, ...]
    units: str | None
    description: str
    dtype: str = "float32"
    optional: bool = False
    is_gradual: bool = False


@dataclass(frozen=True)
class Table:
    """Variables that one stage writes together, into one Zarr group.

    A table whose variables lead with `home` is written a batch of homes at a time, one chunk a
    variable, and gains `<prefix>status` and `<prefix>reason`. Tables may share a group.

    `part_status` names a variable with a status for each part of a home's row, or of a fleet-wide
    table, so that a retry sees the parts that have failed.
    """

    name: str
    description: str
    variables: Mapping[str, Variable]
    group: str = ""
    prefix: str = ""
    part_status: str = ""

    @property
    def key(self) -> str:
        """Its name within a store."""
        return self.path(self.name)

    @property
    def status(self) -> str:
        return f"{self.prefix}status"

    @property
    def reason(self) -> str:
        return f"{self.prefix}reason"

    @property
    def is_per_home(self) -> bool:
        return any(variable.dims[:1] == ("home",) for variable in self.variables.values())

    def path(self, name: str) -> str:
        return f"{self.group}/{name}".lstrip("/")

    def under(self, group: str) -> Self:
        """The same table in another group, for a job that needs it more than once."""
        return replace(self, group=group)

    def outcome_variables(self) -> dict[str, Variable]:
        states = "ok, infeasible, bad_data or failed; empty until the home's batch is written"
        return {
            f"{self.reason}_json": as_json("the reason"),
            self.reason: Variable(("home",), None, "why the status is not ok", TEXT),
            self.status: Variable(("home",), None, states, TEXT),
        }


@dataclass(frozen=True)
class Row:
    """One home's part of a table. Stored values are padded with NaN to the fleet's largest."""

    home: str
    status: Status = "ok"
    reason: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    reason_json: str = ""


def per_home(units: str | None, description: str, *dims: str, dtype: str = "float32") -> Variable:
    return Variable(("home", *dims), units, description, dtype)


def precise(units: str | None, description: str, *dims: str) -> Variable:
    """For each home, in double precision."""
    return per_home(units, description, *dims, dtype="float64")


def as_json(what: str) -> Variable:
    """Beside a home's text in words."""
    description = f"{what} as codes and data, in JSON; absent from stores of version 0.1"
    return Variable(("home",), None, description, TEXT, optional=True)


def newer(variable: Variable) -> Variable:
    """One that the stores of earlier releases lack."""
    return replace(variable, optional=True)
