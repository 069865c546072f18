"""The statsmodels fitter as one task for each home and month, as a home takes it over a minute."""

from dataclasses import replace
from functools import partial

from firmsun.history import whole_days
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import fit_statsmodels
from firmsun_cluster import Engine
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, compute_rows
from firmsun_jobs.terminal import progress
from firmsun_jobs.traces import stored_trace


def run_fanned_out(run: Run, stage: Stage) -> None:
    """Fill the ARMA stage's table, with the driver holding one batch at a time."""
    store, spread = run.store, replace(stage, compute=partial(_fit_home, run.engine))
    if not store.require(stage.writes, stage.settings):
        store.declare(stage.writes, stage.settings, stage.sizes, stage.labels)
    pending = store.pending(stage.writes)
    with progress(stage.label, sum(batch.stop - batch.start for batch in pending)) as advance:
        for batch in pending:
            store.write_rows(stage.writes, batch, compute_rows(store, spread, batch))
            advance(batch.stop - batch.start)


def _fit_home(engine: Engine, home: str, values: Values) -> Values:
    noises = arma.residuals(whole_days(stored_trace(home, values)))
    finished = engine.map(partial(arma.fit_month, fitter=fit_statsmodels), noises)
    fits = {id(each.item): each.result() for each in finished}
    return arma.to_arrays([fits[id(noise)] for noise in noises])
