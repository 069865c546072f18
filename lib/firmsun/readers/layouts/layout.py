"""A layout file, whether the user's or a provider's."""

import tomllib
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

from pydantic import ValidationError, field_validator

from firmsun.model import InputError, Note, zone_named
from firmsun.readers import limits, text
from firmsun.readers.layouts.roles import BESIDE_TIMES, KINDS, TIMES, Role, key
from firmsun.readers.units import find_unit
from firmsun.readers.zones import STANDARD
from firmsun.settings.reading import Conventions


class Layout(Conventions):
    """docs/files.md explains each key. `timezone` is the file's clock, and not the home's."""

    name: str = "layout"
    signature: tuple[str, ...] = ()
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    labels: dict[str, str] = {}  # noqa: RUF012
    time_format: str | None = None
    subhourly_stamp: Literal["start", "end"] | None = None
    standard_time: bool = False
    sampled: bool = False
    zero_status: str | None = None
    zone_by_title: dict[str, str] = {}  # noqa: RUF012

    @field_validator("columns", "labels")
    @classmethod
    def _are_roles(cls, roles: dict[str, str]) -> dict[str, str]:
        for name, role in roles.items():
            if Role.parse(role) is None:
                raise ValueError(
                    f"{name!r} is {role!r}; begin with one of {', '.join(KINDS)}, which a unit "
                    "like kWh, and running, interval or reversed may follow"
                )
        return roles

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, unit: str | None) -> str | None:
        if unit is not None and not find_unit(unit):
            raise ValueError("must be a unit like kWh, W or EUR/MWh")
        return unit

    @field_validator("zone_by_title")
    @classmethod
    def _are_zones(cls, zones: dict[str, str]) -> dict[str, str]:
        for name in zones:
            try:
                zone_named(name)
            except (KeyError, ValueError, OSError):
                raise ValueError(f"{name!r} is not a zone like Europe/Paris") from None
        return zones

    @property
    def zone(self) -> str | None:
        return self.timezone or (STANDARD if self.standard_time else None)

    @cached_property
    def roles(self) -> dict[str, Role]:
        """By the keys of names. One that ends in `*` stands for all headers that begin so."""
        named = (self.columns | self.labels).items()
        return {_pattern(name): Role.parse(role) or Role() for name, role in named}

    def fits(self, headers: Sequence[str]) -> bool:
        """Whether it names a column of the table, other than one for the time."""
        named = (
            name
            for name in self.columns
            if self.roles[_pattern(name)].kind not in (*TIMES, *BESIDE_TIMES)
        )
        asked = self.signature or tuple(named)
        return (all if self.signature else any)(_among(asked, headers)) or not asked


TABLE = Layout(name="table")


def read_layout(path: str | Path) -> Layout:
    try:
        with Path(path).open("rb") as file:
            content = file.read(limits.LINE_BYTES + 1)
        limits.check(len(content), limits.LINE_BYTES, "bytes in a layout")
        return Layout.model_validate(tomllib.loads(text.decode(content, None, [])))
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        problem = (error.strerror or "").lower()
    except tomllib.TOMLDecodeError as error:
        problem = str(error)
    except ValidationError as error:
        first = error.errors()[0]
        known = f"the keys are {', '.join(Layout.model_fields)}"
        said = known if first["type"] == "extra_forbidden" else first["msg"]
        problem = f"{first['loc'][0]}: {said.removeprefix('Value error, ')}"
    raise InputError(Note("bad_layout", path=path, problem=problem))


@cache
def providers() -> tuple[Layout, ...]:
    """The built-in layouts, those with the longest signatures first."""
    files = sorted((Path(__file__).parent / "providers").glob("*.toml"))
    return tuple(sorted(map(read_layout, files), key=lambda layout: -len(layout.signature)))


def provider_of(headers: Sequence[str]) -> Layout:
    keys = set(map(key, headers))
    return next((layout for layout in providers() if all(_among(layout.signature, keys))), TABLE)


def _pattern(name: str) -> str:
    return f"{key(name[:-1])}*" if name.endswith("*") else key(name)


def _among(names: Sequence[str], headers: Sequence[str] | set[str]) -> list[bool]:
    keys = headers if isinstance(headers, set) else set(map(key, headers))
    return [
        any(found.startswith(name[:-1]) for found in keys) if name.endswith("*") else name in keys
        for name in map(_pattern, names)
    ]
