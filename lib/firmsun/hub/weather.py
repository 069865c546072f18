"""The weather years of the study: read from files, and laid on a year of load."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.history import MIN_CALENDAR_DAYS
from firmsun.readers import Series
from firmsun.readers.reading import open_file
from firmsun.readers.screening.days import resampled
from firmsun.readers.solar import for_solar, on_calendar, read_yield, solar_series, yield_per_kw
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY, Trace


@dataclass(frozen=True)
class Weather:
    """Yields per kW: real years end to end, and a typical year. Either may be absent."""

    record: Series | None = None
    typical: Series | None = None

    @property
    def notes(self) -> list[str]:
        found = filter(None, (self.record, self.typical))
        return list(dict.fromkeys(note for series in found for note in series.notes))

    def years_for(self, trace: Trace) -> list[Series]:
        """The record's whole years. If it spans the load's start, they start on that date."""
        if (record := self.record) is None:
            return []
        times = record.times
        start = trace.start if times[0] <= trace.start < times[-1] else record.start
        reach = self.most_years + 1
        cuts = np.searchsorted(times, anniversaries(start, range(-reach, reach + 1)))
        least = MIN_CALENDAR_DAYS * MINUTES_PER_DAY // record.step_minutes
        return [
            replace(record, start=times[first], values=record.values[first:stop])
            for first, stop in pairwise(cuts)
            if np.isfinite(record.values[first:stop]).sum() >= least
        ]

    @property
    def most_years(self) -> int:
        minutes = len(self.record.values) * self.record.step_minutes if self.record else 0
        return minutes // MINUTES_PER_DAY // MIN_CALENDAR_DAYS


def read_weather(years: Sequence[Path], tmy: Path | None, settings: ReadSettings) -> Weather:
    """One site's PV or weather files. A typical year among `years` stands in for `tmy`."""
    found = {path: _series_in(path, settings) for path in years if path != tmy}
    typical = [path for path, series in found.items() if series.typical]
    if tmy is None and len(typical) > 1:
        raise InputError(f"{typical[0]} and {typical[1]} are typical years; choose one with --tmy")
    real = [series for series in found.values() if not series.typical]
    try:
        record = yield_per_kw(real, settings) if real else None
    except InputError as error:
        raise InputError(f"{years[0]}: {error}") from None
    chosen = [tmy] if tmy else typical
    weather = Weather(record, read_yield(chosen, settings) if chosen else None)
    if years and weather.most_years < 2:
        raise InputError(f"{years[0]}: --weather-years needs two or more whole, real years")
    return weather


def anniversaries(start: np.datetime64, years: range) -> NDArray[np.datetime64]:
    return np.array([pd.Timestamp(start) + pd.DateOffset(years=n) for n in years], "M8[m]")


def laid_on(year: Trace, solar: Series) -> Floats:
    """A year's yield on the steps of a year of load, date for date."""
    solar = resampled(solar, year.step_minutes)
    return on_calendar(solar, year.start, len(year.load_kw), year.utc_offset_minutes)[0]


def _series_in(path: Path, settings: ReadSettings) -> Series:
    contents = open_file(path, for_solar(settings), quantity="pv")
    try:
        return solar_series([contents])[0]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
