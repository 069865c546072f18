"""Prices or carbon intensity that vary by the hour, from a file."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from firmsun.model import (
    HOURS_PER_YEAR,
    Bools,
    InputError,
    Note,
    Series,
    kind_of,
    located,
    message,
    rewritten,
)
from firmsun.readers.accounting.size import check_price
from firmsun.readers.reading import read_file
from firmsun.readers.units import named_unit
from firmsun.readers.words import price_side
from firmsun.settings.reading import ReadSettings, beside_meters

# No market averages under 2 per MWh, and no grid under 2 g per kWh: the unit is 1,000 times that.
_LEAST_MEAN = 2
# Avoided emissions are negative now and then; more often, and the sign is the other way round.
_MOST_NEGATIVE_SHARE = 0.05
_DEAREST_TARIFF = 60  # a home's mean price of import, in cents per kWh
_SUNDAY = 6
_UNITS = {"price": ("per MWh", "price (USD/kWh)"), "carbon": ("g per kWh", "carbon (kg/kWh)")}


def read_hourly(
    path: Path,
    quantity: Literal["price", "carbon"],
    reading: ReadSettings,
    side: Literal["import", "export"] = "import",
) -> Series:
    """The file's one series, or that named for a `side`, per kWh. Its notes hold every repair."""
    try:
        return _read_hourly(path, quantity, reading, side)
    except InputError as error:
        raise InputError(rewritten(message(error), _unit_in_header)) from None


def _read_hourly(
    path: Path,
    quantity: Literal["price", "carbon"],
    reading: ReadSettings,
    side: Literal["import", "export"],
) -> Series:
    settings = beside_meters(reading)
    if reading.unit and named_unit(reading.unit).of == quantity:  # so it cannot be the meters'
        settings = settings.model_copy(update={"unit": reading.unit})
    found = read_file(path, settings, quantity=quantity)
    held, repairs = (
        [series for series in found.series if series.quantity == quantity],
        list(found.repairs),
    )
    if len(held) > 1 and len(named := [one for one in held if price_side(one.id) == side]) == 1:
        held, repairs = named, [note for note in repairs if kind_of(note) != "columns_are_series"]
        repairs.append(Note("price_column_chosen", name=named[0].id, side=side))
    if len(held) != 1:
        raise InputError(Note("not_one_series", place=path, count=len(held), quantity=quantity))
    if quantity == "price" and side == "import" and _may_be_retail(held[0]):
        with located(path):
            check_price(held[0], held[0].id, _DEAREST_TARIFF)
    series = _with_repeated_hour(held[0], repairs)
    is_gap = ~np.isfinite(series.values)

    if len(gaps := np.flatnonzero(is_gap & ~_in_skipped_years(is_gap, series.step_minutes))):
        raise InputError(
            Note("hourly_gaps", place=path, count=len(gaps), times=series.times[gaps[0]])
        )
    if quantity == "carbon" and (negative := series.values < 0).any():
        first = series.times[np.argmax(negative)]
        if negative.mean() > _MOST_NEGATIVE_SHARE:
            raise InputError(Note("negative_carbon_file", place=path, first=first))
        repairs.append(Note("negative_carbon_zeroed", count=negative.sum(), first=first))
        series = replace(series, values=series.values.clip(0))
    if 0 < (mean := np.nanmean(np.abs(series.values))) < _LEAST_MEAN:
        unit, header = _UNITS[quantity]
        raise InputError(Note("implausible_mean", place=path, mean=mean, unit=unit, header=header))
    notes = tuple(rewritten(note, _unit_in_header) for note in repairs)
    return replace(series, values=series.values * (1e-3 if quantity == "price" else 1), notes=notes)


def _may_be_retail(series: Series) -> bool:
    """Whether prices keep within a tariff's in cents, as a market's per MWh do not for long."""
    return bool(np.nanmin(series.values) > 0 and np.nanmax(series.values) < 100)


def _with_repeated_hour(series: Series, repairs: list[str]) -> Series:
    """Publishers often leave out the hour that the clocks repeat. It takes the hour before it."""
    values, per_hour = series.values.copy(), max(1, 60 // series.step_minutes)
    gaps = np.flatnonzero(np.isnan(values[per_hour:]) & ~np.isnan(values[:-per_hour])) + per_hour
    times = pd.DatetimeIndex(series.times[gaps])
    # Clocks go back on a Sunday night: in April in the south, and else in October or November.
    gaps = gaps[(times.day_of_week == _SUNDAY) & times.month.isin((4, 10, 11)) & (times.hour < 4)]
    if not len(gaps):
        return series
    values[gaps] = values[gaps - per_hour]
    repairs.append(Note("repeated_hour_filled", first=series.times[gaps[0]]))
    return replace(series, values=values)


def _unit_in_header(part: object) -> object:
    """The setting for a unit is the meters'."""
    if isinstance(part, Note) and part.code == "with_unit":
        return Note("with_header", unit=part.data["value"])
    return Note("name_unit_in_header") if part == Note("give_unit") else part


def _in_skipped_years(is_gap: Bools, step_minutes: int) -> Bools:
    """The gaps of a year or more: a file may hold only some years."""
    run = np.cumsum(~is_gap)
    return np.asarray(np.bincount(run, is_gap)[run] * step_minutes >= HOURS_PER_YEAR * 60)
