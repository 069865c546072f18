"""A file to its tables."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from firmsun.model import Note, located, message, placed
from firmsun.readers import limits
from firmsun.readers.containers import Member, home_of
from firmsun.readers.intervals import commonest
from firmsun.readers.layouts.ledger import Taken
from firmsun.readers.layouts.roles import Role
from firmsun.readers.table.grids import Block, Hint, grids
from firmsun.readers.table.heading import Heading
from firmsun.readers.table.meanings import Context
from firmsun.readers.table.rows import Table
from firmsun.readers.table.sections import NoTableError, Piece, Sections, is_total
from firmsun.readers.table.shapes import upright
from firmsun.readers.table.spool import Scratch


def read_tables(member: Member, context: Context, scratch: Scratch) -> Iterator[Table]:
    """Each table of a file. A sheet that holds none is passed over, if another does."""
    failures, found, hint = [], False, Hint()
    for sheet, grid in grids(member, context.choices.settings.encoding, hint, context.notes):
        here = replace(context, sheet=sheet, file=home_of(member.name))
        with located(f"sheet {sheet!r}") if sheet else nullcontext():
            for blocks in upright(grid, hint):
                try:
                    yield from _tables(blocks, hint, here, scratch)
                    found = True
                except NoTableError as error:
                    failures.append(placed(f"sheet {sheet!r}", error) if sheet else message(error))
    if not found:
        raise NoTableError(failures[0] if failures else "is empty; export it again")
    context.notes.extend(map(passed_over, failures))


def passed_over(fault: str) -> Note:
    """A part of a file that holds no table, without the cure that a whole file would need."""
    return Note("passed_over", part=fault.partition(";")[0])


def _pieces(sections: Sections, blocks: Iterator[Block], context: Context) -> Iterator[Piece]:
    """If no row has a time that is known, the likeliest header is left for the user to describe."""
    try:
        yield from sections.pieces(blocks)
    except NoTableError:
        rows = [row for _, row in sections.between]
        width = commonest(np.array([len(row) for row in rows])) if len(rows) > 2 else 0
        if context.ledger and width > 1:
            for index, name in enumerate(next(row for row in rows if len(row) == width)):
                role = Role("value" if index else "time")
                context.ledger.taken.setdefault(name, Taken(name, role, Note("undecided")))
        raise


def _tables(blocks: Iterator[Block], hint: Hint, context: Context, scratch: Scratch) -> list[Table]:
    tables: dict[Heading, Table] = {}
    failures: dict[Heading, NoTableError] = {}
    sections = Sections(context.notes, context.choices.is_time)
    for piece in _pieces(sections, blocks, context):
        try:
            if piece.heading not in tables and piece.heading not in failures:
                limits.check(len(tables) + len(failures), limits.TABLES, "tables in a sheet")
                tables[piece.heading] = Table(piece, context, scratch)
        except NoTableError as error:
            failures[piece.heading] = error
        hint.numbers = None
        if table := tables.get(piece.heading):
            table.add(piece)
            if table.numbers.mark and len(tables) == 1 and hint.usable and not failures:
                hint.numbers = frozenset(table.value_columns), table.numbers.mark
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
    context.notes.extend(passed_over(Note("a_table_that", fault=e)) for e in failures.values())
    return list(tables.values())
