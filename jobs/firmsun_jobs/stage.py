"""Map a function of one home over the fleet, from tables in the store to another."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from firmsun.errors import InfeasibleError, InputError
from firmsun_jobs.run import Run
from firmsun_jobs.terminal import progress
from firmsun_schemas import Store
from firmsun_schemas.table import Row, Table

Values = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Stage:
    """`compute` gets a home's id and its values from all of `reads`, and returns those of `writes`.

    It must be picklable. `settings` holds all that changes its result; `sizes` and `labels`
    give the dimensions beside `home`.
    """

    label: str
    reads: tuple[Table, ...]
    writes: Table
    compute: Callable[[str, Values], Values]
    settings: Mapping[str, Any]
    sizes: Mapping[str, int] = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)


def run_stage(run: Run, stage: Stage) -> None:
    """Compute and store the batches that the store lacks."""
    store = run.store
    if not store.require(stage.writes, stage.settings):
        store.declare(stage.writes, stage.settings, stage.sizes, stage.labels)
    for _ in map_batches(
        run, stage.label, partial(_write, store, stage), store.pending(stage.writes)
    ):
        pass


def map_batches(
    run: Run, label: str, task: Callable[[slice], Any], batches: Sequence[slice]
) -> Iterator[tuple[slice, Any]]:
    """Each batch with the task's value, as they end, under a progress bar."""
    with progress(label, sum(batch.stop - batch.start for batch in batches)) as advance:
        for finished in run.engine.map(task, batches):
            yield finished.item, finished.result()
            advance(finished.item.stop - finished.item.start)


def compute_rows(store: Store, stage: Stage, batch: slice) -> list[Row]:
    """One batch of a stage. A home that is not `ok` upstream passes its status on."""
    upstream = zip(*(store.read_rows(table, batch) for table in stage.reads), strict=True)
    return [_compute_row(stage, rows) for rows in upstream]


def _write(store: Store, stage: Stage, batch: slice) -> None:
    store.write_rows(stage.writes, batch, compute_rows(store, stage, batch))


def _compute_row(stage: Stage, upstream: Sequence[Row]) -> Row:
    home = upstream[0].home
    for row in upstream:
        if row.status != "ok":
            return Row(home, row.status, row.reason)
    values = {name: value for row in upstream for name, value in row.values.items()}
    try:
        return Row(home, values=stage.compute(home, values))
    except InfeasibleError as error:
        return Row(home, "infeasible", str(error))
    except InputError as error:
        return Row(home, "bad_data", str(error))
    except Exception as error:  # one home never fails the fleet
        return Row(home, "failed", f"{stage.label}: {type(error).__name__}: {error}")
