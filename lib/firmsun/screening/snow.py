"""Days on which snow covers the panels. They are weather, and a home has to get through them."""

import numpy as np

from firmsun.model import Bools, Floats
from firmsun.screening.days import marked, runs

SNOW_LATITUDE = 34  # degrees; nearer the equator it seldom lies for a day
SNOW_HOURS = 12.5  # of daylight
SHORT_DAYS, LONG_DAYS = 21, 60
DULL_SHARE = 0.6  # of the best day around
_AROUND_DAYS = 15
_LIT_SHARE = 0.01


def under_snow(dead: Bools, hours: Floats, dates: np.ndarray, latitude: float | None) -> Bools:
    """Of the days without output, the spells that come in a snowy season and as snow does.

    Snow falls from cloud and melts by degrees, whereas an inverter may fail and be mended on
    clear days. `hours` is `(day, hour)` output as a share of the clear-day peak.
    """
    if not dead.any():
        return dead
    energy = np.nansum(hours, axis=1)
    latitude = _latitude(hours, dates) if latitude is None else latitude
    if latitude is None or abs(latitude) < SNOW_LATITUDE:
        return np.zeros(len(dead), bool)
    wintry = _day_hours(latitude, _day_of_year(dates)) < SNOW_HOURS
    wintry &= np.roll(wintry, 30) | (np.arange(len(dead)) < 30)  # the cold lags the short days
    first, stop = runs(dead)
    snowy = []
    for begins, stops in zip(first.tolist(), stop.tolist(), strict=True):
        best = energy[max(begins - _AROUND_DAYS, 0) : stops + _AROUND_DAYS].max()
        edges = [energy[day] for day in (begins - 1, stops) if 0 <= day < len(dead)]
        dull = sum(edge < DULL_SHARE * best for edge in edges) + 2 - len(edges)
        longest = (0, SHORT_DAYS, LONG_DAYS)[dull]
        snowy.append(stops - begins <= longest and bool(wintry[begins:stops].all()))
    return marked(first[snowy], stop[snowy], len(dead))


def _day_of_year(dates: np.ndarray) -> Floats:
    return np.asarray((dates - dates.astype("datetime64[Y]")).astype(float) + 1)


def _day_hours(latitude: float | Floats, day_of_year: Floats) -> Floats:
    """From sunrise to sunset, by Cooper's declination."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day_of_year) / 365)
    cosine = -np.tan(np.radians(np.clip(latitude, -89, 89))) * np.tan(declination)
    return np.asarray(np.arccos(np.clip(cosine, -1, 1)) * 24 / np.pi)


def _latitude(hours: Floats, dates: np.ndarray) -> float | None:
    """From how the hours of light swing over the year; None without most of a year."""
    lit = np.count_nonzero(hours > _LIT_SHARE * np.fmax.reduce(hours, axis=1)[:, None], axis=1)
    seen = (lit > 0) & ~np.isnan(hours).any(axis=1)
    day = _day_of_year(dates[seen])
    if len(np.unique(day // 31)) < 9:
        return None
    candidates = np.arange(-70.0, 70.5, 0.5)
    some = slice(None, None, 1 + len(day) // 150)
    misfit = np.var(lit[seen][some] - _day_hours(candidates[:, None], day[some]), axis=1)
    return float(candidates[np.argmin(misfit)])
