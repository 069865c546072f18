"""The controller against perfect foresight, and the search against brute force."""

import argparse
from collections import Counter
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.design_cases import (
    CASES,
    LASTING,
    best_design,
    case_tariff,
    least_bill,
    linear_tariff,
    sam_year,
)
from benchmarks.measure import report
from firmsun import Trace
from firmsun.bills.linear import not_linear
from firmsun.design import DesignSettings, Tariff, design_home
from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import Part, System
from firmsun.design.designing import chooser_for, chosen
from firmsun.model import Series, rates_of
from firmsun.readers import list_files

# The controller's constants were chosen on these homes, on those in `london/more` and on Ausgrid's.
_TUNED_ON = ("114", "2018", "2638", "5129")
_BY_PROGRAM = (
    *("net metering in money", "hourly export prices in money"),
    *("hourly import prices", "selling all output"),
)
_ARRAY_SHARE, _BATTERY_DAYS = 0.8, (0.1, 0.3, 0.7)


def foresight(homes: list[Trace], tariff: Tariff, name: str) -> None:
    """In each home's last year. The array gives 80% of the load.

    Wear is free, so that the program's bill compares.
    """
    shares, found = {}, []
    is_exact = not (isinstance(tariff.export_price, Series) or any(not_linear(rates_of(tariff))))
    for days in _BATTERY_DAYS:
        saved = []
        for number, home in enumerate(homes):
            settings = _system(home, days)
            design = design_home(home, tariff, settings)
            if design.foresight_share > 0:
                saved.append(
                    (design.battery_saving, design.battery_saving / design.foresight_share)
                )
                if is_exact and number % 20 == 0 and not design.billed_year.any():
                    laid = chooser_for(home, tariff, settings, (), None).appraiser.home
                    sizes = design.pv_kw, design.battery_kwh
                    least = least_bill(laid, *sizes, settings.battery, design.battery_rule)
                    found.append(
                        saved[-1][1] / (design.annual_bill + design.battery_saving - least)
                    )
        ours, best = np.transpose(saved)
        shares[f"{days}_days"] = [round(x, 3) for x in (ours.sum() / best.sum(), min(ours / best))]
    report(
        case=name, fleet_and_worst=shares, foresight_over_lp=float(min(found)) if found else None
    )


def _system(home: Trace, battery_days: float, **more: Any) -> DesignSettings:
    load_kw = float(home.load_kw.mean())
    pv_kw = _ARRAY_SHARE * load_kw / float(home.pv_kw_per_kw.mean())
    battery_kwh = 24 * battery_days * load_kw
    return DesignSettings(
        pv_kw=pv_kw, battery_kwh=battery_kwh, reserve_share=0, cycle_life=1e9, **more
    )


def freedom(homes: list[Trace], tariff: Tariff, name: str) -> None:
    """How often the battery ends up under a narrower rule than it is allowed, and any loss."""
    narrowed, losses = Counter[str](), []
    for home in homes:
        designs = {
            rule: design_home(home, tariff, _system(home, 0.3, battery_rule=rule))
            for rule in ("self-consumption", "no-export", "solar-only", "free")
        }
        narrowed.update(rule for rule, design in designs.items() if design.battery_rule != rule)
        plain, *either, free = (design.net_present_value for design in designs.values())
        losses.append(max(plain - min(either), max(either) - free))
    report(case=name, homes=len(homes), narrowed=dict(narrowed), most_lost_by_freedom=max(losses))


def against_program(homes: list[Trace], tariff: Tariff, name: str) -> None:
    """Whole designs against the linear program's, which has foresight, for lasting equipment."""
    for home in homes:
        design = design_home(home, tariff, LASTING)
        laid = chooser_for(home, tariff, LASTING, (), None).appraiser.home
        most, *sizes = best_design(laid, LASTING, design.bill_without_system)
        report(
            case=name,
            home=home.home,
            sizes=[design.pv_kw, design.battery_kwh],
            value=round(design.net_present_value),
            program_sizes=[round(size, 1) for size in sizes],
            program_value=round(most),
        )


def bench(path: Path) -> None:
    """The solar home control bench: 30 days, after the months before them. A day's cost."""
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    trace = Trace.from_pandas(
        pd.DataFrame({"load_kw": frame["GC"], "pv_kw_per_kw": frame["GG"] / 1.04})
    )
    lossless = {
        "charge_efficiency": 1,
        "discharge_factor": 1,
        "floor_slope_h": 0,
        "ceiling_slope_h": 0,
    }
    tariff = Tariff(import_price=0.2, time_of_use=["00:00-06:00=0.1"])
    limits: dict[str, Any] = {"battery": lossless, "connection_kw": 3, "max_export_kw": 0}
    for rule in ("self-consumption", "no-export"):
        settings = DesignSettings(
            pv_kw=4, battery_kwh=8, reserve_share=0, cycle_life=1e9, battery_rule=rule, **limits
        )
        design = design_home(trace, tariff, settings)
        first = np.datetime64("2011-11-29")
        days_kw = design.grid_kw[(design.times >= first) & (design.times < first + 30)].reshape(
            30, 48
        )
        cost = days_kw.mean(axis=0) @ np.repeat([0.1, 0.2], [12, 36]) / 2
        report(bench=rule, cost_a_day=round(float(cost), 4))


def brute_force(appraiser: Appraiser, near: System, sizes: int) -> float:
    """The best value on a grid from none to twice the sizes given, and then around its best."""
    target, best, centre, width = appraiser.settings.survival, -np.inf, near, 1.0
    for _ in range(2):
        axes = [
            {
                p.line.nearest(size)
                for size in max(p.size, 2) * (1 + width * np.linspace(-1, 1, sizes))
            }
            for p in (*centre.arrays, centre.battery)
        ]
        for array, battery in product(*axes):
            system = System(
                (Part(near.arrays[0].line, array),),
                Part(near.battery.line, battery),
                near.generator,
            )
            if target and appraiser.best_survival(system) < target:
                continue
            reserve = appraiser.least_reserve(system, target) if target and battery else 0.0
            if (value := appraiser.value(system, reserve).cash.net_present_value) > best:
                best, centre = value, system
        width = 2 / sizes
    return float(best)


def search(homes: list[Trace], tariff: Tariff, name: str) -> None:
    losses = []
    for home, survival in product(homes, (None, 0.95)):
        chooser = chooser_for(home, tariff, DesignSettings(survival=survival), (), None)
        appraiser, (value, system, *_), *_ = chosen(chooser)
        cost = max(sum(part.cost for part in system.parts), 1000)
        losses.append((brute_force(appraiser, system, 13) - value) / cost)
    report(
        case=name,
        searches=len(losses),
        mean_loss_over_cost=float(np.mean(losses)),
        worst=max(losses),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data")
    parts = ("foresight", "second-year", "freedom", "search", "program", "bench")
    parser.add_argument("parts", nargs="*", default=parts, help=f"some of {', '.join(parts)}")
    data, asked = (arguments := parser.parse_args()).data, arguments.parts
    files = list_files([data / "austin/clean", data / "london/clean"])

    def homes(years: int) -> list[Trace]:
        found = (sam_year(file, years) for file in files)
        return [h for h in found if h.home not in _TUNED_ON and np.isfinite(h.load_kw).all()]

    first_years, two_years = homes(1), homes(2)
    for name in CASES:
        tariff = case_tariff(data / "tariffs", name)
        if "foresight" in asked:
            foresight(first_years, tariff, name)
        if "second-year" in asked and rates_of(tariff).credit_rule != "cash":
            foresight(two_years, tariff, f"{name}, second year")
        if "freedom" in asked:
            freedom(first_years[::4], tariff, name)
        if "search" in asked:
            search(first_years[::10], tariff, name)
        if "program" in asked and name in _BY_PROGRAM:
            against_program(first_years[::20], linear_tariff(tariff), name)
    if "bench" in asked:
        bench(data / "sydney/customer_12.csv.gz")


if __name__ == "__main__":
    main()
