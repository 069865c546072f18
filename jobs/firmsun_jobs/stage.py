"""Map a function of one home over the fleet, from tables in the store to another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from firmsun.model import InfeasibleError, InputError, Note, message
from firmsun_cluster import EngineError, Needs, WorkerLostError
from firmsun_cluster.faults import is_crash, is_transient
from firmsun_jobs.recorded import holds, plain
from firmsun_jobs.run import Run
from firmsun_jobs.stored_notes import refused_row
from firmsun_jobs.terminal import progress
from firmsun_schemas import Store, StoreError
from firmsun_schemas.table import Row, Status, Table

Values = Mapping[str, Any]
# If so many homes of a batch crash their workers and none succeeds, the machines are at fault.
_TOO_MANY_CRASHES = 4


@dataclass(frozen=True, kw_only=True)
class Stage:
    """`compute` gets a home's id and its values from all of `reads`, and returns those of `writes`.

    It may return a whole row, and must be picklable. `settings` holds all that changes its result;
    `sizes` and `labels` give the dimensions beside `home`; `needs` is what a batch occupies.
    """

    label: str
    reads: tuple[Table, ...]
    writes: Table
    compute: Callable[[str, Values], Values | Row]
    settings: Mapping[str, Any]
    sizes: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    needs: Needs = field(default_factory=Needs)


def run_stage(run: Run, stage: Stage) -> None:
    """Compute and store the batches that the store lacks.

    A batch that keeps crashing its worker is done home by home, so that the culprit fails alone.
    """
    store, pending = run.store, pending_batches(run.store, stage)
    hopeless: list[tuple[slice, list[Row]]] = []
    with progress(stage.label, sum(batch.stop - batch.start for batch in pending)) as advance:
        for finished in run.engine.map(partial(_write, store, stage), pending, stage.needs):
            if is_crash(finished.error):
                rows = _home_by_home(run, stage, finished.item)
                if any(row.status == "ok" for row in rows):
                    store.write_rows(stage.writes, finished.item, rows)
                else:
                    hopeless.append((finished.item, rows))
            else:
                finished.result()
            advance(finished.item.stop - finished.item.start)
    if len(hopeless) == len(store.batches):
        raise _machines_at_fault(stage)
    for batch, rows in hopeless:
        store.write_rows(stage.writes, batch, rows)


def pending_batches(store: Store, stage: Stage) -> list[slice]:
    """The batches still to do, once the stage's table is declared."""
    if not holds(store, stage.writes, stage.settings):
        store.declare(stage.writes, plain(stage.settings), stage.sizes, stage.labels)
    return store.pending(stage.writes)


def compute_rows(store: Store, stage: Stage, batch: slice) -> list[Row]:
    """One batch of a stage. A home that is not `ok` upstream passes its status on."""
    upstream = zip(*(store.read_rows(table, batch) for table in stage.reads), strict=True)
    return [_compute_row(stage, rows) for rows in upstream]


def _write(store: Store, stage: Stage, batch: slice) -> None:
    store.write_rows(stage.writes, batch, compute_rows(store, stage, batch))


def _home_by_home(run: Run, stage: Stage, batch: slice) -> list[Row]:
    homes = dict(enumerate(run.store.homes(batch), batch.start))
    singles = (slice(index, index + 1) for index in homes)
    rows, crashes = {}, 0
    for finished in run.engine.map(partial(compute_rows, run.store, stage), singles, stage.needs):
        index = finished.item.start
        if is_crash(finished.error):
            rows[index], crashes = (
                _crash_row(stage.label, homes[index], finished.error),
                crashes + 1,
            )
        else:
            [rows[index]] = finished.result()
    if crashes >= _TOO_MANY_CRASHES and all(row.status != "ok" for row in rows.values()):
        raise _machines_at_fault(stage)
    return [rows[index] for index in homes]


def _machines_at_fault(stage: Stage) -> EngineError:
    """No home is marked for it, so that the next run tries them all again."""
    return EngineError(
        f"{stage.label}: every home crashes its worker; give the workers more memory, "
        "then run the same command again to go on"
    )


def _crash_row(label: str, home: str, error: Exception | None) -> Row:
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
