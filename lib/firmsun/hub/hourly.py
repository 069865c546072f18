"""Prices and carbon intensity from files, on each home's calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from firmsun.errors import InputError
from firmsun.hub.model import Grid
from firmsun.hub.tariff import grid_for
from firmsun.readers import Series, read_file
from firmsun.readers.screening.days import resampled
from firmsun.readers.solar import on_calendar
from firmsun.settings.hub import HubSettings
from firmsun.settings.reading import ReadSettings
from firmsun.trace import Trace

# For each of `HubFiles`: what it holds, the argument of `grid_for`, and the factor to its unit.
_FILES: dict[str, tuple[Literal["price", "carbon"], str, float]] = {
    "prices": ("price", "import_price", 1e-3),
    "export_prices": ("price", "export_price", 1e-3),
    "carbon": ("carbon", "carbon_g_per_kwh", 1),
}
# No market averages under 2 per MWh, and no grid under 2 g per kWh: the unit is 1,000 times that.
_LEAST_MEAN = 2
_UNITS = {"price": ("per MWh", "price (USD/kWh)"), "carbon": ("g per kWh", "carbon (kg/kWh)")}
# The other settings describe the meter files.
_SHARED = frozenset({"timezone", "stamp", "date_order", "decimal", "encoding"})


@dataclass(frozen=True)
class Tariff:
    """The settings' tariff, with `series` by the names of `HubFiles` in place of parts of it."""

    settings: HubSettings
    series: Mapping[str, Series] = field(default_factory=dict)
    timezone: str | None = None

    def for_home(self, trace: Trace) -> tuple[Grid, list[str]]:
        """The grid on the home's steps, and what was assumed to put it there."""
        per_step, notes = {}, []
        for name, series in self.series.items():
            quantity, argument, factor = _FILES[name]
            values, assumed = on_calendar(
                resampled(series, trace.step_minutes),
                trace.start,
                len(trace.load_kw),
                trace.utc_offset_minutes,
                name=quantity,
            )
            per_step[argument] = factor * values
            notes += assumed
        grid = grid_for(trace, self.settings, **per_step, timezone=self.timezone)
        return grid, list(dict.fromkeys(notes))


def read_hourly(path: Path, name: str, reading: ReadSettings) -> Series:
    """The one series in the file that is given as `name`; its notes hold every repair."""
    quantity = _FILES[name][0]
    found = read_file(path, ReadSettings(**reading.only(_SHARED)), quantity=quantity)
    if len(held := [series for series in found.series if series.quantity == quantity]) != 1:
        raise InputError(
            f"{path}: holds {len(held)} series of {quantity}; give a time column and one "
            f"{quantity} column"
        )
    [series] = held
    if len(gaps := np.flatnonzero(~np.isfinite(series.values))):
        raise InputError(
            f"{path}: {len(gaps):,} values are missing, the first at {series.times[gaps[0]]} "
            "standard time; fill them in"
        )
    if quantity == "carbon" and series.values.min() < 0:
        first = series.times[np.argmax(series.values < 0)]
        raise InputError(f"{path}: carbon is negative, first at {first}; give 0 or more")
    if 0 < (mean := np.abs(series.values).mean()) < _LEAST_MEAN:
        unit, header = _UNITS[quantity]
        raise InputError(
            f"{path}: averages only {mean:.3g} {unit}; name its unit in the header, like {header!r}"
        )
    # --unit is the meters'.
    notes = (note.replace("give --unit", "name it in the header") for note in found.repairs)
    return replace(series, notes=tuple(notes))
