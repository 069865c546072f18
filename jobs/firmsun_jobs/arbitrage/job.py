"""The arbitrage job: backtest controllers on one battery."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings, Prices, read_prices
from firmsun.arbitrage.backtesting import Trial, account, dispatch, prepare, train_gan
from firmsun.arbitrage.prices import stamp
from firmsun.arrays import Arrays, Floats
from firmsun.settings.arbitrage import RESERVE_KEYS, ControllerName
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import Needs
from firmsun_jobs.arbitrage.summary import battery_outcome
from firmsun_jobs.inputs import fingerprint, local_file
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.terminal import progress
from firmsun_schemas.arbitrage import BACKTEST
from firmsun_schemas.table import Table


def backtest_battery(
    run: Run,
    settings: ArbitrageSettings,
    prices: str,
    day_ahead: str | None = None,
    reading: ReadSettings | None = None,
) -> Outcome:
    """Backtest the settings' battery on the real-time `prices` in a file."""
    trial = prepare(load_prices(prices, day_ahead, reading, settings.node), settings)
    made_with = recorded(trial, prices, day_ahead, reading, without=RESERVE_KEYS)
    if not run.store.require(BACKTEST, made_with):
        [books] = run_trials(run, [trial])
        write_books(run, BACKTEST, made_with, books)
    return battery_outcome(run, trial)


def load_prices(
    prices: str, day_ahead: str | None, reading: ReadSettings | None, node: str | None
) -> Prices:
    with ExitStack() as files:
        actual = files.enter_context(local_file(prices))
        ahead = files.enter_context(local_file(day_ahead)) if day_ahead else None
        return read_prices(actual, ahead, reading, node=node)


def recorded(
    trial: Trial,
    prices: str,
    day_ahead: str | None,
    reading: ReadSettings | None,
    *,
    without: frozenset[str],
) -> dict[str, Any]:
    """All that decides a backtest, as the store records it."""
    times = trial.prices.times(extra=1)
    return {
        **trial.settings.model_dump(mode="json", exclude=set(without)),
        "test_from": stamp(times[trial.first]),
        "test_until": stamp(times[-1]),
        "prices": fingerprint([prices, day_ahead] if day_ahead else [prices]),
        "reading": (reading or ReadSettings()).model_dump(mode="json", exclude_defaults=True),
    }


def run_trials(run: Run, trials: Sequence[Trial]) -> list[xr.Dataset]:
    """The books of trials that differ only in their battery: a task for each controller of each."""
    names, weights = trials[0].settings.controller, None
    if trials[0].needs_gan:
        with progress("train", 1) as advance:
            [trained] = run.engine.map(train_gan, trials[:1], Needs(gpus=1))
            weights = trained.result()
            advance(1)
    # The slowest controllers come last in `names`, and start first.
    tasks = [(at, trial, name) for name in names[::-1] for at, trial in enumerate(trials)]
    stored_kwh = {}
    with progress("backtest", len(tasks)) as advance:
        for finished in run.engine.map(partial(_dispatch, weights), tasks):
            at, _, name = finished.item
            stored_kwh[at, name] = finished.result()
            advance(1)
    return [
        account(trial, {name: stored_kwh[at, name] for name in names})
        for at, trial in enumerate(trials)
    ]


def write_books(run: Run, table: Table, made_with: dict[str, Any], books: xr.Dataset) -> None:
    values = {name: books[name].to_numpy() for name in table.variables}
    values["time"] = values["time"].astype("datetime64[m]").astype(np.int64)
    run.store.write_table(table, made_with, values)


def _dispatch(weights: Arrays | None, task: tuple[int, Trial, ControllerName]) -> Floats:
    _, trial, name = task
    return dispatch(trial, name, weights)
