"""Choose the figures of matching's default rule, on Austin's first year and on London alone.

Each year is run forward from the start of each quarter, as a fleet may join in any season. Austin
is also run with a dark month, in which every other day has a quarter of its sun.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from benchmarks.matching_backtest import austin, years
from benchmarks.measure import report
from firmsun.model import Floats, Ints, month_of_year
from firmsun.readers import list_files, read_trace

ALPHA, PACE = 0.9, 0.7
SLOTS = ("10:00-11:00", "12:00-13:00", "14:00-15:00")
SEASON_DAYS = (30, 60)
RULES = list(
    product(SEASON_DAYS, (0, 0.25, 0.5, 0.75, 1), (1.1, 1.2, 1.3, 1.4, 1.5), (0, 0.02, 0.04, 0.08))
)
# Times the solar of hindsight: in Austin from January, and in each place on average.
MOST_FROM_JANUARY, MOST_SOLAR = 1.42, 1.6


class Month(NamedTuple):
    """Past days' quantile of load over sun, by the days used; the month's own ratios and sun."""

    quantiles: dict[int, Floats]
    ratios: Floats
    sun_kwh: float


def forward(ratios: Floats, sun: Floats, months: Ints) -> tuple[list[Month], float]:
    """The tested months, and the solar of hindsight."""
    day, tested = np.arange(len(months)), []
    for month in range(1, 12):
        apart = np.abs(day[months < month] - day[months == month].mean())
        past = ratios[:, np.argsort(np.minimum(apart, 365 - apart))]
        quantiles = {days: _median_bound(past[:, :days]) for days in (*SEASON_DAYS, 366)}
        tested.append(Month(quantiles, ratios[:, months == month], sun[months == month].sum()))
    best = np.quantile(ratios[:, months > 0], ALPHA, axis=1, method="inverted_cdf")
    return tested, float(best.sum() * sun[months > 0].sum())


def _median_bound(ratios: Floats) -> Floats:
    count = ratios.shape[1]
    return np.sort(ratios)[:, min(int(binom.ppf(0.5, count, ALPHA)), count - 1)]


def cases(data: Path) -> Iterator[tuple[str, int, list[Month], float]]:
    for city, starts in (("austin", (2014,)), ("london", (2012, 2013))):
        traces = list(map(read_trace, list_files([data / city / "clean"])))
        for slot, year, first in product(SLOTS, starts, (0, 3, 6, 9)):
            roofs, homes = years(austin(traces, slot), year, year + 1)
            sun, load = np.nanmean(roofs.kw[:, 0], axis=0), homes.kw[:, 0]
            months = (month_of_year(roofs.days) - first) % 12
            days = np.flatnonzero(np.isfinite(sun) & (np.isfinite(load).mean(axis=0) > 0.7))
            days = days[np.argsort(months[days], kind="stable")]
            load = np.where(np.isnan(load), np.nanmedian(load, axis=1, keepdims=True), load)
            sun, load, months = sun[days].clip(1e-9), load[:, days], months[days]
            yield city, first, *forward(load / sun[None], sun, months)
            if city == "austin":
                sun = sun * np.where((months == 5) & (np.arange(len(days)) % 2 == 0), 0.25, 1)
                yield "austin_dark", first, *forward(load / sun[None], sun, months)


def tried(rule: tuple[int, float, float, float], tested: list[Month]) -> tuple[float, float]:
    """The share of consumers who reach alpha, and the solar."""
    season_days, weight, margin, catch_up = rule
    missed, days, kwh = np.zeros(len(tested[0].ratios)), 0, 0.0
    for quantiles, ratios, sun_kwh in tested:
        behind = np.maximum(missed - PACE * (1 - ALPHA) * days, 0)
        blend = quantiles[season_days] ** weight * quantiles[366] ** (1 - weight)
        solar = margin * blend * np.exp(catch_up * behind)
        missed, days = missed + (ratios > solar[:, None]).sum(axis=1), days + ratios.shape[1]
        kwh += solar.sum() * sun_kwh
    return float(np.mean(missed <= (1 - ALPHA) * days + 1e-9)), kwh


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds austin/ and london/")
    places, firsts, tests, hindsight = zip(*cases(parser.parse_args().data), strict=True)
    groups = {place: np.array(places) == place for place in dict.fromkeys(places)}
    from_january, candidates = groups["austin"] & (np.array(firsts) == 0), []
    for rule in RULES:
        reached, kwh = np.array([tried(rule, tested) for tested in tests]).T
        solar = kwh / hindsight
        figures = {
            name: [reached[rows].mean(), solar[rows].mean()] for name, rows in groups.items()
        }
        shares, ratios = np.array(list(figures.values())).T
        if solar[from_january].mean() <= MOST_FROM_JANUARY and ratios.max() <= MOST_SOLAR:
            candidates.append((-shares.sum(), rule, np.round(list(figures.values()), 3).tolist()))
    for _, rule, results in sorted(candidates)[:5]:
        names = ("season_days", "season_weight", "margin", "catch_up")
        report(**dict(zip(names, rule, strict=True)), **dict(zip(groups, results, strict=True)))


if __name__ == "__main__":
    main()
