"""Whether a design's survival and P90 come true in unseen years, with the shipped spread of change
and with the one that the other city alone gives."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.design_cases import case_tariff
from benchmarks.measure import report
from firmsun import Trace, read_trace
from firmsun.design import DesignSettings, Tariff
from firmsun.design.designing import chooser_for
from firmsun.design.validation import fitted_spread, try_years
from firmsun.readers import list_files
from firmsun.sizing.validation import split_years

_ASKED = DesignSettings(survival=0.95, outage_hours=24)


def tried(homes: list[Trace], tariff: Tariff, settings: DesignSettings) -> dict[str, float]:
    rows = [
        try_years([chooser_for(y, tariff, settings, (), None) for y in split_years(h)])
        for h in homes
    ]
    found = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    survival, has_saving = float(found["survival"].mean()), np.isfinite(found["years_above_p90"])
    return {
        "survival": survival,
        "fitted_spread": fitted_spread(found["survival_by_spread"].mean(axis=0), survival),
        "above_p90": float(
            np.nansum(found["years_above_p90"]) / max(found["tested_years"][has_saving].sum(), 1)
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with austin, london and tariffs")
    data = parser.parse_args().data
    cities = {
        c: list(map(read_trace, list_files([data / c / "clean"]))) for c in ("austin", "london")
    }
    tariffs = {
        n: case_tariff(data / "tariffs", n) for n in ("time of use, net billing", "flat demand")
    }
    tariffs["none"] = Tariff()
    shipped = {(c, n): tried(cities[c], tariffs[n], _ASKED) for c, n in product(cities, tariffs)}
    spreads = {c: float(np.mean([shipped[c, n]["fitted_spread"] for n in tariffs])) for c in cities}
    report(**spreads, both=float(np.mean(list(spreads.values()))))
    for (city, name), found in shipped.items():
        [other] = (spread for own, spread in spreads.items() if own != city)
        held_out = tried(
            cities[city], tariffs[name], _ASKED.model_copy(update={"load_spread": other})
        )
        report(city=city, tariff=name, **found, survival_held_out=held_out["survival"])


if __name__ == "__main__":
    main()
