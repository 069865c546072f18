"""Arbitrage on a year of 5-minute prices, tested from July, with the paper's three batteries."""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.arbitrage_design import HELD_OUT_FROM, POWERS_KW, read_folder
from benchmarks.measure import cpu_seconds, report, use_one_core
from firmsun.arbitrage import ArbitrageSettings, Prices, TradingBattery, perfect_foresight
from firmsun.arbitrage.backtesting import Trial, account, dispatch, prepare, train_gan
from firmsun.arbitrage.battery import cell_prices
from firmsun.model import Arrays, Floats
from firmsun.settings.arbitrage import ControllerName

KEPT = (1, 10, 100, 500)
RANDOM_SEEDS = 10
WEEK_ENDS = HELD_OUT_FROM.replace(day=8)


def lp_profit(price: Floats, step_h: float, battery: TradingBattery) -> float:
    """Problem 1, corrected, in HiGHS. The variables are charged, drawn and stored energy."""
    eye, (buy, sell, _) = sparse.eye_array(len(price)), cell_prices(price, battery)
    balance = sparse.hstack([-eye, eye, eye - sparse.eye_array(len(price), k=-1)])
    start = np.r_[battery.start_share * battery.capacity_kwh, np.zeros(len(price) - 1)]
    moved = (0, battery.power_kw * step_h)
    held = np.array([battery.floor_share, battery.ceiling_share]) * battery.capacity_kwh
    bounds = np.repeat([moved, moved, held], len(price), axis=0)
    return float(-linprog(np.r_[buy, -sell, 0 * buy], A_eq=balance, b_eq=start, bounds=bounds).fun)


def foresight(prices: Prices) -> None:
    """Against the LP: on prices floored at zero, where that is exact, and on the real ones."""
    for power_kw in POWERS_KW:
        for price in (prices.real_time.clip(0), prices.real_time):
            battery = TradingBattery(power_kw=power_kw)
            ours = partial(perfect_foresight, price, prices.step_minutes, battery)
            change = np.diff(ours(), prepend=battery.start_share * battery.capacity_kwh)
            profit = -change @ np.where(change > 0, *cell_prices(price, battery)[:2])
            ours_s, before = cpu_seconds(ours, 5), time.process_time()
            most = lp_profit(price, prices.step_h, battery)
            lp_s = time.process_time() - before
            report(
                power_kw=power_kw,
                negative_prices=bool(price.min() < 0),
                ours_ms=1000 * ours_s,
                lp_s=lp_s,
                ratio=lp_s / ours_s,
                lp_above_ours=float(most / profit - 1),
            )


def controllers(prices: Prices) -> None:
    """Every controller, and the scenarios of both sources."""
    usual = prepare(prices, ArbitrageSettings(test_from=HELD_OUT_FROM, scenario_source="gan"))
    before = time.process_time()
    weights = train_gan(usual)
    report(gan_training_cpu_s=time.process_time() - before)
    for power_kw in POWERS_KW:
        trial = _changed(usual, power_kw=power_kw)
        for name in trial.settings.controller:
            report(power_kw=power_kw, controller=name, **_result(trial, name, weights))
        report(power_kw=power_kw, controller="bootstrap", **_result(trial, "scenario", None))
        alone = replace(trial, prices=replace(prices, day_ahead=None))
        report(power_kw=power_kw, controller="best, no day-ahead", **_result(alone, "best", None))


def removal(prices: Prices) -> None:
    """The paper's figure 6: a week at 1 kW, with random removal repeated for ten seeds."""
    week = ArbitrageSettings(test_from=HELD_OUT_FROM, test_until=WEEK_ENDS, scenario_source="gan")
    trial = prepare(prices, week)
    weights = train_gan(trial)

    def profit(**fields: Any) -> float:
        return _result(_changed(trial, **fields), "scenario", weights)["profit"]

    report(kept=week.scenarios, profit=profit(), perfect=_result(trial, "perfect", None)["profit"])
    for kept in KEPT:
        # Draws are independent, so drawing only those that are kept is the same, and quicker.
        random = [profit(scenarios=kept, seed=seed) for seed in range(RANDOM_SEEDS)]
        report(
            kept=kept,
            greedy=profit(keep_scenarios=kept),
            random_mean=float(np.mean(random)),
            random_least=min(random),
            random_most=max(random),
        )


def _changed(trial: Trial, **fields: Any) -> Trial:
    return replace(trial, settings=trial.settings.model_copy(update=fields))


def _result(trial: Trial, name: ControllerName, weights: Arrays | None) -> dict[str, float]:
    before = time.process_time()
    stored_kwh = dispatch(trial, name, weights)
    cpu_s = time.process_time() - before
    books = account(trial, {"perfect": dispatch(trial, "perfect"), name: stored_kwh})
    figures = {key: books[key].sel(controller=name) for key in ("profit", "regret", "cycles")}
    return {key: float(figure) for key, figure in figures.items()} | {"cpu_s": cpu_s}


def main() -> None:
    parts = {part.__name__: part for part in (foresight, controllers, removal)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("folder", type=Path, help="with real_time.csv.gz and day_ahead.csv.gz")
    arguments = parser.parse_args()
    use_one_core()
    parts[arguments.part](read_folder(arguments.folder))


if __name__ == "__main__":
    main()
