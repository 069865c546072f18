"""Bills, dispatch and a whole design against NREL-PySAM, for one home on one core."""

import argparse
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np

from benchmarks import sam
from benchmarks.design_cases import CASES, case_tariff, sam_year
from benchmarks.measure import cpu_seconds, report, use_one_core
from firmsun import Trace, read_trace
from firmsun.bills.monthly import monthly_bills
from firmsun.design import DesignSettings, TariffSettings, design_home
from firmsun.model import Series, prepare_home
from firmsun.readers import read_tariff

_PV_KW, _BATTERY = 5.0, (5.0, 13.5)
_REPEATS, _SELL = 200, 0.05
_DISPATCHED_CASES = 7  # the later ones have terms that SAM's dispatch lacks


def bills(year: Trace, folder: Path) -> None:
    errors, ratios = defaultdict(list), []
    for path, option, pv_kw in product(
        sorted(folder.glob("*.json")), sam.OPTIONS, (0, 2, 3.5, 5, 9)
    ):
        tariff = read_tariff(
            path, TariffSettings(**sam.OPTIONS[option], export_price=_SELL if option else None)
        )
        home = prepare_home(year, "fill", tariff=tariff)
        load_kw, output_kw = home.load_kw.ravel(), pv_kw * home.pv_kw_per_kw.ravel()
        rates = sam.sam_rates(path, option, _SELL)
        theirs = sam.sam_bills(rates, load_kw, output_kw)
        ours = partial(monthly_bills, home.grid.billing, load_kw - output_kw, output_kw)
        errors[option].append(np.max(np.abs(ours()[0] - theirs) / np.maximum(np.abs(theirs), 1)))
        model = sam.sam_biller(rates, load_kw, output_kw)
        ours_s = cpu_seconds(partial(timeit, ours, number=_REPEATS), 3) / _REPEATS
        ratios.append(cpu_seconds(model.execute, 3) / ours_s)
    report(
        bills=len(ratios),
        worst_error_by_option={option: float(max(found)) for option, found in errors.items()},
        least_times_faster=min(ratios),
        median_times_faster=float(np.median(ratios)),
    )


def dispatch_and_speed(year: Trace, whole: Trace, folder: Path, name: str) -> None:
    (file, terms, _), tariff = CASES[name], case_tariff(folder, name)
    rule, price = terms["export_rule"], terms.get("export_price")
    home = prepare_home(year, "fill", tariff=tariff)
    sell: Any = (
        home.grid.billing.export_prices if isinstance(tariff.export_price, Series) else price
    )
    rates, output_kw = (
        sam.sam_rates(folder / f"{file}.json", sam.RULES[rule], sell),
        _PV_KW * home.pv_kw_per_kw.ravel(),
    )
    models = {
        choice: sam.sam_battery(rates, home.load_kw.ravel(), output_kw, _BATTERY, choice)
        for choice in (sam.RETAIL_RATE, sam.PEAK_SHAVING, sam.SELF_CONSUMPTION)
    }
    sam_s, *_ = (cpu_seconds(model.execute) for model in models.values())
    theirs = {
        c: sam.sam_bills(rates, home.load_kw.ravel(), np.array(m.SystemOutput.gen)).sum()
        for c, m in models.items()
    }
    best = models[min(theirs, key=theirs.__getitem__)]
    kwh, each_way = (
        best.Outputs.batt_bank_installed_capacity,
        (best.Outputs.average_battery_roundtrip_efficiency / 100) ** 0.5,
    )
    rate_per_h = best.BatterySystem.batt_power_discharge_max_kwac / kwh
    battery: Any = {"charge_efficiency": each_way, "discharge_factor": 1 / each_way}
    battery |= {"charge_rate_per_h": rate_per_h, "discharge_rate_per_h": rate_per_h}
    like = DesignSettings(pv_kw=_PV_KW, battery_kwh=kwh, battery=battery, battery_rule="no-export")
    questions = {
        "economic": DesignSettings(),
        "survival": DesignSettings(survival=0.95),
        "generator": DesignSettings(survival=0.95, with_generator=True),
    }
    shares = {
        f"{question}_{years}": round(
            cpu_seconds(partial(design_home, trace, tariff, settings), 2) / sam_s, 3
        )
        for (years, trace), (question, settings) in product(
            {"one_year": year, "all_years": whole}.items(), questions.items()
        )
    }
    report(
        case=name,
        sam_bill=float(min(theirs.values())),
        bill=design_home(year, tariff, like).annual_bill,
        sam_s=sam_s,
        **shares,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path)
    parser.add_argument("tariffs", type=Path, help="folder of URDB files")
    arguments = parser.parse_args()
    use_one_core()
    bills(year := sam_year(arguments.home), arguments.tariffs)
    whole = replace(read_trace(arguments.home), utc_offset_minutes=None, zone=None)
    for name in list(CASES)[:_DISPATCHED_CASES]:
        dispatch_and_speed(year, whole, arguments.tariffs, name)


if __name__ == "__main__":
    main()
