"""Choose the settings of `best` on January to June. Later prices are dropped before any trial.

Starting from a plain Markov chain, each group of settings is tried in turn. A change is kept if it
lowers the mean regret of the paper's three batteries by at least 0.001.
"""

import argparse
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import report
from firmsun.arbitrage import ArbitrageSettings, Prices
from firmsun.arbitrage.backtesting import Trial, account, dispatch, prepare
from firmsun.arbitrage.battery import lattice
from firmsun.arbitrage.best import best_thresholds
from firmsun.arbitrage.outlook import Design
from firmsun.arbitrage.thresholds import follow
from firmsun.readers import read_prices

SCORED_FROM = datetime.fromisoformat("2019-02-15T08:00Z")
HELD_OUT_FROM = datetime.fromisoformat("2019-07-01T08:00Z")
POWERS_KW = (0.25, 1, 4)
LEAST_GAIN = 0.001
PLAIN = Design(
    smooth_minutes=0,
    overshoot=0,
    profile_memory=0.9,
    profile_limit=0,
    level_share=0,
    classes=14,
    regimes=1,
    regime_hours=2,
    factors=(),
    half_life_days=365,
    refit_days=7,
)
CHANGES: list[list[dict[str, Any]]] = [
    [{"smooth_minutes": minutes} for minutes in (60, 120)],
    [{"profile_limit": limit} for limit in (0.35, 0.7, 1.4)],
    [{"level_share": share} for share in (0.25, 0.5)],
    [{"overshoot": share} for share in (0.5, 1)],
    [{"profile_memory": memory} for memory in (0.8, 0.95)],
    [{"half_life_days": days} for days in (15, 45)],
    [{"factors": names} for names in (("ramp",), ("ramp", "hour"), ("ramp", "hour", "height"))],
    [{"regimes": 5, "regime_hours": hours} for hours in (0.5, 2, 6)],
    [{"classes": 22}],
    [{"refit_days": 2}],
    # Past the edge of the values above, and what gained a little on the plain chain.
    [{"regime_hours": 12}],
    [{"profile_memory": 0.98}],
    [{"half_life_days": 45}],
    [{"overshoot": 0.5}],
]


def regret(trial: Trial, design: Design) -> float:
    levels = lattice(trial.settings, trial.prices.step_h)
    decisions = best_thresholds(trial.prices, trial.first, trial.settings, levels, design)
    books = account(
        trial, {"perfect": dispatch(trial, "perfect"), "best": follow(decisions, levels)}
    )
    return float(books["regret"].sel(controller="best"))


def score(trials: list[Trial], design: Design, change: dict[str, Any]) -> float:
    regrets = [regret(trial, replace(design, **change)) for trial in trials]
    report(**change, regrets=np.round(regrets, 3).tolist(), mean=float(np.mean(regrets)))
    return float(np.mean(regrets))


def read_folder(folder: Path) -> Prices:
    return read_prices(folder / "real_time.csv.gz", folder / "day_ahead.csv.gz")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with real_time.csv.gz and day_ahead.csv.gz")
    prices = read_folder(parser.parse_args().folder)
    span = ArbitrageSettings(controller=("best",), test_from=SCORED_FROM, test_until=HELD_OUT_FROM)
    trials = [prepare(prices, span.model_copy(update={"power_kw": kw})) for kw in POWERS_KW]
    design, least = PLAIN, score(trials, PLAIN, {})
    for changes in CHANGES:
        scores = [score(trials, design, change) for change in changes]
        if min(scores) <= least - LEAST_GAIN:
            design, least = replace(design, **changes[int(np.argmin(scores))]), min(scores)
    report(chosen=asdict(design), mean=least, is_the_default=design == Design())


if __name__ == "__main__":
    main()
