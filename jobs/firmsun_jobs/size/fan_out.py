"""The statsmodels fitter as one task for each home and month, as a home takes it over a minute."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from firmsun.arrays import Floats
from firmsun.history import whole_days
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import Arma, fit_statsmodels
from firmsun_cluster import Finished
from firmsun_jobs.run import Run
from firmsun_jobs.stage import (
    Stage,
    Values,
    compute_rows,
    failure_row,
    homes_progress,
    pending_batches,
)
from firmsun_jobs.traces import stored_trace
from firmsun_schemas.table import Row


class _Month(NamedTuple):
    batch_start: int
    home: str
    number: int
    noise: Floats


@dataclass
class _Batch:
    """A batch whose months are out with the workers. Its rows hold each home's noises."""

    homes: slice
    rows: list[Row]
    fits: dict[tuple[str, int], Finished[_Month, Arma]] = field(default_factory=dict)

    def months(self) -> list[_Month]:
        return [
            _Month(self.homes.start, row.home, number, noise)
            for row in self.rows
            for number, noise in enumerate(row.values.get("noises", ()))
        ]

    def is_complete(self) -> bool:
        return len(self.fits) == sum(len(row.values.get("noises", ())) for row in self.rows)


def run_fanned_out(run: Run, stage: Stage) -> None:
    """Fill the ARMA stage's table. The driver holds only the batches that have months in flight."""
    store, pending = run.store, pending_batches(run.store, stage)
    under_way: dict[int, _Batch] = {}

    def write_if_complete(batch: _Batch) -> None:
        if batch.is_complete():
            rows = [_fitted_row(stage, batch, row) for row in batch.rows]
            store.write_rows(stage.writes, batch.homes, rows)
            advance(under_way.pop(batch.homes.start).homes)

    def months() -> Iterator[_Month]:
        for homes in pending:
            rows = compute_rows(store, replace(stage, compute=_noises), homes)
            under_way[homes.start] = batch = _Batch(homes, rows)
            write_if_complete(batch)  # if none of its homes is usable
            yield from batch.months()

    with homes_progress(stage.label, pending) as advance:
        for finished in run.engine.map(_fit_month, months()):
            batch = under_way[finished.item.batch_start]
            batch.fits[finished.item.home, finished.item.number] = finished
            write_if_complete(batch)


def _noises(home: str, values: Values) -> Values:
    return {"noises": arma.residuals(whole_days(stored_trace(home, values)))}


def _fit_month(month: _Month) -> Arma:
    return arma.fit_month(month.noise, fit_statsmodels)


def _fitted_row(stage: Stage, batch: _Batch, row: Row) -> Row:
    if row.status != "ok":
        return row
    try:
        numbers = range(len(row.values["noises"]))
        fits = [batch.fits[row.home, number].result() for number in numbers]
    except Exception as error:
        return failure_row(stage, row.home, error)
    return Row(row.home, values=arma.to_arrays(fits))
