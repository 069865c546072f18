"""What a file is understood to hold."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace

import pyarrow as pa

from firmsun.model import InputError, Note, Series, kind_of, located, message, placed
from firmsun.readers import advice, flows
from firmsun.readers.assembly import Assembly
from firmsun.readers.channels import Channel, Meaning
from firmsun.readers.containers import DAMAGE
from firmsun.readers.layouts.description import Description
from firmsun.readers.layouts.roles import Role, as_option
from firmsun.readers.table.rows import Table
from firmsun.settings.reading import FileSettings, Repeats


@dataclass(frozen=True)
class Reading:
    """What a file is understood to hold.

    Attributes
    ----------
    format : str
        The name of its layout.
    repairs : tuple of Note
        Each repair and assumption made in reading it.
    series : tuple of Series
        One for each home and quantity.
    """

    format: str
    repairs: tuple[str, ...]
    series: tuple[Series, ...]


@dataclass
class HomeRows:
    """What a file holds of one home: rows of tables, each with its id there, and whole series.

    Its faults name the file's `place`, and the home if it `is_among_others`.
    """

    name: str
    place: str
    is_among_others: bool = False
    is_lake: bool = False
    on_repeat: Repeats | None = None
    tables: list[tuple[Table, str]] = field(default_factory=list)
    summaries: list[tuple[Table, str]] = field(default_factory=list)
    whole: list[Series] = field(default_factory=list)

    def series(self, own: FileSettings | None = None) -> list[Series]:
        """One for each quantity. A home of a lake has its `own` clock and rule for repeats."""
        with (
            faults_of(self.place),
            located(repr(self.name)) if self.is_among_others else nullcontext(),
        ):
            by_quantity = defaultdict(list)
            for series in (*self.whole, *(self._of_tables(own) if self.tables else ())):
                by_quantity[series.quantity].append(series)
            return [
                flows.end_to_end(parts, "several files hold", self.on_repeat)
                if len(parts) > 1
                else parts[0]
                for parts in by_quantity.values()
            ]

    def description(self) -> Description:
        """How its numbers settled what the layout left open."""
        try:
            return self._assembly(None).description() if self.tables else Description()
        except InputError:
            return Description()

    def _of_tables(self, own: FileSettings | None) -> list[Series]:
        try:
            return self._assembly(own).series()
        except InputError as error:
            table = self.tables[0][0]
            ids, few = table.columns.home, 1 < len(table.homes) <= advice.MOST_OFFERED
            if ids is not None and few and kind_of(message(error)) == "flows_by_day":
                raise advice.or_by_label(error, table.columns.headers[ids]) from None
            if (unused := table.layout.unused) and kind_of(message(error)) == "times_clash":
                names, key = advice.listed(unused), as_option(unused[0], Role("label"))
                raise InputError(Note("or_by_unused", names=names, key=key, fault=error)) from None
            raise

    def _assembly(self, own: FileSettings | None) -> Assembly:
        stated, on_repeat = self.tables[0][0].layout.source.choices.stated, self.on_repeat
        if own:
            clock = {"timezone": own.timezone, "stamp": own.stamp or stated.stamp}
            is_same = (stated.timezone, stated.stamp) == tuple(clock.values())
            stated, on_repeat = (
                stated if is_same else stated.model_copy(update=clock),
                own.repeats or on_repeat,
            )
        channels = (
            self._under_first_names()
            if self.is_lake and self.tables[1:]
            else _channels(self.tables)
        )
        summaries = _channels(self.summaries)
        return Assembly(self.name, channels, summaries, stated, on_repeat, is_lake=self.is_lake)

    def _under_first_names(self) -> list[Channel]:
        """A lake's one column of values may get another name, and goes on under the first."""
        headers = [[t.columns.headers[i] for i in t.columns.values] for t, _ in self.tables]
        channels, firsts = [], dict[tuple[object, ...], Meaning]()
        for (table, key), own in zip(self.tables, headers, strict=True):
            for channel in table.channels(key):
                meaning = channel.meaning
                kind = meaning.name.removeprefix(own[0]), meaning.quantity or "load", meaning.unit
                first = firsts.setdefault(kind, meaning) if len(own) == 1 else meaning
                renamed = replace(meaning, name=first.name, quantity=first.quantity)
                channels.append(replace(channel, meaning=renamed))
        return channels


@dataclass(frozen=True)
class Contents:
    """A file that has been read through. Each home's series are built when they are asked for.

    `repairs` concern the whole file; each series has its own `notes`.
    """

    format: str
    repairs: tuple[str, ...]
    homes: Mapping[str, HomeRows]
    tables: Sequence[Table]

    def description(self) -> Description:
        """How each column is taken. It comes from the layouts that the homes are read by."""
        parts: list[Table | HomeRows] = [*self.tables, *self.homes.values()]
        return Description.joined(part.description() for part in parts)


@contextmanager
def faults_of(place: str) -> Iterator[None]:
    """Name a file in its faults, among them those that libraries find."""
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


def _channels(tables: Sequence[tuple[Table, str]]) -> list[Channel]:
    return [channel for table, key in tables for channel in table.channels(key)]
