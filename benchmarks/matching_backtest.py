"""Backtests of every matching method on real homes, and the choice of `empirical`'s settings.

`choose` sees only the first Austin year; `publish` sees only the other three, and California.
Every home consumes its load and produces its roof's yield, on an array so large that supply never
binds: a refusal then means that no amount of solar would do.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.measure import report
from firmsun.matching import Backtest, MatchSettings, SlotPower, backtest, read_slots
from firmsun.matching.slots import Side, sample_slots
from firmsun.matching.supply import solar_days, supply_on
from firmsun.model import Trace, home_series, parse_slot
from firmsun.readers import list_files, read_trace
from firmsun.settings.matching import Method, Scheme

ARRAY_KW = 1000
MAX_SOLAR = 1.5
SEASON_DAYS, CONFIDENCES, CATCH_UPS = (60, 90, 150), (0.7, 0.8, 0.85), (0, 0.005, 0.01)
# One slot of 19 homes is too few cases to choose on.
TRIAL_SLOTS = ("09:00-10:00", "10:00-11:00", "12:00-13:00", "14:00-15:00", "15:00-16:00")
WITHOUT_CATCH_UP = MatchSettings(catch_up=0, confidence=0.85)
FAULTY_IN_CALIFORNIA = {"pv": (14, 15), "load": (7, 12, 14, 15)}
Case = tuple[SlotPower, SlotPower]


def austin(traces: Sequence[Trace], slot: str = "12:00-13:00") -> Case:
    slots = [parse_slot(slot)]
    return (
        sample_slots([home_series(trace, "pv", ARRAY_KW) for trace in traces], slots),
        sample_slots([home_series(trace, "load") for trace in traces], slots),
    )


def austin_traces(data: Path) -> list[Trace]:
    return list(map(read_trace, list_files([data / "austin/clean"])))


def california(data: Path) -> Case:
    def side(name: str, quantity: Side) -> SlotPower:
        power = read_slots(data / f"california/{name}.csv.gz", quantity)
        faulty = {f"home_{number}" for number in FAULTY_IN_CALIFORNIA[quantity]}
        sound = [at for at, name in enumerate(power.ids) if name not in faulty]
        return SlotPower(
            [power.ids[at] for at in sound], power.days, power.kw[sound], power.kwh[sound]
        )

    return _enlarged(side("pv_kw_per_kw", "pv")), side("load_kw", "load")


def years(case: Case, first: int, stop: int) -> Case:
    producers, consumers = case
    year = producers.days.astype("M8[Y]").astype(int) + 1970
    days = producers.days[(year >= first) & (year < stop)]
    return producers.on(days), consumers.on(days)


def together(tests: Sequence[Backtest]) -> dict[str, Any]:
    """The figures of several backtests, with each consumer-year as one consumer."""
    fields = ("alpha", "admitted", "days", "covered_days", "allocated_kwh", "oracle_kwh")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(test, name) for test in tests])
        for name in (*fields, "hindsight_kwh")
    }
    figures: dict[str, Any] = replace(tests[0], **joined).summary()
    counts = ("months", "feasible_months")
    return figures | {name: sum(test.summary()[name] or 0 for test in tests) for name in counts}


def choose(data: Path) -> None:
    """Within the limit on solar, the most consumers reaching alpha; then the least solar.

    Each setting is judged by the worse of its two backtests. The roofs would make one pool, so
    they are summed beforehand.
    """
    traces, candidates = austin_traces(data), []
    cases = {slot: _as_one_roof(years(austin(traces, slot), 2014, 2015)) for slot in TRIAL_SLOTS}
    for days, confidence, catch_up in product(SEASON_DAYS, CONFIDENCES, CATCH_UPS):
        tried: dict[str, Any] = {
            "season_days": days,
            "confidence": confidence,
            "catch_up": catch_up,
        }
        figures = [
            together(
                [
                    backtest(*case, scheme, MatchSettings(slots=(slot,), **tried))
                    for slot, case in cases.items()
                ]
            )
            for scheme in get_args(Scheme)
        ]
        reached = min(each["reached_share"] for each in figures)
        solar = max(each["solar_vs_hindsight"] for each in figures)
        report(**tried, reached_share=reached, solar=solar)
        candidates.append(((solar > MAX_SOLAR, -reached, solar), tried))
    report(chosen=min(candidates, key=lambda candidate: candidate[0])[1])


def publish(data: Path, methods: Sequence[Method]) -> None:
    texas = austin(austin_traces(data))
    places = {
        "austin": [years(texas, year, year + 1) for year in (2015, 2016, 2017)],
        "california": [california(data)],
    }
    for place, cases in places.items():
        supplies = (supply_on(sun, solar_days(sun), MatchSettings()) for sun, _ in cases)
        report(place=place, deviation=max(supply.deviation() for supply in supplies))
    for place, method, scheme in product(places, methods, get_args(Scheme)):
        tests = [backtest(*case, scheme, MatchSettings(method=method)) for case in places[place]]
        report(place=place, method=method, scheme=scheme, **together(tests))
    for place, scheme in product(places, get_args(Scheme)):
        tests = [backtest(_first_roof(roofs), homes, scheme) for roofs, homes in places[place]]
        report(place=f"{place}, one roof", method="empirical", scheme=scheme, **together(tests))
    for place, scheme in product(places, get_args(Scheme)):
        tests = [backtest(*case, scheme, WITHOUT_CATCH_UP) for case in places[place]]
        report(place=place, method="empirical, no catch-up", scheme=scheme, **together(tests))
    test = backtest(*years(texas, 2015, 2018), "forward")
    report(place="austin as one history", method="empirical", scheme="forward", **test.summary())


def _first_roof(roofs: SlotPower) -> SlotPower:
    """The paper's case: producers that are multiples of one real roof."""
    return SlotPower(roofs.ids[:1], roofs.days, 20 * roofs.kw[:1], 20 * roofs.kwh[:1])


def _as_one_roof(case: Case) -> Case:
    roofs, consumers = case
    summed = (each.sum(axis=0, keepdims=True) for each in (roofs.kw, roofs.kwh))
    return SlotPower(["all"], roofs.days, *summed), consumers


def _enlarged(power: SlotPower) -> SlotPower:
    return replace(power, kw=power.kw * ARRAY_KW, kwh=power.kwh * ARRAY_KW)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("choose", "publish"))
    parser.add_argument("data", type=Path, help="the folder that holds austin/ and california/")
    parser.add_argument("--method", action="append", choices=get_args(Method))
    given = parser.parse_args()
    if given.task == "choose":
        choose(given.data)
    else:
        publish(given.data, given.method or get_args(Method))


if __name__ == "__main__":
    main()
