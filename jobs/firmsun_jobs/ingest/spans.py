"""A shuffled lake as spans of consecutive homes, each of which one task reads like a long table."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from firmsun.model import InputError, Note
from firmsun.readers.contents import Contents
from firmsun.readers.lake.layouts import LakeLayout, tables_of
from firmsun.readers.lake.sorting import BLOCK_ROWS, home_order, unpacked
from firmsun.readers.manifest import Entry
from firmsun.readers.reading import lake_contents
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.ingest.shuffle import Shuffled, SortedRun
from firmsun_schemas import Store

# The least that is worth a task, and about half a minute's work. A task keeps its rows on disk.
_SPAN_ROWS = (2**21, 2**25)
_SPAN_METERS = 100_000
_FETCHED_BLOCKS = 16
_AFTER_ALL = "\U0010ffff"
# A home of a lake may have its own of these, but the lake's columns are the same for all.
_OWN = ("unit", "date_order", "several")
_SHARED = ("column", "layout", "decimal", "encoding")


class Fetch(NamedTuple):
    """Whole blocks of a run, and their layout's schema."""

    key: str
    first: int
    stop: int
    layout: str


class Span(NamedTuple):
    """The homes whose `home_order` is from `first` up to `stop`: the `entries`, or else all."""

    name: str
    first: str
    stop: str
    fetches: list[Fetch]
    layouts: Mapping[str, LakeLayout]
    entries: list[Entry] | None


def spans_of(name: str, shuffled: Shuffled, customers: Sequence[Entry], tasks: int) -> list[Span]:
    """Of about equal rows. Each takes at least a block of every run, so many runs lengthen them."""
    blocks = sorted((home_order(b[0]), b[2]) for run in shuffled.runs for b in run.blocks)
    if not (blocks or customers):
        raise InputError(Note("empty_lake", place=name))
    rows = np.cumsum([0, *(rows for _, rows in blocks)])
    meters = max((run.meters for run in shuffled.runs), default=1)
    size = min(np.clip(rows[-1] / tasks + 1, *_SPAN_ROWS), rows[-1] * _SPAN_METERS / meters)
    size = max(int(size), BLOCK_ROWS * len(shuffled.runs), 1)
    places = np.searchsorted(rows, np.arange(size, rows[-1], size))
    edges = {blocks[place][0] for place in places if place < len(blocks)} - {
        b[0] for b in blocks[:1]
    }
    customers = sorted(customers, key=lambda entry: home_order(entry.home))
    keys, spans = [home_order(entry.home) for entry in customers], []
    for first, stop in pairwise(["", *sorted(edges), _AFTER_ALL]):
        fetches = [fetch for run in shuffled.runs for fetch in _fetches(run, first, stop)]
        own = customers[bisect_left(keys, first) : bisect_left(keys, stop)] if customers else None
        spans.append(Span(name, first, stop, fetches, shuffled.layouts, own))
    return spans


def check_customers(table: str, customers: Sequence[Entry], settings: ReadSettings) -> None:
    for own in {id(entry.settings): entry.settings for entry in customers}.values():
        if other := [name for name in _SHARED if getattr(own, name) != getattr(settings, name)]:
            raise InputError(Note("not_per_home_in_a_lake", place=table, name=other[0]))


def homes_of_span(
    store: Store, span: Span, settings: ReadSettings
) -> Iterator[tuple[Entry, dict[str, Contents] | InputError]]:
    """Each home with the rows that it is read from, or with the fault of its own options."""
    if span.entries is None:
        opened = _opened(store, span, settings)
        homes = [home for contents in opened.values() for home in contents.homes]
        if any(layout.id_place is not None for layout in span.layouts.values()):
            homes = sorted(filter(partial(_is_within, span, opened), homes), key=home_order)
        yield from ((Entry(home, (), settings), opened) for home in homes)
        return
    alike = defaultdict(list)
    for entry in span.entries:
        alike[tuple(getattr(entry.settings, name) for name in _OWN)].append(entry)
    for own, entries in alike.items():
        found: dict[str, Contents] | InputError
        try:
            found = _opened(
                store, span, settings.model_copy(update=dict(zip(_OWN, own, strict=True)))
            )
        except InputError as error:
            found = error
        yield from ((entry, found) for entry in entries)


def _is_within(span: Span, opened: Mapping[str, Contents], home: str) -> bool:
    """Blocks at the edges also hold other homes. Rows without an id sort first."""
    own_id = opened[span.name].homes[home].tables[0][1]
    return span.first <= home_order(own_id) < span.stop


def _fetches(run: SortedRun, first: str, stop: str) -> Iterator[Fetch]:
    begin = bisect_left(run.blocks, first, key=lambda block: home_order(block[1]))
    end = bisect_left(run.blocks, stop, key=lambda block: home_order(block[0]))
    for place in range(begin, end, _FETCHED_BLOCKS):
        last = run.blocks[min(place + _FETCHED_BLOCKS, end) - 1]
        yield Fetch(run.key, run.blocks[place - 1][3] if place else 0, last[3], run.layout)


def _opened(store: Store, span: Span, settings: ReadSettings) -> dict[str, Contents]:
    layouts = {schema: layout.under(settings) for schema, layout in span.layouts.items()}

    def batches() -> Iterator[tuple[LakeLayout, pa.RecordBatch]]:
        for fetch in span.fetches:
            yield layouts[fetch.layout], unpacked(store.backend.get_range(*fetch[:3]))

    tables, is_all = tables_of(batches(), span.name), (span.first, span.stop) == ("", _AFTER_ALL)
    if not any(table.homes for table in tables) and not (is_all and tables):
        return {}
    return {span.name: lake_contents(span.name, tables, tables[0].layout.source)}
