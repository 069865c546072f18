"""Run controllers through a test period, and account for what they earn."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.util import find_spec
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from firmsun import gan
from firmsun.arbitrage.battery import KWH_PER_MWH, cell_prices, check_end_is_reachable, lattice
from firmsun.arbitrage.best import best_thresholds
from firmsun.arbitrage.forecasts import Arima, Forecast, day_ahead_forecast
from firmsun.arbitrage.foresight import perfect_foresight
from firmsun.arbitrage.receding import receding_thresholds
from firmsun.arbitrage.scenarios import ForecastErrors, scenario_forecast
from firmsun.arbitrage.thresholds import follow
from firmsun.model import (
    Arrays,
    Floats,
    InputError,
    Note,
    Prices,
    prices_until,
    stamp,
    terminal_power_kw,
    typed,
)
from firmsun.settings.arbitrage import ArbitrageSettings, ControllerName, trading_battery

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


@typed
def backtest(prices: Prices, settings: ArbitrageSettings | None = None) -> "xr.Dataset":
    """Run controllers through a test period, beside perfect foresight.

    Parameters
    ----------
    prices : Prices
        Those before the test are for training.
    settings : ArbitrageSettings, optional
        The battery, the cost of trading, the controllers and the test period.

    Returns
    -------
    xarray.Dataset
        By ``controller``: profit [currency], regret and full cycles; and by ``time`` the charge
        [kWh] and the power bought [kW].

    Notes
    -----
    The battery is taken not to move the price. Regret is as in [1]_::

        regret = 1 - profit / profit with perfect foresight

    References
    ----------
    .. [1] Chen, Hashmi, Deka and Chertkov, "Stochastic Battery Operations using Deep Neural
       Networks", ISGT 2019.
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
        prices = prices_until(prices, _step_at(prices, settings.test_until, Note("test_until"), 1))
    day = prices.steps_per_day
    first = len(prices) // day // 2 * day if learners else 0
    if settings.test_from is not None:
        first = _step_at(prices, settings.test_from, Note("test_from"), 0)
    if learners and first < MIN_TRAINING_DAYS * day:
        raise InputError(
            Note(
                "little_training",
                learners=", ".join(learners),
                first=first / day,
                min_training_days=MIN_TRAINING_DAYS,
            )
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
    """The results of each controller's dispatch. `time` is in UTC if the prices have a zone."""
    import xarray as xr

    prices, battery = trial.prices, trial.settings
    price, times = prices.real_time[trial.first :], prices.times()[trial.first :]
    stored = np.array(list(stored_kwh.values()))
    change = np.diff(stored, axis=1, prepend=battery.start_share * battery.capacity_kwh)
    charged, drawn = np.maximum(change, 0), np.maximum(-change, 0)
    buy, sell, _ = cell_prices(price, battery)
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
                terminal_power_kw(trading_battery(battery), change, prices.step_h),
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


def _controllers(prices: Prices, settings: ArbitrageSettings) -> tuple[ControllerName, ...]:
    """Those asked for, in the usual order, and `perfect`, which regret is measured against."""
    possible = [
        n for n in get_args(ControllerName) if n != "day-ahead" or prices.day_ahead is not None
    ]
    if not set(settings.controller) <= set(possible):
        raise InputError(Note("needs_day_ahead"))
    return tuple(n for n in possible if n in ("perfect", *(settings.controller or possible)))


def _step_at(prices: Prices, moment: datetime, setting: Note, least: int) -> int:
    """The first step that starts at or after `moment`; without a zone, on the market's clock."""
    times = prices.times(extra=1)
    if moment.tzinfo is not None and times.tz is None:
        raise InputError(Note("zone_without_zoned_prices", setting=setting))
    moment = moment.replace(tzinfo=moment.tzinfo or times.tz)
    if not times[least] <= moment <= times[least - 2]:
        raise InputError(
            Note(
                "test_outside_prices",
                setting=setting,
                moment=stamp(moment),
                times=stamp(times[least]),
                times_2=stamp(times[least - 2]),
            )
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
