"""Run controllers through a test period, and account for what they earn."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.util import find_spec
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from firmsun import gan
from firmsun.arbitrage.battery import KWH_PER_MWH, check_end_is_reachable, lattice, quotes
from firmsun.arbitrage.best import best_thresholds
from firmsun.arbitrage.forecasts import Arima, Forecast, day_ahead_forecast
from firmsun.arbitrage.foresight import perfect_foresight
from firmsun.arbitrage.prices import Prices, stamp, until
from firmsun.arbitrage.receding import receding_thresholds
from firmsun.arbitrage.scenarios import ForecastErrors, scenario_forecast
from firmsun.arbitrage.thresholds import follow
from firmsun.arrays import Arrays, Floats
from firmsun.errors import InputError
from firmsun.settings.arbitrage import ArbitrageSettings, ControllerName, TradingBattery

if TYPE_CHECKING:
    import xarray as xr

MIN_TRAINING_DAYS = 7
_LEARNERS = ("arima", "scenario", "best")


@dataclass(frozen=True)
class Trial:
    """A checked backtest: the test is `prices` from step `first`, and no setting is left open."""

    prices: Prices
    first: int
    settings: ArbitrageSettings

    @property
    def leads(self) -> int:
        return self.settings.horizon_hours * 60 // self.prices.step_minutes

    @property
    def needs_gan(self) -> bool:
        return "scenario" in self.settings.controller and self.settings.scenario_source == "gan"


def backtest(prices: Prices, settings: ArbitrageSettings | None = None) -> "xr.Dataset":
    """Each controller's dispatch, profit, regret and cycles, beside those of perfect foresight.

    Regret is `1 - profit / perfect profit`. The battery is taken not to move the price.
    """
    trial = prepare(prices, settings or ArbitrageSettings())
    weights = train_gan(trial) if trial.needs_gan else None
    return account(
        trial, {name: dispatch(trial, name, weights) for name in trial.settings.controller}
    )


def prepare(prices: Prices, settings: ArbitrageSettings) -> Trial:
    """Settle the defaults, and refuse what cannot be tested before any work is done."""
    controllers = _controllers(prices, settings)
    learners = [name for name in controllers if name in _LEARNERS]
    if settings.test_until is not None:
        prices = until(prices, _step_at(prices, settings.test_until, "--test-until", 1))
    day = prices.steps_per_day
    first = len(prices) // day // 2 * day if learners else 0
    if settings.test_from is not None:
        first = _step_at(prices, settings.test_from, "--test-from", 0)
    if learners and first < MIN_TRAINING_DAYS * day:
        raise InputError(
            f"too little training history for {', '.join(learners)}: {first / day:.3g} days of "
            f"prices come before the test, and {MIN_TRAINING_DAYS} are needed; give earlier "
            "prices or a later --test-from, or choose --controller perfect"
        )
    lattice(settings, prices.step_h)  # refuses a battery that is too slow
    check_end_is_reachable(settings, (len(prices) - first) * prices.step_h)
    source = settings.scenario_source
    if source == "auto":
        source = "gan" if "scenario" in controllers and find_spec("torch") else "bootstrap"
    settled = settings.model_copy(update={"controller": controllers, "scenario_source": source})
    trial = Trial(prices, first, settled)
    if trial.needs_gan:
        gan.require_torch()
    return trial


def train_gan(trial: Trial) -> Arrays:
    """The generator of forecast errors, from the prices before the test."""
    return ForecastErrors(trial.prices, trial.first, trial.leads).train_gan(trial.settings)


def dispatch(trial: Trial, controller: ControllerName, weights: Arrays | None = None) -> Floats:
    """The charge in kWh after each step of the test. `weights` are those of `train_gan`."""
    prices, first, settings = trial.prices, trial.first, trial.settings
    if controller == "perfect":
        return perfect_foresight(prices.real_time[first:], prices.step_minutes, settings)
    levels = lattice(settings, prices.step_h)
    if controller == "best":
        return follow(best_thresholds(prices, first, settings, levels), levels)
    forecast = _forecast(trial, controller, weights)
    return follow(receding_thresholds(forecast, prices, first, settings, levels), levels)


def account(trial: Trial, stored_kwh: Mapping[ControllerName, Floats]) -> "xr.Dataset":
    """The books of each controller's dispatch. `time` is in UTC if the prices have a zone."""
    import xarray as xr

    prices, battery = trial.prices, trial.settings
    price, times = prices.real_time[trial.first :], prices.times()[trial.first :]
    stored = np.array(list(stored_kwh.values()))
    change = np.diff(stored, axis=1, prepend=battery.start_share * battery.capacity_kwh)
    charged, drawn = np.maximum(change, 0), np.maximum(-change, 0)
    buy, sell = quotes(price, battery)
    earned = (drawn * sell - charged * buy) / KWH_PER_MWH
    months, opening = np.unique(times.tz_localize(None).to_numpy("M8[M]"), return_index=True)
    profit, by_step = earned.sum(axis=1), ("controller", "time")
    most = profit[list(stored_kwh).index("perfect")]
    regret = 1 - profit / most if most > 0 else np.full(len(profit), np.nan)
    money = {"units": "currency"}
    return xr.Dataset(
        {
            "profit": ("controller", profit, money),
            "regret": ("controller", regret, {"units": "1"}),
            "cycles": ("controller", drawn.sum(axis=1) / battery.capacity_kwh, {"units": "1"}),
            "monthly_profit": (("controller", "month"), np.add.reduceat(earned, opening, 1), money),
            "cumulative_profit": (by_step, earned.cumsum(axis=1), money),
            "stored_kwh": (by_step, stored, {"units": "kWh"}),
            "grid_kw": (
                by_step,
                _bought_kwh(charged, drawn, battery) / prices.step_h,
                {"units": "kW"},
            ),
            "price": ("time", price, {"units": "currency/MWh"}),
        },
        {
            "controller": list(stored_kwh),
            "month": np.datetime_as_string(months),
            "time": times.tz_convert(None) if times.tz else times,
        },
        {"settings": battery.model_dump_json()},
    )


def _bought_kwh(charged: Floats, drawn: Floats, battery: TradingBattery) -> Floats:
    return charged / battery.charge_efficiency - drawn * battery.discharge_efficiency


def _controllers(prices: Prices, settings: ArbitrageSettings) -> tuple[ControllerName, ...]:
    """Those asked for, in the usual order, and `perfect`, which regret is measured against."""
    possible = [
        n for n in get_args(ControllerName) if n != "day-ahead" or prices.day_ahead is not None
    ]
    if not set(settings.controller) <= set(possible):
        raise InputError("the day-ahead controller needs day-ahead prices; add --day-ahead FILE")
    return tuple(n for n in possible if n in ("perfect", *(settings.controller or possible)))


def _step_at(prices: Prices, moment: datetime, flag: str, least: int) -> int:
    """The first step that starts at or after `moment`; without a zone, on the market's clock."""
    times = prices.times(extra=1)
    if moment.tzinfo is not None and times.tz is None:
        raise InputError(
            f"{flag} has a time zone and the prices' stamps have none; leave it out, or name "
            "theirs with --timezone"
        )
    moment = moment.replace(tzinfo=moment.tzinfo or times.tz)
    if not times[least] <= moment <= times[least - 2]:
        raise InputError(
            f"{flag} {stamp(moment)} leaves nothing to test, or lies outside the prices; choose "
            f"a time from {stamp(times[least])} to {stamp(times[least - 2])}"
        )
    return int(times.searchsorted(pd.Timestamp(moment)))


def _forecast(trial: Trial, controller: ControllerName, weights: Arrays | None) -> Forecast:
    prices, settings = trial.prices, trial.settings
    if controller == "day-ahead":
        return day_ahead_forecast(prices, settings.published_at, trial.leads)
    if controller == "arima":
        return Arima(prices, trial.first, trial.leads)
    errors = ForecastErrors(prices, trial.first, trial.leads)
    return scenario_forecast(errors, weights, settings, prices.step_h)
