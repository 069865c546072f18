"""Find the tables in a grid: titles, a header, rows that begin with a time, and footers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import InputError, Ints, Note
from firmsun.readers import limits, words
from firmsun.readers.channels import Mark
from firmsun.readers.table.dates import DATED, LOOSELY_DATED
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.numbers import is_number
from firmsun.readers.table.remembered import remembered
from firmsun.readers.units import find_unit
from firmsun.readers.words import Measured
from firmsun.readers.zones import find_zone

Row = tuple[str, ...]
_MARK = r"(interval|hour) (ending|beginning)\b(?! \d)|(start|end) of (each|the) (interval|period)$"
_EPOCH = r"^1\d{9}(\d{3})?$"
_LOOK_AHEAD = 4
_FEW_TOTALS = 40  # rows with numbers but no date, which a short table may have
_MANY_ROWS = 20_000
_CLOCK = r"^\s*\d\d?[:h]\d\d"


@dataclass(frozen=True, eq=False)
class Heading:
    """The rows above a table. `anchor` is the column whose cells match `pattern` in data rows."""

    title: tuple[Row, ...]
    names: Row
    anchor: int
    pattern: str

    @cached_property
    def home(self) -> str:
        """The id in a title like `Meter number: 123`."""
        return _title_id(self.title)

    @cached_property
    def quantity(self) -> Measured | None:
        return _title_quantity(self.title)

    @property
    def zone_text(self) -> str:
        """The line of the title that gives the table's zone, and not that of its download."""
        lines = [" ".join(row) for row in self.title]
        lines += [
            " ".join(pair)
            for above, row in pairwise(self.title)
            for pair in zip(above, row, strict=False)
        ]
        return next(
            (line for line in lines if find_zone(line) and words.ZONE.search(words.fold(line))), ""
        )

    @property
    def marks(self) -> Mark | None:
        lines = (words.fold(" ".join(row)) for row in self.title)
        found = next(filter(None, (re.search(_MARK, line) for line in lines)), None)
        return None if not found else "end" if "end" in found[0] else "start"


class Piece(NamedTuple):
    """Data rows of one table, and their numbers in the file."""

    heading: Heading
    columns: Block
    lines: range | Ints


class NoTableError(InputError):
    """Nothing here is meant to be read, as in a sheet of notes."""


class Sections:
    """The pieces of a grid. Rows that belong to no table are counted in `notes`."""

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes
        self.heading: Heading | None = None
        self.headings: dict[object, Heading] = {}
        self.between: list[tuple[int, Row]] = []  # rows since the last data row, by line
        self.strays: list[tuple[int, Row]] = []
        self.lines = 0
        self.data_rows = 0
        self.last_date = ""

    def pieces(self, blocks: Iterable[Block]) -> Iterator[Piece]:
        for block in blocks:
            spans: dict[Heading, list[range]] = {}
            for heading, rows in self._cut(block):
                spans.setdefault(heading, []).append(rows)
                self.data_rows += len(rows)
            yield from (self._piece(heading, block, rows) for heading, rows in spans.items())
            self.lines += len(block[0])
            limits.check(self.lines, limits.ROWS, "rows")
            self._check_strays(self.strays, limits.ROWS_WITHOUT_DATA)
        if not self.data_rows:
            raise self._no_table()
        strays = self.strays + self.between
        self._check_strays([line for line in strays if any(map(is_number, line[1]))], _FEW_TOTALS)
        self._report(strays)

    def _piece(self, heading: Heading, block: Block, spans: list[range]) -> Piece:
        if len(spans) > 1:
            rows = np.concatenate([np.arange(span.start, span.stop) for span in spans])
            return Piece(heading, [column.take(rows) for column in block], rows + self.lines + 1)
        first, stop = spans[0].start, spans[0].stop
        lines = range(self.lines + first + 1, self.lines + stop + 1)
        return Piece(heading, [column[first:stop] for column in block], lines)

    def _cut(self, block: Block) -> Iterator[tuple[Heading, range]]:
        index, count = 0, len(block[0])
        known: dict[tuple[int, str], Ints] = {}
        filled = cache(lambda: _filled_rows(block))
        while index < count:
            stop = index
            if heading := self.heading:
                if (key := (heading.anchor, heading.pattern)) not in known:
                    known[key] = self._other_rows(block, heading)
                stop = int(known[key][np.searchsorted(known[key], index)])
            if stop == index or self.between:
                row = _row(block, index)
                if self._begins_table(row, block, index):
                    continue
                if stop == index:
                    self._set_aside(self.lines + index + 1, row)
                    index += 1
                    if not _is_filled(row):
                        index = int(filled()[np.searchsorted(filled(), index)])
                    continue
                self.strays += self.between
                self.between = []
            assert heading
            yield heading, range(index, stop)
            index = stop

    def _other_rows(self, block: Block, heading: Heading) -> Ints:
        """The rows that are not the table's data, and then the block's end."""
        end = len(block[0])
        if heading.anchor >= len(block):
            return np.arange(end + 1)
        others = [end]
        if _has_clock_beside(block, heading.anchor):
            self._repeat_dates(block, heading.anchor)
            clocks = as_text(block[heading.anchor + 1])
            if not _all_begin_with_digits(clocks, len("0:00")):  # a day's total, under its date
                others += np.flatnonzero(pc.match_substring_regex(clocks, r"^\s*\pL{3}")).tolist()
        last = range(max(end - _LOOK_AHEAD, 0), end)  # a footer may begin with a date
        worded = (
            index
            for index in last
            if re.search(r" [^\W\d]{5}", _text(block[heading.anchor], index))
        )
        others += [index for index in worded if len(_row(block, index)) == 1]
        return np.union1d(_undated(block[heading.anchor], heading.pattern), others)

    def _repeat_dates(self, block: Block, anchor: int) -> None:
        """A spreadsheet may give the date only beside a day's first time."""
        days = as_text(block[anchor])
        omitted = pc.and_(
            pc.equal(days, ""), pc.match_substring_regex(as_text(block[anchor + 1]), _CLOCK)
        )
        if pc.any(omitted).as_py():
            days = pc.fill_null_forward(pc.if_else(omitted, None, days))
            block[anchor] = days = days.fill_null(self.last_date)
        self.last_date = _text(days, -1)

    def _set_aside(self, line: int, row: Row) -> None:
        if _is_filled(row):
            self.between.append((line, row))
        if len(self.between) > limits.ROWS_WITHOUT_DATA:
            raise self._no_table()

    def _begins_table(self, row: Row, block: Block, index: int) -> bool:
        above = [row for _, row in self.between]
        if not row or (self.heading and not above):
            return False
        title, names = _split_heading(above)
        ahead = (_row(block, n) for n in range(index + 1, min(index + _LOOK_AHEAD, len(block[0]))))
        found = _anchor(row, next(filter(None, ahead), row), names)
        if found is None or not re.match(found[1], _text(block[found[0]], index)):
            return False
        if (old := self.heading) is None:
            if len(names) < 2:
                title, names = tuple(above), tuple(f"column {n + 1}" for n in range(len(row)))
            self.heading = Heading(title, names, *found)
        elif names == old.names or _is_header(names, found[0]):
            self.heading = (
                old if names == old.names and not title else Heading(title, names, *found)
            )
        elif len(above[-1]) == 1 and words.quantity_of_whole(above[-1][0]):
            self.heading = Heading(tuple(above), old.names, *found)
        else:
            return False
        # Stacked tables are one if they have the same header, and titles to the same effect.
        new = self.heading
        self.heading = self.headings.setdefault((new.names, new.quantity, new.home, found), new)
        self.between = []
        return True

    def _no_table(self) -> InputError:
        if not self.between:
            return NoTableError("is empty; export it again")
        line, row = self.between[0]
        return (InputError if self.heading else NoTableError)(
            Note("no_dated_rows", line=line, row=_shown(row))
        )

    def _check_strays(self, strays: Sequence[tuple[int, Row]], few: int) -> None:
        if len(strays) > max(few, self.data_rows // 5):
            line, row = strays[0]
            raise InputError(Note("undated_rows", count=len(strays), line=line, row=_shown(row)))

    def _report(self, strays: Sequence[tuple[int, Row]]) -> None:
        if strays:
            line, row = strays[0]
            self.notes.append(
                Note("undated_rows_skipped", count=len(strays), line=line, row=_shown(row))
            )


def _row(block: Block, index: int) -> Row:
    cells = [words.tidy(_text(column, index)) for column in block]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _is_filled(row: Row) -> bool:
    return any(re.search(r"[^\W_]", cell) for cell in row)


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _shown(row: Row) -> str:
    return repr(",".join(row)[:60])


def _text(column: pa.Array, index: int) -> str:
    return str(as_text(column[index:][:1])[0].as_py())


def _has_clock_beside(block: Block, anchor: int) -> bool:
    rows = (len(block[0]) * share // 7 for share in range(1, 7))
    return anchor + 1 < len(block) and any(
        re.match(_CLOCK, _text(block[anchor + 1], index)) for index in rows
    )


def _filled_rows(block: Block) -> Ints:
    """The rows that hold anything, and then the block's end. Spreadsheets add many that do not."""
    filled = (pc.match_substring_regex(as_text(column), r"[\pL\pN]") for column in block)
    return np.append(np.flatnonzero(reduce(pc.or_, filled)), len(block[0]))


@remembered
def _undated(column: pa.Array, pattern: str) -> Ints:
    if pa.types.is_temporal(column.type) or pa.types.is_integer(column.type):
        return np.flatnonzero(column.is_null())
    column, first = as_text(column), 0
    if len(column) > _MANY_ROWS and _all_begin_with_digits(column, len("1/1/24")):
        first = len(column) - limits.ROWS_WITHOUT_DATA  # a footer may too; any other fails later
    return first + np.flatnonzero(pc.invert(pc.match_substring_regex(column[first:], pattern)))


def _all_begin_with_digits(cells: pa.Array, least_bytes: int) -> bool:
    """A look at the bytes, which takes a fiftieth of the time of a pattern."""
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    if np.diff(starts).min() < least_bytes:
        return False
    firsts = np.frombuffer(data, np.uint8).take(starts[:-1])
    return bool(firsts.min() >= ord("0") and firsts.max() <= ord("9"))


def _title_id(title: Sequence[Row]) -> str:
    for row in reversed(title):
        name, *rest = re.split(r"\s*[:,]\s*|\s+(?=\d+$)", ",".join(row)[:200], maxsplit=1)
        if rest and any(pattern.search(words.fold(name)) for pattern in words.IDS[:-1]):
            return rest[0].strip(" ,")
    return ""


def _title_quantity(title: Sequence[Row]) -> Measured | None:
    """From the nearest line that names one, leaving aside names, addresses and dates."""
    for row in reversed(title):
        named = {words.quantity_of_whole(cell) for cell in row if len(cell) < 80} - {None}
        if named and not words.ASIDE.search(words.fold(row[0])):
            return named.pop() if len(named) == 1 else None
    return None


def _is_header(names: Row, anchor: int) -> bool:
    worded = len(names) > 1 and not any(map(is_number, names))
    return words.is_time(_cell(names, anchor)) or (worded and any(map(find_unit, names[1:])))


def _anchor(row: Row, following: Row, names: Row) -> tuple[int, str] | None:
    """The column that dates both rows, if they are data."""
    for pattern in (DATED, LOOSELY_DATED):
        for index, (cell, below) in enumerate(zip(row, following, strict=False)):
            omitted = not below and re.match(_CLOCK, _cell(following, index + 1))
            if not (re.match(pattern, cell) and (omitted or re.match(pattern, below))):
                continue
            named = len(names) > 1 and words.is_time(_cell(names, index))
            valued = any(map(is_number, row[:index] + row[index + 1 :]))
            headed = index == 0 and len(names) > 1 and not any(map(is_number, names))
            if named or (pattern == DATED and (valued or headed)):
                return index, pattern
    counted = (
        len(row) > 1 and not names and all(re.match(_EPOCH, part[0]) for part in (row, following))
    )
    return (0, _EPOCH) if counted and row[0] != following[0] else None


def _split_heading(above: list[Row]) -> tuple[tuple[Row, ...], Row]:
    """The title rows and the header, which may span two rows: names over units, or groups."""
    if len(above) < 2:
        return (), above[0] if above else ()
    *title, upper, lower = above
    lower = tuple(cell if re.search(r"\w", cell) else "" for cell in lower)
    values = [cell for cell in lower if cell and not words.is_time(cell)]
    only_units = any(map(find_unit, values)) and all(
        words.is_only_unit(cell) or cell[0] in "[(" for cell in values
    )
    repeats = len(set(values)) < len(values) and not any(re.match(r"\d", cell) for cell in values)
    spans = len(upper) > 1 and (not upper[0] or not lower[0] or words.is_time(upper[0]))
    has_data = any(re.match(DATED, cell) for cell in upper)
    if has_data or not ((only_units or repeats) and (spans or len(upper) == len(lower) > 2)):
        return (*title, upper), lower
    names, group = [], ""
    for index in range(max(len(upper), len(lower))):
        group = _cell(upper, index) or ("" if words.is_time(group) else group)
        names.append(f"{group} {_cell(lower, index)}".strip())
    return tuple(title), tuple(names)
