"""The one policy for what a run computes, and what it takes as it is.

A table is made from its declared inputs: its settings, the tables that it reads, and any data that
all homes share. A result is reused while those are unchanged. The three kinds of run differ only in
where they look for it, and in what they do about a change:

========  =================  ==========================================================
Run       Reuses             If an input has changed
========  =================  ==========================================================
`Resume`  whole batches      refuses, so that no store mixes two questions
`Retry`   all but failures   refuses; what rested on a mended home is made again
`Update`  the earlier store  computes the homes that it bears on, into a new store
========  =================  ==========================================================
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from firmsun_cluster.engine import announce
from firmsun_jobs.runtime.inputs import data_digest
from firmsun_jobs.runtime.records import differences, is_made_with, plain
from firmsun_jobs.runtime.reused_rows import ReusedRows, equal_homes, has_failed_part, settled_homes
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store, StoreError
from firmsun_schemas.copying import copy_group, copy_table, have_same_table, loose_files
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import SIZES, TRACES
from firmsun_schemas.table import Table
from firmsun_schemas.tables import SIZING_TABLES, dependants, foundations, stored_tables

# Marks a digest of declared inputs. Releases up to 0.3 stored one of another kind, or none.
_DECLARED = "inputs:"


class MadeOtherwiseError(StoreError):
    """The store holds a table from other settings or input."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All that a home's row of `writes` is made from.

    That is its rows of `reads`, the `settings`, and the data in `shared`: whatever else every home
    is computed with, such as weights learnt from the fleet. `sizes` and `labels` give the table's
    dimensions beside `home`.
    """

    reads: tuple[Table, ...]
    writes: Table
    settings: Mapping[str, Any]
    shared: Mapping[str, object] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)


class Remaining(NamedTuple):
    """The batches of a table that are still to write, and the rows in them that can be reused."""

    batches: list[slice]
    reused: ReusedRows = ReusedRows()


class Resume:
    """Go on with a store. This is also the interface of the other two.

    `earlier` is the store that an update takes results from. With `retries_in_place`, failed
    homes are tried again within the store.
    """

    earlier: Store | None = None
    retries_in_place = False

    def __init__(self, store: Store) -> None:
        self.store = store

    def holds(self, table: Table, record: Mapping[str, Any]) -> bool:
        """Whether the store holds the table; an error if it does, but from other settings."""
        store = self.store
        if not table.is_per_home:
            self.review(table, record)
        if (stored := store.settings(table)) is None or store.is_outdated(table):
            return False
        if changes := ", ".join(differences(stored, record)):
            raise self._refusal(table, changes)
        return True

    def review(self, table: Table, record: Mapping[str, Any]) -> None:
        """Leave a fleet-wide table in the store if it can be reused, and out of it if not."""

    def plan(self, recipe: Recipe) -> Remaining:
        """Lay out a table by home, unless the store has it, and say what is left to do."""
        if not self._can_go_on(recipe):
            self._declare(recipe)
        return Remaining(self.store.pending(recipe.writes))

    def finish(self, table: Table) -> None:
        """Call this once the tasks of a `plan` have ended."""
        self.store.await_written(table)

    def compare_homes(self, table: Table, known: Collection[str] = ()) -> None:
        """Call this for a table by home that was written without a `plan`, as the traces are."""

    def _is_under_way(self, recipe: Recipe) -> bool:
        """Not if the table was only laid out, to show that it is to come."""
        store, table = self.store, recipe.writes
        return self.holds(table, recipe.settings) and not (
            store.basis(table) is None and store.pending(table) == store.batches
        )

    def _can_go_on(self, recipe: Recipe) -> bool:
        """Whether the table is under way; an error if it is, but with other shared data."""
        if not self._is_under_way(recipe):
            return False
        stored = self.store.basis(recipe.writes) or ""
        if stored.startswith(_DECLARED) and stored != self._basis(recipe):
            raise self._refusal(recipe.writes, "with other prices, tariffs or data for all homes")
        return True

    def _refusal(self, table: Table, changes: str) -> MadeOtherwiseError:
        cure = say("choose another `out`, or replace the store with `overwrite=true`")
        return MadeOtherwiseError(
            f"{self.store.address}: already holds {table.name} made otherwise ({changes}); {cure}; "
            "for a study, firmsun run --update redoes only what has changed"
        )

    def _declare(self, recipe: Recipe) -> None:
        record, basis = plain(recipe.settings), self._basis(recipe)
        self.store.declare(recipe.writes, record, recipe.sizes, recipe.labels, basis)

    def _basis(self, recipe: Recipe) -> str:
        """A digest of the inputs that no record holds, with those of the tables that it reads."""
        reads = [(table.name, self.store.basis(table)) for table in recipe.reads]
        return _DECLARED + data_digest([recipe.shared, reads])

    def _has_same_basis(self, source: Store, recipe: Recipe) -> bool:
        """An earlier release's table is trusted if it shares no data, and read the same tables."""
        if (stored := source.basis(recipe.writes) or "").startswith(_DECLARED):
            return stored == self._basis(recipe)
        is_redone = any((source.basis(table) or "").startswith(_DECLARED) for table in recipe.reads)
        has_same_sites = (source.settings(SITES) is None) == (self.store.settings(SITES) is None)
        return has_same_sites and not is_redone and not data_digest(recipe.shared)


class Retry(Resume):
    """`--retry-failed`: write the batches that have failed homes again, in place."""

    retries_in_place = True

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._tried: dict[str, ReusedRows] = {}
        # For a table under way: its settled homes before, and what was marked as outdated.
        self._marked: dict[str, tuple[int, list[Table]]] = {}

    def review(self, table: Table, record: Mapping[str, Any]) -> None:
        """One with a failed part is made again, once in a run."""
        if table.key not in self._tried and is_made_with(self.store, table, record):
            self._tried[table.key] = ReusedRows()
            if has_failed_part(self.store, table):
                announce_outdated(outdate_dependants(self.store, table))
                self.store.set_outdated(table)

    def plan(self, recipe: Recipe) -> Remaining:
        store, table = self.store, recipe.writes
        if self._is_under_way(recipe):
            # A mended home may have changed what all share. With no result, nothing is lost.
            has_results = bool({"ok", "infeasible"} & set(store.statuses(table)))
            if has_results and self._has_same_basis(store, recipe):
                store.widen(table, recipe.sizes)  # a mended home may be the fleet's longest
                return self._plan_failures(table)
            announce_outdated(outdate_dependants(store, table))
        self._declare(recipe)
        return Remaining(store.pending(table))

    def finish(self, table: Table) -> None:
        """If every home has failed again, what rests on the table holds after all."""
        super().finish(table)
        settled, marked = self._marked.pop(table.key, (0, []))
        if marked and len(settled_homes(self.store, table, retry_failed=True)) > settled:
            announce_outdated(marked)
            return
        for dependant in marked:
            self.store.set_outdated(dependant, False)

    def _plan_failures(self, table: Table) -> Remaining:
        """What rests on the table is marked first, as the driver may die once a home changes."""
        store = self.store
        if table.key in self._tried:  # two jobs share it, and its homes have had their try
            return Remaining(store.pending(table), self._tried[table.key])
        settled = settled_homes(store, table, retry_failed=True)
        reused = self._tried[table.key] = ReusedRows.of(settled, store, store)
        batches = [b for b in store.batches if len(reused.within(b).places) < b.stop - b.start]
        if batches:
            self._marked[table.key] = len(settled), outdate_dependants(store, table)
        return Remaining(batches, reused)


class Update(Resume):
    """`--update`: fill a new store, which takes the place of `earlier` once it is whole.

    `redone` has, for each table, how many homes were computed anew; None for a fleet-wide one.
    """

    earlier: Store

    def __init__(self, store: Store, earlier: Store, *, retries_failed: bool) -> None:
        super().__init__(store)
        self.earlier, self.retries_failed = earlier, retries_failed
        self.redone: dict[str, int | None] = {}
        self._same: dict[str, set[str]] = {}
        self._carried: set[str] = set()

    def review(self, table: Table, record: Mapping[str, Any]) -> None:
        """Copy it, if it would be made in the same way from the same tables."""
        if self.store.settings(table) is not None:
            return
        is_valid = is_made_with(self.earlier, table, record) and not (
            self.retries_failed and has_failed_part(self.earlier, table)
        )
        # A table that only the earlier store has is gone, or yet to be made, and so counts too.
        either = {t.key: t for store in (self.earlier, self.store) for t in stored_tables(store)}
        if is_valid and all(map(self._is_unchanged, foundations(table, list(either.values())))):
            copy_table(self.earlier, self.store, table)
            self.redone.pop(table.key, None)
        else:
            self.redone[table.key] = None

    def plan(self, recipe: Recipe) -> Remaining:
        """A home keeps its row if that would be made in the same way from the same rows."""
        store, earlier, table = self.store, self.earlier, recipe.writes
        same: set[str] = set()
        if is_made_with(earlier, table, recipe.settings) and self._has_same_basis(earlier, recipe):
            same = settled_homes(earlier, table, retry_failed=self.retries_failed)
            same = same.intersection(store.homes(), *map(self._same_homes, recipe.reads))
        self._note(table, same)
        if not self._can_go_on(recipe):
            if self._is_unchanged_fleet(table) and store.batches == earlier.batches:
                copy_table(earlier, store, table, earlier.basis(table))
                return Remaining([])
            self._declare(recipe)
        return Remaining(store.pending(table), ReusedRows.of(same, earlier, store))

    def compare_homes(self, table: Table, known: Collection[str] = ()) -> None:
        """Find the homes whose rows came out as they were, beside those that are `known` to."""
        store, earlier, same = self.store, self.earlier, set[str]()
        if earlier.settings(table) is not None and store.is_finished(table):
            both = settled_homes(earlier, table, retry_failed=False) & set(store.homes())
            unknown = both.difference(known)
            same = both - unknown | equal_homes(store, earlier, table, unknown)
        self._note(table, same)

    def carry_over(self) -> list[str]:
        """Keep the results that this run did not make, unless what they rest on has changed.

        Returns the names of those that are gone.
        """
        store, earlier = self.store, self.earlier
        gone, tables = self._carry_over_sizes(), stored_tables(earlier)
        left = {_folder(t) for t in tables if not store.backend.get(f"{_folder(t)}/zarr.json")}
        valid = left = left - {""}
        while stale := {
            _folder(table)
            for table in tables
            if _folder(table) in valid
            for below in foundations(table, tables)
            if _folder(below) not in valid and not self._is_unchanged(below)
        }:
            valid = valid - stale
        for group in sorted(valid):
            copy_group(earlier, store, group)
        # A spreadsheet does not say which result it is of, and a page shows them all.
        is_all_kept = valid == left and not gone
        keeps_sheets = is_all_kept and (bool(valid) or SIZES.key in self._carried)
        dropped = (".html",) if keeps_sheets else (".html", ".csv")
        for name in set(loose_files(earlier)) - set(loose_files(store)):
            if not name.endswith(dropped):
                store.backend.copy_from(earlier.backend, name)
        return [*gone, *sorted(left - valid)]

    def _carry_over_sizes(self) -> list[str]:
        """The sizes share the root with the homes, so they are copied table by table."""
        store, earlier = self.store, self.earlier
        if store.settings(SIZES) is not None or not earlier.is_finished(SIZES):
            return []
        homes = (t for t in (TRACES, SITES) if earlier.settings(t) is not None or store.settings(t))
        if not (all(map(self._is_unchanged, homes)) and store.batches == earlier.batches):
            return [SIZES.name]
        for table in filter(earlier.is_finished, SIZING_TABLES):
            copy_table(earlier, store, table, earlier.basis(table))
            self._carried.add(table.key)
        store.set_assumptions(SIZES, earlier.assumptions(SIZES))
        return []

    def _same_homes(self, table: Table) -> set[str]:
        if table.key not in self._same:
            self.compare_homes(table)
        return self._same[table.key]

    def _is_unchanged(self, table: Table) -> bool:
        """Whether both stores hold all of the table, and the same."""
        if not (self.store.is_finished(table) and self.earlier.is_finished(table)):
            return False
        if table.is_per_home:
            return self._is_unchanged_fleet(table)
        return have_same_table(self.store, self.earlier, table)

    def _is_unchanged_fleet(self, table: Table) -> bool:
        is_same_fleet = self.earlier.has_fleet() and self.earlier.homes() == self.store.homes()
        return is_same_fleet and len(self._same_homes(table)) == self.store.batches[-1].stop

    def _note(self, table: Table, same: set[str]) -> None:
        self._same[table.key] = same
        if count := self.store.batches[-1].stop - len(same):
            self.redone[table.key] = count


def outdate_dependants(store: Store, table: Table) -> list[Table]:
    """Mark the fleet-wide tables that rest on one, and return those that were not marked yet."""
    tables = [t for t in dependants(table, stored_tables(store)) if not store.is_outdated(t)]
    for dependant in tables:
        store.set_outdated(dependant)
    return tables


def announce_outdated(tables: Iterable[Table]) -> None:
    if names := ", ".join(table.key for table in tables):
        announce(f"Made without the mended homes, so to be done again by their jobs: {names}.")


def _folder(table: Table) -> str:
    return table.group.partition("/")[0]
