"""A file to its series."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

from firmsun.model import (
    MINUTES_PER_DAY,
    InputError,
    Note,
    Quantity,
    placed,
    typed,
)
from firmsun.readers import advice, formats
from firmsun.readers.containers import ENDINGS, Member, home_of, members
from firmsun.readers.contents import Contents, HomeRows, Reading, faults_of
from firmsun.readers.lake.layouts import lake_tables, local_lake
from firmsun.readers.layouts.choices import Choices, Source
from firmsun.readers.layouts.description import Description
from firmsun.readers.partitions import is_lake
from firmsun.readers.table.reader import described, passed_over, read_tables
from firmsun.readers.table.rows import Table
from firmsun.readers.table.sections import NoTableError
from firmsun.readers.table.spool import Scratch
from firmsun.settings.reading import ReadSettings


@typed
def read_file(
    path: str | Path, settings: ReadSettings | None = None, *, quantity: Quantity | None = None
) -> Reading:
    """Every series in a file, at the file's own step.

    Parameters
    ----------
    path : str or pathlib.Path
        A meter, PV, weather or price file, or a lake's folder.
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
    series = tuple(part for home in contents.homes.values() for part in home.series())
    notes = (note for part in series for note in part.notes)
    return Reading(contents.format, tuple(dict.fromkeys((*contents.repairs, *notes))), series)


def open_file(
    path: str | Path, settings: ReadSettings, *, quantity: Quantity | None = None
) -> Contents:
    """As `read_file`, for tables too large to hold. A faulty home raises only when it is read."""
    source = Source(Choices.of_settings(settings), quantity)
    if is_lake(Path(path)):
        files = local_lake(Path(path), settings.encoding)
        return lake_contents(str(path), lake_tables(str(path), files, source), source)
    with faults_of(str(path)):
        readings, tables, notes = _read_members(Path(path), settings, source)
        return _contents(str(path), readings, tables, notes, source)


def lake_contents(place: str, tables: Sequence[Table], source: Source) -> Contents:
    """Of a lake's tables, in which a time with two values is refused unless a rule is given.

    They may be a part of the lake, and so lack a label or a flag that an option names.
    """
    homes, on_repeat = dict[str, HomeRows](), source.choices.settings.repeats or "refuse"
    notes = [note for table in tables for note in table.notes]
    for table in tables:
        for home in table.homes:
            name = home or home_of(place)
            rows = homes.setdefault(
                name, HomeRows(name, place, is_among_others=True, is_lake=True, on_repeat=on_repeat)
            )
            rows.tables.append((table, home))
    with faults_of(place):
        absent = _name_notes(source, tables)
        if not homes:
            raise InputError(Note("nothing_to_read", notes=list(dict.fromkeys(notes))))
    if not any(table.columns.labels or "quality" in table.columns.beside for table in tables):
        notes += absent
    return Contents("lake", tuple(dict.fromkeys(notes)), homes, tables)


def describe_file(path: Path, settings: ReadSettings) -> Description:
    """What inference makes of a file that is refused, as far as it gets."""
    source, parts = Source(Choices.of_settings(settings)), list[Description]()
    with suppress(InputError), faults_of(str(path)):
        for member in members(path):
            if not _read_special(member, settings):
                parts.extend(described(member, source))
    return Description.joined(parts)


def _contents(
    path: str,
    readings: Sequence[tuple[str, Reading]],
    tables: Sequence[Table],
    notes: list[str],
    source: Source,
) -> Contents:
    homes: dict[str, HomeRows] = {}

    def rows_of(name: str) -> HomeRows:
        if name not in homes:
            homes[name] = HomeRows(name, path, on_repeat=source.choices.settings.repeats)
        return homes[name]

    for name, reading in readings:
        notes += reading.repairs
        for series in reading.series:
            rows_of(series.id or name).whole.append(replace(series, id=series.id or name))
    summaries = _summaries(tables)
    detailed = [table for table in tables if table not in summaries]
    nameless = _nameless_homes([part for part in detailed if "" in part.homes], home_of(path))
    for table in detailed:
        for home in table.homes:
            rows_of(home or nameless[table]).tables.append((table, home))
    for table in summaries:
        for home in table.homes:
            if (name := home or (next(iter(homes)) if len(homes) == 1 else "")) in homes:
                homes[name].summaries.append((table, home))
    notes += [Note("summaries_passed_over")] if summaries else []
    notes += _name_notes(source, tables) if tables else []
    if not homes:
        raise InputError(Note("nothing_to_read", notes=list(dict.fromkeys(notes))))
    for rows in homes.values():
        rows.is_among_others = len(homes) > 1
    kinds = [reading.format for _, reading in readings] + [t.layout.stated.name for t in tables]
    return Contents(", ".join(dict.fromkeys(kinds)), tuple(dict.fromkeys(notes)), homes, tables)


def _read_members(
    path: Path, settings: ReadSettings, source: Source
) -> tuple[list[tuple[str, Reading]], list[Table], list[str]]:
    readings, tables, notes, passed, scratch = [], list[Table](), list[str](), [], Scratch()
    for member in members(path):
        try:
            if reading := _read_special(member, settings):
                readings.append((home_of(member.name), reading))
            else:
                found, repairs = read_tables(member, source, scratch)
                tables += found
                notes += repairs
        except InputError as error:
            if member.name == path.name:
                raise
            if not isinstance(error, NoTableError):
                raise InputError(placed(repr(member.name), error)) from None
            passed.append(placed(repr(member.name), error))
    if not readings and not tables:
        raise InputError(passed[0] if passed else Note("empty_archive", endings=", ".join(ENDINGS)))
    return readings, tables, [*notes, *map(passed_over, passed)]


def _name_notes(source: Source, tables: Sequence[Table]) -> list[str]:
    """A name that matches nothing is a slip, after which the rest would be guessed."""
    choices = source.choices
    options, in_layout = choices.unmet(name for table in tables for name in table.names)
    headers = advice.listed(dict.fromkeys(h for t in tables for h in t.columns.headers.values()))
    # One set of options may serve files with other columns, but then names none of these.
    if options and (choices.only_named and not any(table.homes for table in tables)):
        raise InputError(Note("no_such_column", column=advice.listed(options), values=headers))
    if choices.own and not any(table.layout.source.choices.is_own for table in tables):
        if not source.expected:
            raise InputError(Note("layout_does_not_fit", values=headers))
    elif absent := [*options, *in_layout]:
        return [Note("names_absent", names=advice.listed(absent))]
    return []


def _summaries(tables: Sequence[Table]) -> list[Table]:
    """Totals by day or month may stand above the intervals, or on a sheet beside them."""
    if len(tables) < 2 or len({table.file for table in tables}) > 2:
        return []
    daily = [table for table in tables if table.step >= MINUTES_PER_DAY - 60]
    detailed = {name for table in tables if table not in daily for name in table.quantities}
    detailed |= {"load", "import"} if detailed & {"load", "import"} else set()
    return [table for table in daily if table.quantities & detailed]


def _read_special(member: Member, settings: ReadSettings) -> Reading | None:
    if member.head.startswith(b"PAR1"):
        return None
    return next(filter(None, (read(member, settings) for read in formats.READERS)), None)


def _nameless_homes(tables: Sequence[Table], file: str) -> dict[Table, str]:
    """Tables without ids are one home's, unless they give the same thing for the same times."""
    spans = defaultdict(list)
    one_file = len({table.file for table in tables}) == 1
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
        for name_of in map(attrgetter, ("file", "layout.source.sheet", "heading.home")):
            if len(set(map(name_of, tables))) > 1:
                return {table: name_of(table) or file for table in tables}
    return dict.fromkeys(tables, file)
