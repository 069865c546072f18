"""Scenarios of a home's recorded load under many years of its site's weather."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from firmsun.model import (
    DAYS_PER_YEAR,
    LEAP_DAY,
    Calendar,
    Floats,
    Home,
    InputError,
    Ints,
    Note,
    calendar_day,
    year_steps,
)
from firmsun.scenarios.periods import Scenarios, along_periods
from firmsun.settings.calibration import Weather

_CLEAR_DAY_QUANTILE = 0.95
_MOST_HOURS_APART = 3  # panels that face east or west account for less


def calendar_years(calendar: Calendar, pv_kw_per_kw: Floats) -> Weather:
    """The complete calendar years of a yield, less their leap days."""
    dates, years = calendar.times.astype("datetime64[D]"), {}
    is_known = ~np.isnan(pv_kw_per_kw) & (calendar_day(dates) != LEAP_DAY)
    for first, stop in year_steps(calendar, np.datetime64("2000-01-01")):
        values = pv_kw_per_kw[first:stop][is_known[first:stop]]
        if first >= 0 and len(values) == DAYS_PER_YEAR * calendar.steps_per_day:
            years[str(dates[first])] = values
    if len(years) < 2:
        raise InputError(Note("few_weather_years", count=len(years)))
    return _weather(list(years), np.concatenate(list(years.values())))


def without(weather: Weather, first_days: Sequence[np.datetime64]) -> Weather:
    """The weather less its years that overlap the years that begin on these days."""
    starts = np.array(weather.first_days, "datetime64[D]")
    stops, tests = starts.astype("datetime64[Y]") + 1, np.array(first_days, "datetime64[D]")[None]
    is_untested = ((stops[:, None] <= tests) | (starts[:, None] >= tests + DAYS_PER_YEAR)).all(
        axis=1
    )
    if not is_untested.any():
        raise InputError("every year of the weather overlaps a test year; give more years")
    return _weather(list(map(str, starts[is_untested])), _by_year(weather)[is_untested].ravel())


def under_weather(home: Home, weather: Weather, period_days: int) -> Scenarios:
    """One period from each day, as in boosting, with the weather's years taken in turn."""
    solar_yield, starts = _scaled(weather, home), home.start_days()
    years = np.arange(len(starts)) % len(weather.first_days)
    day_of_year = _day_of_year(home, starts)
    sun_days = (years * DAYS_PER_YEAR + day_of_year)[None] + np.arange(period_days)[:, None]
    return Scenarios(
        along_periods(home.load_kw, home.periods(starts, period_days)),
        along_periods(solar_yield, sun_days % len(solar_yield)),
        home.step_h,
    )


def years_under_weather(home: Home, weather: Weather) -> Iterator[tuple[Floats, Floats]]:
    """Each of the home's years of load, and the `(weather's year, day, step)` sun of its dates."""
    solar_yield = _scaled(weather, home).reshape(-1, DAYS_PER_YEAR, home.steps_per_day)
    for days in home.cyclic_years():
        yield home.load_kw[days], solar_yield[:, _day_of_year(home, days)]


def _day_of_year(home: Home, days: Ints) -> Ints:
    return home.calendar_day[days] - (home.calendar_day[days] >= LEAP_DAY)


def _scaled(weather: Weather, home: Home) -> Floats:
    """The weather's days, scaled to yield what the home's array does on clear days."""
    solar_yield = _by_year(weather).reshape(-1, home.steps_per_day)
    if (apart_h := abs(_noon_h(solar_yield) - _noon_h(home.pv_kw_per_kw))) > _MOST_HOURS_APART:
        raise InputError(Note("weather_on_other_clock", apart_h=apart_h))
    return solar_yield * (_clear_day(home.pv_kw_per_kw) / max(_clear_day(solar_yield), 1e-12))


def _weather(first_days: Sequence[str], pv_kw_per_kw: Floats) -> Weather:
    values = pv_kw_per_kw.astype(np.float64).round(4)
    digest = hashlib.sha256(values.tobytes()).hexdigest()[:24]
    return Weather(first_days=tuple(first_days), sha256=digest, pv_kw_per_kw=tuple(values.tolist()))


def _by_year(weather: Weather) -> Floats:
    values = np.array(weather.pv_kw_per_kw)
    if hashlib.sha256(values.tobytes()).hexdigest()[:24] != weather.sha256:
        raise InputError("the calibration's weather is missing or damaged; give its original file")
    return values.reshape(len(weather.first_days), -1)


def _noon_h(days: Floats) -> float:
    """The hour on which the yield is centred."""
    profile = days.mean(axis=0) + 1e-12
    return float(np.average(np.arange(len(profile)), weights=profile)) * 24 / len(profile)


def _clear_day(days: Floats) -> float:
    return float(np.quantile(days.sum(axis=1), _CLEAR_DAY_QUANTILE))
