"""Find the tables in a grid: titles, a header, rows that begin with a time, and footers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import InputError, Ints, Note
from firmsun.readers import limits, words
from firmsun.readers.table.dates import (
    COMPACTLY_DATED,
    DATED,
    LOOSELY_DATED,
    PLAINLY_DATED,
    WEEKDAY_DATED,
    each_distinct,
)
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.heading import Header, Heading, Row, cell_at, split_heading
from firmsun.readers.table.numbers import is_blank, is_number
from firmsun.readers.table.remembered import remembered
from firmsun.readers.units import find_unit

_EPOCH = r"^1\d{9}(\d{3})?$"
_LOOK_AHEAD = 4
_FEW_TOTALS = 40  # rows with numbers but no date, which a short table may have
_MANY_ROWS = 20_000
_ANY_TIME = r"^.*\d"
_CLOCK = r"^\s*\d\d?(?:[:h]\d\d|[^\w.,]*-[^\w.,]*\d\d?\s*$)"  # or a range of hours
_DIGITS_OF_A_TIME = 7  # more than a year and a month have, which may head a table


class Piece(NamedTuple):
    """Data rows of one table, and their numbers in the file."""

    heading: Heading
    columns: Block
    lines: range | Ints


class NoTableError(InputError):
    """Nothing here is meant to be read, as in a sheet of notes."""


class Sections:
    """The pieces of a grid. Rows that belong to no table are counted in `notes`.

    `is_time` says whether a header is stated to be that of times.
    """

    def __init__(self, notes: list[str], is_time: Callable[[str], bool]) -> None:
        self.notes, self.is_time = notes, is_time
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
        if heading.pattern == DATED:
            others += _remarks(block[heading.anchor])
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
        if len(above) > 1 and is_total(above[-1]):
            above.pop()
        while above and _is_like(above[-1], row):  # a row of data with a flaw is no header
            above.pop()
        if self.heading and not above:
            return False
        header = split_heading(above)
        names = header.names
        ahead = (_row(block, n) for n in range(index + 1, min(index + _LOOK_AHEAD, len(block[0]))))
        following = (below for below in ahead if below and not _is_passed_over(below, row))
        found = _anchor(row, next(following, row), header, self.is_time)
        if found is None or not re.match(found[1], _text(block[found[0]], index)):
            return False
        if found[1] == DATED and any(
            _time_in(below) is None and _is_header(below, found[0]) for below in following
        ):
            return False  # lines of a title, such as `From 1.6.2022` and `To 7.6.2022`
        if (old := self.heading) is None:
            unnamed = Header(tuple(above), ("",) * len(row))
            self.heading = Heading(*(header if len(names) > 1 else unnamed), *found)
        elif names == old.names or _is_header(names, found[0]):
            same = names == old.names and not header.title
            self.heading = old if same else Heading(*header, *found)
        elif len(above[-1]) == 1 and (
            words.quantity_of_whole(above[-1][0]) or words.is_other(above[-1][0])
        ):
            self.heading = Heading(tuple(above), old.names, old.stack, *found)
        else:
            return False
        # Stacked tables are one if they have the same header, and titles to the same effect.
        new = self.heading
        effect = new.quantity, new.home, frozenset(new.units), new.fuel
        self.heading = self.headings.setdefault((new.names, effect, found), new)
        self.strays += self.between[len(above) :]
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


def is_total(row: Row) -> bool:
    """Whether a row without a date gives the sums of columns."""
    first = next(filter(None, row), "")
    unnamed = not row[0] and all(map(is_number, filter(None, row))) and re.search(r"[.,]\d", first)
    return bool(unnamed or words.TOTAL.search(words.fold(first))) and any(map(is_number, row))


def _is_like(upper: Row, row: Row) -> bool:
    """Whether a row is data as the one below it is: a time over its time, and no names."""
    if (anchor := _time_in(row)) is None or len(upper) < 2:
        return False
    time = cell_at(upper, anchor)
    timed = re.match(PLAINLY_DATED, time) or len(re.findall(r"\d", time)) >= _DIGITS_OF_A_TIME
    unlike = [
        cell
        for index, cell in enumerate(upper)
        if index != anchor and cell != cell_at(row, index) and not re.match(r"[-+]?\d", cell)
    ]
    if any(words.has_unit_or_quantity(cell) or words.is_time(cell) for cell in unlike):
        return False
    numbered = any(map(is_number, upper[:anchor] + upper[anchor + 1 :]))
    if timed:
        return numbered or all(map(is_blank, unlike)) or len(time) == len(row[anchor])
    # Without a time, only its decimals tell a row of readings from a header of ids or slots.
    fractions = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in upper)
    return fractions and len(upper) == len(row) and not (unlike or words.is_time(time))


def _is_passed_over(below: Row, row: Row) -> bool:
    """Whether a row under the first of a table is one that the table can do without."""
    return is_total(below) or (_time_in(below) is None and _is_like(below, row))


def _time_in(row: Row) -> int | None:
    times = (i for i, cell in enumerate(row) if re.match(DATED, cell) or re.match(_EPOCH, cell))
    return next(times, None)


def _remarks(column: pa.Array) -> list[int]:
    """The rows in which the word before the date is no weekday, as in `Total 4.6.2022`."""
    said = pc.struct_field(pc.extract_regex(as_text(column), WEEKDAY_DATED), "weekday")

    def are_remarks(some: list[str]) -> list[bool]:
        folded = map(words.fold, some)
        return [bool(words.TOTAL.search(x) or words.NOT_THE_TIME.search(x)) for x in folded]

    rows: list[int] = np.flatnonzero(each_distinct(said.fill_null(""), are_remarks)).tolist()
    return rows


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
        if not np.ptp(pc.binary_length(column[first:]).to_numpy()):  # and is not as long as a time
            return np.zeros(0, np.int64)
    return first + np.flatnonzero(pc.invert(pc.match_substring_regex(column[first:], pattern)))


def _all_begin_with_digits(cells: pa.Array, least_bytes: int) -> bool:
    """A look at the bytes, which takes a fiftieth of the time of a pattern."""
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    if np.diff(starts).min() < least_bytes:
        return False
    firsts = np.frombuffer(data, np.uint8).take(starts[:-1])
    return bool(firsts.min() >= ord("0") and firsts.max() <= ord("9"))


def _is_header(names: Row, anchor: int) -> bool:
    worded = len(names) > 1 and not any(map(is_number, names))
    return words.is_time(cell_at(names, anchor)) or (worded and any(map(find_unit, names[1:])))


def _anchor(
    row: Row, following: Row, header: Header, is_time: Callable[[str], bool]
) -> tuple[int, str] | None:
    """The column that dates both rows, if they are data."""
    names, pairs = header.names, list(enumerate(zip(row, following, strict=False)))
    stated = [pair for pair in pairs if is_time(cell_at(names, pair[0]) or f"column {pair[0] + 1}")]
    last = _ANY_TIME if stated else COMPACTLY_DATED
    for pattern in (DATED, PLAINLY_DATED, LOOSELY_DATED, last):
        for index, (cell, below) in stated or pairs:
            omitted = not below and re.match(_CLOCK, cell_at(following, index + 1))
            if not (re.match(pattern, cell) and (omitted or re.match(pattern, below))):
                continue
            named = stated or (len(names) > 1 and words.is_time(cell_at(names, index)))
            valued = any(map(is_number, row[:index] + row[index + 1 :]))
            headed = index == 0 and len(names) > 1 and not any(map(is_number, names))
            if pattern == DATED:  # a title too may have a word before a date, but has no values
                if not any(re.match(WEEKDAY_DATED, time) for time in (cell, below)):
                    continue
                headed = headed and any(map(is_number, following[1:]))
            if named or (pattern != LOOSELY_DATED and (valued or headed)):
                return index, pattern
    counted = len(row) > 1 and all(re.match(_EPOCH, part[0]) for part in (row, following))
    return (0, _EPOCH) if counted and not names and row[0] != following[0] else None
