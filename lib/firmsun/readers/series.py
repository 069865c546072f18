"""What a file is understood to hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from firmsun.arrays import Floats

Quantity = Literal["load", "import", "export", "net", "pv", "irradiance", "price"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """One quantity of one home, site or price node, on a regular clock with NaN for gaps.

    `values` are means over each step: kW for power, W/m2 for irradiance, and per MWh for prices.
    `start` begins the first step in standard time, which is `utc_offset_minutes` ahead of UTC
    where that is known. PV comes from an array of `array_kw`, which is 1 for a yield per kW.
    `weather` holds the columns that go with irradiance, under pvlib's names.
    """

    id: str
    quantity: Quantity
    start: np.datetime64
    step_minutes: int
    values: Floats
    utc_offset_minutes: int | None = None
    array_kw: float | None = None
    weather: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def times(self) -> NDArray[np.datetime64]:
        """When each step starts, in standard time."""
        return self.start + np.arange(len(self.values)) * np.timedelta64(self.step_minutes, "m")


@dataclass(frozen=True)
class Reading:
    """A file's layout by name, each repair and assumption made in reading it, and its series."""

    format: str
    repairs: tuple[str, ...]
    series: tuple[Series, ...]
