"""Backtests of every matching method on the Austin years from 2015, and on California.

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
        report(place=f"{place}, one roof", method="seasonal", scheme=scheme, **together(tests))
    test = backtest(*years(texas, 2015, 2018), "forward")
    report(place="austin as one history", method="seasonal", scheme="forward", **test.summary())


def _first_roof(roofs: SlotPower) -> SlotPower:
    """The paper's case: producers that are multiples of one real roof."""
    return SlotPower(roofs.ids[:1], roofs.days, 20 * roofs.kw[:1], 20 * roofs.kwh[:1])


def _enlarged(power: SlotPower) -> SlotPower:
    return replace(power, kw=power.kw * ARRAY_KW, kwh=power.kwh * ARRAY_KW)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)

    parser.add_argument("data", type=Path, help="the folder that holds austin/ and california/")
    parser.add_argument("--method", action="append", choices=get_args(Method))
    given = parser.parse_args()
    publish(given.data, given.method or get_args(Method))


if __name__ == "__main__":
    main()
