"""An hourly year for a home of which only totals are known (Sun et al. 2019, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from firmsun.arrays import Floats, Ints
from firmsun.errors import InputError
from firmsun.history import History
from firmsun.trace import MINUTES_PER_DAY, Trace

NEIGHBOURS = 3
_SPELL_DAYS = 7
Dates = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class Bills:
    """A home's consumption from each first day up to, but not including, its stop day."""

    home: str
    first_day: Dates
    stop_day: Dates
    kwh: Floats
    notes: tuple[str, ...] = ()


def totals_of(history: History, totals: Literal["monthly", "daily"]) -> Bills:
    """The bills that a history would have had. A day that it lacks ends a bill."""
    dates = history.dates
    periods = dates.astype("datetime64[M]") if totals == "monthly" else dates
    goes_on = (periods[1:] == periods[:-1]) & (np.diff(dates) == np.timedelta64(1, "D"))
    first, last = np.flatnonzero(np.r_[True, ~goes_on]), np.flatnonzero(np.r_[~goes_on, True])
    kwh = np.add.reduceat(history.load_kw.sum(axis=1, dtype=float), first) * history.step_h
    return Bills(history.home, dates[first], dates[last] + np.timedelta64(1, "D"), kwh)


def trace_from_bills(
    bills: Bills, reference: Sequence[History], sun: History | None = None
) -> Trace:
    """A trace whose load adds up to every bill, in the shape of the nearest reference homes.

    The nearest are those whose totals over the same dates, as shares of their sum, differ least
    (equation 15). They give the trace a week each in turn, as their mean would have no peaks.
    The yield is that of `sun`, or else of the nearest. The home is never its own reference.
    """
    others = [each for each in reference if each.home != bills.home]
    if not others:
        raise InputError("the reference holds no other home; give homes with hourly data")
    lengths = (bills.stop_day - bills.first_day).astype(int)
    bill = np.repeat(np.arange(len(lengths)), lengths)
    dates = np.concatenate(list(map(np.arange, bills.first_day, bills.stop_day)))
    nearest = sorted(others, key=lambda each: _distance(each, dates, bill, bills.kwh))[:NEIGHBOURS]
    shapes = [_keeping(each.load_kw[like_days(each, dates)], bill, bills.kwh) for each in nearest]
    days = np.arange(len(dates))
    load_kw = _keeping(np.array(shapes)[days // _SPELL_DAYS % len(shapes), days], bill, bills.kwh)
    lit = sun or nearest[0]
    note = "sized from totals, with the hours of the most similar reference homes"
    return Trace(
        home=bills.home,
        start=dates.min(),
        step_minutes=MINUTES_PER_DAY // load_kw.shape[1],
        load_kw=_on_the_clock(load_kw, dates),
        pv_kw_per_kw=_on_the_clock(lit.pv_kw_per_kw[like_days(lit, dates)], dates),
        notes=(*bills.notes, note if sun else f"{note} and the sun of the nearest"),
    )


def like_days(history: History, dates: Dates) -> Ints:
    """For each date, that day of the history, or else its latest at that time of the year."""
    same = np.searchsorted(history.dates, dates).clip(max=len(history.dates) - 1)
    known, latest = np.unique(_day_of_year(history.dates)[::-1], return_index=True)
    alike = np.searchsorted(known, _day_of_year(dates)).clip(max=len(known) - 1)
    return np.where(history.dates[same] == dates, same, len(history.dates) - 1 - latest[alike])


def _day_of_year(dates: Dates) -> Ints:
    days: Ints = (dates - dates.astype("datetime64[Y]")).astype(int)
    return days


def _distance(history: History, dates: Dates, bill: Ints, kwh: Floats) -> tuple[float, str]:
    totals = np.bincount(bill, history.load_kw.sum(axis=1)[like_days(history, dates)])
    gaps = totals / max(totals.sum(), 1e-12) - kwh / max(kwh.sum(), 1e-12)
    return float(np.abs(gaps).sum()), history.home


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
