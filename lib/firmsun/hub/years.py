"""Size every load year against every weather year: the experiments of Ledee et al."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import wasserstein_distance

from firmsun.hub.front import cost_carbon_front
from firmsun.hub.weather import WeatherYears
from firmsun.model import (
    DAYS_PER_YEAR,
    HOURS_PER_YEAR,
    Floats,
    InfeasibleError,
    InputError,
    Note,
    Series,
    Tariff,
    Trace,
    home_series,
    month_of_year,
    on_calendar,
    prepare_home,
    whole_years,
)
from firmsun.settings.hub import HubSettings

QUANTITIES = ("annual_cost", "pv_kw", "battery_kwh")
INDICATORS = ("cross_correlation", "demand", "irradiation")
_SAME_YEAR = np.timedelta64(1, "D")


class LoadYear(NamedTuple):
    """A year of load, with each weather year's yield and the typical year's on its steps.

    `matched` is the place in `yields` of the weather that the load happened under, if any.
    """

    trace: Trace
    grid: Tariff
    yields: Sequence[Floats]
    typical_yield: Floats
    matched: int | None


def pair_years(
    trace: Trace, tariff: Tariff, weather: WeatherYears
) -> tuple[list[LoadYear], dict[str, list[int]]]:
    """Each year of load with every weather year, and the calendar years along both dimensions.

    Without a record of weather, the weather years are the home's own.
    """
    loads = whole_years(trace, trace.start)
    weather_years = (
        weather.years_for(trace) if weather.record else [home_series(y, "pv") for y in loads]
    )
    if not loads or len(weather_years) < 2:
        raise InputError(Note("few_years_to_pair", count=len(loads), count_2=len(weather_years)))
    years = []
    for load in loads:
        yields = [_laid_on(load, solar) for solar in weather_years]
        typical = (
            _laid_on(load, weather.typical) if weather.typical else typical_yield(load, yields)
        )
        same = (
            index
            for index, solar in enumerate(weather_years)
            if abs(solar.start - load.start) <= _SAME_YEAR
        )
        years.append(LoadYear(load, tariff, yields, typical, next(same, None)))
    return years, {
        "load_year": [_middle_year(load.start) for load in loads],
        "weather_year": [_middle_year(solar.start) for solar in weather_years],
    }


def _laid_on(year: Trace, solar: Series) -> Floats:
    return on_calendar(solar, year.calendar)[0]


def _middle_year(start: np.datetime64) -> int:
    middle = start + np.timedelta64(DAYS_PER_YEAR // 2, "D")
    return int(middle.astype("datetime64[Y]").astype(int)) + 1970


def typical_yield(year: Trace, yields: Sequence[Floats]) -> Floats:
    """A typical year of real months, in the manner of the Sandia method.

    Each month comes from the year whose daily yields are distributed most like all years'.
    """
    padded = np.pad(yields, ((0, 0), (0, -len(year.load_kw) % year.steps_per_day)))
    days = np.nan_to_num(padded).reshape(len(yields), -1, year.steps_per_day)
    dates = year.start.astype("datetime64[D]") + np.arange(days.shape[1])
    months, totals = month_of_year(dates), days.sum(axis=2)
    chosen = np.empty(len(months), int)
    for month in range(12):
        samples = totals[:, months == month]
        distances = [wasserstein_distance(sample, samples.ravel()) for sample in samples]
        chosen[months == month] = np.argmin(distances)
    typical: Floats = days[chosen, np.arange(len(chosen))].ravel()[: len(year.load_kw)]
    return typical


def size_pairs(years: Sequence[LoadYear], settings: HubSettings) -> xr.Dataset:
    """The front of every pair; NaN where a carbon limit cannot be met."""
    pairs = [[_paired(year.trace, array) for array in year.yields] for year in years]
    sized = [
        [_size(pair, year.grid, settings) for pair in row]
        for year, row in zip(years, pairs, strict=True)
    ]
    typical = [_size(_paired(y.trace, y.typical_yield), y.grid, settings) for y in years]
    pair, result = ("load_year", "weather_year"), ("carbon_reduction", "quantity")
    return xr.Dataset(
        {
            "sized": ((*pair, *result), sized),
            "typical": (("load_year", *result), typical),
            "matched": (
                pair,
                [[index == y.matched for index in range(len(y.yields))] for y in years],
            ),
            "indicator_value": ((*pair, "indicator"), [list(map(_indicators, r)) for r in pairs]),
        },
        {
            "carbon_reduction": settings.reductions,
            "quantity": list(QUANTITIES),
            "indicator": list(INDICATORS),
        },
    )


def _paired(year: Trace, pv_kw_per_kw: Floats) -> Trace:
    """The load under other weather. Days that a weather year lacks stay the load's own."""
    filled = np.where(np.isnan(pv_kw_per_kw), year.pv_kw_per_kw, pv_kw_per_kw)
    return replace(year, pv_kw_per_kw=filled)


def _size(pair: Trace, grid: Tariff, settings: HubSettings) -> Floats:
    try:
        points = cost_carbon_front(pair, settings, grid).points
    except InfeasibleError:
        return np.full((1, len(QUANTITIES)), np.nan)
    return np.array([[getattr(p.figures, name, np.nan) for name in QUANTITIES] for p in points])


def _indicators(pair: Trace) -> list[float]:
    """Pearson's correlation of load and yield, kWh of demand, and kWh per kW for irradiation."""
    days = prepare_home(pair)
    load, solar = (
        values.ravel().astype(np.float64) for values in (days.load_kw, days.pv_kw_per_kw)
    )
    correlation = np.corrcoef(load, solar)[0, 1] if np.ptp(load) and np.ptp(solar) else np.nan
    return [float(correlation), HOURS_PER_YEAR * load.mean(), HOURS_PER_YEAR * solar.mean()]
