"""The arbitrage job: backtest controllers on one battery."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings, Prices
from firmsun.arbitrage.backtesting import Trial, account, dispatch, prepare, train_gan
from firmsun.arbitrage.experiment import check_can_sample, forecast_sample
from firmsun.model import Arrays, Floats, stamp
from firmsun.readers import read_prices
from firmsun.settings.arbitrage import RESERVE_KEYS, ControllerName
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.arbitrage.summary import battery_outcome
from firmsun_jobs.groups import GroupStage, map_groups, run_groups
from firmsun_jobs.ingest.layouts import local_layout, with_layout_digest
from firmsun_jobs.inputs import fingerprint, local_file
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import following, holds, made_with, recorded
from firmsun_jobs.run import Run
from firmsun_schemas.arbitrage import BACKTEST, FORECAST_SAMPLE
from firmsun_schemas.table import Table


def backtest_battery(
    run: Run,
    settings: ArbitrageSettings,
    prices: str,
    day_ahead: str | None,
    reading: ReadSettings,
    experiment: bool = False,
) -> Outcome:
    """Backtest the settings' battery on the real-time `prices` in a file."""
    settings, reading = settled(run, BACKTEST, settings, reading)
    trial = prepare(load_prices(prices, day_ahead, reading, settings.node), settings)
    record = trial_record(trial, prices, day_ahead, reading, without=RESERVE_KEYS)
    if not holds(run.store, BACKTEST, record):
        [results] = run_trials(run, [trial])
        write_results(run, BACKTEST, record, results)
    if experiment:
        store_forecast_sample(run, trial, BACKTEST)
    return battery_outcome(run, trial)


def store_forecast_sample(run: Run, trial: Trial, backtest: Table) -> None:
    """The paper's pictures of errors and scenarios, for the backtest that the table holds."""
    check_can_sample(trial)
    if run.store.settings(FORECAST_SAMPLE) != (record := made_with(run.store, backtest)):
        gpus: Literal[0, 1] = 1 if trial.settings.scenario_source == "gan" else 0
        [values] = map_groups(run, "sample", _sample, [trial], gpus)
        run.write_table(FORECAST_SAMPLE, record, values)


def _sample(trial: Trial) -> Arrays:
    return forecast_sample(
        trial, train_gan(trial) if trial.settings.scenario_source == "gan" else None
    )


def settled(
    run: Run, table: Table, settings: ArbitrageSettings, reading: ReadSettings
) -> tuple[ArbitrageSettings, ReadSettings]:
    """With what was not given as the store has it."""
    record = made_with(run.store, table)
    return following(settings, record), following(reading, record.get("reading", {}), ["layout"])


def load_prices(
    prices: str, day_ahead: str | None, reading: ReadSettings, node: str | None
) -> Prices:
    with ExitStack() as files:
        actual = files.enter_context(local_file(prices))
        ahead = files.enter_context(local_file(day_ahead)) if day_ahead else None
        return read_prices(actual, ahead, files.enter_context(local_layout(reading)), node=node)


def trial_record(
    trial: Trial,
    prices: str,
    day_ahead: str | None,
    reading: ReadSettings,
    *,
    without: frozenset[str],
) -> dict[str, Any]:
    """All that decides a backtest, as the store records it."""
    times = trial.prices.times(extra=1)
    return {
        **recorded(trial.settings, ArbitrageSettings.model_fields.keys() - without),
        "test_from": stamp(times[trial.first]),
        "test_until": stamp(times[-1]),
        "prices": fingerprint([prices, day_ahead] if day_ahead else [prices]),
        "reading": with_layout_digest(reading),
    }


def run_trials(run: Run, trials: Sequence[Trial]) -> list[xr.Dataset]:
    """The results of trials that differ only in their battery: a task for each controller."""
    weights = None
    if trials[0].needs_gan:
        [weights] = map_groups(run, "train", train_gan, trials[:1], gpus=1)
    names = trials[0].settings.controller
    stage = GroupStage(
        label="backtest",
        groups=trials,
        compute=partial(_dispatch, weights),
        split=lambda trial: [(trial, name) for name in names[::-1]],  # the slowest start first
    )
    return [
        account(trial, {name: part.result() for name, part in zip(names, ended[::-1], strict=True)})
        for trial, ended in run_groups(run, stage)
    ]


def write_results(run: Run, table: Table, record: dict[str, Any], results: xr.Dataset) -> None:
    values = {name: results[name].to_numpy() for name in table.variables}
    values["time"] = values["time"].astype("datetime64[m]").astype(np.int64)
    run.write_table(table, record, values)


def _dispatch(weights: Arrays | None, task: tuple[Trial, ControllerName]) -> Floats:
    return dispatch(*task, weights)
