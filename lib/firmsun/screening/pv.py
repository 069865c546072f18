"""Faults of an array, its inverter or its logger, told from weather by the record alone."""

from dataclasses import replace

import numpy as np

from firmsun.model import DAYS_PER_YEAR, Bools, Floats, Note, Series
from firmsun.screening.days import (
    FILLED_HOURS,
    Days,
    bridged,
    highest,
    marked,
    ranked,
    runs,
    windows,
)
from firmsun.screening.snow import under_snow
from firmsun.settings.reading import ReadSettings

# Shares are of the array's clear-day peak, unless they say per kW.
MAX_KW_PER_KW = 1.5  # the edge of a cloud adds at most about 40% to full sun
LOW_PEAK_KW_PER_KW = 0.4
NIGHT_DRAW_SHARE = 0.05
DEAD_SHARE = 0.002  # the darkest overcast day gives several times this
POLAR_SHARE, POLAR_DAYS = 0.05, 5
MIDNIGHT_SHARE, DARK_HALF_SHARE = 0.1, 0.35
STEP_DAYS, STEP_FACTOR = 21, 1.25
CAP_DAYS, CAP_SHARE = 5, 0.88
LOW_YEAR_DAYS = 90
_SUDDEN_DAYS = 10
_SEASON_DAYS = 15
# Heat, wiring and the inverter keep the best hour of a clear day at this share of the nameplate.
CLEAR_HOUR_KW_PER_KW = 0.8
_SPIKE_TIMES = 5
_DIAL = np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)


def screen_pv(series: Series, settings: ReadSettings) -> Series:
    """The output at the settings' step, with faults filled or left out, and each one noted.

    An array of unknown size is given the nameplate that its clear days suggest.
    """
    days = Days(series, "PV", settings.step_minutes)
    peaks = highest(days.values)
    array_kw = series.array_kw or settings.array_kw
    clear = _clear_peak(days, peaks, array_kw)
    _remove_impossible(days, clear, array_kw or clear)
    _zero_absent_nights(days, clear)
    if settings.screen and not series.modelled:
        days.remove_stuck(NIGHT_DRAW_SHARE * clear)
        hours = days.hours() / clear
        days.remove(_lit_at_night(hours), Note("lit_at_night"))
        peaks = highest(hours)
        dark = _dark(peaks)
        dates = np.datetime64(days.first_day, "D") + np.arange(len(peaks))
        snow = under_snow(
            dark, hours, dates, series.site.latitude if series.site else settings.latitude
        )
        if snow.any():
            days.notes.append(Note("snow", dates=days.dates(snow)))
        dead = _with_edges(dark & ~snow)
        days.remove(dead, Note("dead_inverter"))
        peaks[dead | snow] = np.nan
        low = _derated(peaks, snow) | _below_other_years(peaks)
        days.remove(low, Note("derated"))
    if array_kw and clear < LOW_PEAK_KW_PER_KW * array_kw:
        days.notes.append(Note("low_peak", clear=clear / array_kw))
    array_kw = array_kw or _nameplate_kw(highest(days.hours()), clear)
    return replace(days.finish(settings.step_minutes), array_kw=array_kw)


def _nameplate_kw(hourly_peaks: Floats, clear: float) -> float:
    """From hours, as the edge of a cloud lifts shorter readings."""
    lit = hourly_peaks[hourly_peaks > 0]
    return (float(ranked(lit, 0.98)) if len(lit) else clear) / CLEAR_HOUR_KW_PER_KW


def solar_noon(hours: Floats) -> float:
    """The middle of daylight, as an hour of the day, from `(day, hour)`.

    Diffuse light reaches panels from dawn to dusk, so this hardly depends on how they face.
    """
    profile = np.ones(len(hours)) @ np.fmax(hours, 0)
    lit = np.minimum(profile, 0.05 * profile.max())
    lit = lit if lit.min() < lit.max() else profile  # under the midnight sun
    return float(np.angle(lit @ _DIAL) / np.pi * 12 % 24)


def _clear_peak(days: Days, peaks: Floats, array_kw: float | None) -> float:
    if not (peaks > 0).any():
        raise days.refusal(Note("no_output"))
    lit = peaks[(peaks > 0) & np.isfinite(peaks)]
    possible = lit[lit <= (MAX_KW_PER_KW * array_kw if array_kw else np.inf)]
    if array_kw is None:
        possible = lit[lit <= _SPIKE_TIMES * ranked(lit[lit > ranked(lit, 0.75) / 100], 0.75)]
    elif len(possible) < len(lit) / 2:
        raise days.refusal(
            Note(
                "impossible_yield",
                lit=ranked(lit, 0.9) / array_kw,
                dates=days.dates(peaks > MAX_KW_PER_KW * array_kw),
            )
        )
    if not len(possible):
        raise days.refusal(Note("nothing_usable"))
    return ranked(possible, 0.98)


def _remove_impossible(days: Days, clear: float, array_kw: float) -> None:
    flat = days.flat
    if (below := flat < 0).any():
        if (draw := below & (flat >= -NIGHT_DRAW_SHARE * clear)).any():
            flat[draw] = 0
            days.notes.append(Note("inverter_draw", count=draw.sum()))
        days.remove(flat < 0, Note("pv_sentinel", count=(flat < 0).sum()))
    days.remove_excess(flat > MAX_KW_PER_KW * array_kw)


def _zero_absent_nights(days: Days, clear: float) -> None:
    """Many loggers sleep with their inverter."""
    absent = np.isnan(days.values)
    if not absent.reshape(-1)[days.span].any():
        return
    padded = np.pad(np.fmax(days.values, 0), ((_SEASON_DAYS, _SEASON_DAYS), (0, 0)))
    dark = windows(padded, 2 * _SEASON_DAYS + 1).max(axis=-1) < 0.01 * clear
    night = absent & dark & ~absent.all(axis=1, keepdims=True)
    days.values[night] = 0
    if count := night.reshape(-1)[days.span].sum():
        days.notes.append(Note("absent_nights", count=count))


def _lit_at_night(hours: Floats) -> Bools:
    """Days on another clock than the rest. A midnight sun gives far less than its day does."""
    noon = int(solar_noon(hours))
    lit = highest(hours[:, (noon + np.arange(9, 16)) % 24]) > MIDNIGHT_SHARE
    if lit.any():
        dark_half = np.nansum(hours[:, (noon + np.arange(7, 19)) % 24], axis=1)
        lit &= dark_half > DARK_HALF_SHARE * np.nansum(hours, axis=1)
    return bridged(lit)


def _dark(peaks: Floats) -> Bools:
    """Days without output, but for a polar night, which comes and goes by degrees."""
    if not (dead := peaks <= DEAD_SHARE).any():
        return dead
    dead[[0, -1]] &= dead[[1, -2]] if len(dead) > 1 else False  # they may hold only a night
    first, stop = runs(dead)
    sudden = [
        np.fmax.reduce(peaks[max(begins - POLAR_DAYS, 0) : stops + POLAR_DAYS]) > POLAR_SHARE
        for begins, stops in zip(first, stop, strict=True)
    ]
    return marked(first[sudden], stop[sudden], len(peaks))


def _with_edges(dead: Bools) -> Bools:
    """The days on which a long fault begins and ends are partly lost too."""
    first, stop = runs(dead)
    long = 24 * (stop - first) > FILLED_HOURS
    return marked(first - long, stop + long, len(dead))


def _derated(peaks: Floats, snow: Bools) -> Bools:
    """Stretches on the low side of a step in the clear-day peak.

    Cloud lowers days by chance amounts, and seasons move the clear-day peak slowly. Only a fault
    holds many days at one cap, beside many days at a much higher one.
    """
    known, low = ~np.isnan(peaks), np.zeros(len(peaks), bool)
    thaws = runs(snow, _SUDDEN_DAYS)[1]  # the season has moved on by then
    for days in np.split(np.flatnonzero(known), np.cumsum(known)[thaws - 1]):
        if len(values := peaks[days]) >= 2 * STEP_DAYS:
            low[days] = _after_drops(values) | _after_drops(values[::-1])[::-1]
    return low


def _after_drops(peaks: Floats) -> Bools:
    """From each drop until the days' cap is nearly back."""
    spans, low = windows(peaks, STEP_DAYS), np.zeros(len(peaks), bool)
    caps = highest(spans)  # of the days from each one on
    drops = peaks[STEP_DAYS - 1 : -STEP_DAYS] > STEP_FACTOR * caps[STEP_DAYS:]
    for before in np.flatnonzero(drops):
        day = before + STEP_DAYS
        at_cap = spans[[before, day]] >= CAP_SHARE * caps[[before, day], None]
        if at_cap.sum(axis=1).min() >= CAP_DAYS and at_cap[1, :_SUDDEN_DAYS].any():
            back = np.flatnonzero(caps[day:] > 0.9 * peaks[day - 1])
            low[day : day + back[0] + STEP_DAYS - 1 if len(back) else None] = True
    return low


def _below_other_years(peaks: Floats) -> Bools:
    """Months on end whose best days fall well short of those of the same dates in another year."""
    if len(peaks) < DAYS_PER_YEAR + LOW_YEAR_DAYS:
        return np.zeros(len(peaks), bool)
    around = np.pad(peaks, _SEASON_DAYS, constant_values=np.nan)
    caps = highest(windows(around, 2 * _SEASON_DAYS + 1))
    years = np.pad(caps, (0, -len(caps) % DAYS_PER_YEAR)).reshape(-1, DAYS_PER_YEAR)
    low = STEP_FACTOR * caps < np.resize(np.fmax.reduce(years), len(caps))
    first, stop = runs(low, LOW_YEAR_DAYS)
    return marked(first - _SEASON_DAYS, stop + _SEASON_DAYS, len(peaks)) & ~np.isnan(peaks)
