"""Tables to channels: one pass puts the rows aside by home, and each home is fetched when asked."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow.compute as pc

from firmsun.model import Floats, InputError, Ints, Note, Quantity, message, placed
from firmsun.readers import limits, words
from firmsun.readers.channels import Channel, Meaning, Stamps
from firmsun.readers.containers import Member, home_of
from firmsun.readers.intervals import distinct
from firmsun.readers.table import dates, periods
from firmsun.readers.table.grids import Block, Hint, as_text, grids, widened
from firmsun.readers.table.layout import Choices, find_layout, listed
from firmsun.readers.table.meanings import Context, find_meanings
from firmsun.readers.table.numbers import Numbers
from firmsun.readers.table.sections import Heading, NoTableError, Piece, Sections
from firmsun.readers.table.spool import Codebook, Scratch, Spool
from firmsun.readers.table.timing import read_stamps
from firmsun.readers.words import Measured
from firmsun.readers.zones import find_zone, may_be_fixed
from firmsun.settings.reading import ReadSettings


def read_tables(
    member: Member,
    settings: ReadSettings,
    expected: Quantity | None,
    scratch: Scratch,
    notes: list[str],
) -> Iterator["Table"]:
    """Each table of a file. A sheet that holds none is passed over, if another does."""
    choices, failures, found = Choices.parse(settings.column), [], False
    hint = Hint()
    for sheet, blocks in grids(member, settings.encoding, hint, notes):
        context = Context(sheet, home_of(member.name), choices, settings.unit, expected, notes)

        try:
            tables = _tables(blocks, hint, settings, context, scratch)
        except InputError as error:
            failures.append(placed(f"sheet {sheet!r}", error) if sheet else message(error))
            if not isinstance(error, NoTableError):
                raise InputError(failures[-1]) from None
        else:
            found = True
            yield from tables
    if not found:
        raise NoTableError(failures[0] if failures else "is empty; export it again")
    notes += map(passed_over, failures)


def passed_over(fault: str) -> Note:
    """A part of a file that holds no table, without the cure that a whole file would need."""
    return Note("passed_over", part=fault.partition(";")[0])


def _tables(
    blocks: Iterator[Block], hint: Hint, settings: ReadSettings, context: Context, scratch: Scratch
) -> list["Table"]:
    tables: dict[Heading, Table] = {}
    failures: dict[Heading, NoTableError] = {}
    for piece in Sections(context.notes).pieces(blocks):
        try:
            if piece.heading not in tables and piece.heading not in failures:
                limits.check(len(tables) + len(failures), limits.TABLES, "tables in a sheet")
                tables[piece.heading] = Table(piece, settings, context, scratch)
        except NoTableError as error:
            failures[piece.heading] = error
        hint.numbers = None
        if table := tables.get(piece.heading):
            table.add(piece)
            if table.numbers.mark and len(tables) == 1 and not failures:
                hint.numbers = frozenset(table.value_columns), table.numbers.mark
    if not tables:
        raise next(iter(failures.values()))
    for table in tables.values():
        table.finish()
    context.notes.extend(passed_over(Note("a_table_that", fault=e)) for e in failures.values())
    return list(tables.values())


class Table:
    """One table's rows. After `finish`, `homes` lists its homes; "" is one with no id."""

    def __init__(
        self, first: Piece, settings: ReadSettings, context: Context, scratch: Scratch
    ) -> None:
        self.heading, self.settings, self.context = first.heading, settings, context
        self.layout = layout = find_layout(
            first.heading, first.columns, context.choices, context.expected, context.notes
        )
        self.key_columns = [index for index in (layout.home, layout.array) if index is not None]
        self.key_columns += layout.labels
        self.value_columns = [*layout.values, *layout.weather.values()]
        self.keys, self.times, self.spool = Codebook(), Codebook(), Spool(scratch)
        self.numbers = Numbers(settings.decimal, context.notes)
        self.homes: dict[str, list[tuple[int, int, Meaning]]] = defaultdict(list)
        self.last: tuple[Ints, Stamps] | None = None

    def add(self, piece: Piece) -> None:
        layout, count = self.layout, len(piece.columns[0])
        block = widened(piece.columns, len(layout.headers))
        self._check_width(block, piece.lines)
        times = self.times.encode([block[index] for index in layout.timing.roles.values()])
        keys: Ints = np.zeros(count, np.int32)
        if self.key_columns:
            keys = self.keys.encode([block[index] for index in self.key_columns])
        values = [self._numbers(block, index, piece.lines) for index in self.value_columns]
        if width := len(layout.timing.across):
            times = (times[:, None] * width + np.arange(width)).ravel()
            keys, values = np.repeat(keys, width), [np.column_stack(values).ravel()]
        self.spool.add(keys, [times.astype(np.int32, copy=False), *values])

    def finish(self) -> None:
        self.spool.end_run()
        self.numbers.report()
        self.stamps = self._read_stamps()
        meanings = cache(
            lambda labels: find_meanings(self.layout, self.heading, labels, self.context)
        )
        place = {index: number for number, index in enumerate(self.value_columns, 1)}
        cells = [array.to_pylist() for array in self.keys.columns()] if self.key_columns else []
        for key, row in enumerate(zip(*cells, strict=True) if cells else [()]):
            by_column = dict(zip(self.key_columns, map(words.tidy, row), strict=True))
            home, array = (
                by_column.get(index, "") if index is not None else ""
                for index in (self.layout.home, self.layout.array)
            )
            for index, owner, meaning in meanings(
                tuple(by_column[index] for index in self.layout.labels)
            ):
                if meaning.quantity == "pv" and re.fullmatch(r"\d+([.,]\d+)?", array):
                    meaning = replace(meaning, array_kw=float(array.replace(",", ".")) or None)
                self.homes[home or owner].append((key, place[index], meaning))
        if "" in self.homes and self.layout.home is not None and len(self.homes) > 1:
            self.context.notes.append(Note("rows_without_id"))
        del self.keys, self.times
        self._note_unused()

    @property
    def quantities(self) -> set[Measured]:
        return {meaning.quantity for home in self.homes.values() for _, _, meaning in home}

    @property
    def is_summary(self) -> bool:
        """Whether its rows are days or longer."""
        minutes = self.stamps.minutes
        return len(minutes) == 1 or np.diff(np.sort(minutes)).min() >= 23 * 60

    def channels(self, home: str) -> list[Channel]:
        found = []
        for key, column, meaning in self.homes[home]:
            codes = self.spool.column(key, 0)
            if self.last is None or not np.array_equal(codes, self.last[0]):
                self.last = codes, self.stamps.take(codes)
            weather = self.layout.weather if meaning.quantity == "irradiance" else {}
            beside = {
                name: self.spool.column(key, self.value_columns.index(index) + 1)
                for name, index in weather.items()
            }
            found.append(Channel(meaning, self.last[1], self.spool.column(key, column), beside))
        return found

    def _check_width(self, block: Block, lines: range | Ints) -> None:
        """Decimal commas between commas would otherwise be read as whole numbers."""
        for column in block[len(self.heading.names) :]:
            numbers = pc.match_substring_regex(as_text(column), r"^\d+$")
            if pc.any(numbers).as_py():
                raise InputError(Note("long_row", lines=lines[pc.index(numbers, True).as_py()]))

    def _numbers(self, block: Block, index: int, lines: range | Ints) -> Floats:
        layout = self.layout
        values = self.numbers.read(
            block[index], layout.headers[index], lines, layout.cell_units.get(index, "")
        )
        if status := layout.description.zero_status:
            marked = [
                pc.match_substring(as_text(column), status).to_numpy(False) for column in block
            ]
            if (zero := np.isnan(values) & np.any(marked, axis=0)).any():
                self.context.notes.append(Note("blanks_are_zero", status=status))
                return np.where(zero, 0, values)
        return values

    def _read_stamps(self) -> Stamps:
        timing, description = self.layout.timing, self.layout.description
        usual = dates.order_named(self.heading.names) or description.date_order
        order = dates.Order(self.settings.date_order, self.context.notes, usual)
        cells = dict(zip(timing.roles, self.times.columns(), strict=True))
        stamps = periods.in_one_year(read_stamps(timing, cells, order))
        title = "\n".join(" ".join(row) for row in self.heading.title)
        by_title = (
            zone for key, zone in description.zone_by_title.items() if re.search(key, title)
        )
        in_cells = cells["zone"][0].as_py() if "zone" in cells else ""
        named = next(filter(find_zone, (timing.zone_text, in_cells, self.heading.zone_text)), "")
        return replace(
            stamps,
            zone=find_zone(named) or description.zone,
            may_be_fixed=may_be_fixed(named),
            usual_zone=next(by_title, None),
            usual_mark=self.heading.marks or description.usual_mark,
            sampled=description.sampled,
            crowded=3 * len(distinct(stamps.minutes)) < 2 * len(stamps.minutes)
            and dates.has_seconds(cells),
        )

    def _note_unused(self) -> None:
        layout = self.layout
        used = {*self.value_columns, *self.key_columns, *layout.timing.columns}
        unused = [name for index, name in layout.headers.items() if index not in used]
        if self.context.choices.values and not self.homes:
            raise NoTableError(
                Note(
                    "no_such_column",
                    column=listed(self.settings.column),
                    values=listed(layout.headers.values()),
                )
            )
        if (
            any(unused)
            and not layout.description.only
            and layout.description.name.endswith("table")
        ):
            self.context.notes.append(Note("columns_unread", unused=listed(unused)))
