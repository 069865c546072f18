"""How often screening finds a scaled stretch of a sound year, and how well lost sun is borrowed.

python -m benchmarks.screening DATA/austin/clean
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import home_years, report
from firmsun import InputError, ReadSettings
from firmsun.model import Floats, Series, Trace
from firmsun.screening.load import screen_load
from firmsun.screening.pv import screen_pv
from firmsun.solar.borrowing import as_lender, with_borrowed_sun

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


def borrowing_errors(years: Sequence[Trace], rng: np.random.Generator) -> Iterator[Floats]:
    """For 30 lost days of each year: each day's borrowed energy less the true, over the mean."""
    for year in years:
        first = 24 * int(rng.integers(30, 300))
        lost, pv = slice(first, first + 24 * 30), year.pv_kw_per_kw.astype(float)
        true, pv[lost] = pv[lost].copy(), np.nan
        others = [other for other in years if other.start == year.start and other is not year]
        filled = with_borrowed_sun(replace(year, pv_kw_per_kw=pv), list(map(as_lender, others)))
        yield (filled.pv_kw_per_kw[lost] - true).reshape(30, -1).mean(axis=1) / true.mean()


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
    errors = np.array(list(borrowing_errors(years, rng)))
    filled = errors[~np.isnan(errors).any(axis=1)]
    months = np.abs(filled.mean(axis=1))
    report(
        borrowed=len(filled),
        month_error_median=np.median(months),
        month_error_worst=months.max(),
        day_error_rms=np.sqrt(np.mean(filled**2)),
    )


if __name__ == "__main__":
    main()
