"""`--update`: the study runs into a new store, which takes from the old all that still holds."""

from collections.abc import Collection, Sequence

from firmsun_jobs.kept import Kept, equal_homes, has_failed_part, settled_homes
from firmsun_jobs.stored_tables import foundations, stored_tables
from firmsun_schemas import Store
from firmsun_schemas.copying import copy_group, copy_table, have_same_table, loose_files
from firmsun_schemas.table import Table


class Update(Store):
    """The new store, as the driver sees it. It takes the place of `earlier` once it is whole."""

    def __init__(self, store: Store, earlier: Store, *, retry_failed: bool) -> None:
        super().__init__(store.address, store.fence)
        self.earlier, self.retry_failed = earlier, retry_failed
        # For each table, how many homes were computed anew; None for a fleet-wide one.
        self.redone: dict[str, int | None] = {}
        self._same: dict[str, set[str]] = {}

    def keep_homes(self, table: Table, reads: Sequence[Table], *, is_made_alike: bool) -> None:
        """A home keeps its row if that would be made in the same way from the same rows."""
        homes: set[str] = set()
        if is_made_alike:
            homes = settled_homes(self.earlier, table, retry_failed=self.retry_failed)
            homes = homes.intersection(self.homes(), *map(self.same_homes, reads))
        self._note(table, homes)

    def compare_homes(self, table: Table, known: Collection[str] = ()) -> None:
        """Find the homes whose rows came out as they were, beside those that are `known` to."""
        homes: set[str] = set()
        if self.earlier.settings(table) is not None and self.is_finished(table):
            both = settled_homes(self.earlier, table, retry_failed=False) & set(self.homes())
            unknown = both.difference(known)
            homes = both - unknown | equal_homes(self, self.earlier, table, unknown)
        self._note(table, homes)

    def same_homes(self, table: Table) -> set[str]:
        if table.key not in self._same:
            self.compare_homes(table)
        return self._same[table.key]

    def kept(self, table: Table) -> Kept:
        return Kept.of(self.same_homes(table), self.earlier, self)

    def is_unchanged(self, table: Table) -> bool:
        """Whether both stores hold all of the table, and the same."""
        if not (self.is_finished(table) and self.earlier.is_finished(table)):
            return False
        if not table.is_per_home:
            return have_same_table(self, self.earlier, table)
        return self.has_same_fleet() and len(self.same_homes(table)) == self.batches[-1].stop

    def has_same_fleet(self) -> bool:
        return self.earlier.has_fleet() and self.earlier.homes() == self.homes()

    def take_over(self, table: Table, *, is_made_alike: bool) -> None:
        """Copy a fleet-wide table, if it would be made in the same way from the same tables."""
        if is_made_alike and self.retry_failed:
            is_made_alike = not has_failed_part(self.earlier, table)
        if is_made_alike and all(map(self.is_unchanged, self._foundations(table))):
            copy_table(self.earlier, self, table)
            self.redone.pop(table.key, None)
        else:
            self.redone[table.key] = None

    def carry_over(self) -> list[str]:
        """Keep the groups that this run did not make, unless what they rest on has changed.

        Returns those that are gone.
        """
        tables = stored_tables(self.earlier)
        left = {_folder(t) for t in tables if not self.backend.get(f"{_folder(t)}/zarr.json")} - {
            ""
        }
        valid = set(left)
        while stale := {
            _folder(table)
            for table in tables
            if _folder(table) in valid
            for below in foundations(table, tables)
            if _folder(below) not in valid and not self.is_unchanged(below)
        }:
            valid -= stale
        for group in sorted(valid):
            copy_group(self.earlier, self, group)
        # A spreadsheet does not say which group it is of, and a page shows them all.
        dropped = (".html",) if valid and valid == left else (".html", ".csv")
        for name in set(loose_files(self.earlier)) - set(loose_files(self)):
            if not name.endswith(dropped):
                self.backend.copy_from(self.earlier.backend, name)
        return sorted(left - valid)

    def _foundations(self, table: Table) -> list[Table]:
        """One that only the earlier store has is gone, or yet to be made, and so counts too."""
        either = {t.key: t for store in (self.earlier, self) for t in stored_tables(store)}
        return foundations(table, list(either.values()))

    def _note(self, table: Table, same: set[str]) -> None:
        self._same[table.key] = same
        if count := self.batches[-1].stop - len(same):
            self.redone[table.key] = count


def _folder(table: Table) -> str:
    return table.group.partition("/")[0]
