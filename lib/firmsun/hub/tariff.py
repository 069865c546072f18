"""Prices and carbon intensity on a home's clock."""

import numpy as np
import pandas as pd

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.hub.model import Grid
from firmsun.readers.zones import fixed_offset
from firmsun.settings.hub import HubSettings
from firmsun.settings.time_of_use import parse_rate
from firmsun.trace import MINUTES_PER_DAY, Trace

_GRAMS_PER_KG = 1000


def grid_for(
    trace: Trace,
    settings: HubSettings,
    *,
    import_price: Floats | None = None,
    export_price: Floats | None = None,
    carbon_g_per_kwh: Floats | None = None,
    timezone: str | None = None,
) -> Grid:
    """The settings' tariff, or in its place series per kWh with a value for each of the steps.

    Time-of-use hours follow the clock of `timezone`; without one they are in standard time.
    """
    if import_price is None:
        import_price = _time_of_use(trace, settings, timezone)
    else:
        import_price = _per_step(trace, "import_price", import_price) + settings.price_adder
    exported = settings.export_price if export_price is None else export_price
    carbon = settings.carbon_g_per_kwh if carbon_g_per_kwh is None else carbon_g_per_kwh
    carbon_kg = _per_step(trace, "carbon_g_per_kwh", carbon) / _GRAMS_PER_KG
    if (carbon_kg < 0).any():
        first = trace.time_at(int(np.argmax(carbon_kg < 0)))
        raise InputError(f"carbon intensity is negative, first at {first}; give 0 or more")
    return Grid(import_price, _per_step(trace, "export_price", exported), carbon_kg)


def _per_step(trace: Trace, name: str, values: Floats | float) -> Floats:
    if np.ndim(values) and np.shape(values) != trace.load_kw.shape:
        raise InputError(f"{name} needs one value for each of the {len(trace.load_kw):,} steps")
    per_step = np.full(len(trace.load_kw), values, np.float64)
    if (missing := ~np.isfinite(per_step) & ~np.isnan(trace.load_kw)).any():
        first = trace.time_at(int(np.argmax(missing)))
        raise InputError(f"{name} is missing in {missing.sum():,} steps from {first}; fill them")
    return per_step


def _time_of_use(trace: Trace, settings: HubSettings, timezone: str | None) -> Floats:
    """Each step's mean price, so that a rate may start within a step."""
    if not settings.time_of_use:
        return np.full(len(trace.load_kw), settings.import_price)
    by_minute = np.full((12, 7, MINUTES_PER_DAY), settings.import_price)
    for rate in map(parse_rate, settings.time_of_use):
        by_minute[np.ix_(rate.months, rate.weekdays, rate.minutes)] = rate.price
    by_step = by_minute.reshape(12, 7, -1, trace.step_minutes).mean(axis=3)
    clock = _clock_times(trace, timezone)
    step_of_day = (60 * clock.hour + clock.minute) // trace.step_minutes
    prices: Floats = by_step[clock.month - 1, clock.day_of_week, step_of_day]
    return prices


def _clock_times(trace: Trace, timezone: str | None) -> pd.DatetimeIndex:
    times = pd.date_range(trace.start, periods=len(trace.load_kw), freq=f"{trace.step_minutes}min")
    if timezone is None or fixed_offset(timezone) is not None:
        return times
    if trace.utc_offset_minutes is None:
        raise InputError(f"its readings have no time zone; read them with --timezone {timezone}")
    return (
        (times - pd.Timedelta(minutes=trace.utc_offset_minutes))
        .tz_localize("UTC")
        .tz_convert(timezone)
    )
