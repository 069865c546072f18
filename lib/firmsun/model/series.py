"""The regular series, which every quantity over time is."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np

from firmsun.model.arrays import Dates, Floats, Ints
from firmsun.model.calendar import Calendar, calendar_from
from firmsun.model.results import short_repr

Quantity = Literal["load", "import", "export", "pv", "battery", "irradiance", "price", "carbon"]


@dataclass(frozen=True)
class Site:
    """Where a PV or weather file says that it is, in degrees north and east."""

    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Regular:
    """Arrays, named in `_COLUMNS`, of means over the steps of one calendar. NaN marks a gap."""

    _COLUMNS: ClassVar[tuple[str, ...]]

    start: np.datetime64
    step_minutes: int
    utc_offset_minutes: int | None = None
    zone: tzinfo | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given = calendar_from(self.start, self.step_minutes, 0, self.utc_offset_minutes)
        object.__setattr__(self, "start", given.start)
        object.__setattr__(self, "utc_offset_minutes", given.utc_offset_minutes)
        object.__setattr__(self, "zone", given.zone or self.zone)

    @property
    def calendar(self) -> Calendar:
        """The steps, their zone and their clock times."""
        steps = len(getattr(self, self._COLUMNS[0]))
        return Calendar(steps, self.step_minutes, self.start, self.utc_offset_minutes, self.zone)

    @property
    def steps_per_day(self) -> int:
        """Steps in a day."""
        return self.calendar.steps_per_day

    @property
    def times(self) -> Dates:
        """When each step starts, in standard time."""
        return self.calendar.times

    @property
    def first_minute(self) -> int:
        """`start`, in minutes since 1970."""
        return int(self.start.astype(np.int64))

    def time_at(self, step: int) -> np.datetime64:
        """When a step starts.

        Parameters
        ----------
        step : int
            The step's number, from 0.

        Returns
        -------
        numpy.datetime64
            Its start in standard time.
        """
        return self.start + np.timedelta64(int(step) * self.step_minutes, "m")

    def between(self, first: int, stop: int) -> Self:
        """A stretch of the steps.

        Parameters
        ----------
        first : int
            The first step that is kept.
        stop : int
            The first step after those that are kept.

        Returns
        -------
        Trace or Series
            The same kind of object, with its own start.
        """
        return replace(self, start=self.time_at(first), **self._cut(slice(first, stop)))

    def _cut(self, steps: slice) -> dict[str, Any]:
        return {name: getattr(self, name)[steps] for name in self._COLUMNS}


@dataclass(frozen=True, eq=False, kw_only=True)
class Series(Regular):
    """One quantity of one home, site or price node, on a regular clock.

    Parameters
    ----------
    id : str
        The home, site or node.
    quantity : {'load', 'import', 'export', 'pv', 'battery', 'irradiance', 'price', 'carbon'}
        What the values are. A battery's flow has the sign that its file gives it.
    values : numpy.ndarray
        Means over each step, NaN in gaps. [kW; W/m2 for irradiance, per MWh for prices, and
        g/kWh for carbon]
    start, step_minutes, utc_offset_minutes, zone, notes
        As for `firmsun.Trace`.
    array_kw : float, optional
        The array that PV comes from, which is 1 for a yield per kW. [kW]
    site : Site, optional
        Where the PV or weather is. [degrees north and east]
    weather : mapping of numpy.ndarray, optional
        The columns that go with irradiance, under pvlib's names.
    sample_minutes : float, optional
        How far into each step the weather was sampled, unless it is means. [min]
    typical : bool, default False
        Whether it is a typical year, whose dates have no real year.
    modelled : bool, default False
        Whether it is modelled output, which has no faults to screen for.
    row_starts : numpy.ndarray, optional
        For totals over days or more, which are spread evenly: when each began. [min since 1970]
    """

    _COLUMNS = ("values",)

    id: str
    quantity: Quantity
    values: Floats
    array_kw: float | None = None
    site: Site | None = None
    weather: Mapping[str, Floats] = field(default_factory=dict)
    sample_minutes: float | None = None
    typical: bool = False
    modelled: bool = False
    row_starts: Ints | None = None

    __repr__ = short_repr


Noted = TypeVar("Noted", bound=Regular)


def noted(series: Noted, *notes: str) -> Noted:
    every = tuple(dict.fromkeys((*series.notes, *notes)))
    return series if every == series.notes else replace(series, notes=every)


def resampled(series: Series, step_minutes: int) -> Series:
    """Means over the whole steps of another length that the series covers, aligned with midnight.

    Each new step keeps its energy exactly, and is NaN if any part of it was.
    """
    skipped, from_minutes = -series.first_minute % step_minutes, series.step_minutes
    if from_minutes == step_minutes and not skipped:
        return series
    grain = int(np.gcd.reduce([from_minutes, step_minutes, skipped]))
    fine = (
        series.values if grain == from_minutes else np.repeat(series.values, from_minutes // grain)
    )
    means = block_means(step_minutes // grain, fine[skipped // grain :])
    start = series.start + np.timedelta64(skipped, "m")
    return replace(series, start=start, step_minutes=step_minutes, values=means)


def block_means(count: int, values: Floats) -> Floats:
    """The mean of each `count` values in turn, less any left over."""
    stop = len(values) // count * count
    total = values[:stop:count].astype(np.float64)
    for place in range(1, count):  # several times quicker than `mean` along a short axis
        total += values[place:stop:count]
    return total / count
