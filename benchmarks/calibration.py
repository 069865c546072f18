"""The calibrated method on the Austin homes, under stricter tests than `firmsun validate` has.

A window fails if its sizing curve lies above the system, so each year is simulated only once.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import report
from firmsun import InputError, Sizing, SizingSettings, read_trace
from firmsun.model import Floats, History, whole_days
from firmsun.readers import list_files
from firmsun.settings.calibration import Calibration
from firmsun.sizing.calibration import calibrate, calibrated_size, exceedance, needs_kw
from firmsun.sizing.chebyshev import robust_size, spreads
from firmsun.sizing.curves import Curves, sizing_curves
from firmsun.sizing.validation import hindsight_costs, split_years, windows

SETTINGS = SizingSettings()


class Year(NamedTuple):
    history: History
    curves: Curves
    needs_kw: Floats
    hindsight_cost: float


Fleet = dict[str, dict[int, Year]]
Sizer = Callable[[str, int, int], Sizing]  # of home, training year and test year


def read_fleet(folder: Path) -> Fleet:
    """The homes that screening leaves two years or more."""
    fleet = {}
    for path in list_files([folder]):
        with suppress(InputError):
            histories = list(map(whole_days, split_years(read_trace(path))))
            curves = [sizing_curves(windows(h, SETTINGS.period_days), SETTINGS) for h in histories]
            years = zip(histories, curves, hindsight_costs(curves, SETTINGS), strict=True)
            fleet[histories[0].home] = {
                int(str(history.dates[180])[:4]): Year(history, each, needs_kw(each), cost)
                for history, each, cost in years
            }
    return fleet


def pairs(fleet: Fleet) -> Iterator[tuple[str, int, int]]:
    return ((home, *pair) for home, years in fleet.items() for pair in permutations(years, 2))


def tested(fleet: Fleet, sizer: Sizer) -> tuple[float, float]:
    """The share of failed windows, and the cost over hindsight."""
    failed, costs = [], []
    for home, training, test in pairs(fleet):
        size = sizer(home, training, test)
        ray = np.array([size.battery_kwh / size.pv_kw])
        failed.append(np.mean(needs_kw(fleet[home][test].curves, ray) > size.pv_kw))
        costs.append(size.cost / fleet[home][training].hindsight_cost)
    return float(np.mean(failed)), float(np.exp(np.mean(np.log(costs))))


def boosting(fleet: Fleet) -> Sizer:
    sizes = {
        (home, year): robust_size(spreads(each.curves), SETTINGS)
        for home, years in fleet.items()
        for year, each in years.items()
    }
    return lambda home, training, _: sizes[home, training]


def evidence(fleet: Fleet) -> dict[tuple[str, int, int], Floats]:
    return {
        (home, a, b): exceedance(fleet[home][a].needs_kw.mean(0), fleet[home][b].needs_kw, SETTINGS)
        for home, a, b in pairs(fleet)
    }


def calibrated(
    fleet: Fleet, shown: dict[tuple[str, int, int], Floats], confidence: float, *, strict: bool
) -> Sizer:
    """Calibrate without the home; if `strict`, also without any home's data of the test year."""
    settings = SizingSettings(confidence=confidence)

    @cache
    def without(home: str, year: int | None) -> Calibration:
        kept = {key: each for key, each in shown.items() if key[0] != home and year not in key}
        return calibrate(
            np.mean(list(kept.values()), axis=0), len({k[0] for k in kept}), settings, 60
        )

    def size(home: str, training: int, test: int) -> Sizing:
        calibration = without(home, test if strict else None)
        return calibrated_size(fleet[home][training].needs_kw.mean(0), calibration, settings)

    return size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("austin", type=Path, help="folder with clean/ and faulty/")
    austin = parser.parse_args().austin
    clean, others = read_fleet(austin / "clean"), read_fleet(austin / "faulty")
    report(homes=len(clean), other_homes=len(others), their_years=sum(map(len, others.values())))
    shown = evidence(clean)
    for name, fleet, strict in (
        ("home left out", clean, False),
        ("home and test year left out", clean, True),
        ("other homes", others, False),
        ("other homes, test year left out", others, True),
    ):
        for confidence in (0.9, 0.95, 0.97):
            failed, cost = tested(fleet, calibrated(fleet, shown, confidence, strict=strict))
            report(test=name, asked=confidence, failed=failed, cost=cost)
        rate, boosting_cost = tested(fleet, boosting(fleet))
        sweep = [
            tested(fleet, calibrated(fleet, shown, confidence, strict=strict))
            for confidence in np.r_[0.99:0.90:-0.005].tolist()
        ]
        shares, costs = np.array(sweep).T
        cost = float(np.interp(rate, shares, costs, left=np.nan, right=np.nan))
        report(test=name, boosting_failed=rate, boosting_cost=boosting_cost, cost_at_that_rate=cost)


if __name__ == "__main__":
    main()
