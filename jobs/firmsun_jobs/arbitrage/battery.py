"""The stages of one battery's backtest, which a fleet's are built from."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings, Prices
from firmsun.arbitrage.backtesting import Trial, account, dispatch, prepare, train_gan
from firmsun.arbitrage.experiment import check_can_sample, forecast_sample
from firmsun.model import Arrays, Floats, stamp
from firmsun.readers import read_prices
from firmsun.settings.arbitrage import RESERVE_KEYS, ControllerName
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.arbitrage.assumptions import battery_assumptions
from firmsun_jobs.ingest.layouts import local_layout, with_layout_digest
from firmsun_jobs.job import Answer
from firmsun_jobs.output.notes import Worded
from firmsun_jobs.runtime.group_stages import GroupStage, map_groups, run_groups
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.records import follow_store, made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_schemas.arbitrage import BACKTEST, FORECAST_SAMPLE
from firmsun_schemas.table import Table


class PriceInputs(NamedTuple):
    """`record` has the files and how they were read. With `is_fleet`, the sized batteries trade."""

    settings: ArbitrageSettings
    prices: Prices
    record: Mapping[str, Any]
    is_fleet: bool
    experiment: bool


def read_price_files(
    run: Run, table: Table, files: Sequence[str], reading: ReadSettings, node: str | None
) -> tuple[Prices, dict[str, Any]]:
    """Real-time and any day-ahead prices, read as for the store's `table`, and their record."""
    stored = made_with(run.store, table)
    reading = follow_store(reading, stored.get("reading", {}), ["layout"])
    with ExitStack() as stack:
        actual, *ahead = (stack.enter_context(local_file(file)) for file in files)
        here = stack.enter_context(local_layout(reading))
        node = stored.get("node") if node is None else node
        prices = read_prices(actual, ahead[0] if ahead else None, here, node=node)
    return prices, {"prices": fingerprint(files), "reading": with_layout_digest(reading)}


def backtest_battery(run: Run, inputs: PriceInputs) -> Answer:
    """Backtest the settings' own battery."""
    trial = prepare(inputs.prices, follow_store(inputs.settings, made_with(run.store, BACKTEST)))
    record = trial_record(trial, RESERVE_KEYS) | dict(inputs.record)
    if not run.holds(BACKTEST, record):
        [results] = run_trials(run, [trial])
        write_results(run, BACKTEST, record, results)
    if inputs.experiment:
        store_forecast_sample(run, trial, BACKTEST)
    return Answer(BACKTEST, battery_assumptions(trial), list(map(Worded.of, inputs.prices.notes)))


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


def trial_record(trial: Trial, without: frozenset[str]) -> dict[str, Any]:
    """The settings that decide a backtest, as the store records them."""
    times = trial.prices.times(extra=1)
    return {
        **recorded(trial.settings, ArbitrageSettings.model_fields.keys() - without),
        "test_from": stamp(times[trial.first]),
        "test_until": stamp(times[-1]),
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
