"""A lake's layout, inferred once for each schema from a sample, and applied to its batches."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import inf
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import InputError, Note, kind_of, located, message, placed
from firmsun.readers import advice, words
from firmsun.readers.lake.batches import Schema, read_batches, schema_of
from firmsun.readers.layouts.choices import Source
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.layouts.roles import IGNORE, Role, key
from firmsun.readers.partitions import local_files, path_keys
from firmsun.readers.record_tables import option_name
from firmsun.readers.table import keys
from firmsun.readers.table.columns import sample_of
from firmsun.readers.table.dates import DATED
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.inference import TableLayout, infer_layout
from firmsun.readers.table.numbers import Numbers
from firmsun.readers.table.quality import is_quality, versions_of
from firmsun.readers.table.reader import description_of
from firmsun.readers.table.rows import Lines, Table, read_values
from firmsun.readers.table.sections import Piece, Sections
from firmsun.readers.table.spool import Codebook, Scratch
from firmsun.readers.table.timing import has_clock
from firmsun.readers.units import find_unit
from firmsun.settings.reading import FileSettings

Item = TypeVar("Item")
_SAMPLED_FILES = 4
_HELD_BYTES = 2**28
# When and how a row was written, which would otherwise pass for its time or its label.
_BOOKKEEPING = re.compile(
    r"revis|creat|updat|modif|publish|version|insert|ingest|\bloaded|\bload (ts|date|time|id)"
    r"|\bbatch|\betl\b|source file|file ?name|received (at|on|ts|date|time)|arrival|processed"
)
# What orders a time's corrections, the surest first.
_VERSIONS = tuple(
    map(
        re.compile,
        (
            r"^(row |record |read(ing)? |data )?(version|revision)",
            "updat|modif|revised",
            "ingest|insert|loaded|load ts",
        ),
    )
)
_MULTIPLIER = re.compile(
    r"multipl|\bmult\b|\bct ratio|meter constant|scal(e|ing) factor|wandlerfaktor"
)
_PARTS_OF_A_DATE = re.compile(r"\b(year|month|day|week|quarter|yyyymm|ym)\b")
_PARTS_OF_A_TIME = re.compile(rf"{_PARTS_OF_A_DATE.pattern}|\b(date|dt|ds|hour|period)\b")


@dataclass(frozen=True)
class LakeLayout:
    """`places` has the place in the lake's batches of each of the `table`'s columns.

    `multiplier` is that of a column named so, of which nobody has said whether to apply it.
    `is_zoned` says whether the times are instants.
    """

    table: TableLayout
    places: tuple[int, ...]
    schema: Schema
    multiplier: int | None
    is_zoned: bool

    @property
    def id_place(self) -> int | None:
        """That of the meters' ids among the used columns."""
        home = self.table.columns.home
        return None if home is None else self.table.used_columns.index(home)

    def applied_to(
        self, address: str, batches: Iterable[pa.RecordBatch], notes: list[str]
    ) -> Iterator[pa.RecordBatch]:
        """The used columns of one file's batches. Its repairs go into `notes`."""
        numbers, rows = Numbers(self.table.source.choices.stated.decimal, []), 0
        for batch in batches:
            with located(address):
                used = self._applied(batch, numbers, range(rows + 2, rows + 2 + batch.num_rows))
                self._check_times(used)
            rows += batch.num_rows
            if used.num_rows:
                yield used
        numbers.report()
        notes += [placed(address, note) for note in dict.fromkeys(numbers.notes)]

    def _applied(self, batch: pa.RecordBatch, numbers: Numbers, lines: Lines) -> pa.RecordBatch:
        """The used columns, with the values as numbers. A row without a time is left out."""
        table, block = self.table, [batch[place] for place in self.places]
        if self.multiplier is not None:
            name = batch.schema.names[self.multiplier]
            factors = numbers.read_leniently(batch[self.multiplier], lines, "")
            if len(others := factors[(factors != 1) & ~np.isnan(factors)]):
                raise InputError(
                    Note("multiplier_unsaid", name=name, factor=others[0], key=option_name(name))
                )
        for index in table.value_columns:
            block[index] = pa.array(read_values(table, numbers, block, index, lines))
        batch = pa.record_batch({str(index): block[index] for index in table.used_columns})
        for index in table.columns.timing.roles.values():
            if blank := _blank_rows(batch[table.used_columns.index(index)]):
                numbers.notes.append(Note("rows_without_time", name=table.columns.headers[index]))
                batch = batch.filter(pc.invert(blank))
        return batch

    def block_of(self, used: pa.RecordBatch) -> Block:
        """The used columns in their places in the table."""
        block = [pa.nulls(used.num_rows)] * len(self.table.columns.headers)
        for index, column in zip(self.table.used_columns, used.columns, strict=True):
            block[index] = column
        return block

    def _check_times(self, used: pa.RecordBatch) -> None:
        """Times are read once all are together, but a fault must be found in its own file."""
        roles, block = self.table.columns.timing.roles, self.block_of(used)
        if used.num_rows and not all(pa.types.is_temporal(block[i].type) for i in roles.values()):
            (times := Codebook()).encode([block[index] for index in roles.values()])
            try:
                self.table.stamps(dict(zip(roles, times.columns(), strict=True)), [])
            except InputError as error:
                if kind_of(message(error)) != "ambiguous_dates":  # as one day alone may be
                    raise

    def under(self, settings: FileSettings) -> "LakeLayout":
        """The same columns, for homes with their own unit or order of dates."""
        source = self.table.source
        source = source._replace(choices=replace(source.choices, settings=settings))
        return replace(self, table=replace(self.table, source=source))


class Batches(Protocol):
    """What reads one file of a lake, or a sample of it."""

    def __call__(self, *, is_sample: bool = False) -> Iterator[pa.RecordBatch]: ...


def sampled_files(files: Sequence[Item]) -> list[Item]:
    """A few, from the first to the last."""
    places = np.linspace(0, len(files) - 1, _SAMPLED_FILES).round().astype(int)
    return [files[place] for place in dict.fromkeys(places.tolist())]


def samples_of(files: Iterable[tuple[str, Batches]]) -> list[tuple[str, pa.RecordBatch]]:
    """A sample of each schema in some files, with the first file that has it."""
    found = dict[Schema, tuple[str, list[pa.RecordBatch]]]()
    for address, read in files:
        for batch in read(is_sample=True):
            found.setdefault(schema_of(batch), (address, []))[1].append(batch)
    return [(address, pa.concat_batches(parts)) for address, parts in found.values()]


def lake_layout(
    sample: pa.RecordBatch,
    source: Source,
    earlier: Sequence[LakeLayout] = (),
    meters: Container[str] = (),
) -> LakeLayout:
    """The ids are in the same column as in `earlier` schemas, or else in that with `meters`."""
    piece, source, places, left = _prepared(sample, source, earlier, meters)
    table = replace(infer_layout(piece.heading, piece.columns, source), unseen=left.decisions)
    if unused := table.unused:
        table = replace(
            table, notes=(*table.notes, Note("lake_columns_unused", names=advice.listed(unused)))
        )
    unsaid = (taken.name for taken in left.decisions if kind_of(taken.why) == "is_multiplier")
    multiplier = next(map(sample.schema.names.index, unsaid), None)
    layout = LakeLayout(
        table, tuple(places), schema_of(sample), multiplier, _is_zoned(table, piece)
    )
    if earlier and layout.is_zoned != earlier[0].is_zoned:
        raise InputError(Note("lake_zones_differ"))
    return layout


def _is_zoned(table: TableLayout, piece: Piece) -> bool:
    cells = {role: piece.columns[index] for role, index in table.columns.timing.roles.items()}
    with suppress(InputError):  # which is raised once more of the times are known
        stamps = table.stamps(cells, [])
        return stamps.offsets is not None or stamps.zone is not None
    return False


def lake_description(sample: pa.RecordBatch, source: Source) -> Description:
    """As far as inference gets, for a lake that is refused."""
    piece, source, _, left = _prepared(sample, source, (), ())
    return Description.joined([description_of(piece, source), left])


def tables_of(batches: Iterable[tuple[LakeLayout, pa.RecordBatch]], name: str) -> list[Table]:
    """From the used columns of a lake's rows: a table for each stretch of one schema."""
    tables, scratch = list[Table](), Scratch(_HELD_BYTES)
    for layout, batch in batches:
        if not tables or tables[-1].layout is not layout.table:
            tables.append(Table(layout.table, name, scratch))
        tables[-1].add(layout.block_of(batch), range(batch.num_rows))
    for table in tables:
        with located(name):
            table.finish()
    return tables


def lake_tables(
    name: str, files: Sequence[tuple[str, Batches]], source: Source, most_rows: float = inf
) -> list[Table]:
    """A lake that this process reads itself: all of it, or its files up to so many rows."""
    layouts, notes = dict[Schema, LakeLayout](), list[str]()

    def infer_from(some: Iterable[tuple[str, Batches]]) -> None:
        for address, sample in samples_of(some):
            with located(address):
                layouts[schema_of(sample)] = lake_layout(sample, source, [*layouts.values()])

    def applied() -> Iterator[tuple[LakeLayout, pa.RecordBatch]]:
        rows = 0
        for address, read in files:
            if (first := next(batches := read(), None)) is None:
                continue
            if (schema := schema_of(first)) not in layouts:
                infer_from([(address, read)])
            for used in layouts[schema].applied_to(address, chain([first], batches), notes):
                yield layouts[schema], used
                if (rows := rows + used.num_rows) >= most_rows:
                    return

    infer_from(sampled_files(files))
    if not (tables := tables_of(applied(), name)):
        raise InputError(Note("empty_lake", place=name))
    tables[0].notes += notes
    return tables


def local_lake(folder: Path, encoding: str | None) -> list[tuple[str, Batches]]:
    def read(file: Path, *, is_sample: bool = False) -> Iterator[pa.RecordBatch]:
        with located(file):
            yield from read_batches(file, path_keys(str(file)), encoding, is_sample=is_sample)

    return [(str(folder / name), partial(read, folder / name)) for name in local_files(folder)]


def _prepared(
    sample: pa.RecordBatch, source: Source, earlier: Sequence[LakeLayout], meters: Container[str]
) -> tuple[Piece, Source, list[int], Description]:
    """The sample less its bookkeeping, with ids and flags stated, and where its columns were."""
    names, choices = sample.schema.names, source.choices.for_table(sample.schema.names)
    cells = sample_of(sample.columns)
    free = [index for index, name in enumerate(names) if not choices.of(name, header=True)]
    left = _bookkeeping({index: names[index] for index in free}, cells)
    left |= {i: "" for i, name in enumerate(names) if choices.of(name, header=True) == IGNORE}
    free, stated = [index for index in free if index not in left], {}
    dropped = {index: words.fold(names[index]) for index in left if left[index]}
    revisions = (i for said in _VERSIONS for i in dropped if said.search(dropped[i]))
    if (
        version := next((i for i in revisions if versions_of(sample[i]) is not None), None)
    ) is not None:
        del left[version]
        stated[key(names[version])] = Role("version")
    if flags := [index for index in free if is_quality(names[index], cells[index])]:
        best = max(flags, key=lambda index: ("qual" in names[index].lower(), len(cells[index]) > 1))
        stated[key(names[best])] = Role("quality")
    if not any((choices.of(name, header=True) or IGNORE).kind == "home" for name in names):
        ids = {names[index]: cells[index] for index in free if index not in flags}
        stated |= dict.fromkeys(map(key, _id_column(ids, earlier, meters)), Role("home"))
    places = [index for index in range(len(names)) if index not in left]
    header = [pa.array([names[index]]) for index in places]
    pieces = Sections([], choices.is_time).pieces([header, [sample[index] for index in places]])
    piece = max(pieces, key=lambda piece: len(piece.lines))
    return (
        piece,
        source._replace(choices=replace(source.choices, named=stated | source.choices.named)),
        places,
        Description(decisions=tuple(Taken(names[index], IGNORE, left[index]) for index in left)),
    )


def _bookkeeping(names: Mapping[int, str], cells: keys.Sample) -> dict[int, str]:
    """The columns that serve the lake's writer, each with the reason that it is left out.

    A key such as `month` repeats a part of the time, and would be taken for another part.
    """
    folded = {i: words.fold(name) for i, name in names.items() if not find_unit(name)}
    left: dict[int, str] = {
        i: Note("is_bookkeeping") for i in folded if _BOOKKEEPING.search(folded[i])
    }
    left |= {i: Note("is_multiplier") for i in folded if _MULTIPLIER.search(folded[i])}
    dated = [i for i in cells if i not in left and any(re.match(DATED, c) for c in cells[i][:1])]
    if not dated:
        return left
    timed = [index for index in dated if has_clock(cells[index])]
    parts = _PARTS_OF_A_TIME if timed else _PARTS_OF_A_DATE
    repeated = (i for i in folded if parts.search(folded[i]) and i not in (timed or dated))
    return {
        i: Note("another_time") for i in repeated if not words.DURATION.search(folded[i])
    } | left


def _id_column(
    cells: dict[str, list[str]], earlier: Sequence[LakeLayout], meters: Container[str]
) -> list[str]:
    """Its name, if anything but its words decides it."""
    for columns in (layout.table.columns for layout in earlier):
        if columns.home is not None and columns.headers[columns.home] in cells:
            return [columns.headers[columns.home]]
    listed = {
        name: sum(cell in meters for cell in some)
        for name, some in cells.items()
        if keys.is_id(words.fold(name))
    }
    return [max(listed, key=listed.__getitem__)] if any(listed.values()) else []


def _blank_rows(column: pa.Array) -> pa.Array | None:
    if pa.types.is_dictionary(column.type) and not (
        column.null_count or _blank_rows(column.dictionary)
    ):
        return None
    blank = (
        column.is_null() if pa.types.is_primitive(column.type) else pc.equal(as_text(column), "")
    )
    return blank if blank.true_count else None
