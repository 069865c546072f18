"""An hourly year for a home of which only totals are known (Sun et al. 2019, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from firmsun.model import (
    DAYS_PER_YEAR,
    MINUTES_PER_DAY,
    Dates,
    Floats,
    Home,
    InputError,
    Ints,
    Note,
    Series,
    Trace,
    resampled,
)

NEIGHBOURS = 3
_BORROWED_YIELD = Note("borrowed_yield")
_SPELL_DAYS = 7
# Twelve bills often fall a few days short of a year.
_MOST_DAYS_ADDED = 14
_MAX_YEARS = 30


@dataclass(frozen=True, eq=False)
class Bills:
    """A home's consumption from each first day up to, but not including, its stop day."""

    home: str
    first_day: Dates
    stop_day: Dates
    kwh: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Reference:
    """Metered homes that lend their hours, and a digest of the input that they came from."""

    homes: Sequence[Home]
    sha256: str

    def hours(self, totals: Series) -> tuple[Series, Series]:
        """The load of a home that was read as totals, and the nearest home's yield per kW."""
        made = trace_from_bills(_to_a_year(bills_in(totals)), self.homes)
        clock = replace(totals, start=made.start, step_minutes=made.step_minutes, row_starts=None)
        return (
            replace(clock, quantity="load", values=made.load_kw, notes=made.notes),
            replace(clock, quantity="pv", values=made.pv_kw_per_kw, notes=(_BORROWED_YIELD,)),
        )


def bills_in(totals: Series) -> Bills:
    """The bills behind a series of totals. Those of less than a day are summed to days."""
    if len(totals.values) * totals.step_minutes > _MAX_YEARS * 366 * MINUTES_PER_DAY:
        raise InputError(Note("totals_too_long", max_years=_MAX_YEARS))
    start = totals.start
    if totals.step_minutes % MINUTES_PER_DAY == 0:
        start = _nearest_day(np.array([totals.first_minute]))[0]
    daily = resampled(replace(totals, start=start), MINUTES_PER_DAY)
    dates, mean_kw, known = daily.times.astype("M8[D]"), daily.values, ~np.isnan(daily.values)
    if (mean_kw < 0).any():
        raise InputError(Note("negative_total", dates=dates[np.argmax(mean_kw < 0)]))
    if not mean_kw[known].any():
        raise InputError("its totals hold no consumption; check the column")
    begins = np.r_[True, ~np.isclose(mean_kw[1:], mean_kw[:-1], rtol=1e-9, atol=0)]
    begins |= totals.row_starts is None or np.isin(dates, _nearest_day(totals.row_starts))
    first = np.flatnonzero(begins)
    stop, kwh = dates[first] + np.diff(first, append=len(dates)), np.add.reduceat(mean_kw, first)
    has_total, notes = known[first], totals.notes
    if len(idle := dates[mean_kw == 0]):
        note = Note("zero_totals", count=len(idle), idle=idle[0])
        notes = (*notes, note)
    return Bills(totals.id, dates[first][has_total], stop[has_total], 24 * kwh[has_total], notes)


def totals_of(home: Home, totals: Literal["monthly", "weekly", "daily"]) -> Bills:
    """The bills that a history would have had. A day that it lacks ends a bill."""
    dates = home.dates
    periods = dates.astype(f"datetime64[{totals[0].upper()}]")
    goes_on = (periods[1:] == periods[:-1]) & (np.diff(dates) == np.timedelta64(1, "D"))
    first, last = np.flatnonzero(np.r_[True, ~goes_on]), np.flatnonzero(np.r_[~goes_on, True])
    kwh = np.add.reduceat(home.load_kw.sum(axis=1, dtype=float), first) * home.step_h
    return Bills(home.id, dates[first], dates[last] + np.timedelta64(1, "D"), kwh)


def trace_from_bills(bills: Bills, reference: Sequence[Home]) -> Trace:
    """A trace whose load adds up to every bill, in the shape of the nearest reference homes.

    The nearest are those whose totals over the same dates, as shares of their sum, differ least
    (equation 15). They give the trace a week each in turn, as their mean would have no peaks.
    The yield is that of the nearest. The home is never its own reference.
    """
    others = [home for home in reference if home.id != bills.home]
    if not others:
        raise InputError("the reference holds no other home; give homes with hourly data")
    lengths = (bills.stop_day - bills.first_day).astype(int)
    bill = np.repeat(np.arange(len(lengths)), lengths)
    dates = np.concatenate(list(map(np.arange, bills.first_day, bills.stop_day)))
    nearest = sorted(others, key=lambda part: _distance(part, dates, bill, bills.kwh))[:NEIGHBOURS]
    shapes = [_keeping(home.load_kw[_like_days(home, dates)], bill, bills.kwh) for home in nearest]
    days = np.arange(len(dates))
    load_kw = _keeping(np.array(shapes)[days // _SPELL_DAYS % len(shapes), days], bill, bills.kwh)
    note = Note("made_from_totals")
    return Trace(
        home=bills.home,
        start=dates.min(),
        step_minutes=MINUTES_PER_DAY // load_kw.shape[1],
        load_kw=_on_the_clock(load_kw, dates),
        pv_kw_per_kw=_on_the_clock(nearest[0].pv_kw_per_kw[_like_days(nearest[0], dates)], dates),
        notes=(*bills.notes, note),
    )


def _nearest_day(minutes: Ints) -> Dates:
    return ((minutes + MINUTES_PER_DAY // 2) // MINUTES_PER_DAY).astype("datetime64[D]")


def _to_a_year(bills: Bills) -> Bills:
    """Add the few days that bills lack of a year, at the rate of the two bills around them."""
    days = (bills.stop_day - bills.first_day).astype(int)
    lacking = DAYS_PER_YEAR - int((bills.stop_day[-1] - bills.first_day[0]).astype(int))
    if not 0 < lacking <= _MOST_DAYS_ADDED:
        return bills
    kwh = lacking * float(np.mean((bills.kwh / days)[[0, -1]]))
    note = Note("totals_extended", lacking=lacking, kwh=kwh)
    return Bills(
        bills.home,
        np.append(bills.first_day, bills.stop_day[-1]),
        np.append(bills.stop_day, bills.stop_day[-1] + lacking),
        np.append(bills.kwh, kwh),
        (*bills.notes, note),
    )


def _like_days(home: Home, dates: Dates) -> Ints:
    """For each date, that day of the history, or else its latest at that time of the year."""
    same = np.searchsorted(home.dates, dates).clip(max=len(home.dates) - 1)
    known, latest = np.unique(_day_of_year(home.dates)[::-1], return_index=True)
    alike = np.searchsorted(known, _day_of_year(dates)).clip(max=len(known) - 1)
    return np.where(home.dates[same] == dates, same, len(home.dates) - 1 - latest[alike])


def _day_of_year(dates: Dates) -> Ints:
    days: Ints = (dates - dates.astype("datetime64[Y]")).astype(int)
    return days


def _distance(home: Home, dates: Dates, bill: Ints, kwh: Floats) -> tuple[float, str]:
    totals = np.bincount(bill, home.load_kw.sum(axis=1)[_like_days(home, dates)])
    gaps = totals / max(totals.sum(), 1e-12) - kwh / max(kwh.sum(), 1e-12)
    return float(np.abs(gaps).sum()), home.id


def _keeping(load_kw: Floats, bill: Ints, kwh: Floats) -> Floats:
    """The days scaled to each bill's total; a bill in which they have no load gets a flat one."""
    shape = load_kw.astype(np.float64) + 1e-9
    scaled: Floats = shape * (kwh / np.bincount(bill, 24 * shape.mean(axis=1)))[bill, None]
    return scaled


def _on_the_clock(by_day: Floats, dates: Dates) -> Floats:
    """One series from the first date to the last, NaN on the days between bills."""
    places = (dates - dates.min()).astype(int)
    series = np.full((places.max() + 1, by_day.shape[1]), np.nan)
    series[places] = by_day
    return series.ravel()
