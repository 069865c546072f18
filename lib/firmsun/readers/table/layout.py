"""What each column of a table is for, from its header and its first cells."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from firmsun.model import Note, Quantity
from firmsun.readers import words
from firmsun.readers.formats.descriptions import Description, describe
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.numbers import is_blank, is_number, unit_in
from firmsun.readers.table.remembered import remembered
from firmsun.readers.table.sections import Heading, NoTableError
from firmsun.readers.table.spool import Codebook
from firmsun.readers.table.timing import Timing, find_timing
from firmsun.readers.units import find_unit

_SAMPLE_ROWS = 400
_LEADING_COLUMNS = 40  # the rest of a wide table is values, and needs less of a look
_ROLES = ("home", "time", "label")
_WEATHER = {
    "ghi": r"\bghi\b|global|shortwave|^g h\b",
    "dni": r"\bdni\b|direct normal|^gb n\b",
    "dhi": r"\bdhi\b|diffuse|^gd h\b",
    "temp_air": r"^(air |ambient |dry bulb )?temp(erature)?\b|^t2m\b",
    "wind_speed": r"^wind ?speed|^ws10m\b",
}


@dataclass(frozen=True)
class Choices:
    """What `column` says of columns and labels, by their folded names."""

    roles: Mapping[str, str]

    @classmethod
    def parse(cls, options: Sequence[str]) -> "Choices":
        roles = {}
        for option in options:
            name, _, role = option.rpartition("=")
            known = role.lower() in (*_ROLES, *words.QUANTITIES) and name
            roles[words.fold(name if known else option)] = role.lower() if known else ""
        return cls(roles)

    def of(self, name: str) -> str | None:
        """The role or quantity given; "" if only chosen; None if not named."""
        return self.roles.get(words.fold(name))

    @property
    def values(self) -> list[str]:
        return [name for name, role in self.roles.items() if role not in _ROLES]


@dataclass(frozen=True)
class Layout:
    """Columns by number. `names` are the headers in the general reader's words.

    `labels` say what a row holds, and `cell_units` are written in the cells of `values`.
    """

    description: Description
    headers: Mapping[int, str]
    names: Mapping[int, str]
    timing: Timing
    home: int | None
    labels: Sequence[int]
    values: Sequence[int]
    weather: Mapping[str, int]
    cell_units: Mapping[int, str]
    array: int | None


def find_layout(
    heading: Heading, block: Block, choices: Choices, expected: Quantity | None, notes: list[str]
) -> Layout:
    """`expected` is the quantity that the caller wants, if any."""
    description = describe(heading.names)
    sample = {
        index: _cells(column, 60 if index < _LEADING_COLUMNS else 8)
        for index, column in enumerate(block)
    }
    headers = dict(enumerate(heading.names + ("",) * (len(block) - len(heading.names))))
    names = {
        index: name or header
        for index, header in headers.items()
        if ((name := description.rename(header)) is not None or choices.of(header) is not None)
        and index < len(block)
    }
    chosen = {
        role: [index for index in names if choices.of(headers[index]) == role] for role in _ROLES
    }
    timed = {index: f"{names[index]} time" for index in chosen["time"]}
    timing = find_timing(timed or names, sample, next(iter(timed), heading.anchor))
    rest = {index: name for index, name in names.items() if index not in timing.columns}
    home = chosen["home"][0] if chosen["home"] else _home(block, timing, rest, sample)
    array = next(
        (index for index, name in rest.items() if words.ARRAY.search(words.fold(name))), None
    )
    labels = [
        index
        for index in rest
        if index != home and (index in chosen["label"] or _is_label(rest[index], sample[index]))
    ]
    if home is None and not labels:
        home = _tells_apart(block, timing, rest, sample, notes)
    numeric = {
        index: name
        for index, name in rest.items()
        if index not in (home, array, *labels) and _is_numeric(name, sample[index])
    }
    values, weather = list(timing.across), dict[str, int]()
    if not values:
        asked = [
            index for index in numeric if headers[index] and choices.of(headers[index]) is not None
        ]
        values, weather = _values_and_weather(numeric, asked, expected)
        values = _fuller_of_twins(values, headers, block)
    if not values:
        raise NoTableError(Note("no_value_column", values=listed(headers.values())))
    units = {index: next(filter(None, map(unit_in, sample[index][:3])), "") for index in values}
    return Layout(description, headers, names, timing, home, labels, values, weather, units, array)


def listed(names: Iterable[str]) -> str:
    shown = [repr(name[:40]) for name in names if name]
    return ", ".join(shown[:8]) + (f" and {len(shown) - 8:,} more" if len(shown) > 8 else "")


@remembered
def _cells(column: pa.Array, most: int) -> list[str]:
    """Distinct cells from the top and from all the way down, which are not blank."""
    stride = max(1, len(column) // _SAMPLE_ROWS) | 1
    rows = np.union1d(np.arange(min(len(column), 50)), np.arange(0, len(column), stride))
    cells = as_text(column.take(rows)).unique()[:most].to_pylist()
    return [cell for cell in map(words.tidy, cells) if not is_blank(cell)]


def _distinct(block: Block, columns: Iterable[int]) -> int:
    return int(Codebook().encode([block[index] for index in columns]).max()) + 1


def _home(
    block: Block, timing: Timing, names: Mapping[int, str], sample: Mapping[int, list[str]]
) -> int | None:
    def counts_rows(index: int) -> bool:
        rows = len(block[0])
        return (
            rows == _distinct(block, [index]) > 2
            and _distinct(block, timing.roles.values()) > rows / 2
        )

    for pattern in words.IDS:
        for place, name in names.items():
            if pattern.search(words.fold(name)) and sample[place] and not find_unit(name):
                alone = len(names) == 1 and not timing.across
                if not (alone or any(map(_is_fraction, sample[place])) or counts_rows(place)):
                    return place
    return None


def _tells_apart(
    block: Block,
    timing: Timing,
    names: Mapping[int, str],
    sample: Mapping[int, list[str]],
    notes: list[str],
) -> int | None:
    """The column that makes rows of the same time differ, under a header that is not known."""
    rows, times = len(block[0]), list(timing.roles.values())
    if len(names) + len(timing.across) < 2 or _distinct(block, times) > 0.7 * rows:
        return None
    for index in list(names)[:8]:
        plain = not words.has_unit_or_quantity(names[index]) and not any(
            map(_is_fraction, sample[index])
        )
        if plain and _distinct(block, [*times, index]) > 0.98 * rows > 2 * _distinct(
            block, [index]
        ):
            notes.append(Note("home_column_assumed", names=names[index]))
            return index
    return None


def _is_fraction(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell))


def _is_label(name: str, cells: Sequence[str]) -> bool:
    folded = words.fold(name)
    if not cells or _is_id(folded):
        return False
    if words.REMARK.search(folded):
        said = {words.quantity(cell) for cell in cells if len(cell) < 40}
        return None not in said and len(said) > 1
    if all(map(is_number, cells)):
        return bool(words.CHANNEL.search(folded)) and all(cell.isdigit() for cell in cells)
    if any(map(is_number, cells)):
        return False
    return bool(words.LABEL.search(folded)) or all(map(words.has_unit_or_quantity, cells))


def _is_id(folded: str) -> bool:
    return any(pattern.search(folded) for pattern in words.IDS)


def _is_numeric(name: str, cells: Sequence[str]) -> bool:
    if find_unit(name) and not words.REMARK.search(words.fold(name)):
        return not cells or any(map(is_number, cells))
    return 2 * sum(map(is_number, cells)) > len(cells) or (bool(name) and not cells)


def _fuller_of_twins(values: list[int], headers: Mapping[int, str], block: Block) -> list[int]:
    """Hourly values may stand beside those of each quarter-hour, under the same header."""
    if len(values) != 2 or headers[values[0]] != headers[values[1]]:
        return values
    filled = {
        index: sum(map(is_number, as_text(block[index][:200]).to_pylist())) for index in values
    }
    return [index for index in values if 2 * filled[index] > max(filled.values())] or values


def _values_and_weather(
    names: Mapping[int, str], asked: list[int], expected: Quantity | None
) -> tuple[list[int], dict[str, int]]:
    """The columns of values, and those that only go with irradiance."""
    weather = _weather(names)
    ghi = weather.pop("ghi", None)
    if ghi is None or asked:
        return asked or _values(names, expected), weather if ghi in asked else {}
    units = {index: find_unit(names[index]) for index in _values(names, expected)}
    return [
        ghi,
        *(index for index, unit in units.items() if unit and unit.of != "irradiance"),
    ], weather


def _weather(names: Mapping[int, str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for index, name in names.items():
        for key, pattern in _WEATHER.items():
            named = re.search(pattern, folded := words.fold(name)) and "clear" not in folded
            if named and (key != "ghi" or words.quantity(name) == "irradiance"):
                found.setdefault(key, index)
    return found if "ghi" in found else {}


def _values(names: Mapping[int, str], expected: Quantity | None) -> list[int]:
    """The columns that say they hold values; or all, where they are named after their owners."""
    by_name = expected in ("load", "pv")  # perhaps a column for each of several named things
    folded = {index: words.fold(name) for index, name in names.items()}
    with_unit = [index for index in names if find_unit(names[index])]
    if by_name and not with_unit and not any(map(words.VALUE.search, folded.values())):
        return [
            index for index in names if names[index] and not words.COUNTER.search(folded[index])
        ] or list(names)
    fitting = [
        index
        for index in names
        if not words.is_other(names[index]) or (by_name and index in with_unit)
    ]
    fitting = [
        index for index in fitting if index in with_unit or not _is_id(folded[index])
    ] or fitting
    plain = [
        index
        for index in fitting
        if not words.REMARK.search(folded[index]) or words.is_part(names[index])
    ]
    fitting = plain or [index for index in fitting if index in with_unit]
    said = [
        index
        for index in fitting
        if index in with_unit or words.quantity(names[index]) or words.VALUE.search(folded[index])
    ]
    if said and 2 * len(said) < len(fitting) > 8 and not with_unit:
        return fitting  # a column a home, a few of which happen to have telling names
    said = said if expected else _telling(said, names)
    return said or [index for index in fitting if names[index]] or fitting


def _telling(columns: list[int], names: Mapping[int, str]) -> list[int]:
    """Beside `Consumption (kWh)`, leave out `Peak usage` and `Heat pump (kWh)`."""
    quantities = {index: words.quantity(names[index]) for index in columns}
    with_unit = {quantities[index] for index in columns if find_unit(names[index])}
    unknown = [
        index for index in columns if quantities[index] is None and not words.is_part(names[index])
    ]
    unknown += [
        index for index in columns if quantities[index] == "price" and not find_unit(names[index])
    ]
    if with_unit:
        doubtful = {*with_unit, None, "price"}
        columns = [
            index
            for index in columns
            if find_unit(names[index]) or quantities[index] not in doubtful
        ]
    if {"load", "import", "net"} & set(quantities.values()) and len(unknown) <= 8:
        columns = [index for index in columns if index not in unknown] or columns
    return columns
