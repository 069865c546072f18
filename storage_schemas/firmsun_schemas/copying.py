"""Tables from one store into another, without computing them again."""

from collections.abc import Collection, Iterator
from copy import deepcopy

import numpy as np

from firmsun_schemas.nodes import Array
from firmsun_schemas.store import Store
from firmsun_schemas.table import Table


def copy_table(source: Store, target: Store, table: Table, basis: str | None = None) -> None:
    """A whole table, as it is stored. One by home needs the same homes and batches in both."""
    target.record(table, None)
    homes = ["home"] if table.is_per_home and table.group else []
    for name in (*homes, *_arrays(source, table)):
        target.backend.copy_from(source.backend, table.path(name))
    target.record(table, source.settings(table), basis)


def copy_batch(source: Store, target: Store, table: Table, batch: slice) -> None:
    """One of the target's batches, from a store that has the same homes in any batches."""
    target.write_rows(table, batch, source.read_rows(table, batch))


def copy_group(source: Store, target: Store, group: str) -> None:
    """A group and all below it. It counts as there from the last step."""
    target.drop_consolidated()
    for name in sorted(source.backend.children(group), key=lambda name: name == "zarr.json"):
        target.backend.copy_from(source.backend, f"{group}/{name}")
    target.consolidate()


def copy_store(source: Store, target: Store, without: Collection[str]) -> None:
    for name in set(source.backend.contents()).difference(without):
        target.backend.copy_from(source.backend, name)


def loose_files(store: Store) -> list[str]:
    """What lies beside the arrays and groups, such as spreadsheets."""
    names = (name for name in store.backend.contents() if name != "zarr.json")
    return [name for name in names if not store.backend.children(name)]


def have_same_table(first: Store, second: Store, table: Table) -> bool:
    """Whether two stores hold a fleet-wide table with the same settings and values."""

    def chunks(store: Store) -> dict[str, bytes | None]:
        keys = (key for name in table.variables for key in store.backend.keys(table.path(name)))
        return {key: store.backend.get(key) for key in keys if not key.endswith("zarr.json")}

    return first.settings(table) == second.settings(table) and chunks(first) == chunks(second)


def copy_by_home(
    source: Store, target: Store, table: Table, changed: Collection[str], reason: str
) -> None:
    """Lay a table out for the target's fleet. A new or `changed` home has failed, for `reason`."""
    place_of = {home: place for place, home in enumerate(source.homes()) if home not in changed}
    places = np.array([place_of.get(home, -1) for home in target.homes()])
    is_written = np.append(source.statuses(table) != "", True)[places]
    fills = {table.status: "failed", table.reason: reason}
    if table.group:
        target.set_group_homes(table.group)
    for path in map(table.path, _arrays(source, table)):
        old = Array.open(source.backend, path)
        metadata = deepcopy(old.metadata)
        if metadata["dimension_names"][0] != "home":
            continue
        metadata["shape"][0] = len(places)
        metadata["chunk_grid"]["configuration"]["chunk_shape"][0] = target.batches[0].stop
        new, size = Array.create(target.backend, path, metadata), source.batches[0].stop
        for batch in (batch for batch in target.batches if is_written[batch].all()):
            old_places = places[batch]
            block = old.filled((len(old_places), *old.shape[1:]))
            if (name := path.rpartition("/")[2]) in fills:
                block[:] = fills[name]
            for number in set(old_places[old_places >= 0] // size):
                is_there = old_places // size == number
                block[is_there] = old.read(source.batches[number])[old_places[is_there] % size]
            new.write(block, batch)


def _arrays(store: Store, table: Table) -> Iterator[str]:
    """Those that the store has: one from an earlier release lacks the optional ones."""
    names = [*table.variables, *(table.outcome_variables() if table.is_per_home else ())]
    return (name for name in names if store.has(table, name))
