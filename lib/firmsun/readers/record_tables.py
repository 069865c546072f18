"""A table with a record in each row, in any container that meter files come in.

Its header is found among any titles, and only the columns that it names are kept, as text.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Bools, Floats, InputError, Ints, Note, located, placed
from firmsun.readers import limits, words
from firmsun.readers.containers import Member, members
from firmsun.readers.layouts.roles import key
from firmsun.readers.record_words import (
    CURRENCIES,
    Column,
    near_miss,
    ranks,
    split_unit,
    stated_role,
)
from firmsun.readers.table.dates import DATED
from firmsun.readers.table.grids import Block, Hint, as_text, grids, widened
from firmsun.readers.table.numbers import Numbers, is_blank, is_number, unit_in
from firmsun.readers.units import find_unit
from firmsun.settings.reading import FileSettings

MAX_ROWS = 5_000_000
_TITLE_ROWS, _SAMPLE_ROWS, _NAMED = 40, 30, 12
_SHEET_BYTES, _SHEET_BYTES_PER_ROW = 2**23, 2**11  # a workbook's XML, which is read whole
_STATED = -100  # added to a rank, so that the user's word outranks any header's
_GROUPED = r"^\D*[1-9]\d{0,2}([.,])\d{3}\D*$"
_SIGNS = re.compile(rf"(?i)(?<![a-z])({CURRENCIES})\b\.?|[%°]|(?<=w)[pc]$")


@dataclass(frozen=True)
class Form:
    """A kind of table. `what` is its rows in the plural, and each fills the `needed` columns."""

    what: str
    columns: Mapping[str, Column]
    needed: tuple[str, ...]
    max_rows: int = MAX_ROWS
    has_thousands: bool = True

    def holds(self, role: str) -> str:
        """Columns that add up have roles like `kwh` and `kwh #2`."""
        return self.columns.get(role.partition(" #")[0], Column()).holds

    def ranks(self, header: str, cells: Sequence[str]) -> Iterator[tuple[str, float]]:
        """Each role that a column may have, by its header and first cells. The lowest rank wins."""
        return ranks(header, self.columns)

    def stated(self, role: str, cells: Sequence[str]) -> str:
        """The role of a column that the user named so."""
        return role

    def is_thousands(self, *, in_watts: bool) -> bool | None:
        """Whether a number like `1,250` is over a thousand, if only one size is plausible."""
        return None

    def settle(self, header: "Header") -> None:
        """Amend the roles, once all columns have theirs."""

    def is_record(self, cells: Mapping[str, pa.Array]) -> Bools:
        """Which rows are surely no total and no footer."""
        return reduce(np.logical_and, (is_filled(cells[name]) for name in self.needed))

    def is_aside(self, row: Sequence[str]) -> bool:
        """Whether a row that is no whole record is a total or a remark, and so no slip."""
        first, *others = filter(None, row)
        is_remark = not others and (len(first.split()) > 2 or not first[0].isalnum())
        return is_remark or bool(words.TOTAL.search(words.fold(first)))

    def check(self, header: "Header") -> None:
        """Refuse to leave out a column that was likely meant to count."""
        absent = {name: c for name, c in self.columns.items() if name not in header.places}
        for index in header.unknown:
            if role := near_miss(name := header.names[index], absent):
                raise InputError(Note("near_column", name=name, key=option_name(name), role=role))


class Header(NamedTuple):
    """`places` has each role's column, and `rivals` any other with as good a claim to it."""

    names: list[str]
    samples: list[list[str]]
    places: dict[str, int]
    ranks: dict[str, float]
    rivals: dict[str, int]
    stated: dict[int, tuple[str, str]]  # the user's role and unit

    @property
    def unknown(self) -> list[int]:
        """The columns that have no role, and that nobody said were to be ignored."""
        known = {*self.places.values(), *self.stated}
        return [
            index
            for index, name in enumerate(self.names)
            if index not in known and key(name) != "notes" and (name or self.samples[index])
        ]


@dataclass
class Records:
    """By role: the cells, the header, and any unit that the user `stated` with the role."""

    form: Form
    decimal: str | None
    cells: dict[str, pa.Array] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)
    title: list[str] = field(default_factory=list)
    lines: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sheets: dict[int, str] = field(default_factory=dict)  # by their first records
    is_typed: bool = False  # numbers came as numbers, and so have points

    def place(self, record: int) -> str:
        sheet = self.sheets[max(first for first in self.sheets if first <= record)]
        return f"{sheet}, " * (len(self.sheets) > 1) + f"row {self.lines[record]}"

    def check_filled(self) -> None:
        if not (is_whole := self.form.is_record(self.cells)).all():
            lack = Note("row_needs", what=" and a ".join(self.form.needed))
            raise InputError(placed(self.place(int(is_whole.argmin())), lack))

    def numbers(self, role: str) -> Floats:
        """In the role's unit, whichever the header or a cell gives. NaN for a blank."""
        codes, cells = coded(self.cells[role])
        holds = self.form.holds(role)
        unit = self.stated.get(role) or split_unit(self.headers[role])[1] or self.headers[role]
        is_plain = pc.and_not(
            pc.match_substring_regex(cells, r"^-?\d+(\.\d+)?$"),
            pc.match_substring_regex(cells, _GROUPED),
        )
        plain = pc.cast(pc.if_else(is_plain, cells, "nan"), pa.float64()).to_numpy()
        values = _converted(plain, unit, holds)
        others = np.flatnonzero(pc.invert(is_plain))
        for code, cell in zip(others, cells.take(others).to_pylist(), strict=True):
            try:
                values[code] = self._number(cell, role, unit)
            except InputError as error:
                raise InputError(placed(self.place(int(np.argmax(codes == code))), error)) from None
        if holds == "share" and re.search("(?i)%|percent|pct", self.headers[role]):
            values = np.where(values > 1, values / 100, values)
        return values[codes]

    def _number(self, cell: str, role: str, unit: str) -> float:
        text, holds = _SIGNS.sub("", cell).strip(), self.form.holds(role)
        if is_blank(cell):
            return np.nan
        if re.fullmatch("(?i)[+-]?inf(inity)?", cell):
            return float(cell)
        own = unit_in(text) if "w" in unit_in(text).lower() else ""
        fits = not own or holds == ("kwh" if "h" in own.lower() else "kw")
        reader = Numbers(self._decimal_of(text, role, own or unit), [])
        if np.isnan(value := reader.one(text, role, own)) or not fits:
            raise InputError(Note("not_a_number", name=role, cell=cell[:60]))
        value /= 100 if holds == "share" and "%" in cell else 1
        return float(_converted(np.array(value), own or unit, holds))

    def _decimal_of(self, cell: str, role: str, unit: str) -> str:
        """A cell shows its own decimal mark, unless it is like `1,250`."""
        names = {".": "point", ",": "comma"}
        if not (grouped := re.search(_GROUPED, cell)):
            marks = re.findall("[.,]", cell) or ["."]
            return "comma" if (marks[-1] == ",") == (marks.count(marks[-1]) == 1) else "point"
        own, usual = names[grouped[1]], self._shown_decimal or self.decimal
        in_watts = _scale(unit) < 1
        if own == usual or self.form.holds(role) == "degrees":
            return own
        if (is_thousands := self.form.is_thousands(in_watts=in_watts)) is not None:
            return names[".,".replace(grouped[1], "")] if is_thousands else own
        if usual and usual == self.decimal:
            return usual
        if not in_watts and (not self.form.has_thousands or (own == "point" and not usual)):
            return own
        raise InputError(Note("grouped_number", name=role, number=cell))

    @cached_property
    def _shown_decimal(self) -> str | None:
        numeric = (role for role in self.cells if self.form.holds(role) != "text")
        cells = pa.chunked_array([self.cells[role] for role in numeric], pa.string())
        cells = cells.filter(pc.invert(pc.match_substring_regex(cells, _GROUPED)))
        for name, mark in (("comma", ","), ("point", r"\.")):
            if pc.any(pc.match_substring_regex(cells, rf"^[^{mark}]*\d{mark}\d+\D*$")).as_py():
                return name
        return "point" if self.is_typed else None


def read_table(path: Path, form: Form, settings: FileSettings, notes: list[str]) -> Records:
    """The records of all its sheets or packed files. It stops at the first block past the limit."""
    table, found = Records(form, settings.decimal), list[str]()
    parts: list[tuple[dict[str, pa.Array], Ints]] = []
    count, size, passed = 0, 0, []
    for member in members(path):
        _check_workbook(member, form)
        for sheet, blocks in grids(member, settings.encoding, Hint(), found):
            name = f"sheet {sheet!r}" if sheet else repr(member.name)
            top, blocks = _top(blocks)
            if not (head := _find_header(top, form, settings.column)):
                passed += [name] * any(map(any, top))
                continue
            first, header = head
            with located(name) if sheet else nullcontext():
                _enter(table, header, settings.column, found)
                table.sheets[count] = name
                table.title += [" ".join(row) for row in top[: first - 1]]
                table.is_typed |= member.head.startswith((b"PK", b"PAR1"))
                for cells, lines in _records(blocks, first, header, form, found):
                    parts.append((cells, lines))
                    count, size = count + len(lines), size + sum(c.nbytes for c in cells.values())
                    _check_limit(count, form.max_rows, form.what)
                    _check_limit(size, limits.WHOLE_BYTES, "bytes")
    if not table.sheets:
        raise InputError(Note("no_header", needed=", ".join(form.needed), last=form.needed[-1]))
    if not count:
        raise InputError(Note("no_records", what=form.what))
    for role in table.headers:
        table.cells[role] = pa.concat_arrays(
            [cells.pop(role) if role in cells else pa.repeat("", len(at)) for cells, at in parts]
        )
    table.lines = np.concatenate([lines for _, lines in parts])
    notes += [*dict.fromkeys(found), *(Note("passed_over", part=name) for name in passed)]
    return table


def is_filled(cells: pa.Array) -> Bools:
    return np.asarray(pc.not_equal(cells, ""))


def coded(cells: pa.Array) -> tuple[Ints, pa.Array]:
    """Each cell's place among the distinct ones, and those in the order that they come."""
    found = cells.dictionary_encode()
    return found.indices.to_numpy(), found.dictionary


def option_name(header: str) -> str:
    """A header as `column` takes it without quotes."""
    return key(header).replace(" ", "_")


def _scale(unit: str) -> float:
    found = find_unit(unit)
    return found.scale if found and found.of == "power" else 1.0


def _converted(values: Floats, unit: str, holds: str) -> Floats:
    scale = _scale(unit) ** {"kw": 1, "kwh": 1, "per kw": -1}.get(holds, 0)
    # Dividing makes 420 W exactly the 0.42 that is typed in kW.
    return values * round(scale) if scale >= 1 else values / round(1 / scale)


def _check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(Note("past_table_limit", limit=limit, what=what))


def _check_workbook(member: Member, form: Form) -> None:
    if member.head.startswith(b"PK"):
        with zipfile.ZipFile(member.stream) as book:
            size = sum(part.file_size for part in book.infolist() if "worksheets/" in part.filename)
        limit = _SHEET_BYTES + _SHEET_BYTES_PER_ROW * form.max_rows
        _check_limit(size, limit, f"bytes in a workbook of {form.what}")


def _text(column: pa.Array) -> pa.Array:
    """Tidy text. Parquet's whole numbers are their digits, even if gaps made them floats."""
    if pa.types.is_duration(column.type):
        seconds = pc.cast(column, pa.duration("s"), safe=False).cast(pa.int64()).cast(pa.string())
        column = pc.binary_join_element_wise(seconds, "s", "")
    elif pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        is_whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 2.0**63))
        digits = pc.if_else(is_whole, column, None).cast(pa.int64()).cast(pa.string())
        column = pc.coalesce(digits, column.cast(pa.string()))
    elif pa.types.is_binary(column.type):
        column = pa.array([(cell or b"").decode(errors="replace") for cell in column.to_pylist()])
    cells = pc.utf8_trim_whitespace(as_text(column))
    is_odd = pc.match_substring_regex(cells, r"""["'[:^ascii:]]""")
    tidied = [words.tidy(cell) for cell in cells.filter(is_odd).to_pylist()]
    return pc.replace_with_mask(cells, is_odd, pa.array(tidied)) if tidied else cells


def _rows(block: Block) -> list[list[str]]:
    return list(map(list, zip(*(_text(column).to_pylist() for column in block), strict=True)))


def _top(blocks: Iterator[Block]) -> tuple[list[list[str]], Iterator[Block]]:
    """The first rows, and all the blocks again."""
    rows, seen = list[list[str]](), []
    while (wanted := _TITLE_ROWS + _SAMPLE_ROWS - len(rows)) and (block := next(blocks, None)):
        seen.append(block)
        rows += _rows([column[:wanted] for column in block])
    return rows, chain(seen, blocks)


def _find_header(
    top: list[list[str]], form: Form, options: Sequence[str]
) -> tuple[int, Header] | None:
    """The count of rows before the records, and the header: the row that names most columns."""
    stated = {key(said[0]): said[1:] for said in map(stated_role, options) if said}
    stated = {name: said for name, said in stated.items() if said[0] in (*form.columns, "ignore")}
    found = []
    for first, names in enumerate(top[:_TITLE_ROWS], 1):
        if first < len(top) and _are_units(top[first]):
            names = [" ".join(two).strip() for two in zip_longest(names, top[first], fillvalue="")]
            first += 1
        below = top[first : first + _SAMPLE_ROWS]
        samples = [[row[i] for row in below if i < len(row) and row[i]] for i in range(len(names))]
        header = _header(names, samples, form, stated)
        if header.places.keys() >= {*form.needed}:
            found.append((first, header))
    return max(found, key=lambda f: (len(f[1].places), sum(map(bool, f[1].names))), default=None)


def _are_units(row: Sequence[str]) -> bool:
    """Whether a row is a header's second, as `,,kWh,$` is."""
    cells = [cell for cell in row if cell]
    if not cells or row[0][:1].isalnum() or any(re.search(r"\d", cell) for cell in cells):
        return False
    return all(
        cell[0] in "[(" or words.is_only_unit(cell) or is_blank(_SIGNS.sub("", cell))
        for cell in cells
    )


def _header(
    names: list[str], samples: list[list[str]], form: Form, options: Mapping[str, tuple[str, str]]
) -> Header:
    header, claims = Header(names, samples, {}, {}, {}, {}), []
    for index, (name, cells) in enumerate(zip(names, samples, strict=True)):
        if not name or is_number(name) or re.match(DATED, name):
            continue
        own = list(form.ranks(name, cells))
        if said := next((options[each] for each in _keys(name) if each in options), None):
            header.stated[index] = said
            role = form.stated(said[0], cells)
            if role != "home":
                own = [] if role == "ignore" else [(role, _STATED)]
            elif "home" not in map(key, names) or options.get("home") == ("ignore", ""):
                # Beside a column `home`, it is meant for the meter files.
                own += [(role, _STATED + min((n for r, n in own if r == role), default=0))]
        claims += [(rank, index, role) for role, rank in own]
    best = header.ranks
    for rank, index, role in sorted(claims):
        is_free = index not in header.places.values()
        if role not in best and (is_free or (role == "home" and "meter" in form.columns)):
            header.places[role], best[role] = index, rank
        elif is_free and best[role] == rank and samples[index] != samples[header.places[role]]:
            header.rivals.setdefault(role, index)
    form.settle(header)
    return header


def _keys(header: str) -> list[str]:
    return [key(header), key(words.without_unit(header)), split_unit(header)[0]]


def _enter(table: Records, header: Header, options: Sequence[str], notes: list[str]) -> None:
    """Take a sheet's columns, and say how."""
    named = {role: header.names[index] for role, index in header.places.items()}
    table.form.check(header)
    for role, index in header.rivals.items():
        one, other = named[role], header.names[index]
        if key(one) == key(other):
            raise InputError(Note("repeated_column", name=one))
        if role != "home" or "kwh" not in named:  # a charger's many ids are checked against homes
            raise InputError(
                Note("rival_columns", one=one, other=other, role=role, key=option_name(other))
            )
    for role, name in named.items():
        if key(before := table.headers.setdefault(role, name)) != key(name):
            raise InputError(Note("sheets_differ", name=name, before=before))
    table.stated |= {r: header.stated[i][1] for r, i in header.places.items() if i in header.stated}
    if taken := [
        Note("column_as", name=name, role=re.sub("_(?=time|zone)", "'s ", role))
        for role, name in named.items()
        if role not in table.stated and split_unit(name)[0].replace(" ", "") != _stem(role)
    ]:
        notes.append(Note("columns_taken", taken=taken))
    if unknown := [repr(header.names[i] or f"column {i + 1}") for i in header.unknown]:
        notes.append(Note("columns_unknown", names=_some(unknown)))
    keys = {each for name in header.names for each in _keys(name)}
    for option, said in zip(options, map(stated_role, options), strict=True):
        if said and said[1] in table.form.columns.keys() - {"home"} and key(said[0]) not in keys:
            notes.append(Note("column_not_here", option=option))


def _stem(role: str) -> str:
    return split_unit(role)[0].replace(" ", "")


def _records(
    blocks: Iterator[Block], first: int, header: Header, form: Form, notes: list[str]
) -> Iterator[tuple[dict[str, pa.Array], Ints]]:
    """Each block's cells and row numbers, without blank rows, repeated headers and totals."""
    width = max(index for index, name in enumerate(header.names) if name) + 1
    done, aside = 0, []
    for whole in blocks:
        skipped = min(max(first - done, 0), len(whole[0]))
        lines, done = np.arange(done + skipped, done + len(whole[0])) + 1, done + len(whole[0])
        if not len(lines):
            continue
        block = [column[skipped:] for column in widened(whole, width)]
        cells = {role: _text(block[index]) for role, index in header.places.items()}
        heads = (pc.equal(cells[role], header.names[i]) for role, i in header.places.items())
        keep = np.any([*map(is_filled, cells.values())], axis=0)
        keep &= ~np.asarray(reduce(pc.and_, heads))
        doubtful = np.flatnonzero(keep & ~form.is_record(cells))[: limits.ROWS_WITHOUT_DATA]
        for at, row in zip(doubtful, _rows([c.take(doubtful) for c in block]), strict=True):
            if form.is_aside(row):
                keep[at] = False
                aside.append(str(lines[at]))
        for column in block[width:]:  # as when decimal commas stand between commas
            if (is_stray := keep & is_filled(_text(column))).any():
                raise InputError(Note("cell_without_heading", line=lines[is_stray][0]))
        yield {role: column.filter(keep) for role, column in cells.items()}, lines[keep]
    if aside:
        notes.append(Note("rows_aside", lines=_some(aside)))


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
