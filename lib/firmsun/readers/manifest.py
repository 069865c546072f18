"""A fleet manifest: a table of homes with their files, sites and limits."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field, ValidationError

from firmsun.model import EXISTING, InputError, Note, Settings, located
from firmsun.readers import text
from firmsun.readers.containers import members
from firmsun.readers.table.grids import text_rows
from firmsun.readers.words import fold, tidy
from firmsun.settings.reading import ReadSettings

PATHS = ("solar", "spare_solar", "generation", "layout")
_NUMBERS = {
    "latitude",
    "longitude",
    "tilt",
    "azimuth",
    "array_kw",
    "max_pv_kw",
    "max_battery_kwh",
    *EXISTING,
}
_OPTIONS = ReadSettings.model_fields.keys() - {"step_minutes"}
_MAX_PROBLEMS = 10


class Limits(Settings):
    """The most that a home has room for, and what it has already."""

    max_pv_kw: float | None = Field(None, gt=0)
    max_battery_kwh: float | None = Field(None, gt=0)
    existing_pv_kw: float | None = Field(None, ge=0, le=1e6)
    existing_battery_kwh: float | None = Field(None, ge=0, le=1e6)


@dataclass(frozen=True, slots=True)
class Entry:
    """A home whose files are known. A file that holds several homes must name it.

    `tariff` is the address of its own tariff's file.
    """

    home: str
    files: tuple[str, ...]
    settings: ReadSettings
    limits: Limits = Limits()  # noqa: RUF009 (frozen)
    tariff: str | None = None


def is_manifest(head: bytes) -> bool:
    """Whether a file that begins so has the columns `home` and `file`."""
    first = text.preview(head).lstrip().partition("\n")[0]
    return {"home", "file"} <= set(fold(first).split()) and any(
        {"home", "file"} <= set(map(fold, row)) for row in text_rows(first)
    )


def read_manifest(path: Path, settings: ReadSettings, locate: Callable[[str], str]) -> list[Entry]:
    """The homes in order. Cells override `settings`; `locate` gives a named file's address."""
    with located(path):
        content = "".join(text.decode(m.whole(), settings.encoding, []) for m in members(path))
        homes, problems = _homes(text_rows(content), locate)

    entries, base = [], settings.model_dump(exclude_unset=True)
    has_negative = any(str(cells.get("azimuth")).startswith("-") for *_, cells in homes.values())
    for home, (line, files, cells) in homes.items():
        if has_negative and "azimuth" in cells and settings.azimuth_zero is None:
            cells.setdefault("azimuth_zero", "south")  # one table has one convention
        limits = {name: cells.pop(name) for name in Limits.model_fields if name in cells}
        tariff = str(cells.pop("tariff")) if "tariff" in cells else None
        try:
            own = ReadSettings.model_validate(base | cells) if cells else settings
            entries.append(Entry(home, tuple(files), own, Limits.model_validate(limits), tariff))
        except ValidationError as error:
            problems += [
                f"row {line}: {problem['loc'][0]}: {problem['msg']}" for problem in error.errors()
            ]
    if problems or not entries:
        problems = problems[:_MAX_PROBLEMS] or ["lists no home"]
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems))
    return entries


_Listed = tuple[int, dict[str, None], dict[str, object]]  # first row, files, other cells


def _homes(
    rows: list[list[str]], locate: Callable[[str], str]
) -> tuple[dict[str, _Listed], list[str]]:
    (_, header), *body = ((line, row) for line, row in enumerate(rows, 1) if any(row))
    names = [fold(cell).replace(" ", "_") for cell in header]
    known = {"home", "file", "notes", "tariff", *_OPTIONS, *Limits.model_fields}
    if unknown := [name for name in names if name and name not in known]:
        raise InputError(
            Note("unknown_manifest_column", unknown=unknown[0], known=", ".join(sorted(known)))
        )
    homes: dict[str, _Listed] = {}
    problems = []
    for line, row in body:
        given = {name: tidy(cell) for name, cell in zip(names, row, strict=False) if cell}
        home, file, _ = (given.pop(name, "") for name in ("home", "file", "notes"))
        if not home or not file or "" in given or any(row[len(names) :]):
            problems.append(f"row {line}: needs a home and a file, and a heading over each cell")
            continue
        _, files, cells = homes.setdefault(home, (line, {}, {}))
        files[locate(file)] = None
        for name, cell in given.items():
            if cells.setdefault(name, value := _value(name, cell, locate)) != value:
                problems.append(f"row {line}: {name} differs from an earlier row of home {home}")
    return homes, problems


def _value(name: str, cell: str, locate: Callable[[str], str]) -> object:
    if name in (*PATHS, "tariff"):
        return locate(cell)
    if name == "column":
        return tuple(part.strip() for part in cell.split("|"))
    return cell.replace(",", ".") if name in _NUMBERS else cell
