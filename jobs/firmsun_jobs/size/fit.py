"""Fit the method's scenario models: one for each home, or one GAN for the fleet."""

from collections.abc import Callable
from functools import partial
from typing import Any

from firmsun.arrays import Arrays
from firmsun.history import whole_days
from firmsun.scenarios.arma_fit import MAX_ORDER
from firmsun.scenarios.gmm import DAY_KINDS, MAX_COMPONENTS
from firmsun.settings.sizing import FIT_KEYS, MethodName, SizingSettings
from firmsun.sizing import methods
from firmsun.trace import MINUTES_PER_DAY
from firmsun_jobs.fleet_sample import stored_step_minutes, usable_homes
from firmsun_jobs.run import Run
from firmsun_jobs.size.fan_out import run_fanned_out
from firmsun_jobs.size.train_gan import Training, stored_weights, train_generators
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days, stored_trace
from firmsun_schemas import Store
from firmsun_schemas.sizing import ARMA_MODELS, GAN_WEIGHTS, GMM_MODELS, TRACES
from firmsun_schemas.table import Table


def fit_models(run: Run, settings: SizingSettings, group: str = "") -> tuple[Table, ...]:
    """Make `group` hold the method's models, and return the tables that simulation reads."""
    fit = _FITTERS.get(settings.method)
    return fit(run, settings, group) if fit else ()


def split_models(store: Store, models: tuple[Table, ...]) -> tuple[tuple[Table, ...], Arrays]:
    """The tables with a model for each home, and the model that all homes share, if any."""
    if models and models[0].name == GAN_WEIGHTS.name:
        return (), stored_weights(store, models[0])
    return models, {}


def stored_model(store: Store, method: MethodName, place: int) -> Arrays:
    """The model that the store's sizing study used for one home."""
    if method == "gan":
        return stored_weights(store, GAN_WEIGHTS)
    table = ARMA_MODELS if method == "arma" else GMM_MODELS
    return dict(store.read_rows(table, slice(place, place + 1))[0].values)


def _arma(run: Run, settings: SizingSettings, group: str) -> tuple[Table, ...]:
    sizes = {"month": longest_days(run.store) // 30 + 2, "lag": MAX_ORDER}
    stage = _stage(ARMA_MODELS.under(group), settings, sizes, {"series": ["load", "pv"]})
    (run_fanned_out if settings.fitter == "statsmodels" else run_stage)(run, stage)
    return (stage.writes,)


def _gmm(run: Run, settings: SizingSettings, group: str) -> tuple[Table, ...]:
    steps = MINUTES_PER_DAY // stored_step_minutes(run.store)
    sizes = {"step_of_day": steps, "component": MAX_COMPONENTS}
    stage = _stage(GMM_MODELS.under(group), settings, sizes, {"day_kind": DAY_KINDS})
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
    table: Table, settings: SizingSettings, sizes: dict[str, int], labels: dict[str, Any]
) -> Stage:
    return Stage(
        label="fit",
        reads=(TRACES,),
        writes=table,
        compute=partial(_fit, settings),
        settings=settings.only(FIT_KEYS),
        sizes=sizes,
        labels=labels,
    )


def _fit(settings: SizingSettings, home: str, values: Values) -> Values:
    return methods.fit_model(whole_days(stored_trace(home, values)), settings)
