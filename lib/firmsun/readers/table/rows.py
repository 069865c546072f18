"""One table's rows: one pass puts them aside by home, and each home is fetched when asked."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pyarrow.compute as pc

from firmsun.model import Floats, InputError, Ints, Note
from firmsun.readers import advice, words
from firmsun.readers.channels import Channel, Meaning, Stamps
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.layouts.layout import TABLE
from firmsun.readers.layouts.ledger import Taken
from firmsun.readers.layouts.roles import IGNORE, Role
from firmsun.readers.table import dates, keys, periods
from firmsun.readers.table.columns import find_columns
from firmsun.readers.table.grids import Block, as_text, widened
from firmsun.readers.table.heading import Row, cell_at
from firmsun.readers.table.meanings import Context, find_meanings
from firmsun.readers.table.numbers import Numbers, is_number
from firmsun.readers.table.owners import owned
from firmsun.readers.table.sections import Piece
from firmsun.readers.table.spool import Codebook, Scratch, Spool
from firmsun.readers.table.stamps import read_stamps
from firmsun.readers.units import find_unit, in_si
from firmsun.readers.words import Measured
from firmsun.readers.zones import find_zone, may_be_fixed

_TOTALS_AGREE = 0.01


def _is_doubtful(why: str) -> bool:
    """Whether a column of numbers was left out for its name."""
    return isinstance(why, Note) and why.code in ("not_electricity", "holds_codes", "not_asked_for")


class Table:
    """One table's rows. After `finish`, `homes` lists its homes; "" is one with no id."""

    def __init__(self, first: Piece, context: Context, scratch: Scratch) -> None:
        self.heading = heading = first.heading
        names = [name for index in range(len(heading.names)) for name in heading.aliases(index)]
        self.choices = context.choices.for_table([*heading.headers(len(first.columns)), *names])
        self.context = context = replace(context, choices=self.choices)
        self.layout = self.choices.layout
        self._enter_headers(first)
        self.columns = columns = find_columns(
            heading, first.columns, self.choices, context.expected, context.notes
        )
        self.key_columns = [index for index in (columns.home, columns.array) if index is not None]
        self.key_columns += columns.labels
        self.given_once = {i: "" for i in self.key_columns if keys.are_given_once(first.columns[i])}
        self.value_columns = sorted(
            dict.fromkeys([*columns.values, *columns.weather.values()]),
            key=columns.strangers.__contains__,  # the others settle the decimal mark
        )
        self.keys, self.times, self.spool = Codebook(), Codebook(), Spool(scratch)
        self.numbers = Numbers(self.choices.stated.decimal, context.notes)
        self.homes: dict[str, list[tuple[int, int, Meaning]]] = defaultdict(list)
        self.last: tuple[Ints, Stamps, int] | None = None  # the times of the key last fetched
        self._enter_columns()

    def add(self, piece: Piece) -> None:
        timing, count = self.columns.timing, len(piece.columns[0])
        block = widened(piece.columns, len(self.columns.headers))
        self._check_width(block, piece.lines)
        times = self.times.encode([block[index] for index in timing.roles.values()])
        for index, before in self.given_once.items():
            block[index] = keys.repeated(block[index], before)
            self.given_once[index] = block[index][-1].as_py()
        codes: Ints = np.zeros(count, np.int32)
        if self.key_columns:
            codes = self.keys.encode([block[index] for index in self.key_columns])
        values = [self._numbers(block, index, piece.lines) for index in self.value_columns]
        if width := len(timing.across):
            within: Ints = np.arange(width, dtype=np.int32)
            times = (times[:, None] * width + within).ravel()
            codes, values = np.repeat(codes, width), [np.column_stack(values).ravel()]
        self.spool.add(codes, [times.astype(np.int32, copy=False), *values])

    def finish(self) -> None:
        columns = self.columns
        self.spool.end_run()
        self.numbers.report()
        self.stamps = self._read_stamps()
        meanings = cache(self._meanings)
        place = {index: number for number, index in enumerate(self.value_columns, 1)}
        cells = [array.to_pylist() for array in self.keys.columns()] if self.key_columns else []
        for key, row in enumerate(zip(*cells, strict=True) if cells else [()]):
            by_column = dict(zip(self.key_columns, map(words.tidy, row), strict=True))
            home, array = (
                by_column.get(index, "") if index is not None else ""
                for index in (columns.home, columns.array)
            )
            for index, owner, meaning in meanings(tuple(map(by_column.get, columns.labels))):
                if meaning.quantity == "pv" and re.fullmatch(r"\d+([.,]\d+)?", array):
                    meaning = replace(meaning, array_kw=float(array.replace(",", ".")) or None)
                elif meaning.quantity in ("pv", "irradiance") and self.heading.site:
                    meaning = replace(meaning, site=self.heading.site)
                self.homes[home or owner].append((key, place[index], meaning))
        if "" in self.homes and columns.home is not None and len(self.homes) > 1:
            self.context.notes.append(Note("rows_without_id"))
        del self.keys, self.times
        unread = [
            columns.headers[index] for index, why in columns.left.items() if _is_doubtful(why)
        ]
        if (unread := [name for name in unread if name in self.heading.names]) and self.is_guessed:
            self.context.notes.append(Note("columns_unread", unused=advice.listed(unread)))

    @property
    def is_guessed(self) -> bool:
        return self.layout.name.endswith(TABLE.name) and not self.choices.is_own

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
            if self.last is None or key != self.last[2]:
                codes = self.spool.column(key, 0)
                same = self.last is not None and np.array_equal(codes, self.last[0])
                self.last = (
                    codes,
                    self.last[1] if self.last and same else self.stamps.take(codes),
                    key,
                )
            weather = self.columns.weather if meaning.quantity == "irradiance" else {}
            beside = {name: self._weather(key, name, meaning) for name in weather}
            found.append(Channel(meaning, self.last[1], self.spool.column(key, column), beside))
        return found

    def check_totals(self, row: Row) -> None:
        """A row of totals shows whether rows are missing, or their numbers were misread."""
        if self.key_columns or self.columns.timing.across:
            return
        for _, column, meaning in self.homes.get("", []):
            cell = cell_at(row, self.value_columns[column - 1])
            if (
                not is_number(cell)
                or meaning.register
                or not (meaning.unit and meaning.unit.energy)
            ):
                continue
            with suppress(InputError):
                total = self.numbers.one(cell, meaning.name, meaning.name)
                read = float(np.nansum(self.spool.column(0, column)))
                if abs(read - total) > _TOTALS_AGREE * abs(total) + 0.5:
                    note = Note("sum_differs", name=meaning.name, total=total, read=read)
                    self.context.notes.append(note)

    def _meanings(self, labels: Row) -> list[tuple[int, str, Meaning]]:
        found = find_meanings(self.columns, self.heading, labels, self.context)
        if self.columns.home is not None or (self.columns.timing.across and not labels):
            return [(index, "", meaning) for index, meaning in found.items()]
        return owned(found, self.context, " ".join(labels))

    def _weather(self, key: int, name: str, light: Meaning) -> Floats:
        index = self.columns.weather[name]
        values = self.spool.column(key, self.value_columns.index(index) + 1)
        if name in ("temp_air", "wind_speed"):
            return in_si(name, self.columns.texts[index], values)
        own = find_unit(self.columns.stated.get(index, Role()).unit or self.columns.texts[index])
        if own and light.unit and own != light.unit:
            hours = (self.step / 60) ** (light.unit.energy - own.energy)
            return np.asarray(values * hours * own.scale / light.unit.scale)
        return values

    def _check_width(self, block: Block, lines: range | Ints) -> None:
        """Decimal commas between commas would otherwise be read as whole numbers."""
        for column in block[len(self.heading.names) :]:
            numbers = pc.match_substring_regex(as_text(column), r"^\d+$")
            if pc.any(numbers).as_py():
                raise InputError(Note("long_row", lines=lines[pc.index(numbers, True).as_py()]))

    def _numbers(self, block: Block, index: int, lines: range | Ints) -> Floats:
        name, unit = self.columns.headers[index], self.columns.cell_units.get(index, "")
        if index in self.columns.strangers:
            return self.numbers.read_leniently(block[index], lines, unit)
        values = self.numbers.read(block[index], name, lines, unit)
        if status := self.layout.zero_status:
            marked = [
                pc.match_substring(as_text(column), status).to_numpy(False) for column in block
            ]
            if (zero := np.isnan(values) & np.any(marked, axis=0)).any():
                self.context.notes.append(Note("blanks_are_zero", status=status))
                return np.where(zero, 0, values)
        return values

    def _read_stamps(self) -> Stamps:
        timing, layout, stated = self.columns.timing, self.layout, self.choices.stated
        usual = dates.order_named(self.heading.names) or layout.date_order
        order = dates.Order(stated.date_order, self.context.notes, usual)
        cells = dict(zip(timing.roles, self.times.columns(), strict=True))
        stamps = periods.in_one_year(read_stamps(timing, cells, order, layout.time_format))
        title = "\n".join(" ".join(row) for row in self.heading.title)
        state = re.search(r"\b([A-Z]{2}) +\d{5}", title)
        zones = layout.zone_by_title.items()
        by_title = (zone for zone, states in zones if state and state[1] in states.split())
        in_cells = cells["zone"][0].as_py() if "zone" in cells else ""
        named = next(filter(find_zone, (timing.zone_text, in_cells, self.heading.zone_text)), "")
        named = "" if layout.zone and self.choices.is_own else named
        times = distinct(stamps.minutes)
        finer = layout.subhourly_stamp and len(times) > 1 and commonest(np.diff(times)) < 60
        usual_mark = layout.subhourly_stamp if finer else layout.stamp
        return replace(
            stamps,
            zone=find_zone(named) or layout.zone,
            may_be_fixed=may_be_fixed(named),
            usual_zone=next(by_title, None),
            usual_mark=usual_mark
            if self.choices.is_own and usual_mark
            else self.heading.marks or usual_mark,
            sampled=layout.sampled,
            crowded=stamps.crowded
            or (3 * len(times) < 2 * len(stamps.minutes) and dates.has_seconds(cells)),
        )

    def _enter_headers(self, first: Piece) -> None:
        """Before anything can go wrong, so that a refused table can be described by hand."""
        if ledger := self.context.ledger:
            ledger.layout = self.layout
            ledger.conventions |= self.choices.settings.only({"stamp", "date_order", "decimal"})
            for name in self.heading.headers(len(first.columns)):
                ledger.taken.setdefault(name, Taken(name, IGNORE, Note("undecided")))

    def _enter_columns(self) -> None:
        if not (ledger := self.context.ledger):
            return
        columns = self.columns
        kinds = {index: name for name, index in columns.weather.items()}
        kinds |= dict.fromkeys(columns.values, "value") | dict.fromkeys(columns.labels, "label")
        kinds |= {
            i: kind
            for i, kind in ((columns.home, "home"), (columns.array, "array_kw"))
            if i is not None
        }
        kinds |= columns.timing.kinds
        for index, name in columns.headers.items():
            ledger.enter(name, Role(kinds.get(index, "ignore")), columns.left.get(index, ""))
