"""Fit each home's scenario model."""

from functools import partial

from firmsun.history import whole_days
from firmsun.scenarios.arma_fit import MAX_ORDER
from firmsun.settings.sizing import FIT_KEYS, SizingSettings
from firmsun.sizing import methods
from firmsun_jobs.fit_fan_out import run_fanned_out
from firmsun_jobs.run import Run
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days, stored_trace
from firmsun_schemas.sizing import ARMA_MODELS, TRACES
from firmsun_schemas.table import Table


def fit_models(run: Run, settings: SizingSettings, group: str = "") -> tuple[Table, ...]:
    """Make `group` hold the method's models, and return the tables that simulation reads."""
    if settings.method != "arma":
        return ()
    stage = Stage(
        label="fit",
        reads=(TRACES,),
        writes=ARMA_MODELS.under(group),
        compute=partial(_fit, settings),
        settings=settings.only(FIT_KEYS),
        sizes={"month": longest_days(run.store) // 30 + 2, "lag": MAX_ORDER},
        labels={"series": ["load", "pv"]},
    )
    (run_fanned_out if settings.fitter == "statsmodels" else run_stage)(run, stage)
    return (stage.writes,)


def _fit(settings: SizingSettings, home: str, values: Values) -> Values:
    return methods.fit_model(whole_days(stored_trace(home, values)), settings)
