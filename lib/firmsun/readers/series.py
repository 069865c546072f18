"""What a file is understood to hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from firmsun.arrays import Floats, Ints

Quantity = Literal["load", "import", "export", "pv", "irradiance", "price", "carbon"]


@dataclass(frozen=True)
class Site:
    """Where a PV or weather file says that it is, in degrees north and east."""

    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """One quantity of one home, site or price node, on a regular clock with NaN for gaps.

    `values` are means over each step: kW for power, W/m2 for irradiance, per MWh for prices and
    g/kWh for carbon. `start` begins the first step in standard time, which is
    `utc_offset_minutes` ahead of UTC where that is known.

    PV comes from an array of `array_kw`, which is 1 for a yield per kW. `weather` holds the
    columns that go with irradiance, under pvlib's names; they were sampled `sample_minutes` into
    each step, or else are means over it. A `typical` year's dates have no real year, and
    `modelled` output has no faults to screen for. Totals over days or more are spread evenly,
    and `row_starts` keeps the minute since 1970 at which each began.
    """

    id: str
    quantity: Quantity
    start: np.datetime64
    step_minutes: int
    values: Floats
    utc_offset_minutes: int | None = None
    notes: tuple[str, ...] = ()
    array_kw: float | None = None
    site: Site | None = None
    weather: Mapping[str, Floats] = field(default_factory=dict)
    sample_minutes: float | None = None
    typical: bool = False
    modelled: bool = False
    row_starts: Ints | None = None

    @property
    def times(self) -> NDArray[np.datetime64]:
        """When each step starts, in standard time."""
        return self.start + np.arange(len(self.values)) * np.timedelta64(self.step_minutes, "m")

    @property
    def first_minute(self) -> int:
        """`start`, in minutes since 1970."""
        return int(self.start.astype("datetime64[m]").astype(np.int64))


@dataclass(frozen=True)
class Reading:
    """A file's layout by name, each repair and assumption made in reading it, and its series."""

    format: str
    repairs: tuple[str, ...]
    series: tuple[Series, ...]
