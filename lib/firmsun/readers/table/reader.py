"""A file to its tables: infer each one's layout from its first rows, and apply it to all."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress

import numpy as np

from firmsun.model import InputError, Note, located, message, placed
from firmsun.readers import limits, words
from firmsun.readers.containers import Member, home_of
from firmsun.readers.intervals import commonest
from firmsun.readers.layouts.choices import Source
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.layouts.roles import Role
from firmsun.readers.table.grids import Block, Hint, as_text, grids
from firmsun.readers.table.heading import Heading, Row
from firmsun.readers.table.inference import infer_layout, undecided
from firmsun.readers.table.rows import Table
from firmsun.readers.table.sections import NoTableError, Piece, Sections, is_total
from firmsun.readers.table.shapes import upright
from firmsun.readers.table.spool import Scratch

_DESCRIBED_LABELS = 100


def read_tables(member: Member, source: Source, scratch: Scratch) -> tuple[list[Table], list[str]]:
    """Each table of a file, and the repairs. A sheet without one is passed over."""
    tables, notes, failures, hint = list[Table](), list[str](), [], Hint()
    for here, blocks in _grids(member, source, hint, notes):
        place = f"sheet {here.sheet!r}" if here.sheet else ""
        with located(place) if place else nullcontext():
            for upright_blocks in upright(blocks, hint):
                try:
                    tables += _tables(upright_blocks, hint, here, scratch, notes)
                except NoTableError as error:
                    failures.append(placed(place, error) if place else message(error))
    if not tables:
        raise NoTableError(failures[0] if failures else "is empty; export it again")
    return tables, [*notes, *map(passed_over, failures)]


def passed_over(fault: str) -> Note:
    """A part of a file that holds no table, without the cure that a whole file would need."""
    return Note("passed_over", part=fault.partition(";")[0])


def described(member: Member, source: Source) -> Iterator[Description]:
    """What inference alone makes of each table, which is all there is to show of a refused file."""
    for here, blocks in _grids(member, source, hint := Hint(), []):
        for upright_blocks in upright(blocks, hint):
            sections, seen = Sections([], here.choices.is_time), set[Heading]()
            try:
                for piece in sections.pieces(upright_blocks):
                    if piece.heading not in seen:
                        seen.add(piece.heading)
                        yield description_of(piece, here)
            except NoTableError:
                yield _likeliest_header([row for _, row in sections.between])


def description_of(piece: Piece, source: Source) -> Description:
    """Of a table's first rows, with the labels that they show."""
    try:
        layout = infer_layout(piece.heading, piece.columns, source)
    except InputError:
        return undecided(piece.heading, len(piece.columns), source)
    parts = [layout.description]
    cells = (as_text(piece.columns[index]).to_pylist() for index in layout.columns.labels)
    for labels in list(dict.fromkeys(zip(*cells, strict=True)))[:_DESCRIBED_LABELS]:
        with suppress(InputError):
            parts.append(layout.labelled(tuple(map(words.tidy, labels))).description)
    return Description.joined(parts)


def _likeliest_header(rows: list[Row]) -> Description:
    """If no row has a time that is known, its names are left for the user to describe."""
    width = commonest(np.array([len(row) for row in rows])) if len(rows) > 2 else 0
    names = next((row for row in rows if len(row) == width > 1), ())
    roles = (Role("value" if index else "time") for index in range(width))
    taken = (Taken(name, role, Note("undecided")) for name, role in zip(names, roles, strict=False))
    return Description(decisions=tuple(taken))


def _grids(
    member: Member, source: Source, hint: Hint, notes: list[str]
) -> Iterator[tuple[Source, Iterator[Block]]]:
    for sheet, blocks in grids(member, source.choices.settings.encoding, hint, notes):
        yield source._replace(file=home_of(member.name), sheet=sheet), blocks


def _tables(
    blocks: Iterator[Block], hint: Hint, source: Source, scratch: Scratch, notes: list[str]
) -> list[Table]:
    tables: dict[Heading, Table] = {}
    failures: dict[Heading, NoTableError] = {}
    sections = Sections(notes, source.choices.is_time)
    for heading, block, lines in sections.pieces(blocks):
        try:
            if heading not in tables and heading not in failures:
                limits.check(len(tables) + len(failures), limits.TABLES, "tables in a sheet")
                tables[heading] = Table(infer_layout(heading, block, source), source.file, scratch)
                tables[heading].repeat_keys(block)
        except NoTableError as error:
            failures[heading] = error
        hint.numbers = None
        if table := tables.get(heading):
            table.add(block, lines)
            if table.numbers.mark and len(tables) == 1 and hint.usable and not failures:
                hint.numbers = frozenset(table.layout.value_columns), table.numbers.mark
    for heading, table in list(tables.items()):
        try:
            table.finish()
        except NoTableError as error:
            failures[heading] = error
            del tables[heading]
    if not tables:
        raise next(iter(failures.values()))
    totals = [row for _, row in sections.strays + sections.between if is_total(row)]
    if len(totals) == len(tables) == 1 and not failures:
        next(iter(tables.values())).check_totals(totals[0])
    notes += [note for table in tables.values() for note in table.notes]
    notes += [passed_over(Note("a_table_that", fault=e)) for e in failures.values()]
    return list(tables.values())
