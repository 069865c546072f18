"""One home's load and solar yield on a regular clock."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from firmsun.arrays import Floats
from firmsun.errors import InputError

MINUTES_PER_DAY = 1440


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """Mean power over equal steps. NaN marks a stretch that was left out.

    `start` begins the first step, in the home's standard time, which is `utc_offset_minutes`
    ahead of UTC where that is known. `notes` lists each repair and assumption made in reading.
    The two limits are the home's own, beside those of the study.
    """

    home: str
    start: np.datetime64
    step_minutes: int
    load_kw: Floats
    pv_kw_per_kw: Floats
    utc_offset_minutes: int | None = None
    notes: tuple[str, ...] = ()
    max_pv_kw: float | None = None
    max_battery_kwh: float | None = None

    def __post_init__(self) -> None:
        # float32 is what a store keeps, so a home sizes the same with and without one.
        for name in ("load_kw", "pv_kw_per_kw"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), np.float32))
        object.__setattr__(self, "start", np.datetime64(self.start).astype("datetime64[m]"))
        if self.load_kw.ndim != 1 or self.load_kw.shape != self.pv_kw_per_kw.shape:
            raise InputError(f"home {self.home}: load and PV must be two series of equal length")
        if self.step_minutes < 1 or 60 % self.step_minutes:
            raise InputError(
                f"home {self.home}: a step of {self.step_minutes} minutes does not divide an hour"
            )

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    def time_at(self, step: int) -> np.datetime64:
        """When a step starts."""
        return self.start + np.timedelta64(int(step) * self.step_minutes, "m")

    def between(self, first: int, stop: int) -> Self:
        """The steps from `first` up to, but not including, `stop`."""
        return replace(
            self,
            start=self.time_at(first),
            load_kw=self.load_kw[first:stop],
            pv_kw_per_kw=self.pv_kw_per_kw[first:stop],
        )


def resample(
    power: Floats, start: np.datetime64, step_minutes: int, to_minutes: int
) -> tuple[np.datetime64, Floats]:
    """Mean power over the whole steps of `to_minutes` that the series covers, and their start.

    The new steps are aligned with midnight. Each keeps its energy exactly, and is NaN if any
    part of it was.
    """
    first_minute = int(start.astype("datetime64[m]").astype(np.int64))
    skipped = -first_minute % to_minutes
    if step_minutes == to_minutes and not skipped:
        return start, power
    grain = int(np.gcd.reduce([step_minutes, to_minutes, skipped]))
    fine = power if grain == step_minutes else np.repeat(power, step_minutes // grain)
    means = mean_of_each(to_minutes // grain, fine[skipped // grain :])
    return np.datetime64(first_minute + skipped, "m"), means


def mean_of_each(count: int, values: Floats) -> Floats:
    """The mean of each `count` values in turn, less any left over."""
    stop = len(values) // count * count
    total = values[:stop:count].astype(np.float64)
    for place in range(1, count):  # several times quicker than `mean` along a short axis
        total += values[place:stop:count]
    return total / count
