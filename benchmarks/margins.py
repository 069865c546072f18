"""Learn the default method's margins from cities of homes with several years, and write the table.

It also writes a calibration from each city alone, with which `firmsun validate` tests the default
method on a city that it has not seen.
"""

import argparse
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from firmsun import InputError, SizingSettings, read_trace
from firmsun.model import Home, prepare_home
from firmsun.readers import list_files
from firmsun.sizing.calibration import calibration_of, fitted_margins, margin_losses
from firmsun.sizing.margins import (
    METRICS,
    PERIODS_DAYS,
    STORAGE_RATIOS_DAYS,
    TABLE,
    TARGETS,
    darkness,
)
from firmsun.sizing.validation import split_years

CREDIT = """\
# Written by benchmarks/margins.py; sizing/margins.py says what the figures mean.
# Learnt from {homes} homes with {years} years: Austin, Texas (Pecan Street Inc., by way of
# amcberkes/RISOTTO) and London (load: UK Power Networks, Low Carbon London; PV:
# renewables.ninja; by way of EECi/Cambridge-Estates-Building-Energy-Archive).
"""


def read_homes(folder: Path) -> list[list[Home]]:
    """The years of each home that screening leaves two or more."""
    homes = []
    for path in list_files([folder]):
        with suppress(InputError):
            homes.append(list(map(prepare_home, split_years(read_trace(path)))))
    return homes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cities", type=Path, nargs="+", help="folders with clean/ and faulty/")
    parser.add_argument("--calibrations", type=Path, required=True, help="folder for CITY.json")
    arguments = parser.parse_args()
    cities = {
        city.name: read_homes(city / "clean") + read_homes(city / "faulty")
        for city in arguments.cities
    }
    arguments.calibrations.mkdir(parents=True, exist_ok=True)
    for name, homes in cities.items():
        settings = SizingSettings()
        margins = fitted_margins(np.mean([margin_losses(years, settings) for years in homes], 0))
        calibration = calibration_of(margins, len(homes), settings, 60)
        (arguments.calibrations / f"{name}.json").write_text(calibration.to_json())
        dark = [darkness(year) for years in homes for year in years]
        report(
            city=name,
            homes=len(homes),
            margin=calibration.margin,
            darkest=min(dark),
            brightest=max(dark),
        )
    homes = [years for city in cities.values() for years in city]
    names = [f"{part}_{mix:g}_days" for part in ("shift", "spread") for mix in STORAGE_RATIOS_DAYS]
    lines = [",".join(["metric", "target", "period_days", *names])]
    for metric, target, days in product(METRICS, TARGETS, PERIODS_DAYS):
        settings = SizingSettings(metric=metric, target=target, period_days=days)
        margins = fitted_margins(np.mean([margin_losses(years, settings) for years in homes], 0))
        lines.append(
            ",".join([f"{metric},{target},{days}", *(f"{x:.3f}" for x in np.ravel(margins))])
        )
    credit = CREDIT.format(homes=len(homes), years=sum(map(len, homes)))
    TABLE.write_text(credit + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
