"""Charging sessions, recorded or of a weekly pattern, made sound and laid on a home's dates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmsun.model import (
    MINUTES_PER_DAY,
    Bools,
    Calendar,
    Car,
    Floats,
    InputError,
    Note,
    fixed_offset,
    month_of_year,
    parse_rate,
)
from firmsun.settings.site import SiteSettings

_WEEK, _YEAR = 7 * MINUTES_PER_DAY, 364 * MINUTES_PER_DAY
# Sessions that leave no more of a home's dates uncovered than a long holiday are not repeated.
_MOST_UNCOVERED = 45 * MINUTES_PER_DAY
_NAMED = 12


class Sessions(NamedTuple):
    """Minutes since 1970: on the clock, or with `utc_offset_minutes` in UTC. NaN is unknown."""

    arrivals: Floats
    departures: Floats
    kwh: Floats
    utc_offset_minutes: int | None = None


def weekly_sessions(patterns: Sequence[str], calendar: Calendar) -> Sessions:
    """On each day of the calendar. A pattern's days are those on which its sessions begin."""
    dates = np.arange(*calendar.times[[0, -1]].astype("datetime64[D]") + np.array([0, 1]))
    weekdays, parts = (dates - np.datetime64("2018-01-01")).astype(int) % 7, []
    for span, kwh in map(parse_rate, patterns):
        days = dates[np.isin(weekdays, span.weekdays) & np.isin(month_of_year(dates), span.months)]
        arrivals = days.astype(np.int64) * MINUTES_PER_DAY + float(span.minutes[0])
        parts.append([arrivals, arrivals + len(span.minutes), np.full(len(days), kwh)])
    arrivals, departures, kwhs = np.hstack(parts)
    return Sessions(arrivals, departures, kwhs)


def most_sessions(sessions: Sessions, minutes: float) -> int:
    """The most that `car_of` makes of them, for a home with readings over so many minutes."""
    return len(sessions.kwh) * (int(minutes // _period(sessions.arrivals)) + 3)


def car_of(
    sessions: Sessions,
    calendar: Calendar,
    settings: SiteSettings,
    timezone: str | None,
    *,
    repeat: bool,
) -> tuple[Car, list[str]]:
    """The car, and a note on each kind of repair that names the sessions."""
    order, notes = np.argsort(sessions.arrivals, kind="stable"), list[str]()
    named = (sessions.arrivals[order] + (sessions.utc_offset_minutes or 0)).astype("datetime64[m]")
    times = (_standard(t[order], sessions, calendar, timezone) for t in sessions[:2])
    table = np.array([*times, sessions.kwh[order]])

    def which(is_faulty: Bools) -> str:
        more = is_faulty.sum() - _NAMED
        return ", ".join(map(str, named[is_faulty][:_NAMED])) + f" and {more:,} more" * bool(
            more > 0
        )

    is_repeated = np.r_[False, (np.diff(np.nan_to_num(table)) == 0).all(axis=0)]
    if (is_empty := ~(table[2] >= 0) | is_repeated).any():
        notes.append(Note("sessions_left_out", which=which(is_empty)))
    table, named = table[:, ~is_empty], named[~is_empty]
    if not len(named):
        raise InputError(Note("no_sessions"))
    if (is_open := ~(table[1] > table[0])).any():
        notes.append(Note("sessions_open", which=which(is_open)))
        table[1, is_open] = (table[0] + np.ceil(60 * table[2] / settings.ev_charger_kw))[is_open]
    if (overlaps := np.r_[table[1, :-1] > table[0, 1:], False] & ~is_open).any():
        notes.append(Note("sessions_overlap", which=which(overlaps)))
    asked_kwh, table = table[2], _within_the_charger(table, settings.ev_charger_kw)
    if (is_short := asked_kwh > table[2] + 0.005).any():
        kwh = float(np.sum(asked_kwh - table[2]))
        notes.append(
            Note(
                "sessions_unmet", charger_kw=settings.ev_charger_kw, kwh=kwh, which=which(is_short)
            )
        )
    table = _within_the_charger(
        _on_its_dates(table, calendar, repeat, notes), settings.ev_charger_kw
    )
    car = Car(
        arrivals=table[0].astype("datetime64[m]"),
        departures=table[1].astype("datetime64[m]"),
        kwh=table[2],
        charger_kw=settings.ev_charger_kw,
        battery_kwh=settings.ev_battery_kwh,
        charging=settings.ev_charging,
    )
    return car, notes


def _standard(
    minutes: Floats, sessions: Sessions, calendar: Calendar, timezone: str | None
) -> Floats:
    """A home without a zone is taken to be in that of its sessions, unless that is just UTC."""
    offset = calendar.utc_offset_minutes
    if offset is None and sessions.utc_offset_minutes == 0:
        raise InputError(Note("utc_beside_local", in_utc="car's table", other="load"))
    if sessions.utc_offset_minutes is not None:
        return minutes + (sessions.utc_offset_minutes if offset is None else offset)
    if offset is None or not timezone or fixed_offset(timezone) is not None:
        return minutes
    import pandas as pd

    clock = pd.DatetimeIndex(pd.to_datetime(minutes, unit="m"))
    zoned = clock.tz_localize(timezone, np.zeros(len(clock), bool), "shift_forward")
    standard: Floats = ((zoned - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(minutes=1)).to_numpy()
    return standard + offset


def _within_the_charger(table: Floats, charger_kw: float) -> Floats:
    arrivals, departures, kwh = table
    departures = np.minimum(departures, np.r_[arrivals[1:], np.inf])
    return np.array(
        [arrivals, departures, np.minimum(kwh, charger_kw * (departures - arrivals) / 60)]
    )


def _period(arrivals: Floats) -> float:
    """Whole weeks, which keep the weekdays; of a long record, years, for the seasons too."""
    span = float(np.ptp(arrivals))
    return (span // _YEAR) * _YEAR or (span // _WEEK + 1) * _WEEK


def _on_its_dates(table: Floats, calendar: Calendar, repeat: bool, notes: list[str]) -> Floats:
    first, last, period = table[0, 0], table[0, -1], _period(table[0])
    start = float(calendar.start.astype(np.int64))
    stop = start + calendar.steps * calendar.step_minutes
    uncovered = stop - start - max(min(stop, last) - max(start, first), 0)
    if repeat and uncovered > _MOST_UNCOVERED:
        one = table[:, table[0] < first + period]
        turns = np.arange((start - first) // period, (stop - first) // period + 1)
        copies = np.hstack([one + turn * period * np.array([[1], [1], [0]]) for turn in turns])
        table = np.hstack([copies[:, copies[0] < first], table, copies[:, copies[0] > last]])
        days = np.array([first, last]).astype("datetime64[m]").astype("datetime64[D]")
        notes.append(
            Note("sessions_repeated", first=days[0], last=days[1], days=uncovered / MINUTES_PER_DAY)
        )
    if not (is_within := (table[1] > start) & (table[0] < stop)).any():
        raise InputError(Note("no_sessions"))
    return table[:, is_within]
