"""Files, or another store, to the traces table."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from firmsun.model import InputError, Trace, check_ids
from firmsun.readers.record_words import stated_role
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_cluster.engine import announce
from firmsun_jobs.ingest.plan import FILE_OPTIONS, Plan, is_small, plan_reading, reading_record
from firmsun_jobs.ingest.shuffle import keep_shuffled, known_digests
from firmsun_jobs.ingest.sources import read_all, read_changes, store_sources, stored_sources
from firmsun_jobs.ingest.stored import trace_values
from firmsun_jobs.ingest.writing import declare_traces, other_traces, write_fleet
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.group_stages import move_batches
from firmsun_jobs.runtime.records import differences, follow_store, is_made_with, made_with
from firmsun_jobs.runtime.reused_rows import settled_homes
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store, StoreError
from firmsun_schemas.copying import copy_batch, copy_table
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row


def ingest_fleet(
    run: Run, inputs: Sequence[str], settings: ReadSettings, reference: Reference | None = None
) -> None:
    """Make the run's store hold the inputs' traces. A store that has them already is left alone.

    With a `reference`, homes may come as bills or daily totals.
    """
    if any(map(Store.exists, inputs)):
        _copy_traces(run, inputs, settings)
        return
    store, lent = run.store, reference.sha256 if reference else ""
    known = known_digests(run.reuse.earlier or store)
    plan = plan_reading(inputs, stored_reading(run, settings), lent, known)
    record = reading_record(plan.settings) | {"input_sha256": plan.digest}
    record |= {"reference_sha256": lent} if lent else {}
    record |= (
        {"has_tariffs": True}
        if any(entry.tariff for entry in (*plan.entries, *plan.customers))
        else {}
    )
    is_whole = run.holds(TRACES, record) and not store.pending(TRACES)
    if (earlier := run.reuse.earlier) and earlier.is_finished(TRACES):
        _update_traces(run, earlier, plan, reference, record)
    elif not is_whole:
        fleet = read_all(run, plan, reference)
        write_fleet(run.inline_if(is_small(plan)), record, fleet, store, store)
    if run.reuse.retries_in_place and "failed" in store.statuses(TRACES):
        _read_failed_again(run, plan, reference, record)
    store.backend.delete(staging.FOLDER)


def _update_traces(
    run: Run, earlier: Store, plan: Plan, reference: Reference | None, record: Mapping[str, Any]
) -> None:
    store, homes = run.store, earlier.homes()
    settled = settled_homes(earlier, TRACES, retry_failed=run.settings.retry_failed)
    if store.is_finished(TRACES):
        unread = []
    elif is_made_with(earlier, TRACES, record) and len(settled) == len(homes):
        store.set_homes(unread := homes, earlier.batches[0].stop)
        store_sources(store, stored_sources(earlier))
        keep_shuffled(earlier, store)
        copy_table(earlier, store, TRACES)
    else:
        fleet = read_changes(run, plan, reference, earlier, settled)
        write_fleet(run.inline_if(is_small(plan)), record, fleet, store, earlier)
        unread = fleet.unread
    run.reuse.compare_homes(TRACES, known=unread)


def _read_failed_again(
    run: Run, plan: Plan, reference: Reference | None, record: Mapping[str, Any]
) -> None:
    store = run.store
    settled = settled_homes(store, TRACES, retry_failed=True)
    fleet = read_changes(run, plan, reference, store, settled)
    parts = {home.part for home in fleet.homes if home.part and home.home not in settled}
    rows = (row for part in parts for row in staging.collect(store, part))
    is_mended = any(row.status != "failed" and row.home not in settled for row in rows)
    if is_mended or [home.home for home in fleet.homes] != store.homes():
        with other_traces(run.inline_if(is_small(plan)), fleet.unread) as anew:
            write_fleet(anew, record, fleet, store, store)


def ingest_traces(run: Run, traces: Sequence[Trace]) -> None:
    """The same for traces that are in memory."""
    check_ids(homes := [trace.home for trace in traces], "home")
    if len(steps := {trace.step_minutes for trace in traces}) > 1:
        raise InputError(f"the homes have steps of {sorted(steps)} minutes; resample them to one")
    rows = [Row(trace.home, values=trace_values(trace)) for trace in traces]
    digest = hashlib.sha256()
    for row in rows:
        digest.update(staging.packed([row]))
    record = {"step_minutes": steps.pop(), "input_sha256": digest.hexdigest()[:24]}
    declare_traces(run, record, homes, max(len(trace.load_kw) for trace in traces))
    for batch in run.store.pending(TRACES):
        run.store.write_rows(TRACES, batch, rows[batch])


def stored_reading(run: Run, settings: ReadSettings) -> ReadSettings:
    """With what was not given as the run's store has it."""
    return follow_store(settings, made_with(run.store, TRACES), without=FILE_OPTIONS)


def _copy_traces(run: Run, inputs: Sequence[str], settings: ReadSettings) -> None:
    if len(inputs) > 1:
        raise InputError("a store must be the only input")
    source, store = Store(inputs[0]), run.store
    if not source.is_finished(TRACES):
        raise StoreError(f"{inputs[0]}: holds no finished traces; run `firmsun ingest` first")
    record, asked = made_with(source, TRACES), reading_record(settings)
    for_tables = {"encoding", "decimal", "date_order"}  # of sessions, roofs and the like
    for_tables |= {"column"} if all(map(stated_role, settings.column)) else set()
    for key in settings.model_fields_set:
        if any(differences({key: record[key]} if key in record else {}, {key: asked[key]})):
            if key not in for_tables:
                raise InputError(
                    f"{inputs[0]}: was read with another {key}; give the files instead"
                )
            announce(say(f"The store's meters are read already, so `{key}` is for other files."))
    if run.reuse.retries_in_place and run.holds(TRACES, record) and _has_more(source, store):
        with other_traces(run) as anew:
            _copy_batches(anew, source, record)
    else:
        _copy_batches(run, source, record)


def _has_more(source: Store, store: Store) -> bool:
    """Whether the source has since read a home that had failed when the store copied it."""
    failed = set(store.homes()) - settled_homes(store, TRACES, retry_failed=True)
    still = set(source.homes()) - settled_homes(source, TRACES, retry_failed=True)
    return bool(failed - still)


def _copy_batches(run: Run, source: Store, record: Mapping[str, Any]) -> None:
    store = run.store
    if not (run.holds(TRACES, record) and store.is_finished(TRACES)):
        declare_traces(run, record, source.homes(), int(source.column(TRACES, "step_count").max()))
        store_sources(store, stored_sources(source))
        move_batches(run, "copy", partial(copy_batch, source, store, TRACES), store.pending(TRACES))
        store.await_written(TRACES)
