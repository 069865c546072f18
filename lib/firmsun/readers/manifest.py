"""Tables of homes with their sites and limits: a manifest of their files, or of their meters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, repeat
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, ValidationError

from firmsun.model import InputError, Ints, Note, Settings, located, placed
from firmsun.readers import text
from firmsun.readers.record_tables import Form, Records, coded, is_filled, read_table
from firmsun.readers.record_words import CUSTOMERS, MANIFEST
from firmsun.readers.records import problem_words
from firmsun.readers.table.grids import text_rows
from firmsun.readers.words import fold
from firmsun.readers.zones import find_zone
from firmsun.settings.reading import ReadSettings

PATHS = ("solar", "spare_solar", "generation", "layout")
_Made = TypeVar("_Made")


class _Homes(Form):
    def ranks(self, header: str, cells: Sequence[str]) -> Iterator[tuple[str, float]]:
        yield from super().ranks(header, cells)
        if fold(header) == "zone" and any(map(find_zone, cells)):  # and not a network's zone
            yield "timezone", 5


_MANIFEST = _Homes("homes", MANIFEST, ("home", "file"), has_thousands=False)
_CUSTOMERS = _Homes("homes", CUSTOMERS, ("home",), has_thousands=False)


class Limits(Settings):
    """The most that a home has room for, and what it has already."""

    max_pv_kw: float | None = Field(None, gt=0)
    max_battery_kwh: float | None = Field(None, gt=0)
    existing_pv_kw: float | None = Field(None, ge=0, le=1e6)
    existing_battery_kwh: float | None = Field(None, ge=0, le=1e6)


@dataclass(frozen=True, slots=True)
class Entry:
    """A home whose files or meters are known. A file that holds several homes must name it.

    `tariff` is the address of its own tariff's file, and `meters` has a customer's meters' ids.
    """

    home: str
    files: tuple[str, ...]
    settings: ReadSettings
    limits: Limits = Limits()  # noqa: RUF009 (frozen)
    tariff: str | None = None
    meters: tuple[str, ...] = ()


def is_manifest(head: bytes) -> bool:
    """Whether a file that begins so has the columns `home` and `file`."""
    first = text.preview(head).lstrip().partition("\n")[0]
    return {"home", "file"} <= set(fold(first).split()) and any(
        {"home", "file"} <= set(map(fold, row)) for row in text_rows(first)
    )


def read_manifest(
    path: Path, settings: ReadSettings, locate: Callable[[str], str], notes: list[str] | None = None
) -> list[Entry]:
    """The homes in order. Cells override `settings`; `locate` gives a named file's address.

    What was assumed or left out is added to `notes`.
    """
    with located(path):
        table, homes = _read(path, _MANIFEST, settings, notes)
        codes, names = coded(table.cells["file"])
        same, addresses = coded(pa.array(map(locate, names.to_pylist()), pa.string()))
        files = _listed(homes, same[codes], addresses)
        terms = _terms(table, homes, settings, locate)
        return list(map(Entry, homes.ids.to_pylist(), files, *terms))


def read_customers(
    path: Path, settings: ReadSettings, locate: Callable[[str], str], notes: list[str] | None = None
) -> list[Entry]:
    """As `read_manifest`, with meters' ids in place of files. A meter's id is else its home's."""
    with located(path):
        table, homes = _read(path, _CUSTOMERS, settings, notes)
        terms = _terms(table, homes, settings, locate)
        meters = _meters(table, homes) if "meter" in table.cells else None
    del table
    pa.default_memory_pool().release_unused()  # before a million entries need the room
    ids = homes.ids.to_pylist()
    return list(map(Entry, ids, repeat(()), *terms, meters or zip(ids)))


class _Ids(NamedTuple):
    """The homes in order, the home of each row, and the first row of each home."""

    ids: pa.Array
    of_row: Ints
    first_row: Ints


def _read(
    path: Path, form: Form, settings: ReadSettings, notes: list[str] | None
) -> tuple[Records, _Ids]:
    table = read_table(path, form, settings, [] if notes is None else notes)
    table.check_filled()
    of_row, ids = coded(table.cells["home"])
    return table, _Ids(ids, of_row, _firsts(of_row))


def _firsts(codes: Ints) -> Ints:
    """Where each distinct code first comes, in the codes' order."""
    return np.unique(codes, return_index=True)[1]


def _meters(table: Records, homes: _Ids) -> Iterator[tuple[str, ...]]:
    given = table.cells["meter"]
    codes, meters = coded(pc.if_else(is_filled(given), given, table.cells["home"]))
    first = _firsts(codes)[codes]
    if (is_shared := homes.of_row != homes.of_row[first]).any():
        row = int(is_shared.argmax())
        shared = Note(
            "meter_of_two_homes",
            meter=meters[codes[row]].as_py(),
            home=table.cells["home"][row].as_py(),
            earlier=table.place(first[row]),
            other=table.cells["home"][first[row]].as_py(),
        )
        raise InputError(placed(table.place(row), shared))
    return _listed(homes, codes, meters)


def _listed(homes: _Ids, codes: Ints, names: pa.Array) -> Iterator[tuple[str, ...]]:
    """Each home's distinct names, in the order of its rows."""
    rows = _firsts(homes.of_row.astype(np.int64) * len(names) + codes)
    rows = rows[np.lexsort((rows, homes.of_row[rows]))]
    in_order = iter(names.take(codes[rows]).to_pylist())
    return (tuple(islice(in_order, count)) for count in np.bincount(homes.of_row[rows]).tolist())


class _Stated(NamedTuple):
    """A column's distinct values, and each home's place among them, or -1 if it has none."""

    values: list[Any]
    of_home: Ints


def _terms(
    table: Records, homes: _Ids, settings: ReadSettings, locate: Callable[[str], str]
) -> tuple[Iterator[ReadSettings], Iterator[Limits], Iterator[str | None]]:
    """Each home's settings, limits and tariff."""
    roles = [role for role in table.cells if role not in ("home", "file", "meter")]
    stated = {role: _stated(table, role, homes, locate) for role in roles}
    base = settings.model_dump(exclude_unset=True)
    has_negative = "azimuth" in stated and np.signbit(stated["azimuth"].values).any()

    def own_settings(cells: dict[str, Any]) -> ReadSettings:
        if has_negative and "azimuth" in cells and settings.azimuth_zero is None:
            cells.setdefault("azimuth_zero", "south")  # one table has one convention
        return ReadSettings.model_validate(base | cells) if cells else settings

    def shared(names: Mapping[str, object], make: Callable[..., _Made]) -> Iterator[_Made]:
        return _shared(table, homes, {n: each for n, each in stated.items() if n in names}, make)

    return (
        shared(ReadSettings.model_fields, own_settings),
        shared(Limits.model_fields, Limits.model_validate),
        shared({"tariff": None}, lambda cells: cells.get("tariff")),
    )


def _stated(table: Records, role: str, homes: _Ids, locate: Callable[[str], str]) -> _Stated:
    """Any of a home's rows may state a value, and no two may differ."""
    values: list[Any]
    if table.form.holds(role) == "text":
        (codes, cells), is_given = coded(table.cells[role]), is_filled(table.cells[role])
        values = [cell and _value(role, cell, locate) for cell in cells.to_pylist()]
        same = {value: code for code, value in enumerate(values)}
        codes = np.array([same[value] for value in values])[codes]
    else:
        numbers = table.numbers(role)
        is_given = ~np.isnan(numbers)
        distinct, codes = np.unique(np.where(is_given, numbers, 0), return_inverse=True)
        values = distinct.tolist()
    rows, of_home = np.flatnonzero(is_given), np.full(len(homes.ids), -1)
    firsts = rows[_firsts(homes.of_row[rows])]
    of_home[homes.of_row[firsts]] = codes[firsts]
    if len(others := rows[codes[rows] != of_home[homes.of_row[rows]]]):
        differs = Note("cell_differs", name=role, home=table.cells["home"][others[0]].as_py())
        raise InputError(placed(table.place(others[0]), differs))
    return _Stated(values, of_home)


def _value(name: str, cell: str, locate: Callable[[str], str]) -> object:
    if name in (*PATHS, "tariff"):
        return locate(cell)
    return tuple(part.strip() for part in cell.split("|")) if name == "column" else cell


def _shared(
    table: Records,
    homes: _Ids,
    columns: Mapping[str, _Stated],
    make: Callable[[dict[str, Any]], _Made],
) -> Iterator[_Made]:
    """What each home's cells make. Homes with the same cells share one object."""
    kinds: Ints = np.zeros(len(homes.ids), np.int64)
    for values, of_home in columns.values():
        kinds = coded(pa.array(kinds.astype(np.int64) * (len(values) + 1) + of_home + 1))[0]
    made = []
    for home in _firsts(kinds).tolist():
        cells = {n: values[at[home]] for n, (values, at) in columns.items() if at[home] >= 0}
        try:
            made.append(make(cells))
        except ValidationError as error:
            place = table.place(homes.first_row[home])
            raise InputError(placed(place, problem_words(error))) from None
    return map(made.__getitem__, kinds)
