"""Lay out the traces table and fill it, from parked rows and those that an earlier store has."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from firmsun_jobs.ingest.sources import Fleet, store_sources
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.group_stages import move_batches
from firmsun_jobs.runtime.records import plain
from firmsun_jobs.runtime.reuse import Resume, announce_outdated, outdate_dependants
from firmsun_jobs.runtime.reused_rows import ReusedRows, equal_homes, settled_homes
from firmsun_jobs.runtime.run import Run
from firmsun_schemas import Store
from firmsun_schemas.claim import rebuilding
from firmsun_schemas.copying import copy_by_home, copy_store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.tables import stored_tables

_NEW_HOME = "a file of it could not be read when this job ran; try failed homes again"


def declare_traces(run: Run, record: Mapping[str, Any], homes: Sequence[str], steps: int) -> None:
    """A reading that was cut short may have found other homes, if a file failed in it."""
    store = run.store
    if run.holds(TRACES, record):
        if store.homes() == list(homes) and store.shapes(TRACES)["load_kw"][0] >= steps:
            return
        store.record(TRACES, None)
    former = run.reuse.earlier or store
    # The same fleet keeps its batches, so that its other tables can stay as they are.
    is_same = former.has_fleet() and former.homes() == list(homes)
    store.set_homes(homes, former.batches[0].stop if is_same else run.batch_size(len(homes), steps))
    store.declare(TRACES, plain(record), {"step": steps})


def write_fleet(
    run: Run, record: Mapping[str, Any], fleet: Fleet, parked_in: Store, earlier: Store
) -> None:
    store, homes = run.store, fleet.homes
    declare_traces(run, record, [home.home for home in homes], max(home.steps for home in homes))
    store_sources(store, fleet.sources)
    reused = ReusedRows.of({home.home for home in homes if home.part is None}, earlier, store)
    tasks = [
        (batch, [home.part for home in homes[batch]], reused.within(batch))
        for batch in store.pending(TRACES)
    ]
    move_batches(run, "", partial(_write_batch, store, parked_in), tasks)
    store.await_written(TRACES)


@contextmanager
def other_traces(run: Run, unread: Collection[str] = ()) -> Iterator[Run]:
    """A run in which to write the traces anew, for a store that keeps all its other tables.

    A mended file may hold more homes or steps, so the store is rebuilt beside itself. A home
    that is new, or whose trace has changed, counts as failed in the other tables.
    """
    old = run.store
    with rebuilding(old) as new:
        copy_store(old, new, without=[staging.FOLDER])
        outdated = outdate_dependants(new, TRACES)
        new.record(TRACES, None)
        yield replace(run, reuse=Resume(new))
        read_again = settled_homes(old, TRACES, retry_failed=True) & set(new.homes()) - set(unread)
        changed = read_again - equal_homes(new, old, TRACES, read_again)
        if changed or new.homes() != old.homes():
            for table in stored_tables(old):
                if table.is_per_home and table.key != TRACES.key:
                    copy_by_home(old, new, table, changed, _NEW_HOME)
            new.consolidate()
    announce_outdated(outdated)


def _write_batch(
    store: Store, parked_in: Store, task: tuple[slice, list[str | None], ReusedRows]
) -> None:
    batch, parts, reused = task
    rows = {(p, row.home): row for p in set(parts) if p for row in staging.collect(parked_in, p)}
    old, homes = reused.rows(store, TRACES), zip(parts, store.homes(batch), strict=True)
    found = [
        rows[part, home] if part else old[place]
        for place, (part, home) in enumerate(homes, batch.start)
    ]
    store.write_rows(TRACES, batch, found)
