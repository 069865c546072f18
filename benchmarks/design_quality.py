"""The controller against perfect foresight, and the search against brute force."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.design_cases import CASES, case_tariff, least_bill, sam_year
from benchmarks.measure import report
from firmsun import Trace
from firmsun.bills.linear import not_linear
from firmsun.design import DesignSettings, Tariff, design_home
from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import Part, System
from firmsun.design.designing import chooser_for, chosen
from firmsun.model import Series, rates_of
from firmsun.readers import list_files

# The controller's constants were chosen on these homes.
_TUNED_ON = ("114", "2018", "2638", "5129")
_ARRAY_SHARE, _BATTERY_DAYS = 0.8, (0.1, 0.3, 0.7)


def foresight(homes: list[Trace], tariff: Tariff, name: str) -> None:
    """The array gives 80% of the load. Wear is free, so that the program's bill compares."""
    shares, found = {}, []
    for days in _BATTERY_DAYS:
        saved = []
        for number, home in enumerate(homes):
            load_kw = float(home.load_kw.mean())
            pv_kw, kwh = (
                _ARRAY_SHARE * load_kw / float(home.pv_kw_per_kw.mean()),
                24 * days * load_kw,
            )
            settings = DesignSettings(pv_kw=pv_kw, battery_kwh=kwh, reserve_share=0, cycle_life=1e9)
            design = design_home(home, tariff, settings)
            if np.isfinite(design.foresight_share):
                saved.append(
                    (design.battery_saving, design.battery_saving / design.foresight_share)
                )
            is_exact = not (
                isinstance(tariff.export_price, Series) or any(not_linear(rates_of(tariff)))
            )
            if is_exact and number % 10 == 0:
                laid = chooser_for(home, tariff, settings, (), None).appraiser.home
                least = least_bill(laid, pv_kw, kwh, settings.battery, design.battery_rule)
                found.append(saved[-1][1] / (design.annual_bill + design.battery_saving - least))
        ours, best = np.transpose(saved)
        shares[f"{days}_days"] = [round(x, 3) for x in (ours.sum() / best.sum(), min(ours / best))]
    report(
        case=name, fleet_and_worst=shares, foresight_over_lp=float(min(found)) if found else None
    )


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
        value, system, *_ = chosen(chooser).choice
        cost = max(sum(part.cost for part in system.parts), 1000)
        losses.append((brute_force(chooser.appraiser, system, 13) - value) / cost)
    report(
        case=name,
        searches=len(losses),
        mean_loss_over_cost=float(np.mean(losses)),
        worst=max(losses),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tariffs", type=Path, help="folder of URDB files")
    parser.add_argument("homes", type=Path, nargs="+", help="folders of homes")
    arguments = parser.parse_args()
    years = map(sam_year, list_files(arguments.homes))
    homes = [
        year for year in years if year.home not in _TUNED_ON and np.isfinite(year.load_kw).all()
    ]
    for name in CASES:
        foresight(homes, tariff := case_tariff(arguments.tariffs, name), name)
        search(homes[::8], tariff, name)


if __name__ == "__main__":
    main()
