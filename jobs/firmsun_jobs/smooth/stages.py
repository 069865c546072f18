"""The smoothing's stages: decompose on the driver, then fan out the windows and the forecasts."""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from firmsun.model import Floats, InputError, located
from firmsun.predictability import Analysis, Clock, analyse, hurst_exponents, size_window, smooth
from firmsun.predictability.battery import LIMITS
from firmsun.predictability.costs import SCENARIOS
from firmsun.predictability.filters import window_steps
from firmsun.predictability.forecasts import FORECASTERS, HORIZONS, forecast_rmse
from firmsun.predictability.hurst import ESTIMATORS
from firmsun.predictability.stationarity import assess_stationarity
from firmsun.predictability.study import DECOMPOSITIONS
from firmsun.readers.plants import asked_step, read_plant
from firmsun.settings.predictability import (
    DECOMPOSITION_KEYS,
    FORECAST_KEYS,
    SIZE_KEYS,
    SmoothSettings,
)
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.ingest.layouts import local_layout, with_layout_digest
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.records import follow_store, made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say, words
from firmsun_jobs.runtime.stages import Values
from firmsun_schemas import Store
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY, DECOMPOSITION, FORECASTS, GROUP

# A decomposition's name, and a window in minutes or None for the unfiltered remainder.
_Case = tuple[str, int | None]
_RAW = "none"  # for a decomposition: the output as it is
_NO_HURST = [np.nan] * len(ESTIMATORS)


class PlantInputs(NamedTuple):
    settings: SmoothSettings
    file: str
    reading: ReadSettings
    experiment: bool


def settled_inputs(run: Run, asked: PlantInputs) -> PlantInputs:
    """With what was not given as the store has it."""
    stored = made_with(run.store, DECOMPOSITION, BATTERIES, FORECASTS)
    settings = follow_store(asked.settings, stored)
    reading = follow_store(asked.reading, stored, without=["step_minutes", "layout"])
    if (step := stored.get("step_minutes")) and not asked_step(reading):
        reading = reading.model_copy(update={"step_minutes": step})
    return asked._replace(settings=settings, reading=reading)


def smooth_plant(run: Run, inputs: PlantInputs) -> None:
    """Size a battery for each window, and measure how much better the plant is then forecast."""
    settings, file, reading, experiment = inputs
    source = {
        "input": fingerprint([file]),
        **with_layout_digest(reading),
        "step_minutes": asked_step(reading),
    }
    tables = [
        (
            DECOMPOSITION,
            source | recorded(settings, DECOMPOSITION_KEYS),
            partial(_decompose, file, reading),
        ),
        (BATTERIES, recorded(settings, SIZE_KEYS), partial(_size_windows, run)),
    ]
    if settings.forecasts:
        tables.append(
            (FORECASTS, recorded(settings, FORECAST_KEYS), partial(_study_forecasts, run))
        )
    if experiment:
        if not settings.forecasts:
            raise InputError(
                say("`experiment=true` compares forecasts; leave out `forecasts=false`")
            )
        tables.append(
            (CONTROL_STUDY, recorded(settings, FORECAST_KEYS), partial(_study_control, run))
        )
    # Refuse other settings before any work is done.
    held = {table.name for table, record, _ in tables if run.holds(table, record)}
    for table, record, compute in tables:
        if table.name not in held:
            run.write_table(table, record, compute(settings))


def _decompose(file: str, reading: ReadSettings, settings: SmoothSettings) -> Values:
    with local_file(file) as path, local_layout(reading) as here:
        plant, series = read_plant(path, settings.series, here)
    with located(file):
        _check_windows(plant.clock, settings)
        analysis = analyse(plant, settings)

    parts = [_part(analysis, name, plant.clock, settings) for name in DECOMPOSITIONS]
    return {
        "series_id": series.id,
        "notes": "\n".join(map(words, series.notes)),
        "start": series.first_minute,
        "step_minutes": plant.step_minutes,
        "train_steps": plant.clock.train_steps,
        "period_steps": analysis.period_steps,
        "output_kw": plant.power_kw,
        "autocorrelation": analysis.autocorrelation,
        "decomposition": list(DECOMPOSITIONS),
        "estimator": list(ESTIMATORS),
        **{key: [values[key] for values in parts] for key in parts[0]},
    }


def _part(analysis: Analysis, name: str, clock: Clock, settings: SmoothSettings) -> Values:
    parts, tests = analysis.decompositions[name], analysis.stationarity[name]
    objection = tests.objection(settings.significance)
    hurst = hurst_exponents(parts.remainder_kw[: clock.train_steps])
    return {
        **parts._asdict(),
        **tests._asdict(),
        "objection": objection,
        "remainder_hurst": _NO_HURST if objection else list(hurst.values()),
    }


def _check_windows(clock: Clock, settings: SmoothSettings) -> None:
    for minutes in settings.window_minutes:
        window_steps(minutes, clock, settings.filter)


def _size_windows(run: Run, settings: SmoothSettings) -> Values:
    windows = settings.window_minutes
    cases = list(product(DECOMPOSITIONS, windows))
    sized = list(map_groups(run, "size", partial(_size, run.store, settings), cases))
    by_decomposition = sized[: len(windows)], sized[len(windows) :]
    return {
        "window_minutes": windows,
        "scenario": list(SCENARIOS),
        "limit": LIMITS,
        **{key: [[case[key] for case in row] for row in by_decomposition] for key in sized[0]},
    }


def _study_forecasts(run: Run, settings: SmoothSettings) -> Values:
    cases = list(product(DECOMPOSITIONS, (None, *settings.window_minutes)))
    errors = map_groups(run, "forecast", partial(_forecast, run.store, settings), cases)
    rmse_kw = np.reshape(list(errors), (len(DECOMPOSITIONS), -1, len(FORECASTERS), len(HORIZONS)))
    return {
        "forecaster": list(FORECASTERS),
        "horizon": HORIZONS,
        "remainder_rmse_kw": rmse_kw[:, 0],
        "rmse_kw": rmse_kw[:, 1:],
    }


def _study_control(run: Run, settings: SmoothSettings) -> Values:
    cases = [(_RAW, minutes) for minutes in settings.window_minutes]
    output_kw, clock = _stored_remainder(run.store, _RAW)
    sizes = [size_window(output_kw, clock, minutes, settings).size for _, minutes in cases]
    remainders = (_stored_remainder(run.store, name)[0] for name in DECOMPOSITIONS)
    tests = [assess_stationarity(kw[clock.train_steps :]) for kw in remainders]
    return {
        "raw_energy_kwh": [size.energy_kwh for size in sizes],
        "raw_power_kw": [size.power_kw for size in sizes],
        "raw_rmse_kw": list(
            map_groups(run, "control", partial(_forecast, run.store, settings), cases)
        ),
        "test_adf_p": [test.adf_p for test in tests],
        "test_kpss_p": [test.kpss_p for test in tests],
        "test_objection": [test.objection(settings.significance) for test in tests],
    }


def _stored_remainder(store: Store, decomposition: str) -> tuple[Floats, Clock]:
    stored = store.open(GROUP)
    clock = Clock(stored.sizes["step"], int(stored["step_minutes"]))
    if decomposition == _RAW:
        return stored["output_kw"].values.astype(np.float64), clock
    return stored["remainder_kw"].sel(decomposition=decomposition).values, clock


def _size(store: Store, settings: SmoothSettings, case: tuple[str, int]) -> Values:
    name, minutes = case
    window = size_window(*_stored_remainder(store, name), minutes, settings)
    stored = store.open(GROUP).sel(decomposition=name)
    charging_kw = window.battery_kw.clip(0)
    from_grid_kw = (charging_kw - stored["output_kw"].values.clip(0)).clip(0)
    return {
        **window.size._asdict(),
        "window_steps": window.window_steps,
        "unadjusted_energy_kwh": window.unadjusted_energy_kwh,
        "adjustment_kw": window.adjustment.best_kw,
        "life_years": window.life_years,
        "grid_charge_share": from_grid_kw.sum() / charging_kw.sum(),
        "levelised_cost": list(window.levelised_costs.values()),
        "hurst": _NO_HURST if stored["objection"].item() else list(window.hurst.values()),
        "violation_steps": [violation.steps for violation in window.violations.values()],
        "violation_worst": [violation.worst for violation in window.violations.values()],
        "tried_kw": window.adjustment.tried_kw,
        "tried_energy_kwh": window.adjustment.tried_energy_kwh,
        "battery_kw": window.battery_kw.astype(np.float32),
        "stored_kwh": window.stored_kwh.astype(np.float32),
        "capacity_kwh": window.capacity_kwh.astype(np.float32),
    }


def _forecast(store: Store, settings: SmoothSettings, case: _Case) -> list[list[float]]:
    name, minutes = case
    series_kw, clock = _stored_remainder(store, name)
    if minutes is not None:
        steps = window_steps(minutes, clock, settings.filter)
        series_kw = smooth(series_kw, steps, settings.filter)
    return [
        list(forecast_rmse(series_kw, clock, method, settings.seed).values())
        for method in FORECASTERS
    ]
