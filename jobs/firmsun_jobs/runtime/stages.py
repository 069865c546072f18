"""Map a function of one home over the fleet, from tables in the store to another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from firmsun.model import InfeasibleError, InputError, Note, message
from firmsun_cluster import EngineError, Needs, TaskTimeoutError, WorkerLostError
from firmsun_cluster.faults import is_crash, is_transient
from firmsun_jobs.runtime.progress import progress
from firmsun_jobs.runtime.reuse import Recipe
from firmsun_jobs.runtime.reused_rows import ReusedRows
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stored_notes import refused_row
from firmsun_schemas import Store, StoreError
from firmsun_schemas.table import Row, Status

Values = Mapping[str, Any]
# If so many homes of a batch crash their workers and none succeeds, the machines are at fault.
_TOO_MANY_CRASHES = 4
# If so many run over before one succeeds, the limit is, and the fleet would take weeks to say so.
_TOO_MANY_OVERRUNS = 16


@dataclass(frozen=True, kw_only=True)
class Stage(Recipe):
    """`compute` gets a home's id and its values from all of `reads`, and returns those of `writes`.

    It may return a whole row, and must be picklable. Whatever else changes its result must be
    declared in `settings` or `shared`, or stale rows are reused. `needs` is what a batch occupies.
    """

    label: str
    compute: Callable[[str, Values], Values | Row]
    needs: Needs = field(default_factory=Needs)


def run_stage(run: Run, stage: Stage) -> None:
    """Compute and store the homes that the store lacks.

    A batch that keeps crashing its worker, or runs over, is done home by home, so that the culprit
    fails alone.
    """
    store, (pending, reused) = run.store, run.reuse.plan(stage)
    tasks = ((batch, reused.within(batch)) for batch in pending)
    hopeless: list[tuple[slice, list[Row]]] = []
    with progress(stage.label, sum(batch.stop - batch.start for batch in pending)) as advance:
        for finished in run.engine.map(partial(_write, store, stage), tasks, stage.needs):
            batch, reused_in_batch = finished.item
            if is_crash(finished.error):
                rows = _home_by_home(run, stage, batch, reused_in_batch)
                if isinstance(finished.error, TaskTimeoutError) or _has_result(rows):
                    store.write_rows(stage.writes, batch, rows)
                else:
                    hopeless.append((batch, rows))
            else:
                finished.result()
            advance(batch.stop - batch.start)
    if len(hopeless) == len(store.batches):
        raise _machines_at_fault(stage)
    for batch, rows in hopeless:
        store.write_rows(stage.writes, batch, rows)
    run.reuse.finish(stage.writes)


def compute_rows(store: Store, stage: Stage, batch: slice, reused: ReusedRows) -> list[Row]:
    """One batch of a stage. A home that is not `ok` upstream passes its status on."""
    rows = reused.rows(store, stage.writes)
    if len(rows) < batch.stop - batch.start:
        upstream = zip(*(store.read_rows(table, batch) for table in stage.reads), strict=True)
        for place, read in enumerate(upstream, batch.start):
            rows[place] = rows.get(place) or _compute_row(stage, read)
    return [rows[place] for place in sorted(rows)]


def _write(store: Store, stage: Stage, task: tuple[slice, ReusedRows]) -> None:
    store.write_rows(stage.writes, task[0], compute_rows(store, stage, *task))


def _home_by_home(run: Run, stage: Stage, batch: slice, reused: ReusedRows) -> list[Row]:
    homes = dict(enumerate(run.store.homes(batch), batch.start))
    rows, crashes, overruns = reused.rows(run.store, stage.writes), 0, 0
    singles = [slice(place, place + 1) for place in homes if place not in rows]
    compute = partial(compute_rows, run.store, stage, reused=ReusedRows())
    for finished in run.engine.map(compute, singles, stage.needs):
        place, error = finished.item.start, finished.error
        if not is_crash(error):
            [rows[place]] = finished.result()
            continue
        rows[place] = _crash_row(stage.label, homes[place], error)
        if not isinstance(error, TaskTimeoutError):
            crashes += 1
        elif (overruns := overruns + 1) >= _TOO_MANY_OVERRUNS and not _has_result(rows.values()):
            raise EngineError(
                f"{stage.label}: every home runs past {error.limit}; raise "
                "--task-timeout-minutes, and run again to go on"
            )
    if crashes >= _TOO_MANY_CRASHES and not _has_result(rows.values()):
        raise _machines_at_fault(stage)
    return [rows[place] for place in homes]


def _has_result(rows: Iterable[Row]) -> bool:
    return any(row.status == "ok" for row in rows)


def _machines_at_fault(stage: Stage) -> EngineError:
    """No home is marked for it, so that the next run tries them all again."""
    return EngineError(
        f"{stage.label}: every home crashes its worker; give the workers more memory, "
        "then run the same command again to go on"
    )


def _crash_row(label: str, home: str, error: Exception | None) -> Row:
    if isinstance(error, TaskTimeoutError):
        return Row(home, "failed", f"{label}: ran past {error.limit}")
    fate = "crashed its worker" if isinstance(error, WorkerLostError) else "ran out of memory"
    return Row(home, "failed", f"{label}: {fate} on every attempt")


def _compute_row(stage: Stage, upstream: Sequence[Row]) -> Row:
    home = upstream[0].home
    for row in upstream:
        if row.status != "ok":
            return replace(row, values={})
    values = {name: value for row in upstream for name, value in row.values.items()}
    try:
        result = stage.compute(home, values)
        return result if isinstance(result, Row) else Row(home, values=result)
    except Exception as error:  # one home never fails the fleet
        return failure_row(stage.label, home, error)


def failure_row(label: str, home: str, error: Exception) -> Row:
    """What an error makes of a home. One that is no fault of the home's is raised again."""
    if isinstance(error, InfeasibleError | InputError):
        status: Status = "bad_data" if isinstance(error, InputError) else "infeasible"
        return refused_row(home, status, message(error))
    if isinstance(error, WorkerLostError):
        return _crash_row(label, home, error)
    if is_transient(error) or isinstance(error, EngineError | StoreError | ImportError):
        raise error
    reason = Note("unforeseen", stage=label, fault=type(error).__name__, detail=error)
    return refused_row(home, "failed", reason)
