"""A file to its series."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

import pyarrow as pa

from firmsun.model import (
    MINUTES_PER_DAY,
    InputError,
    Note,
    Quantity,
    Series,
    kind_of,
    located,
    message,
    placed,
    typed,
)
from firmsun.readers import advice, flows, formats
from firmsun.readers.assembly import assemble
from firmsun.readers.containers import DAMAGE, ENDINGS, Member, home_of, members
from firmsun.readers.contents import Contents, Reading
from firmsun.readers.layouts.choices import Choices
from firmsun.readers.layouts.ledger import Ledger
from firmsun.readers.table.meanings import Context
from firmsun.readers.table.reader import passed_over, read_tables
from firmsun.readers.table.rows import Table
from firmsun.readers.table.sections import NoTableError
from firmsun.readers.table.spool import Scratch
from firmsun.settings.reading import ReadSettings


@dataclass
class _Home:
    tables: list[tuple[Table, str]] = field(default_factory=list)  # with its id in each
    summaries: list[tuple[Table, str]] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)


@typed
def read_file(
    path: str | Path, settings: ReadSettings | None = None, *, quantity: Quantity | None = None
) -> Reading:
    """Every series in a file, at the file's own step.

    Parameters
    ----------
    path : str or pathlib.Path
        A meter, PV, weather or price file.
    settings : ReadSettings, optional
        What the file cannot say about itself.
    quantity : str, optional
        What is expected where the file does not say, such as 'pv' or 'price'. Columns without a
        unit are then taken as kW, or as prices per MWh, and the repairs say so.

    Returns
    -------
    Reading
        The series, unscreened, with every repair and assumption.
    """
    contents = open_file(path, settings or ReadSettings(), quantity=quantity)
    series = tuple(part for load in contents.homes.values() for part in load())
    notes = (note for part in series for note in part.notes)
    return Reading(contents.format, tuple(dict.fromkeys((*contents.repairs, *notes))), series)


def open_file(
    path: str | Path,
    settings: ReadSettings,
    *,
    quantity: Quantity | None = None,
    ledger: Ledger | None = None,
) -> Contents:
    """As `read_file`, for tables too large to hold. A faulty home raises only when it is loaded.

    `ledger` is told how each column was taken, as the file is opened and its homes are loaded.
    """
    notes: list[str] = []
    context = Context("", "", Choices.of_settings(settings), quantity, notes, ledger)
    with _named(str(path)):
        readings, tables = _read_members(Path(path), settings, context)
        homes: dict[str, _Home] = defaultdict(_Home)
        for name, reading in readings:
            notes += reading.repairs
            for series in reading.series:
                homes[series.id or name].series.append(series)
        summaries = _summaries(tables)
        detailed = [table for table in tables if table not in summaries]
        nameless = _nameless_homes([part for part in detailed if "" in part.homes], home_of(path))
        for table in detailed:
            for home in table.homes:
                homes[home or nameless[table]].tables.append((table, home))
        for table in summaries:
            for home in table.homes:
                if (name := home or (next(iter(homes)) if len(homes) == 1 else "")) in homes:
                    homes[name].summaries.append((table, home))
        notes += [Note("summaries_passed_over")] if summaries else []
        if tables:
            _check_names(context, tables)
        if not homes:
            raise InputError(Note("nothing_to_read", notes=list(dict.fromkeys(notes))))
    names = [reading.format for _, reading in readings] + [table.layout.name for table in tables]
    several = len(homes) > 1
    return Contents(
        ", ".join(dict.fromkeys(names)),
        tuple(dict.fromkeys(notes)),
        {
            name: partial(_load, name, home, context, str(path), several)
            for name, home in homes.items()
        },
    )


@contextmanager
def _named(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(placed(place, error)) from None
    except pa.ArrowException as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(Note("unreadable_cells", place=place, error=error)) from None
    except DAMAGE as error:
        raise InputError(Note("damaged_archive", place=place, error=error)) from None


def _read_members(
    path: Path, settings: ReadSettings, context: Context
) -> tuple[list[tuple[str, Reading]], list[Table]]:
    readings, tables, scratch = [], list[Table](), Scratch()
    passed = []
    for member in members(path):
        try:
            if reading := _read_special(member, settings):
                readings.append((home_of(member.name), reading))
            else:
                tables += read_tables(member, context, scratch)
        except InputError as error:
            if member.name == path.name:
                raise
            if not isinstance(error, NoTableError):
                raise InputError(placed(repr(member.name), error)) from None
            passed.append(placed(repr(member.name), error))
    if not readings and not tables:
        raise InputError(passed[0] if passed else Note("empty_archive", endings=", ".join(ENDINGS)))
    context.notes.extend(map(passed_over, passed))
    return readings, tables


def _check_names(context: Context, tables: Sequence[Table]) -> None:
    """A name that matches nothing is a slip, after which the rest would be guessed."""
    options, in_layout = context.choices.unmet()
    headers = advice.listed(dict.fromkeys(h for t in tables for h in t.columns.headers.values()))
    # One set of options may serve files with other columns, but then names none of these.
    if options and (context.choices.only_named and not any(table.homes for table in tables)):
        raise InputError(Note("no_such_column", column=advice.listed(options), values=headers))
    if context.choices.own and not any(table.choices.is_own for table in tables):
        if not context.expected:
            raise InputError(Note("layout_does_not_fit", values=headers))
    elif absent := [*options, *in_layout]:
        context.notes.append(Note("names_absent", names=advice.listed(absent)))


def _summaries(tables: list[Table]) -> list[Table]:
    """Totals by day or month may stand above the intervals, or on a sheet beside them."""
    if len(tables) < 2 or len({table.context.file for table in tables}) > 2:
        return []
    daily = [table for table in tables if table.step >= MINUTES_PER_DAY - 60]
    detailed = {name for table in tables if table not in daily for name in table.quantities}
    detailed |= {"load", "import"} if detailed & {"load", "import"} else set()
    return [table for table in daily if table.quantities & detailed]


def _read_special(member: Member, settings: ReadSettings) -> Reading | None:
    return next(filter(None, (read(member, settings) for read in formats.READERS)), None)


def _nameless_homes(tables: Sequence[Table], file: str) -> dict[Table, str]:
    """Tables without ids are one home's, unless they give the same thing for the same times."""
    spans = defaultdict(list)
    one_file = len({table.context.file for table in tables}) == 1
    for table in tables if len(tables) > 1 else ():
        wholes = (meaning for _, _, meaning in table.homes[""] if meaning.form != "leg")
        for quantity in {part.quantity or (part.hint or ("load",))[0] for part in wholes}:
            # A workbook may hold one meter by the minute and again by the hour.
            span = table.stamps.minutes.min(), table.stamps.minutes.max()
            spans[quantity, one_file and table.step].append(span)
    overlap = any(
        min(before[1], after[1]) - after[0] > min(2 * MINUTES_PER_DAY, (after[1] - after[0]) / 2)
        for span in spans.values()
        for before, after in pairwise(sorted(span))
    )
    if overlap or len({table.heading.home for table in tables} - {""}) > 1:
        for name_of in map(attrgetter, ("context.file", "context.sheet", "heading.home")):
            if len(set(map(name_of, tables))) > 1:
                return {table: name_of(table) or file for table in tables}
    return dict.fromkeys(tables, file)


def _load(name: str, home: _Home, context: Context, path: str, several: bool) -> list[Series]:
    with _named(path), located(repr(name)) if several else nullcontext():
        channels = [channel for table, key in home.tables for channel in table.channels(key)]
        channels += [
            replace(channel, meaning=replace(channel.meaning, summary=True))
            for table, key in home.summaries
            for channel in table.channels(key)
        ]
        found = [replace(part, id=name) for part in home.series]
        if home.tables:
            table = home.tables[0][0]
            try:
                found += assemble(name, channels, table.choices.stated, context.ledger)
            except InputError as error:
                ids, few = table.columns.home, 1 < len(table.homes) <= advice.MOST_OFFERED
                if ids is not None and few and kind_of(message(error)) == "flows_by_day":
                    raise advice.or_by_label(error, table.columns.headers[ids]) from None
                raise
        by_quantity = defaultdict(list)
        for series in found:
            by_quantity[series.quantity].append(series)
        return [
            flows.end_to_end(parts, "several files hold") if len(parts) > 1 else parts[0]
            for parts in by_quantity.values()
        ]
