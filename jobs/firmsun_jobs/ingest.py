"""Files, or another store, to the traces table."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

from firmsun.errors import InputError
from firmsun.readers import Refusal, read_homes
from firmsun.readers.plain import home_of
from firmsun.settings.reading import ReadSettings
from firmsun_jobs import staging
from firmsun_jobs.inputs import fingerprint, list_inputs, local_file
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.stage import map_batches
from firmsun_jobs.summary import attention_lines, exit_code, home_records
from firmsun_jobs.terminal import progress
from firmsun_jobs.traces import trace_values
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row

_HOMES_PER_PART = 32


class _Parked(NamedTuple):
    home: str
    part: str
    steps: int


def ingest_fleet(run: Run, inputs: Sequence[str], settings: ReadSettings) -> None:
    """Make the run's store hold the inputs' traces. A store that has them already is left alone."""
    if any(map(Store.exists, inputs)):
        _copy_traces(run, inputs, settings)
        return
    store, files = run.store, list_inputs(inputs)
    made_with = {**settings.model_dump(mode="json"), "input_sha256": fingerprint(files)}
    declared = store.require(TRACES, made_with)
    if not declared or store.pending(TRACES):
        parked = _read_files(run, files, settings)
        if not declared:
            store.set_homes([each.home for each in parked], run.batch_size(len(parked)))
            store.declare(TRACES, made_with, {"step": max(each.steps for each in parked)})
        tasks = ((batch, {each.part for each in parked[batch]}) for batch in store.pending(TRACES))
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


def _read_files(run: Run, files: Sequence[str], settings: ReadSettings) -> list[_Parked]:
    by_file: dict[int, list[_Parked]] = {}
    unreadable = []
    with progress("read", len(files)) as advance:
        for finished in run.engine.map(partial(_park_file, run.store, settings), enumerate(files)):
            index, path = finished.item[0], Path(finished.item[1])
            try:
                by_file[index] = finished.result()
            except InputError as error:
                unreadable.append(str(error))
                staging.park(run.store, str(index), [Row(home_of(path), "bad_data", str(error))])
                by_file[index] = [_Parked(home_of(path), str(index), 0)]
            advance(1)
    if len(unreadable) == len(files):
        raise InputError("\n".join(sorted(unreadable)[:10]))
    source: dict[str, int] = {}
    for index, parked in sorted(by_file.items()):
        for each in parked:
            if source.setdefault(each.home, index) != index:
                first, second = files[source[each.home]], files[index]
                raise InputError(f"home {each.home} is in {first} and in {second}; rename one")
    return [each for _, parked in sorted(by_file.items()) for each in parked]


def _park_file(store: Store, settings: ReadSettings, file: tuple[int, str]) -> list[_Parked]:
    index, address = file
    rows, parked = _rows(address, settings), []
    for part in (f"{index}-{number}" for number in count()):
        if not (some := list(islice(rows, _HOMES_PER_PART))):
            break
        staging.park(store, part, some)
        parked += [_Parked(row.home, part, row.values.get("step_count", 0)) for row in some]
    return parked


def _rows(address: str, settings: ReadSettings) -> Iterator[Row]:
    with local_file(address) as path:
        for found in read_homes(path, settings):
            if isinstance(found, Refusal):
                yield Row(found.home, "bad_data", found.reason)
            else:
                yield Row(found.home, values=trace_values(found))


def _write_batch(store: Store, task: tuple[slice, set[str]]) -> None:
    batch, parts = task
    rows = {row.home: row for part in parts for row in staging.collect(store, part)}
    store.write_rows(TRACES, batch, [rows[home] for home in store.homes(batch)])


def _copy_traces(run: Run, inputs: Sequence[str], settings: ReadSettings) -> None:
    if len(inputs) > 1:
        raise InputError("a store must be the only input")
    source, store = Store(inputs[0]), run.store
    made_with: dict[str, Any] | None = source.settings(TRACES)
    if made_with is None or source.pending(TRACES):
        raise StoreError(f"{inputs[0]}: holds no finished traces; run `firmsun ingest` first")
    asked = settings.model_dump(mode="json", exclude_unset=True)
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
