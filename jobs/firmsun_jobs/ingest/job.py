"""Files, or another store, to the traces table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from firmsun.errors import InputError
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_jobs import staging
from firmsun_jobs.ingest.plan import plan_reading, recorded
from firmsun_jobs.ingest.read import read_fleet
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.stage import map_batches
from firmsun_jobs.summary import attention_lines, exit_code, home_records
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sizing import TRACES


def ingest_fleet(
    run: Run, inputs: Sequence[str], settings: ReadSettings, reference: Reference | None = None
) -> None:
    """Make the run's store hold the inputs' traces. A store that has them already is left alone.

    With a `reference`, homes may come as bills or daily totals.
    """
    if any(map(Store.exists, inputs)):
        _copy_traces(run, inputs, settings)
        return
    store, plan = run.store, plan_reading(inputs, settings)
    made_with = {**recorded(settings), "input_sha256": plan.digest}
    made_with |= {"reference_sha256": reference.sha256} if reference else {}
    declared = store.require(TRACES, made_with)
    if not declared or store.pending(TRACES):
        parked = read_fleet(run, plan, reference)
        if not declared:
            store.set_homes([each.home for each in parked], run.batch_size(len(parked)))
            store.declare(TRACES, made_with, {"step": max(each.steps for each in parked)})
        tasks = ((batch, [each.part for each in parked[batch]]) for batch in store.pending(TRACES))
        for finished in run.engine.map(partial(_write_batch, store), tasks):
            finished.result()
    store.backend.delete(staging.FOLDER)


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
    made_with: dict[str, Any] | None = source.settings(TRACES)
    if made_with is None or source.pending(TRACES):
        raise StoreError(f"{inputs[0]}: holds no finished traces; run `firmsun ingest` first")
    asked = {key: to for key, to in recorded(settings).items() if key in settings.model_fields_set}
    if other := [key for key, value in asked.items() if made_with.get(key) != value]:
        raise InputError(f"{inputs[0]}: was read with another {other[0]}; give the files instead")
    if not store.require(TRACES, made_with):
        homes = source.homes()
        store.set_homes(homes, run.batch_size(len(homes)))
        store.declare(TRACES, made_with, {"step": int(source.column(TRACES, "step_count").max())})
    for _ in map_batches(run, "copy", partial(_copy_batch, source, store), store.pending(TRACES)):
        pass


def _copy_batch(source: Store, store: Store, batch: slice) -> None:
    store.write_rows(TRACES, batch, source.read_rows(TRACES, batch))
