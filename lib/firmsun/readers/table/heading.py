"""The rows above a table: its header, which may take several rows, and what its title states."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from firmsun.model import Site
from firmsun.readers import words
from firmsun.readers.channels import Mark
from firmsun.readers.table.dates import PLAINLY_DATED
from firmsun.readers.table.numbers import is_number
from firmsun.readers.units import Unit, find_unit, has_other_unit
from firmsun.readers.words import Measured
from firmsun.readers.zones import find_zone, stated_offset

Row = tuple[str, ...]
_MARK = r"(interval|hour) (ending|beginning)\b(?! \d)|(start|end) of (each|the) (interval|period)$"
_OFFSET = re.compile(r"^(utc |gmt |tz )?offset|^(local )?time ?zone|^tz$")
_DEGREES = r"(?i)\b{}(?:itude)?\b[^\d\n-]{{0,20}}(-?\d+(?:[.,]\d+)?) ?°? ?([nsew]\b)?"
_HEADER_ROWS = 8


class Header(NamedTuple):
    """`stack` holds the rows that `names` were put together from."""

    title: tuple[Row, ...]
    names: Row
    stack: tuple[Row, ...] = ()


@dataclass(frozen=True, eq=False)
class Heading:
    """`anchor` is the column whose cells match `pattern` in data rows."""

    title: tuple[Row, ...]
    names: Row
    stack: tuple[Row, ...]
    anchor: int
    pattern: str

    def headers(self, width: int) -> list[str]:
        """A name for each column, and no two the same."""
        names = [cell_at(self.names, index) or f"column {index + 1}" for index in range(width)]
        counts, seen = Counter(names), Counter[str]()
        for index, name in enumerate(names):
            seen[name] += 1
            names[index] = f"{name} #{seen[name]}" if counts[name] > 1 else name
        return names

    def aliases(self, index: int) -> list[str]:
        """The other names by which a column may be asked for."""
        name = cell_at(self.names, index)
        return [name, words.without_unit(name), *(cell_at(row, index) for row in self.stack)]

    def legend(self, name: str) -> str:
        """What a line of the title says of a column, as in `T2M  Temperature (C)`."""
        for line in self._lines if name else ():
            said = line.lstrip("# ")
            rest = said[len(name) :] if said.startswith(name) else ""
            if re.match(r"[\s:=]+[^\d\s:=]", rest) and (
                words.declared_unit(rest) or has_other_unit(rest)
            ):
                return rest
        return ""

    @cached_property
    def home(self) -> str:
        """The id in a title like `Meter number: 123`."""
        for row in reversed(self.title):
            name, *rest = re.split(r"\s*[:,]\s*|\s+(?=\d+$)", ",".join(row)[:200], maxsplit=1)
            if rest and any(pattern.search(words.fold(name)) for pattern in words.IDS[:-1]):
                return rest[0].strip(" ,")
        return ""

    @cached_property
    def quantity(self) -> Measured | None:
        """From the nearest line that names one."""
        for row in reversed(self.about_values):
            named = {words.quantity_of_whole(cell) for cell in row if len(cell) < 80} - {None}
            if named:
                return named.pop() if len(named) == 1 else None
        return None

    @cached_property
    def about_values(self) -> list[Row]:
        """The title less names, addresses and dates."""
        return [
            row
            for row in self.title
            if not words.ASIDE.search(words.fold(next(filter(None, row), "")))
        ]

    @cached_property
    def fuel(self) -> str:
        """The line of the title that speaks of gas or water, if any does."""
        lines = (" ".join(row) for row in self.about_values)
        return next((x for x in lines if len(x) < 80 and words.FUEL.search(words.fold(x))), "")

    @cached_property
    def units(self) -> set[Unit]:
        """Those that the title declares."""
        rows = (
            row
            for row in self.about_values
            if words.declared_unit(" ".join(row))
            and not any(find_unit(cell) and is_number(after) for cell, after in pairwise(row))
        )
        return {unit for row in rows for cell in row if (unit := find_unit(cell))}

    @cached_property
    def zone_text(self) -> str:
        """What the title says of the table's zone, and not of that of its download."""
        offsets = [
            (name, offset)
            for name, value in self._facts
            if _OFFSET.search(name) and (offset := stated_offset(name, value))
        ]
        if offsets:
            return f"UTC{min(offsets, key=lambda fact: 'local' in fact[0])[1]}"
        lines = [*(f"{name} {value}" for name, value in self._facts), *self._lines]
        return next(
            (line for line in lines if find_zone(line) and words.ZONE.search(words.fold(line))), ""
        )

    @cached_property
    def site(self) -> Site | None:
        text = "\n".join([*(f"{name} {value}" for name, value in self._facts), *self._lines])
        found = [re.search(_DEGREES.format(name), text) for name in ("lat", "long?")]
        degrees = [
            float(part[1].replace(",", ".")) * (-1 if (part[2] or "N").upper() in "SW" else 1)
            for part in found
            if part
        ]
        sound = len(degrees) == 2 and abs(degrees[0]) <= 90 and abs(degrees[1]) <= 180
        return Site(*degrees) if sound else None

    @property
    def marks(self) -> Mark | None:
        found = next(filter(None, (re.search(_MARK, words.fold(x)) for x in self._lines)), None)
        return None if not found else "end" if "end" in found[0] else "start"

    @cached_property
    def _lines(self) -> list[str]:
        return [" ".join(row)[:300].strip() for row in self.title]

    @cached_property
    def _facts(self) -> list[tuple[str, str]]:
        """Folded names with their values, which stand below them or beside them."""
        facts = [
            fact
            for above, row in pairwise(self.title)
            if len(above) > 2 and not any(map(is_number, above))
            for fact in zip(above, row, strict=False)
        ]
        for row in self.title:
            cells = [cell for cell in row if cell]
            cells = re.split(r"\s*[:=]\s*", cells[0], maxsplit=1) if len(cells) == 1 else cells
            facts += [(cells[0], cells[1])] if len(cells) == 2 else []
        return [(words.fold(name), value) for name, value in facts]


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def split_heading(above: Sequence[Row]) -> Header:
    """The title rows and the header: names over units, groups over names, or more such rows."""
    if len(above) < 2:
        return Header((), above[0] if above else ())
    *title, last = above
    lower = tuple(cell if re.search(r"\w", cell) else "" for cell in last)
    values = [cell for cell in lower if cell and not words.is_time(cell)]
    only_units = any(map(find_unit, values)) and all(
        words.is_only_unit(cell) or cell[0] in "[(" or has_other_unit(cell) for cell in values
    )
    repeats = len(set(values)) < len(values) and not any(re.match(r"\d", cell) for cell in values)
    stack = [lower]
    while title and len(stack) < _HEADER_ROWS and _heads(title[-1], stack, only_units or repeats):
        stack.insert(0, title.pop())
    if len(stack) == 1:
        return Header(tuple(title), last)
    width = max(map(len, stack))
    rows = [*(_spread(row, width) for row in stack[:-1]), lower]
    telling = [row for row in rows[:-1] if _tells(row[1:], nearest=len(stack) == 2)]
    names = (
        " ".join(dict.fromkeys(filter(None, (cell_at(row, index) for row in (*telling, lower)))))
        for index in range(width)
    )
    return Header(tuple(title), tuple(names), tuple(rows))


def _heads(upper: Row, stack: Sequence[Row], unfinished: bool) -> bool:
    """Whether a row is part of the header below it, which is `unfinished` if it lacks names."""
    lower = stack[-1]
    if len(upper) < 2 or any(re.match(PLAINLY_DATED, cell) for cell in upper):
        return False
    if len(stack) > 1:
        return len(upper) == len(stack[0]) and (not upper[0] or (unfinished and len(upper) > 2))
    if unfinished:
        fact = len(upper) == 2 and (is_number(upper[1]) or find_zone(upper[1]))
        spans = not upper[0] or not lower[0] or (words.is_time(upper[0]) and not fact)
        return spans or len(upper) == len(lower) > 2
    lead = next((index for index, cell in enumerate(lower) if cell), 0)
    over_values = not any(upper[: lead + 1]) and len(upper) <= len(lower)
    filled = [cell for cell in upper if cell]
    return over_values and (len(filled) > 1 or any(map(words.has_unit_or_quantity, filled)))


def _spread(row: Row, width: int) -> Row:
    """A merged cell's text over all its columns."""
    cells, group = [], ""
    for index in range(width):
        group = cell_at(row, index) or ("" if words.is_time(group) else group)
        cells.append(group)
    return tuple(cells)


def _tells(cells: Row, nearest: bool) -> bool:
    """Rows such as a device's model say the same of every column, and are no part of a name."""
    if nearest or len(set(cells)) > 1:
        return True
    return (len(cells) == 1 and not is_number(cells[0])) or bool(find_unit(cells[0]))
