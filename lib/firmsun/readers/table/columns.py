"""What each column of a table is for: as stated, or else from its header and its first cells.

Only what is known not to be electricity is left out here. Every other column of numbers is read,
and has to be accounted for once its values are known.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from firmsun.model import Note, Quantity
from firmsun.readers import advice, words
from firmsun.readers.layouts.choices import Source
from firmsun.readers.layouts.roles import BESIDE_TIMES, BESIDE_VALUES, TIMES, VALUES, WEATHER, Role
from firmsun.readers.table import keys
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.heading import Heading
from firmsun.readers.table.numbers import is_blank, is_number, unit_in
from firmsun.readers.table.remembered import remembered
from firmsun.readers.table.sections import NoTableError
from firmsun.readers.table.timing import Timing, find_timing
from firmsun.readers.units import find_unit, has_currency

_SAMPLE_ROWS = 400
_LEADING_COLUMNS = 40  # the rest of a wide table is values, and needs less of a look
_FEW = 8  # more columns than this, without units, are named after their owners
_WEATHER = {
    "poa_global": r"\bpoa\b|tilted|plane",
    "dni": r"\bdni\b|direct normal|^gb n\b",
    "dhi": r"\bdhi\b|diffus|^gd h\b",
    "ghi": r"\bghi\b|global|shortwave|^g h\b|^(solar )?(irradia|radiation|insolation)",
    "temp_air": r"^(air |ambient |dry bulb |outdoor )?temp(erature?)?\b|^t2m\b|lufttemp",
    "wind_speed": r"^wind ?speed|^ws(10|2)m\b|windgeschw",
}


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Columns by number. `texts` are the headers with any legend, and `stated` the roles given.

    `labels` say what a row holds, and `beside` has any of its flag, version and multiplier.
    `cell_units` are written in the cells of `values`. Those of the values that are `strangers` have
    nothing in their names to say what they are. `left` has the reason for each column not read.
    """

    headers: Mapping[int, str]
    texts: Mapping[int, str]
    stated: Mapping[int, Role]
    timing: Timing
    home: int | None
    labels: Sequence[int]
    beside: Mapping[str, int]
    array: int | None
    values: Sequence[int]
    strangers: frozenset[int]
    weather: Mapping[str, int]
    cell_units: Mapping[int, str]
    left: Mapping[int, str]


def sample_of(block: Block) -> keys.Sample:
    return {
        index: _cells(column, 60 if index < _LEADING_COLUMNS else 8)
        for index, column in enumerate(block)
    }


def find_columns(
    heading: Heading, block: Block, sample: keys.Sample, source: Source, notes: list[str]
) -> Columns:
    """`block` is the table's first rows, and `sample` some of their cells."""
    choices, expected = source.choices, source.expected
    headers = dict(enumerate(heading.headers(max(len(block), len(heading.names)))))
    texts = {index: _text(heading, index) for index in sample}
    roles = {i: choices.of(headers[i], *heading.aliases(i), header=True) for i in sample}
    stated = {index: role for index, role in roles.items() if role}

    def given(*kinds: str) -> list[int]:
        return [index for index, role in stated.items() if role.kind in kinds]

    timing = find_timing(
        {i: text for i, text in texts.items() if i not in stated or stated[i].kind in VALUES},
        {index: (texts[index], stated[index].kind) for index in given(*TIMES, *BESIDE_TIMES)},
        sample,
        heading.anchor,
        block=block,
        chosen=given(*VALUES),
        formatted=choices.layout.time_format is not None,
    )
    free = {i: text for i, text in texts.items() if i not in stated and i not in timing.columns}
    sized = (index for index, text in free.items() if words.ARRAY.search(words.fold(text)))
    array = next(iter(given("array_kw")), next(sized, None))
    valued = bool(timing.across or given(*VALUES))
    home, labels = keys.find_keys(
        block, timing, free, sample, given("home"), given("label"), valued, notes
    )
    rest = {index: text for index, text in free.items() if index not in (home, array, *labels)}
    left = dict.fromkeys(given("ignore"), "")
    left |= dict.fromkeys(timing.spare - {*timing.roles.values()}, Note("another_time"))
    for index in (index for index in rest if not _is_numeric(rest[index], sample[index])):
        left[index] = Note("holds_text") if sample[index] else Note("is_empty")
    numeric = {index: text for index, text in rest.items() if index not in left}
    weather = {stated[index].kind: index for index in given(*WEATHER)}
    values, strangers = given(*VALUES), list[int]()
    named = [index for index in values if choices.is_named(headers[index], *heading.aliases(index))]
    lit = any("irradiance" in (stated[i].kind, words.quantity(texts[i])) for i in values)
    if timing.across:
        values, weather = list(timing.across), {}
        left |= dict.fromkeys(numeric, Note("beside_intervals"))
    elif named:
        weather = _weather(numeric, lit) | weather if lit else {}
        left |= dict.fromkeys({*numeric, *values} - {*named, *weather.values()}, Note("not_named"))
        values = named
    else:
        weather = _weather(numeric, lit or bool(weather)) | weather
        light = [] if lit else [weather[name] for name in ("ghi", "poa_global") if name in weather]
        weather.pop("ghi", None)
        values += light[:1]
        rest = {i: text for i, text in numeric.items() if i not in (*values, *weather.values())}
        found, strangers = _sift(rest, sample, bool(values), lit or bool(light), expected, left)
        values = sorted({*values, *found, *strangers})
    if not values:
        offered = [headers[index] for index in numeric if sample[index]]
        raise NoTableError(advice.no_values(list(headers.values()), offered))
    units = {index: next(filter(None, map(unit_in, sample[index][:3])), "") for index in values}
    return Columns(
        headers=headers,
        texts=texts,
        stated=stated,
        timing=timing,
        home=home,
        labels=labels,
        beside={stated[index].kind: index for index in given(*BESIDE_VALUES)},
        array=array,
        values=values,
        strangers=frozenset(strangers),
        weather=weather,
        cell_units=units,
        left=left,
    )


@remembered
def _cells(column: pa.Array, most: int) -> list[str]:
    """Distinct cells from the top and from all the way down, which are not blank."""
    some = column.take(_sampled_rows(len(column)))
    some = some.unique()[:most] if pa.types.is_temporal(some.type) else some  # slow to spell
    cells = as_text(some).unique()[:most].to_pylist()
    return [cell for cell in map(words.tidy, cells) if not is_blank(cell)]


@lru_cache(4)
def _sampled_rows(count: int) -> pa.Array:
    stride = max(1, count // _SAMPLE_ROWS) | 1
    return pa.array(np.union1d(np.arange(min(count, 50)), np.arange(0, count, stride)))


def _text(heading: Heading, index: int) -> str:
    name = heading.aliases(index)[0]
    return name if not heading.title or find_unit(name) else name + heading.legend(name)


def _is_numeric(name: str, cells: Sequence[str]) -> bool:
    if find_unit(name) and not words.REMARK.search(words.fold(name)):
        return not cells or any(map(is_number, cells))
    return 2 * sum(map(is_number, cells)) > len(cells) or (bool(name) and not cells)


def _is_light(name: str) -> bool:
    unit = find_unit(name)
    return unit.of == "irradiance" if unit else words.quantity(name) == "irradiance"


def _weather(names: Mapping[int, str], lit: bool) -> dict[str, int]:
    """The columns of a weather table. `lit` says that its irradiance is known already."""
    found: dict[str, int] = {}
    for index, name in names.items():
        folded = words.fold(name)
        kind = next((key for key, said in _WEATHER.items() if re.search(said, folded)), None)
        light = kind in ("ghi", "poa_global")
        if kind and not re.search("clear|terrestrial", folded) and (not light or _is_light(name)):
            found.setdefault(kind, index)
    if "ghi" in found or lit:  # the panels' own plane is worked out from it
        found.pop("poa_global", None)
    if lit:
        found.pop("ghi", None)
    return found if lit or found.keys() & {"ghi", "poa_global"} else {}


def _sift(
    names: Mapping[int, str],
    sample: Mapping[int, list[str]],
    beside_values: bool,
    beside_weather: bool,
    expected: Quantity | None,
    left: dict[int, str],
) -> tuple[list[int], list[int]]:
    """The columns that say they hold values, and the strangers. The others go into `left`."""
    folded = {index: words.fold(name) for index, name in names.items()}
    units = {index: unit for index, name in names.items() if (unit := find_unit(name))}
    by_name = expected in ("load", "pv") and not beside_values  # perhaps a column for each thing
    if by_name and not units and not any(map(words.VALUE.search, folded.values())):
        named = [i for i in names if names[i] and not words.COUNTER.search(folded[i])] or [*names]
        left |= dict.fromkeys(names.keys() - {*named}, Note("holds_codes"))
        return named, []
    said, strangers = [], []
    for index, name in names.items():
        # Beside columns with units, a bare `Total` may well be money.
        silent = ("plain", "whole") if units else ("plain",)
        own = index in units or words.quantity(name) or words.form(name) not in silent
        if beside_weather and (index not in units or _is_light(name)):
            left[index] = Note("other_weather")
        elif words.is_other(name) and not (
            (by_name and index in units) or _is_money(name, expected)
        ):
            left[index] = Note("not_electricity")
        elif index not in units and not own and words.REMARK.search(folded[index]):
            left[index] = Note("holds_codes")
        elif own or words.VALUE.search(folded[index]):
            said.append(index)
        else:
            strangers.append(index)
    if not (said or beside_values):
        plain = [i for i in strangers if names[i] and not keys.is_id(folded[i])] or strangers
        few = len(plain) <= _FEW and not expected
        plain = [index for index in plain if not (few and _are_codes(sample[index]))] or plain
        left |= dict.fromkeys({*strangers} - {*plain}, Note("holds_codes"))
        return plain, []
    if not (units or beside_values) and len(said) < len(strangers) > _FEW - len(said):
        return said + strangers, []  # a column a home, a few of which have telling names
    codes = [i for i in strangers if keys.is_id(folded[i]) or _are_codes(sample[i])]
    left |= {index: Note("holds_codes") if sample[index] else Note("is_empty") for index in codes}
    strangers = [index for index in strangers if index not in codes]
    if expected:  # the caller wants one thing, and a column says that it holds it
        left |= dict.fromkeys(strangers, Note("not_asked_for", quantity=expected))
        return said, []
    return said, strangers


def _is_money(name: str, expected: Quantity | None) -> bool:
    """Where prices are expected, `NO1 (EUR)` holds them."""
    return (
        expected == "price"
        and has_currency(name)
        and not words.is_other(words.owner(name).split("(")[0])
    )


def _are_codes(cells: Sequence[str]) -> bool:
    """Flags, a count of rows, or numbers too long to be readings. Zeros may yet become more."""
    if not cells:
        return True
    if not all(cell.isascii() and cell.isdigit() for cell in cells) or cells == ["0"]:
        return False
    numbers = np.array([int(cell[:18]) for cell in cells[:40]])
    return len(cells) <= 3 or numbers.min() >= 10**9 or bool((np.diff(numbers) == 1).all())
