"""Test a size on years that its method has not seen (Sun et al. 2019, section 7)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from itertools import combinations

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from firmsun.model import (
    Floats,
    Home,
    InfeasibleError,
    InputError,
    Note,
    Trace,
    first_midnight,
    whole_years,
)
from firmsun.scenarios.periods import Scenarios, recorded
from firmsun.settings.sizing import SizingSettings
from firmsun.settings.validation import WindowStart
from firmsun.sizing.curves import required_kw, sizing_curves
from firmsun.sizing.frontiers import cheapest_on_curve
from firmsun.sizing.required import required_sizes_kw
from firmsun.sizing.seasonal import daily_kwh_per_kw, storage_ratios_days
from firmsun.sizing.simulation import Simulator, running_years

INTERVAL_LEVEL = 0.95
_HINDSIGHT_RATIOS = 121
_HINDSIGHT_RAYS_KWH_PER_KW = np.geomspace(0.01, 1000, 800)


def split_years(trace: Trace, years_from: date | None = None) -> list[Trace]:
    """Each block of 365 days that a home could be sized from; it must have two or more.

    Blocks are counted from the trace's first midnight, or both ways from `years_from`.
    """
    anchor = np.datetime64(years_from) if years_from else first_midnight(trace.calendar)
    years = whole_years(trace, anchor, leap_days=False)
    if len(years) < 2:
        raise InputError(Note("one_year_only", count=len(years)))
    return years


def first_day(year: Trace) -> np.datetime64:
    day: np.datetime64 = year.start.astype("datetime64[D]")
    return day


def windows(year: Home, period_days: int) -> Scenarios:
    """The period from each day of a year, with its ends joined."""
    return recorded(year, year.periods(np.arange(len(year.dates)), period_days))


def repeats_its_sun(years: Sequence[Home]) -> bool:
    """Whether most days of some year have another year's very yield, as under a typical year."""
    days = [{day.tobytes() for day in year.pv_kw_per_kw} for year in years]
    return any(len(one & other) > len(one) / 2 for one, other in combinations(days, 2))


def tester(
    year: Home, settings: SizingSettings, start: WindowStart
) -> Callable[[float, float], Floats]:
    """The metric in each of a year's windows, for an array and a battery."""
    if start == "reset" and year.car is not None:
        raise InputError(Note("car_needs_carried"))
    if start == "reset":
        return Simulator(windows(year, settings.period_days), settings)
    [running] = running_years(year, settings)
    return lambda pv_kw, battery_kwh: running.scores(pv_kw, battery_kwh)[:, 0]


def hindsight_costs(years: Sequence[Home], settings: SizingSettings, start: WindowStart) -> Floats:
    """For each year, the cost of the cheapest system that passes every window of the others.

    It is NaN where the limits allow none.
    """
    rays: Floats
    if start == "reset":
        rays = _HINDSIGHT_RAYS_KWH_PER_KW
        curves = (sizing_curves(windows(year, settings.period_days), settings) for year in years)
        required = [required_kw(each, rays) for each in curves]
    else:
        rays = storage_ratios_days(_HINDSIGHT_RATIOS) * daily_kwh_per_kw(years[0])
        required = [required_sizes_kw(running_years(year, settings)[0], rays) for year in years]
    worst_kw, costs = np.array([year.max(axis=0) for year in required]), np.full(len(years), np.nan)
    for year in range(len(years)):
        pv_kw = np.delete(worst_kw, year, axis=0).max(axis=0)
        battery_kwh = np.minimum.accumulate((pv_kw * rays)[::-1])[::-1]
        with suppress(InfeasibleError):
            costs[year] = cheapest_on_curve(
                np.minimum.accumulate(pv_kw), battery_kwh, settings
            ).cost
    return costs


def failed_share_interval(failed: Floats, tested: Floats) -> tuple[float, float]:
    """A 95% interval for the share of failed windows, from each home's counts.

    Windows overlap and homes are the independent units, so this is the interval of Korn and
    Graubard (1998): Clopper-Pearson, for as many trials as the variance between homes is worth.
    Where homes do not differ, as when none fails, each counts as one trial.
    """
    homes, share = len(tested), failed.sum() / tested.sum()
    tail, trials = (1 - INTERVAL_LEVEL) / 2, float(homes)
    if (squares := np.sum((failed - share * tested) ** 2)) > 1e-9:
        variance = homes / (homes - 1) * squares / tested.sum() ** 2
        few_homes = (ndtri(tail) / stdtrit(homes - 1, tail)) ** 2
        trials = min(share * (1 - share) / variance * few_homes, tested.sum())
    hits = share * trials
    low = betaincinv(hits, trials - hits + 1, tail) if share > 0 else 0
    high = betaincinv(hits + 1, trials - hits, 1 - tail) if share < 1 else 1
    return float(low), float(high)


def geometric_mean(ratios: Floats) -> float | None:
    """Of the ratios that exist."""
    known = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.exp(np.log(known).mean())) if len(known) else None
