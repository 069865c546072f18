"""Infer a table's layout from a sample of its rows.

The result says what every column and label is. It holds no rows and never changes, so it is applied
to any number of blocks, files and partitions (see `rows`).
"""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from firmsun.model import Note, kind_of
from firmsun.readers import advice, words
from firmsun.readers.channels import Meaning, Stamps
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.layouts.choices import Choices, Source
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.layouts.layout import TABLE, Layout
from firmsun.readers.layouts.roles import IGNORE, Role
from firmsun.readers.table import dates, keys, periods
from firmsun.readers.table.columns import Columns, find_columns, sample_of
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.heading import Heading, Row, cell_at
from firmsun.readers.table.meanings import find_meanings, is_telling
from firmsun.readers.table.owners import Owned, owned
from firmsun.readers.table.stamps import read_stamps
from firmsun.readers.table.timing import has_clock
from firmsun.readers.units import find_unit
from firmsun.readers.zones import find_zone, may_be_fixed
from firmsun.settings.reading import FileSettings

_KEPT_SCHEMAS = 32
_DECIMAL = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
_FRACTION = re.compile(r"[.,]\d*[1-9]\d*$")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
# The reasons for which a column of numbers is left out by its name alone.
_DOUBTFUL = ("not_electricity", "holds_codes", "not_asked_for")
_UNEXPLAINED = ("holds_text", "holds_codes")


class Labelled(NamedTuple):
    """The rows with some labels: each column to read with its owner, and what was decided.

    `names` are all by which an option or a layout could have asked for them.
    """

    columns: list[tuple[int, str, Meaning]]
    description: Description
    notes: tuple[str, ...]
    names: list[str]


@dataclass(frozen=True, eq=False)
class TableLayout:
    """A `Layout` that is whole, and bound to a table's columns. `description` spells it out.

    `unseen` are columns that were left out before inference.
    """

    heading: Heading
    source: Source
    columns: Columns
    notes: tuple[str, ...]
    unseen: tuple[Taken, ...] = ()

    @property
    def stated(self) -> Layout:
        """The user's layout or a provider's, if one fits."""
        return self.source.choices.layout

    @cached_property
    def key_columns(self) -> list[int]:
        """Those that say whose a row is, and what it holds."""
        columns = self.columns
        return [i for i in (columns.home, columns.array, *columns.labels) if i is not None]

    @cached_property
    def value_columns(self) -> list[int]:
        """Strangers come last, as the others settle the decimal mark."""
        columns = self.columns
        every = dict.fromkeys([*columns.values, *columns.weather.values()])
        return sorted(every, key=columns.strangers.__contains__)

    @cached_property
    def used_columns(self) -> list[int]:
        """Those that are still needed once the values are numbers."""
        columns = self.columns
        beside = [index for role, index in columns.beside.items() if role != "multiplier"]
        times = columns.timing.roles.values()
        return sorted({*times, *self.key_columns, *self.value_columns, *beside})

    @cached_property
    def names(self) -> list[str]:
        """All by which an option or a layout could ask for a column."""
        headers = self.columns.headers
        own = [name for i in headers for name in (headers[i], *self.heading.aliases(i))]
        return [*own, *(taken.name for taken in self.unseen)]

    @cached_property
    def description(self) -> Description:
        columns, choices = self.columns, self.source.choices
        kinds = {index: name for name, index in columns.weather.items()}
        kinds |= dict.fromkeys(columns.values, "value") | dict.fromkeys(columns.labels, "label")
        single = {"home": columns.home, "array_kw": columns.array, **columns.beside}
        kinds |= {index: kind for kind, index in single.items() if index is not None}
        kinds |= columns.timing.kinds
        decisions = (
            Taken(name, Role(kinds.get(index, "ignore")), columns.left.get(index, ""))
            for index, name in columns.headers.items()
        )
        return Description(choices.layout, _conventions(choices), (*decisions, *self.unseen))

    @cached_property
    def unused(self) -> list[str]:
        """The columns of words or codes that nothing gave a role. One might tell channels apart."""
        left = self.columns.left.items()
        return [self.columns.headers[i] for i, why in left if kind_of(why) in _UNEXPLAINED]

    @cached_property
    def unread_notes(self) -> list[str]:
        """On columns of numbers that a guess left out."""
        is_guessed = self.stated.name.endswith(TABLE.name) and not self.source.choices.is_own
        left = (i for i, why in self.columns.left.items() if kind_of(why) in _DOUBTFUL)
        unread = [name for i in left if (name := self.columns.headers[i]) in self.heading.names]
        return [Note("columns_unread", unused=advice.listed(unread))] * bool(unread and is_guessed)

    def labelled(self, labels: Row) -> Labelled:
        """A sample cannot show every label, so each is worked out when it is first met."""
        if labels not in self._by_labels:
            self._by_labels[labels] = self._labelled(labels)
        return self._by_labels[labels]

    def stamps(self, cells: Mapping[str, pa.Array], notes: list[str]) -> Stamps:
        """Of the distinct rows of the time columns, which `cells` has by role."""
        timing, layout, choices = self.columns.timing, self.stated, self.source.choices
        usual = dates.order_named(self.heading.names) or layout.date_order
        order = dates.Order(choices.stated.date_order, notes, usual)
        stamps = periods.in_one_year(read_stamps(timing, cells, order, layout.time_format))
        in_cells = as_text(cells["zone"])[0].as_py() if "zone" in cells else ""
        named = next(filter(find_zone, (timing.zone_text, in_cells, self.heading.zone_text)), "")
        named = "" if layout.zone and choices.is_own else named
        times = distinct(stamps.minutes)
        finer = layout.subhourly_stamp and len(times) > 1 and commonest(np.diff(times)) < 60
        usual_mark = layout.subhourly_stamp if finer else layout.stamp
        is_stated = choices.is_own and usual_mark
        is_dense = 3 * len(times) < 2 * len(stamps.minutes)
        return replace(
            stamps,
            zone=find_zone(named) or layout.zone,
            may_be_fixed=may_be_fixed(named),
            usual_zone=self._zone_by_title,
            usual_mark=usual_mark if is_stated else self.heading.marks or usual_mark,
            sampled=layout.sampled,
            crowded=stamps.crowded
            or (is_dense and dates.has_seconds({r: as_text(c) for r, c in cells.items()})),
        )

    @cached_property
    def _zone_by_title(self) -> str | None:
        title = "\n".join(" ".join(row) for row in self.heading.title)
        state, zones = re.search(r"\b([A-Z]{2}) +\d{5}", title), self.stated.zone_by_title.items()
        return next((zone for zone, states in zones if state and state[1] in states.split()), None)

    @cached_property
    def _by_labels(self) -> dict[Row, Labelled]:
        return {}

    def _labelled(self, labels: Row) -> Labelled:
        found, decisions, notes, names = find_meanings(
            self.columns, self.heading, labels, self.source
        )
        is_one = self.columns.home is not None or (self.columns.timing.across and not labels)
        own = Owned.by_one(found) if is_one else owned(found, self.source, " ".join(labels))
        description = Description.joined([Description(decisions=tuple(decisions)), own.description])
        return Labelled(own.columns, description, (*notes, *own.notes), names)


@dataclass(frozen=True)
class _Question:
    """All that a layout is inferred from. Two are equal if their `schema` is."""

    schema: Hashable
    heading: Heading = field(compare=False)
    block: Block = field(compare=False)
    sample: keys.Sample = field(compare=False)
    source: Source = field(compare=False)


def infer_layout(heading: Heading, block: Block, source: Source) -> TableLayout:
    """From a table's first rows. Tables of one schema share one inference."""
    sample = sample_of(block)
    source = source._replace(file=source.file if is_telling(source.file) else "")
    kinds = tuple(_kind(cell_at(heading.names, index), cells) for index, cells in sample.items())
    if None in kinds:
        return _inferred(_Question(None, heading, block, sample, source))
    choices = source.choices
    stated = (
        choices.settings.model_dump_json(include=set(FileSettings.model_fields)),
        choices.own and choices.own.model_dump_json(),
        tuple(choices.named.items()),
    )
    above = heading.title, heading.names, heading.stack, heading.anchor
    schema = above, kinds, stated, source[1:]
    return _shared(_Question(schema, heading, [column[:2] for column in block], sample, source))


def undecided(heading: Heading, width: int, source: Source) -> Description:
    """Of a table whose layout cannot be inferred, for the user to fill in."""
    choices, why = _choices_for(heading, width, source), Note("undecided")
    decisions = tuple(Taken(name, IGNORE, why) for name in heading.headers(width))
    return Description(choices.layout, _conventions(choices), decisions)


def _inferred(question: _Question) -> TableLayout:
    heading, block, notes = question.heading, question.block, list[str]()
    source = question.source._replace(choices=_choices_for(heading, len(block), question.source))
    columns = find_columns(heading, block, question.sample, source, notes)
    return TableLayout(heading, source, columns, tuple(notes))


_shared = lru_cache(_KEPT_SCHEMAS)(_inferred)


def _kind(name: str, cells: list[str]) -> Hashable:
    """All that inference can learn from a column's cells; None if it must see the rows.

    Whole numbers and words may be ids, labels or codes, which only the rows tell apart. Leaving
    those out keeps a file's reading the same whichever files were read before it.
    """
    if len(cells) < 2:
        return tuple(cells)
    if all(re.match(dates.PLAINLY_DATED, cell) for cell in cells):
        is_real = not any(cell.startswith(("1899", "1900")) for cell in cells)  # a spreadsheet's
        return ("dates", has_clock(cells), cells[0].endswith("Z")) if is_real else None
    if all(map(_CLOCK.fullmatch, cells)):
        return "clocks"
    is_decimal = all(map(_DECIMAL.fullmatch, cells)) and any(map(_FRACTION.search, cells))
    folded = words.fold(name)
    is_timed = words.is_time(name) or any(p.search(folded) for p in words.PARTS_OF_TIME.values())
    return "decimals" if is_decimal and (find_unit(name) or not is_timed) else None


def _choices_for(heading: Heading, width: int, source: Source) -> Choices:
    aliases = [name for index in range(len(heading.names)) for name in heading.aliases(index)]
    return source.choices.for_table([*heading.headers(width), *aliases])


def _conventions(choices: Choices) -> dict[str, Any]:
    return choices.settings.only({"stamp", "date_order", "decimal"})
