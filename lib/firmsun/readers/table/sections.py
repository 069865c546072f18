"""Find the tables in a grid: titles, a header, rows that begin with a time, and footers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from firmsun.errors import InputError
from firmsun.readers import limits, words
from firmsun.readers.table.dates import DATED, LOOSELY_DATED
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.numbers import is_number
from firmsun.readers.units import find_unit

Row = tuple[str, ...]
_LOOK_AHEAD = 4


@dataclass(frozen=True)
class Heading:
    """The rows above a table. `anchor` is the column whose cells match `pattern` in data rows."""

    title: tuple[Row, ...]
    names: Row
    anchor: int
    pattern: str


class Piece(NamedTuple):
    """Consecutive data rows of one table, and the number of the first in the file."""

    heading: Heading
    columns: Block
    line: int


class Sections:
    """The pieces of a grid. Rows that belong to no table are counted in `notes`."""

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes
        self.heading: Heading | None = None
        self.between: list[tuple[int, Row]] = []  # rows since the last data row, by line
        self.strays: list[tuple[int, Row]] = []
        self.lines = 0

    def pieces(self, blocks: Iterable[Block]) -> Iterator[Piece]:
        for block in blocks:
            yield from self._cut(block)
            self.lines += len(block[0])
            limits.check(self.lines, limits.ROWS, "rows")
        if self.heading is None:
            raise self._no_table()
        self._report(self.strays + self.between)

    def _cut(self, block: Block) -> Iterator[Piece]:
        at, count, breaks = 0, len(block[0]), None
        while at < count:
            if self.heading and breaks is None:
                breaks = _other_rows(block, at, self.heading)
            stop = at if breaks is None else int(breaks[np.searchsorted(breaks, at)])
            if stop == at or self.between:
                row = _row(block, at)
                if self._begins_table(row, block, at):
                    breaks = None
                    continue
                if stop == at:
                    self._set_aside(self.lines + at + 1, row)
                    at += 1
                    continue
                self.strays, self.between = self.strays + self.between, []
                self._check_strays(self.strays)
            assert self.heading
            yield Piece(self.heading, [column[at:stop] for column in block], self.lines + at + 1)
            at = stop

    def _set_aside(self, line: int, row: Row) -> None:
        if row:
            self.between.append((line, row))
        if len(self.between) > limits.ROWS_WITHOUT_DATA:
            raise self._no_table()

    def _begins_table(self, row: Row, block: Block, at: int) -> bool:
        above = [row for _, row in self.between]
        if not row or (self.heading and not above):
            return False
        title, names = _split_heading(above)
        ahead = (_row(block, n) for n in range(at + 1, min(at + _LOOK_AHEAD, len(block[0]))))
        found = _anchor(row, next(filter(None, ahead), row), names)
        if found is None or not re.match(found[1], as_text(block[found[0]][at:][:1])[0].as_py()):
            return False
        if (old := self.heading) is None:
            names = names if len(names) > 1 else ("",) * len(row)
            self.heading = Heading(title if any(names) else tuple(above), names, *found)
        elif names == old.names or words.is_time(_cell(names, found[0])):
            self.heading = (
                old if names == old.names and not title else Heading(title, names, *found)
            )
        elif len(above[-1]) == 1 and words.quantity(above[-1][0]):
            self.heading = Heading(tuple(above), old.names, *found)
        else:
            return False
        self.between = []
        return True

    def _no_table(self) -> InputError:
        if not self.between:
            return InputError("is empty; export it again")
        line, row = self.between[0]
        return InputError(
            f"no rows of a date and values from line {line} on ({_shown(row)}); a table needs a "
            "column of times like 2024-01-31 13:00 and one of values, as time,load_kw"
        )

    def _check_strays(self, strays: Sequence[tuple[int, Row]]) -> None:
        if len(strays) > max(limits.ROWS_WITHOUT_DATA, self.lines // 10):
            line, row = strays[0]
            raise InputError(
                f"over {len(strays) - 1:,} rows have no date, the first on line {line} "
                f"({_shown(row)}); give every row its date"
            )

    def _report(self, strays: Sequence[tuple[int, Row]]) -> None:
        if strays:
            line, row = strays[0]
            self.notes.append(
                f"skipped {len(strays):,} rows without a date, first line {line} ({_shown(row)})"
            )


def _row(block: Block, at: int) -> Row:
    cells = [words.tidy(as_text(column[at : at + 1])[0].as_py()) for column in block]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _shown(row: Row) -> str:
    return repr(",".join(row)[:60])


def _other_rows(block: Block, at: int, heading: Heading) -> np.ndarray:
    """The rows from `at` on that are not the table's data, and then the block's end."""
    end = len(block[0])
    if heading.anchor >= len(block):
        return np.arange(at, end + 1)
    column = block[heading.anchor][at:]
    if column.type != "string":
        return np.append(at + np.flatnonzero(column.is_null()), end)
    least, most = (each.as_py() or "" for each in pc.min_max(column).values())
    if least >= "0" and most < ":" and re.match(heading.pattern, least):
        return np.array([end])  # all begin with a digit, as is usual, and is quick to see
    dated = pc.match_substring_regex(as_text(column), heading.pattern)
    return np.append(at + np.flatnonzero(pc.invert(dated)), end)


def _anchor(row: Row, following: Row, names: Row) -> tuple[int, str] | None:
    """The column that dates both rows, if they are data."""
    for pattern in (DATED, LOOSELY_DATED):
        for at, (cell, below) in enumerate(zip(row, following, strict=False)):
            if not (re.match(pattern, cell) and re.match(pattern, below)):
                continue
            named = len(names) > 1 and words.is_time(_cell(names, at))
            valued = any(map(is_number, row[:at] + row[at + 1 :]))
            headed = at == 0 and len(names) > 1 and not any(map(is_number, names))
            if named or (pattern == DATED and (valued or headed)):
                return at, pattern
    return None


def _split_heading(above: list[Row]) -> tuple[tuple[Row, ...], Row]:
    """The title rows and the header, which may span two rows: names over units, or groups."""
    if len(above) < 2:
        return (), above[0] if above else ()
    *title, upper, lower = above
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
    for at in range(max(len(upper), len(lower))):
        group = _cell(upper, at) or ("" if words.is_time(group) else group)
        names.append(f"{group} {_cell(lower, at)}".strip())
    return tuple(title), tuple(names)
