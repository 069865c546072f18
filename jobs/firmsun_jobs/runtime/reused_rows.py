"""Homes' rows that a store holds already: which are settled or equal, and reading them again."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from firmsun_schemas import Store
from firmsun_schemas.table import Row, Table


@dataclass(frozen=True)
class ReusedRows:
    """`places` leads from a home's place in the fleet to its place in `source`."""

    source: Store | None = None
    places: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, homes: Collection[str], source: Store, store: Store) -> Self:
        if not homes:
            return cls()
        there = {home: place for place, home in enumerate(source.homes())}
        here = enumerate(store.homes())
        return cls(source, {place: there[home] for place, home in here if home in homes})

    def within(self, batch: slice) -> "ReusedRows":
        """What one task needs of it."""
        in_batch = {p: self.places[p] for p in range(batch.start, batch.stop) if p in self.places}
        return ReusedRows(self.source, in_batch) if in_batch else ReusedRows()

    def rows(self, store: Store, table: Table) -> dict[int, Row]:
        """By their places in the store, less the padding that it has no room for."""
        if self.source is None:
            return {}
        shapes, found = store.shapes(table), dict(rows_at(self.source, table, self.places.values()))
        return {place: _cut(found[there], shapes) for place, there in self.places.items()}


def settled_homes(store: Store, table: Table, *, retry_failed: bool) -> set[str]:
    """The homes that have a row, less any that are to be tried again."""
    statuses = store.statuses(table)
    is_settled = (statuses != "") & ((statuses != "failed") | (not retry_failed))
    if retry_failed and table.part_status:
        for batch in (batch for batch in store.batches if all(statuses[batch])):
            parts = store.column(table, table.part_status, batch)
            is_settled[batch] &= ~(parts == "failed").reshape(len(parts), -1).any(axis=1)
    return {home for home, is_so in zip(store.homes(), is_settled, strict=True) if is_so}


def has_failed_part(store: Store, table: Table) -> bool:
    """Of a fleet-wide table that the store holds."""
    return bool(table.part_status) and "failed" in store.column(table, table.part_status)


def equal_homes(store: Store, source: Store, table: Table, homes: Collection[str]) -> set[str]:
    """Those of these homes whose rows are the same in both stores, read a batch at a time."""
    both, found = ReusedRows.of(homes, source, store), set()
    for places in (both.within(batch).places for batch in store.batches):
        here, there = (
            dict(rows_at(store, table, places)),
            dict(rows_at(source, table, places.values())),
        )
        found |= {here[p].home for p in places if _is_equal(here[p], there[places[p]])}
    return found


def rows_at(store: Store, table: Table, places: Iterable[int]) -> Iterator[tuple[int, Row]]:
    """The rows at some places in the fleet. Each chunk is read once."""
    by_batch = defaultdict(list)
    for place in places:
        by_batch[place // store.batches[0].stop].append(place)
    for some in by_batch.values():
        rows = store.read_rows(table, slice(first := min(some), max(some) + 1))
        yield from ((place, rows[place - first]) for place in some)


def _cut(row: Row, shapes: Mapping[str, tuple[int, ...]]) -> Row:
    values = {
        name: value[tuple(map(slice, shapes[name]))] if np.ndim(value) else value
        for name, value in row.values.items()
        if name in shapes
    }
    return replace(row, values=values)


def _is_equal(first: Row, second: Row) -> bool:
    return (first.status, first.reason) == (second.status, second.reason) and all(
        _is_equal_but_for_padding(value, second.values[name])
        for name, value in first.values.items()
    )


def _is_equal_but_for_padding(first: Any, second: Any) -> bool:
    pair = np.asarray(first), np.asarray(second)
    if any(array.dtype.kind != "f" for array in pair) or pair[0].ndim != pair[1].ndim:
        return bool(np.array_equal(*pair))
    padded = np.full((2, *map(max, pair[0].shape, pair[1].shape)), np.nan)
    for side, array in enumerate(pair):
        padded[(slice(side, side + 1), *map(slice, array.shape))] = array
    return bool(np.array_equal(padded[0], padded[1], equal_nan=True))
