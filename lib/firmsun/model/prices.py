"""A market's prices on one clock, and what is known of them at each moment."""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from firmsun.model.arrays import Floats, Ints
from firmsun.model.calendar import Calendar, calendar_from
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.results import short_repr

MAX_STEPS = 1_100_000


@dataclass(frozen=True, kw_only=True)
class Prices:
    """A market's prices in equal steps.

    Parameters
    ----------
    start : datetime.datetime
        Start of the first step. Its zone, if any, is the market's: it says when a day and a month
        begin.
    step_minutes : int
        Length of a step, which divides an hour. [min]
    real_time : numpy.ndarray
        The price in each step. [per MWh]
    day_ahead : numpy.ndarray, optional
        Day-ahead prices, repeated to the same steps. [per MWh]
    notes : tuple of Note, optional
        Each repair and assumption made in reading.
    """

    start: datetime
    step_minutes: int
    real_time: Floats
    day_ahead: Floats | None = None
    notes: tuple[str, ...] = ()

    __repr__ = short_repr

    def __post_init__(self) -> None:
        for name in ("real_time", "day_ahead"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values))
        if self.step_minutes < 1 or 60 % self.step_minutes:
            raise InputError(Note("odd_price_step", step_minutes=self.step_minutes))
        if self.real_time.ndim != 1 or not 0 < len(self) <= MAX_STEPS:
            raise InputError(Note("price_count", max_steps=MAX_STEPS))
        for row in (self.real_time, self.day_ahead):
            if row is not None and (row.shape != (len(self),) or not np.isfinite(row).all()):
                raise InputError("each step needs a finite price, in real time and day-ahead alike")

    def __len__(self) -> int:
        return len(self.real_time)

    @cached_property
    def calendar(self) -> Calendar:
        """The steps, their zone and their clock times."""
        return calendar_from(self.start, self.step_minutes, len(self))

    @property
    def step_h(self) -> float:
        """Length of a step. [h]"""
        return self.calendar.step_h

    @property
    def steps_per_day(self) -> int:
        """Steps in a day."""
        return self.calendar.steps_per_day

    def times(self, extra: int = 0) -> pd.DatetimeIndex:
        """When each step starts, in the market's zone.

        Parameters
        ----------
        extra : int, default 0
            Further steps after the last.

        Returns
        -------
        pandas.DatetimeIndex
        """
        return replace(self.calendar, steps=len(self) + extra).clock_times


def prices_until(prices: Prices, stop: int) -> Prices:
    day_ahead = None if prices.day_ahead is None else prices.day_ahead[:stop]
    return replace(prices, real_time=prices.real_time[:stop], day_ahead=day_ahead)


def published_steps(prices: Prices, published_at: time) -> Ints:
    """For each step, how many steps from `start` have a day-ahead price by then."""
    clock = prices.times().tz_localize(None)
    days = clock.normalize()
    is_out = clock - days >= timedelta(hours=published_at.hour, minutes=published_at.minute)
    known: Ints = days.searchsorted(days + pd.to_timedelta(1 + is_out, "D"))
    return known


def stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="minutes")
