"""How often screening finds a stretch of a sound home-year that was scaled by a factor.

python -m benchmarks.screening DATA/austin/clean
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import home_years, report
from firmsun import InputError, ReadSettings
from firmsun.model import Floats, Series
from firmsun.readers.screening.load import screen_load
from firmsun.readers.screening.pv import screen_pv

Screen = Callable[[Series, ReadSettings], Series]
_TRIALS: tuple[tuple[str, Screen, tuple[float, ...]], ...] = (
    ("load_kw", screen_load, (1000, 0.001, 10, 0.1, 4, 0.25, 2, 0)),
    ("pv_kw_per_kw", screen_pv, (1000, 0.001, 4, 0.5, 0.7, 0)),
)
_START = np.datetime64("2014-01-01T00:00")


def is_found(screen: Screen, values: Floats, factor: float, first_day: int, days: int) -> bool:
    """Whether the home is refused, or four fifths of the stretch are left out."""
    spoilt, stretch = values.astype(float), slice(24 * first_day, 24 * (first_day + days))
    spoilt[stretch] *= factor
    series = Series(id="", quantity="pv", start=_START, step_minutes=60, values=spoilt, array_kw=1)
    try:
        return bool(np.isnan(screen(series, ReadSettings()).values[stretch]).mean() > 0.8)
    except InputError:
        return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    years, rng = home_years(parser.parse_args().folder), np.random.default_rng(1)
    for name, screen, factors in _TRIALS:
        for factor in factors:
            found = {
                f"found_of_{days}_days": np.mean(
                    [
                        is_found(
                            screen, getattr(year, name), factor, int(rng.integers(30, 270)), days
                        )
                        for year in years
                    ]
                )
                for days in (10, 60)
            }
            report(series=name, factor=factor, home_years=len(years), **found)


if __name__ == "__main__":
    main()
