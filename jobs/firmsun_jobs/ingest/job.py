"""Files, or another store, to the traces table."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from firmsun.model import InputError, Trace, check_ids
from firmsun.readers.manifest import PATHS
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_jobs import staging
from firmsun_jobs.groups import map_groups
from firmsun_jobs.ingest.plan import is_small, plan_reading, reading_record
from firmsun_jobs.ingest.read import read_fleet
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import differences, following, holds, made_with, plain
from firmsun_jobs.run import Run
from firmsun_jobs.summary import attention_lines, exit_code, home_records
from firmsun_jobs.traces import trace_values
from firmsun_schemas import Store, StoreError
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
    store, plan = run.store, plan_reading(inputs, stored_reading(run, settings))
    record = reading_record(plan.settings) | {"input_sha256": plan.digest}
    record |= {"reference_sha256": reference.sha256} if reference else {}
    if not holds(store, TRACES, record) or store.pending(TRACES):
        run = run.inline_if(is_small(plan))
        parked = read_fleet(run, plan, reference)
        _declare(run, record, [home.home for home in parked], max(home.steps for home in parked))
        tasks = [(batch, [home.part for home in parked[batch]]) for batch in store.pending(TRACES)]
        list(map_groups(run, "", partial(_write_batch, store), tasks))
    store.backend.delete(staging.FOLDER)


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
    _declare(run, record, homes, max(len(trace.load_kw) for trace in traces))
    for batch in run.store.pending(TRACES):
        run.store.write_rows(TRACES, batch, rows[batch])


def stored_reading(run: Run, settings: ReadSettings) -> ReadSettings:
    """With what was not given as the run's store has it."""
    return following(settings, made_with(run.store, TRACES), without=PATHS)


def _declare(run: Run, record: Mapping[str, Any], homes: Sequence[str], steps: int) -> None:
    if not holds(run.store, TRACES, record):
        run.store.set_homes(homes, run.batch_size(len(homes), steps))
        run.store.declare(TRACES, plain(record), {"step": steps})


def ingest_outcome(run: Run) -> Outcome:
    homes = home_records(run.store, TRACES)
    usable = sum(home["status"] == "ok" for home in homes)
    shown = [f"{usable:,} of {len(homes):,} homes are usable.", *attention_lines(homes)]
    return Outcome(
        {"homes": homes, "store": run.out}, [*shown, run.stored_line()], exit_code(homes)
    )


def _write_batch(store: Store, task: tuple[slice, list[str]]) -> None:
    batch, parts = task
    rows = {(part, row.home): row for part in set(parts) for row in staging.collect(store, part)}
    places = zip(parts, store.homes(batch), strict=True)
    store.write_rows(TRACES, batch, [rows[place] for place in places])


def _copy_traces(run: Run, inputs: Sequence[str], settings: ReadSettings) -> None:
    if len(inputs) > 1:
        raise InputError("a store must be the only input")
    source, store = Store(inputs[0]), run.store
    if not source.is_finished(TRACES):
        raise StoreError(f"{inputs[0]}: holds no finished traces; run `firmsun ingest` first")
    record, asked = made_with(source, TRACES), reading_record(settings)
    for key in settings.model_fields_set:
        if any(differences({key: record[key]} if key in record else {}, {key: asked[key]})):
            raise InputError(f"{inputs[0]}: was read with another {key}; give the files instead")
    _declare(run, record, source.homes(), int(source.column(TRACES, "step_count").max()))
    list(map_groups(run, "copy", partial(_copy_batch, source, store), store.pending(TRACES)))


def _copy_batch(source: Store, store: Store, batch: slice) -> None:
    store.write_rows(TRACES, batch, source.read_rows(TRACES, batch))
