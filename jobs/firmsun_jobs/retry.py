"""`--retry-failed`: the batches with failed homes are written again, in place."""

from collections.abc import Iterable

from firmsun_cluster.engine import announce
from firmsun_jobs.kept import Kept, has_failed_part, settled_homes
from firmsun_jobs.stored_tables import dependants, stored_tables
from firmsun_schemas import Store
from firmsun_schemas.table import Table


class Retry(Store):
    """The store, as a driver sees it that tries failed homes again."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.address, store.fence)
        self._marked: dict[str, tuple[int, list[Table]]] = {}
        self._kept: dict[str, Kept] = {}

    def unsettled_batches(self, table: Table) -> list[slice]:
        """The batches that are missing or have a failed home.

        What rests on the table is marked first, as the driver may die once a home has changed.
        """
        if table.key in self._kept:  # two jobs share it, and its homes have had their try
            return self.pending(table)
        settled = settled_homes(self, table, retry_failed=True)
        kept = self._kept[table.key] = Kept.of(settled, self, self)
        if batches := [b for b in self.batches if len(kept.within(b).places) < b.stop - b.start]:
            self._marked[table.key] = len(settled), outdate_dependants(self, table)
        return batches

    def outdate_if_failed(self, table: Table) -> None:
        """A fleet-wide table with a failed part is made again, once in a run."""
        if table.key not in self._kept:
            self._kept[table.key] = Kept()
            if has_failed_part(self, table):
                announce_outdated(outdate_dependants(self, table))
                self.set_outdated(table)

    def kept(self, table: Table) -> Kept:
        return self._kept.get(table.key, Kept())

    def settle(self, table: Table) -> None:
        """If every home has failed again, what rests on the table holds after all."""
        settled, marked = self._marked.pop(table.key, (0, []))
        if marked and len(settled_homes(self, table, retry_failed=True)) > settled:
            announce_outdated(marked)
            return
        for dependant in marked:
            self.set_outdated(dependant, False)


def outdate_dependants(store: Store, table: Table) -> list[Table]:
    """Mark the fleet-wide tables that rest on one, and return those that were not marked yet."""
    tables = [t for t in dependants(table, stored_tables(store)) if not store.is_outdated(t)]
    for dependant in tables:
        store.set_outdated(dependant)
    return tables


def announce_outdated(tables: Iterable[Table]) -> None:
    if names := ", ".join(table.key for table in tables):
        announce(f"Made without the mended homes, so to be done again by their jobs: {names}.")
