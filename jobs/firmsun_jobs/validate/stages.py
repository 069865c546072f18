"""The validation's stages: how each method's sizes do in the years that it has not seen."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from firmsun.model import Arrays, Home, InputError, Note, prepare_home
from firmsun.scenarios import fidelity
from firmsun.settings.calibration import Weather
from firmsun.settings.sizing import MethodName, SizingSettings
from firmsun.settings.validation import ValidationSettings, YearSettings
from firmsun.sizing.methods import METHODS, check_settings
from firmsun.sizing.validation import first_day, split_years
from firmsun_jobs.ingest.stored import most_years, sample_traces, site_tables, stored_step_minutes
from firmsun_jobs.output.result import Record
from firmsun_jobs.runtime.records import follow_store, made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_jobs.runtime.stages import Stage, run_stage
from firmsun_jobs.size.groups import Membership
from firmsun_jobs.size.train_gan import Training, stored_weights, train_generators
from firmsun_jobs.validate.evidence import fleet_evidence
from firmsun_jobs.validate.groups import try_groups
from firmsun_jobs.validate.result import method_figures, validation_assumptions
from firmsun_jobs.validate.trials import Trial, try_home
from firmsun_jobs.validate.years import read_weather_years, study_years
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import GAN_WEIGHTS
from firmsun_schemas.validation import COMPARISON, EVIDENCE, GROUP, YEARS

_MAX_GENERATORS = 12
# Every task carries the reference homes' years.
_MAX_REFERENCE_HOMES = 40
_LABELS = {
    "quantile": fidelity.QUANTILE_LEVELS.tolist(),
    "series": ["load", "pv"],
    "measure": fidelity.MEASURES,
    "lag_hours": range(1, fidelity.HOURLY_LAGS + 1),
    "lag_days": range(1, fidelity.DAILY_LAGS + 1),
}


def settled_validation(run: Run, settings: ValidationSettings) -> ValidationSettings:
    """With what was not given as the store has it, and refused if no home could be tested so."""
    of_method = ("calibration", "fitter", "totals") if "method" in settings.model_fields_set else ()
    record = made_with(run.store, COMPARISON, YEARS)
    check_validation(
        settings := follow_store(settings, record, without=("weather_years", *of_method))
    )
    return settings


def validate_fleet(
    run: Run, settings: ValidationSettings, groups: Membership | None = None
) -> list[str]:
    """Compare the methods on the homes whose traces the store holds. Returns the assumptions."""
    check_validation(settings, stored_step_minutes(run.store))
    site = run.store.settings(SITES) or {}
    if site.get("roofs") or site.get("ev_charging", "at-once") != "at-once":
        if "method" not in settings.model_fields_set:
            settings = settings.model_copy(update={"method": ("seasonal",)})
        if settings.weather_years or not all(METHODS[name].runs_on for name in settings.method):
            raise InputError(Note("site_needs_seasonal"))
    if groups:
        groups.check(run.store)
    weather = read_weather_years(run.store, settings.weather_years)
    study_years(run, settings)
    trials = [trial for name in settings.method for trial in _trials(run, settings, name, weather)]
    for trial in trials:
        run_trial(run, trial)
    if groups:
        try_groups(run, groups, trials)
    methods = {trial.name: method_figures(run.store, trial.name) for trial in trials}
    _store_comparison(run.store, settings, methods)
    used = next((trial.weather for trial in trials if trial.weather), None)
    return validation_assumptions(run.store, settings, methods, used)


def check_validation(settings: ValidationSettings, step_minutes: int | None = None) -> None:
    """Refuse, before any work, settings that no home could be tested with."""
    fitters = {_sizing(settings, name).fitter for name in settings.method}
    if settings.fitter not in {"batched", *fitters}:
        raise InputError(f"none of the methods has the fitter {settings.fitter}")
    if (settings.calibration or settings.weather_years) and "calibrated" not in settings.method:
        raise InputError("a calibration and years of weather are for the method calibrated")
    if settings.calibration and settings.weather_years:
        raise InputError("a calibration holds its own weather; leave out the years of weather")
    for name in settings.method:
        if name != "calibrated" or settings.calibration:
            check_settings(_sizing(settings, name), step_minutes)


def run_trial(run: Run, trial: Trial) -> None:
    """Make the store hold the trial's table."""
    stage = Stage(
        label=trial.name,
        reads=(*site_tables(run.store), trial.years, *([EVIDENCE] if trial.evidence else [])),
        writes=trial.table,
        compute=partial(try_home, trial),
        settings=recorded(trial.settings),
        shared=trial.shared,
        sizes={"year": most_years(run.store)},
        labels=_LABELS,
    )
    run_stage(run, stage)


def _sizing(settings: YearSettings, name: MethodName) -> SizingSettings:
    """A reference fitter applies to the method that it is for."""
    mine = settings.fitter == METHODS[name].reference_fitter
    return settings.sizing(name, fitter=settings.fitter if mine else "batched")


def _trials(
    run: Run, settings: ValidationSettings, name: MethodName, weather: Weather | None
) -> Iterator[Trial]:
    trial = Trial(
        settings=_sizing(settings, name),
        years_from=settings.years_from,
        window_start=settings.window_start,
    )
    if name == "gan":
        trial = replace(trial, generators=_generators(run, settings))
    if name == "calibrated" and not settings.calibration:
        trial = replace(trial, evidence=fleet_evidence(run, settings, weather), weather=weather)
    yield trial
    references = _references(run.store, settings) if settings.totals else {}
    yield from (replace(trial, totals=totals, references=references) for totals in settings.totals)


def _homes_by_year(store: Store) -> dict[str, list[int]]:
    """The places of the homes that have a year from each first day."""
    homes, starts = defaultdict(list), store.column(YEARS, "year_start")
    for place, year in np.argwhere(np.isfinite(starts)).tolist():
        day = np.datetime64(int(starts[place, year]), "m").astype("datetime64[D]")
        homes[str(day)].append(place)
    return homes


def _generators(run: Run, settings: YearSettings) -> dict[str, Arrays]:
    """One GAN for each training year, from the fleet's days within that year alone."""
    trainings = {
        day: Training(GAN_WEIGHTS.under(f"{GROUP}/generator-{day}"), homes, np.datetime64(day))
        for day, homes in _homes_by_year(run.store).items()
    }
    if len(trainings) > _MAX_GENERATORS:
        raise InputError(
            f"the homes' years begin on {len(trainings)} different days, and each needs a GAN of "
            f"its own, past the limit of {_MAX_GENERATORS}; align them with {say('`years_from`')}"
        )
    train_generators(run, settings, list(trainings.values()))
    return {day: stored_weights(run.store, training.table) for day, training in trainings.items()}


def _references(store: Store, settings: YearSettings) -> dict[str, list[Home]]:
    places = sorted({place for homes in _homes_by_year(store).values() for place in homes})
    references = defaultdict(list)
    for trace in sample_traces(store, places, _MAX_REFERENCE_HOMES):
        for year in split_years(trace, settings.years_from):
            references[str(first_day(year))].append(prepare_home(year))
    return references


def _store_comparison(
    store: Store, settings: ValidationSettings, methods: dict[str, Record]
) -> None:
    intervals = np.array(
        [result["failed_window_interval"] or (None, None) for result in methods.values()], float
    )
    values = {
        name: np.array([result[name] for result in methods.values()], float)
        for name in ("failed_window_share", "cost_vs_hindsight")
    }
    values |= {"failed_window_low": intervals[:, 0], "failed_window_high": intervals[:, 1]}
    store.write_table(
        COMPARISON, settings.model_dump(mode="json"), {"method_name": list(methods), **values}
    )
