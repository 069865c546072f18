"""Apply a layout to blocks of rows. One pass puts them aside by home, to be fetched when asked."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Floats, InputError, Ints, Note
from firmsun.readers import words
from firmsun.readers.channels import Channel, Meaning, Stamps
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.layouts.description import Description
from firmsun.readers.layouts.roles import Role
from firmsun.readers.table import keys
from firmsun.readers.table.grids import Block, as_text, widened
from firmsun.readers.table.heading import Row, cell_at
from firmsun.readers.table.inference import Labelled, TableLayout
from firmsun.readers.table.numbers import Numbers, is_number
from firmsun.readers.table.quality import Flags, versions_of
from firmsun.readers.table.spool import Codebook, Scratch, Spool
from firmsun.readers.units import find_unit, in_si
from firmsun.readers.words import Measured

_TOTALS_AGREE = 0.01
Lines = range | Ints  # the rows' numbers in their file


def read_values(
    layout: TableLayout, numbers: Numbers, block: Block, index: int, lines: Lines
) -> Floats:
    """A column of values as numbers. Repairs go into the notes of `numbers`."""
    columns = layout.columns
    name, unit = columns.headers[index], columns.cell_units.get(index, "")
    if index in columns.strangers:
        return numbers.read_leniently(block[index], lines, unit)
    values = numbers.read(block[index], name, lines, unit)
    # A lake's sorted rows have had their multiplier, and come without it.
    if (by := columns.beside.get("multiplier")) is not None and block[by].type != pa.null():
        values = values * numbers.read(block[by], columns.headers[by], lines, "")
    if status := layout.stated.zero_status:
        marked = [pc.match_substring(as_text(column), status).to_numpy(False) for column in block]
        if (zero := np.isnan(values) & np.any(marked, axis=0)).any():
            numbers.notes.append(Note("blanks_are_zero", status=status))
            return np.where(zero, 0, values)
    return values


class Table:
    """One table's rows, from a `file` with that name.

    After `finish`, `homes` lists its homes, of which "" is one with no id, and `notes` its repairs.
    """

    def __init__(self, layout: TableLayout, file: str, scratch: Scratch) -> None:
        self.layout, self.file, self.notes = layout, file, list(layout.notes)
        self.heading, self.columns = layout.heading, layout.columns
        self.numbers = Numbers(layout.source.choices.stated.decimal, self.notes)
        self.homes: dict[str, list[tuple[int, int, Meaning]]] = defaultdict(list)
        self._keys, self._times, self._flag_codes = Codebook(), Codebook(), Codebook()
        self._spool, self._labels = Spool(scratch), dict[Row, Labelled]()
        self._given_once: dict[int, str] = {}  # with the last cell of each
        self._last: tuple[Ints, Stamps, int] | None = None  # the times of the key last fetched

    def repeat_keys(self, first: Block) -> None:
        """Ids and labels that stand only on the first of their rows hold for those below."""
        once = (index for index in self.layout.key_columns if keys.are_given_once(first[index]))
        self._given_once = dict.fromkeys(once, "")

    def add(self, block: Block, lines: Lines) -> None:
        layout, timing = self.layout, self.columns.timing
        block = widened(block, len(self.columns.headers))
        self._check_width(block, lines)
        times = self._times.encode([block[index] for index in timing.roles.values()])
        for index, before in self._given_once.items():
            block[index] = keys.repeated(block[index], before)
            self._given_once[index] = block[index][-1].as_py()
        codes: Ints = np.zeros(len(lines), np.int32)
        if layout.key_columns:
            codes = self._keys.encode([block[index] for index in layout.key_columns])
        values = [read_values(layout, self.numbers, block, i, lines) for i in layout.value_columns]
        beside = [self._beside(role, block) for role in self._roles_beside]
        if width := len(timing.across):
            within: Ints = np.arange(width, dtype=np.int32)
            times, values = (
                (times[:, None] * width + within).ravel(),
                [np.column_stack(values).ravel()],
            )
            codes, beside = codes.repeat(width), [by_row.repeat(width) for by_row in beside]
        self._spool.add(codes, [times.astype(np.int32, copy=False), *values, *beside])

    def finish(self) -> None:
        layout, columns = self.layout, self.columns
        self._spool.end_run()
        self.numbers.report()
        times = dict(zip(columns.timing.roles, self._times.columns(), strict=True))
        self.stamps = layout.stamps(times, self.notes)
        place = {index: number for number, index in enumerate(layout.value_columns, 1)}
        cells = [as_text(array).to_pylist() for array in self._keys.columns()]
        for key, row in enumerate(zip(*cells, strict=True) if cells else [()]):
            by_column: dict[int | None, str] = dict(
                zip(layout.key_columns, map(words.tidy, row), strict=True)
            )
            home, array = by_column.get(columns.home, ""), by_column.get(columns.array, "")
            labels = tuple(by_column[index] for index in columns.labels)
            for index, owner, meaning in self._labelled(labels).columns:
                self.homes[home or owner].append((key, place[index], self._sited(meaning, array)))
        if "" in self.homes and columns.home is not None and len(self.homes) > 1:
            self.notes.append(Note("rows_without_id"))
        del self._keys, self._times
        self.notes += layout.unread_notes

    def description(self) -> Description:
        by_labels = (part.description for part in self._labels.values())
        return Description.joined([self.layout.description, *by_labels])

    @property
    def names(self) -> list[str]:
        """All by which an option or a layout could have asked for its columns and rows."""
        labels = (name for part in self._labels.values() for name in part.names)
        return [*self.layout.names, *labels, *self._flag_names]

    @property
    def quantities(self) -> set[Measured]:
        meanings = (meaning for home in self.homes.values() for _, _, meaning in home)
        return {part.quantity or (part.hint or ("load",))[0] for part in meanings}

    @cached_property
    def step(self) -> int:
        """The usual minutes between its times; a table with one time is a day's total."""
        times = distinct(self.stamps.minutes)
        return commonest(np.diff(times)) if len(times) > 1 else 24 * 60

    def channels(self, home: str) -> list[Channel]:
        found = []
        for key, column, meaning in self.homes[home]:
            weather = self.columns.weather if meaning.quantity == "irradiance" else {}
            beside = {name: self._weather(key, name, meaning) for name in weather}
            channel = Channel(
                meaning, self._stamps_of(key), self._spool.column(key, column), beside
            )
            for place, role in enumerate(self._roles_beside, -len(self._roles_beside)):
                by_row = self._spool.column(key, place)
                if role == "version":
                    channel = replace(channel, versions=by_row)
                else:
                    channel = self._flags.applied(by_row, channel)
            found.append(channel)
        return found

    def check_totals(self, row: Row) -> None:
        """A row of totals shows whether rows are missing, or their numbers were misread."""
        if self.layout.key_columns or self.columns.timing.across:
            return
        for _, column, meaning in self.homes.get("", []):
            cell = cell_at(row, self.layout.value_columns[column - 1])
            if (
                not is_number(cell)
                or meaning.is_register
                or not (meaning.unit and meaning.unit.energy)
            ):
                continue
            with suppress(InputError):
                total = self.numbers.one(cell, meaning.name, meaning.name)
                read = float(np.nansum(self._spool.column(0, column)))
                if abs(read - total) > _TOTALS_AGREE * abs(total) + 0.5:
                    note = Note("sum_differs", name=meaning.name, total=total, read=read)
                    self.notes.append(note)

    def _weather(self, key: int, name: str, light: Meaning) -> Floats:
        index = self.columns.weather[name]
        values = self._spool.column(key, self.layout.value_columns.index(index) + 1)
        if name in ("temp_air", "wind_speed"):
            return in_si(name, self.columns.texts[index], values)
        own = find_unit(self.columns.stated.get(index, Role()).unit or self.columns.texts[index])
        if own and light.unit and own != light.unit:
            hours = (self.step / 60) ** (light.unit.energy - own.energy)
            return np.asarray(values * hours * own.scale / light.unit.scale)
        return values

    def _check_width(self, block: Block, lines: Lines) -> None:
        """Decimal commas between commas would otherwise be read as whole numbers."""
        for column in block[len(self.heading.names) :]:
            numbers = pc.match_substring_regex(as_text(column), r"^\d+$")
            if pc.any(numbers).as_py():
                raise InputError(Note("long_row", lines=lines[pc.index(numbers, True).as_py()]))

    def _labelled(self, labels: Row) -> Labelled:
        if labels not in self._labels:
            self._labels[labels] = self.layout.labelled(labels)
            self.notes += self._labels[labels].notes
        return self._labels[labels]

    def _sited(self, meaning: Meaning, array: str) -> Meaning:
        """With the size of the array that its row gives, or else the site in the title."""
        if meaning.quantity == "pv" and re.fullmatch(r"\d+([.,]\d+)?", array):
            return replace(meaning, array_kw=float(array.replace(",", ".")) or None)
        if meaning.quantity in ("pv", "irradiance") and self.heading.site:
            return replace(meaning, site=self.heading.site)
        return meaning

    def _stamps_of(self, key: int) -> Stamps:
        """Keys with the same times get the same object, by which later steps know them."""
        if self._last is None or key != self._last[2]:
            codes, last = self._spool.column(key, 0), self._last
            is_same = last is not None and np.array_equal(codes, last[0])
            self._last = codes, last[1] if last and is_same else self.stamps.take(codes), key
        return self._last[1]

    @cached_property
    def _flag_names(self) -> list[str]:
        cells = (as_text(column).to_pylist() for column in self._flag_codes.columns())
        return [words.tidy(cell) for column in cells for cell in column]

    @cached_property
    def _flags(self) -> Flags:
        name = self.columns.headers[self.columns.beside["quality"]]
        return Flags(name, self._flag_names, self.layout.source.choices)

    @cached_property
    def _roles_beside(self) -> list[str]:
        return [role for role in ("quality", "version") if role in self.columns.beside]

    def _beside(self, role: str, block: Block) -> Ints | Floats:
        column = block[index := self.columns.beside[role]]
        if role == "quality":
            return self._flag_codes.encode([column])
        if (versions := versions_of(column)) is None:
            raise InputError(Note("not_versions", name=self.columns.headers[index]))
        return versions
