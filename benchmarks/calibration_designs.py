"""Other designs for the calibrated method's base and margin, each home left out in turn.

A design with a parameter picks it on the other homes too. Two "designs" know part of the test
year, to show how much any forecast of the weather or of the load could gain.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.calibration import SETTINGS, Fleet, pairs, read_fleet
from benchmarks.measure import report
from firmsun.model import Floats, History
from firmsun.sizing.calibration import (
    MULTIPLES,
    RAYS_KWH_PER_KW,
    cheapest_ray,
    exceedance,
    margin,
    needs_kw,
)
from firmsun.sizing.curves import sizing_curves
from firmsun.sizing.validation import windows

Base = Callable[[str, int, int], Floats]  # kW on each ray, of home, training year and test year
Rule = Callable[[Floats, float], float | None]
PRICES = SETTINGS.pv_cost + SETTINGS.battery_cost * RAYS_KWH_PER_KW
DRIFT_DAYS = 45


class Shown(NamedTuple):
    """A base on one home: its mean log cost over hindsight, and the shares past `MULTIPLES`."""

    log_cost: float
    exceeding: Floats


def load_level(year: History) -> float:
    return float(year.load_kw.mean())


def load_drift(year: History) -> float:
    """The year's last weeks over its first, which are in the same season."""
    return float(year.load_kw[-DRIFT_DAYS:].mean() / year.load_kw[:DRIFT_DAYS].mean())


def dark_season_load(year: History) -> float:
    """The load of the darkest period over the year's."""
    load, sun = (
        uniform_filter1d(each.mean(axis=1), SETTINGS.period_days, mode="wrap")
        for each in (year.load_kw, year.pv_kw_per_kw)
    )
    return float(load[sun.argmin()] / load.mean())


def sunniness(year: History) -> float:
    """The mean day's yield over a clear day's."""
    days = year.pv_kw_per_kw.sum(axis=1)
    return float(days.mean() / np.quantile(days, 0.95))


def designs(fleet: Fleet) -> Iterator[tuple[str, list[Base]]]:
    """Each design's name, and its base at each value of its parameter."""

    @cache
    def needs(home: str, load: int, sun: int) -> Floats:
        years = fleet[home]
        if load == sun:
            return years[load].needs_kw
        crossed = replace(years[load].history, pv_kw_per_kw=years[sun].history.pv_kw_per_kw)
        return needs_kw(sizing_curves(windows(crossed, SETTINGS.period_days), SETTINGS))

    def weather(home: str, training: int, test: int) -> Floats:
        return np.concatenate([needs(home, training, sun) for sun in fleet[home] if sun != test])

    def scaled(feature: Callable[[History], float], power: float, h: str, a: int, _: int) -> Floats:
        base: Floats = needs(h, a, a).mean(axis=0) * feature(fleet[h][a].history) ** power
        return base

    yield "mean", [lambda h, a, _: needs(h, a, a).mean(0)]
    yield "mean + sd", [lambda h, a, _: needs(h, a, a).mean(0) + needs(h, a, a).std(0)]
    yield "worst window", [lambda h, a, _: needs(h, a, a).max(0)]
    yield "weather years, mean", [lambda *pair: weather(*pair).mean(0)]
    yield "weather years, 90th percentile", [lambda *pair: np.quantile(weather(*pair), 0.9, axis=0)]
    for feature, most in (
        (load_level, 0.4),
        (load_drift, 0.4),
        (dark_season_load, 1),
        (sunniness, 4),
    ):
        yield feature.__name__, [partial(scaled, feature, p) for p in np.linspace(-most, most, 9)]
    yield "knows the test year's sun", [lambda h, a, b: needs(h, a, b).mean(0)]
    yield "knows the test year's load", [lambda h, a, b: needs(h, b, a).mean(0)]


def evidence(fleet: Fleet, base: Base) -> dict[str, Shown]:
    found: dict[str, list[Shown]] = {}
    for home, training, test in pairs(fleet):
        years, base_kw = fleet[home], base(home, training, test)
        cost = (base_kw * PRICES)[cheapest_ray(base_kw, SETTINGS)] / years[training].hindsight_cost
        shares = exceedance(base_kw, years[test].needs_kw, SETTINGS)[-1]
        found.setdefault(home, []).append(Shown(np.log(cost), shares))
    return {home: pooled(each) for home, each in found.items()}


def pooled(shown: Sequence[Shown]) -> Shown:
    return Shown(*(np.mean(each, axis=0) for each in zip(*shown, strict=True)))


def own_quantile(exceeding: Floats, confidence: float) -> float:
    """The margin without a fitted tail."""
    return float(np.interp(1 - confidence, exceeding[::-1], MULTIPLES[::-1]))


def left_out(
    candidates: Sequence[dict[str, Shown]], rule: Rule, confidence: float
) -> tuple[float, float]:
    """Failed share and cost, each home with the parameter and margin that the others give."""
    failed, log_costs = [], []
    for home in candidates[0]:
        others = [pooled([each[h] for h in each if h != home]) for each in candidates]
        margins = np.array([rule(each.exceeding, confidence) for each in others], float)
        best = int(np.nanargmin(np.log(margins) + np.array([each.log_cost for each in others])))
        failed.append(np.interp(margins[best], MULTIPLES, candidates[best][home].exceeding))
        log_costs.append(candidates[best][home].log_cost + np.log(margins[best]))
    return float(np.mean(failed)), float(np.exp(np.mean(log_costs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="homes with several years and no lost days")
    fleet = read_fleet(parser.parse_args().folder)
    for name, bases in designs(fleet):
        candidates = [evidence(fleet, base) for base in bases]
        for rule in (margin, own_quantile) if name == "mean" else (margin,):
            tried = partial(left_out, candidates, rule)
            failed, cost = tried(SETTINGS.confidence)
            shares, costs = np.array([tried(each) for each in np.r_[0.985:0.95:-0.0025]]).T
            report(
                design=name,
                rule=rule.__name__,
                failed=failed,
                cost=cost,
                cost_at_3_percent=float(np.interp(0.03, shares, costs)),
            )


if __name__ == "__main__":
    main()
