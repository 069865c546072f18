"""Fit the method's scenario models: one for each home, or one GAN for the fleet."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from firmsun.model import MINUTES_PER_DAY, Arrays, Floats, prepare_home
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import MAX_ORDER, Arma, fit_statsmodels
from firmsun.scenarios.gmm import DAY_KINDS, MAX_COMPONENTS
from firmsun.settings.sizing import FIT_KEYS, MethodName, SizingSettings
from firmsun.sizing import methods
from firmsun_cluster import Finished
from firmsun_jobs.ingest.stored import (
    longest_days,
    site_tables,
    stored_site,
    stored_step_minutes,
    usable_homes,
)
from firmsun_jobs.runtime.group_stages import GroupStage, run_groups
from firmsun_jobs.runtime.records import recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, compute_rows, failure_row, run_stage
from firmsun_jobs.size.train_gan import Training, stored_weights, train_generators
from firmsun_schemas import Store
from firmsun_schemas.sizing import ARMA_MODELS, GAN_WEIGHTS, GMM_MODELS
from firmsun_schemas.table import Row, Table


def fit_models(run: Run, settings: SizingSettings, group: str = "") -> tuple[Table, ...]:
    """Make `group` hold the method's models, and return the tables that simulation reads."""
    fit = _FITTERS.get(settings.method)
    return fit(run, settings, group) if fit else ()


def split_models(store: Store, models: tuple[Table, ...]) -> tuple[tuple[Table, ...], Arrays]:
    """The tables with a model for each home, and the model that all homes share, if any."""
    if models and models[0].name == GAN_WEIGHTS.name:
        return (), stored_weights(store, models[0])
    return models, {}


def stored_model(store: Store, method: MethodName, place: int, group: str) -> Arrays:
    """The model that a group of the store holds for one home."""
    if method == "gan":
        return stored_weights(store, GAN_WEIGHTS.under(group))
    table = ARMA_MODELS if method == "arma" else GMM_MODELS
    return dict(store.read_rows(table.under(group), slice(place, place + 1))[0].values)


def _arma(run: Run, settings: SizingSettings, group: str) -> tuple[Table, ...]:
    sizes = {"month": longest_days(run.store) // 30 + 2, "lag": MAX_ORDER}
    stage = _stage(run.store, ARMA_MODELS.under(group), settings, sizes, {"series": ["load", "pv"]})
    if settings.fitter == "statsmodels":
        _fit_by_month(run, stage, settings)
    else:
        run_stage(run, stage)
    return (stage.writes,)


def _fit_by_month(run: Run, stage: Stage, settings: SizingSettings) -> None:
    """A task for each home, series and month, as statsmodels takes over a minute for a home."""
    noises: dict[int, list[Row]] = {}
    pending, reused = run.reuse.plan(stage)

    def months(batch: slice) -> list[Floats]:
        noises[batch.start] = compute_rows(
            run.store,
            replace(stage, compute=partial(_noises, settings)),
            batch,
            reused.within(batch),
        )
        return [noise for row in noises[batch.start] for noise in row.values.get("noises", ())]

    fit = partial(arma.fit_month, fitter=fit_statsmodels)
    by_month = GroupStage(label=stage.label, groups=pending, compute=fit, split=months)
    for batch, ended in run_groups(run, by_month):
        fits = iter(ended)
        run.store.write_rows(
            stage.writes, batch, [_fitted(r, fits) for r in noises.pop(batch.start)]
        )
    run.reuse.finish(stage.writes)


def _noises(settings: SizingSettings, home: str, values: Values) -> Values:
    return {"noises": arma.residuals(prepare_home(stored_site(home, values, settings)))}


def _fitted(row: Row, fits: Iterator[Finished[Any, Arma]]) -> Row:
    months = list(islice(fits, len(row.values.get("noises", ()))))
    try:
        return (
            replace(row, values=arma.to_arrays([fit.result() for fit in months])) if months else row
        )
    except Exception as error:
        return failure_row("fit", row.home, error)


def _gmm(run: Run, settings: SizingSettings, group: str) -> tuple[Table, ...]:
    steps = MINUTES_PER_DAY // stored_step_minutes(run.store)
    sizes = {"step_of_day": steps, "component": MAX_COMPONENTS}
    stage = _stage(run.store, GMM_MODELS.under(group), settings, sizes, {"day_kind": DAY_KINDS})
    run_stage(run, stage)
    return (stage.writes,)


def _gan(run: Run, settings: SizingSettings, group: str) -> tuple[Table, ...]:
    if not (homes := usable_homes(run.store)):
        return ()
    training = Training(GAN_WEIGHTS.under(group), homes)
    train_generators(run, settings, [training])
    return (training.table,)


_FITTERS: dict[MethodName, Callable[[Run, SizingSettings, str], tuple[Table, ...]]] = {
    "arma": _arma,
    "gmm": _gmm,
    "gan": _gan,
}


def _stage(
    store: Store,
    table: Table,
    settings: SizingSettings,
    sizes: dict[str, int],
    labels: dict[str, Any],
) -> Stage:
    return Stage(
        label="fit",
        reads=site_tables(store),
        writes=table,
        compute=partial(_fit, settings),
        settings=recorded(settings, FIT_KEYS),
        sizes=sizes,
        labels=labels,
    )


def _fit(settings: SizingSettings, home: str, values: Values) -> Values:
    return methods.fit_model(prepare_home(stored_site(home, values, settings)), settings)
