"""The one tariff, and the prices that it gives in each step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import gcd, inf
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from firmsun.model.arrays import Floats
from firmsun.model.billing import Clock
from firmsun.model.calendar import Calendar, month_of_year
from firmsun.model.errors import InputError
from firmsun.model.holidays import holiday_dates
from firmsun.model.notes import Note
from firmsun.model.overlay import on_calendar
from firmsun.model.rates import RateSheet, charge_of, schedule_of
from firmsun.model.results import short_repr
from firmsun.model.series import Series
from firmsun.model.spans import MINUTES_PER_DAY, parse_rate
from firmsun.model.trace import Trace
from firmsun.model.zones import fixed_offset

_GRAMS_PER_KG = 1000
_EPOCH_WEEKDAY = 3  # 1970 began on a Thursday

PerStep = float | Floats | Series


class StepPrices(NamedTuple):
    """For a unit of energy in each step: what buying costs, what selling earns, and its CO2."""

    import_price: Floats
    export_price: Floats
    carbon_kg: Any = 0.0

    def capped(self) -> "StepPrices":
        """With export at most at the import price, so that buying to sell at once earns nothing."""
        return self._replace(export_price=np.minimum(self.export_price, self.import_price))


@dataclass(frozen=True, eq=False, kw_only=True)
class Tariff:
    """What a home pays and earns, and the CO2 of what it buys.

    A price or intensity is a constant, a value for each of the home's steps, or a `Series`.

    Parameters
    ----------
    import_price : float, numpy.ndarray or Series, default 0
        With `rates`, it comes on top of theirs. [per kWh]
    export_price : float, numpy.ndarray or Series, optional
        Takes the place of the sell prices of `rates`. [per kWh]
    carbon_g_per_kwh : float, numpy.ndarray or Series, default 0
        CO2 of the grid's energy. [g/kWh]
    time_of_use : list of str, optional
        Rates like ``"jun-sep mon-fri 16:00-21:00=0.55"``, which replace a constant import price.
    price_adder : float, default 0
        Comes on top of an import price that varies. [per kWh]
    timezone : str, optional
        The clock that periods follow; else they are in standard time.
    rates : RateSheet, optional
        Periods, tiers, and demand, fixed and minimum charges, as `read_tariff` gives them.
    """

    import_price: PerStep = 0.0
    export_price: PerStep | None = None
    carbon_g_per_kwh: PerStep = 0.0
    time_of_use: Sequence[str] = ()
    price_adder: float = 0.0
    timezone: str | None = None
    rates: RateSheet | None = None

    __repr__ = short_repr


def rates_of(tariff: Tariff) -> RateSheet:
    """The tariff's rate sheet, with its constant prices and its time of use written in."""
    price = _constant_part(tariff.import_price)
    if tariff.rates:
        energy = replace(tariff.rates.energy, prices=tariff.rates.energy.prices + price)
    else:
        timed = [*map(parse_rate, tariff.time_of_use)] if _is_constant(tariff.import_price) else []
        prices = [price, *(price for _, price in timed)]
        energy = charge_of(schedule_of([span for span, _ in timed]), [[(inf, p)] for p in prices])
    rates = replace(tariff.rates or RateSheet(energy=energy), energy=energy)
    if tariff.export_price is None:
        return rates
    sell_prices = np.full_like(energy.prices, _constant_part(tariff.export_price))
    return replace(rates, sell_prices=sell_prices)


def _is_constant(price: Any) -> bool:
    """Whether it is one number, be it Python's, numpy's, or an array without dimensions."""
    return not isinstance(price, Series) and np.ndim(price) == 0


def _constant_part(price: Any) -> float:
    return float(price) if _is_constant(price) else 0.0


def step_prices(tariff: Tariff, trace: Trace) -> tuple[StepPrices, list[str]]:
    """The first tier's prices in a trace's steps, and what was assumed to put them there."""
    varying, notes = varying_prices(tariff, trace)
    clock = clock_of(tariff, trace.calendar)
    return first_prices(rates_of(tariff), clock, trace.step_minutes, varying), notes


def first_prices(
    rates: RateSheet, clock: Clock, step_minutes: int, varying: StepPrices
) -> StepPrices:
    """The first tier's prices on top of the `varying` ones.

    Each is the step's mean, so that a period may start within a step.
    """
    within = range(0, step_minutes, gcd(step_minutes, rates.energy.slot_minutes))
    later = (clock._replace(minute=(clock.minute + minute) % MINUTES_PER_DAY) for minute in within)
    periods = np.array([rates.energy.periods(*each) for each in later])
    imports, exports, carbon_kg = varying
    imports = imports + rates.energy.prices[periods, 0].mean(axis=0)
    imports += np.array(rates.monthly_adjustments)[clock.month]
    if rates.sell_prices is not None:
        exports = exports + rates.sell_prices[periods, 0].mean(axis=0)
    return StepPrices(imports, exports, carbon_kg)


def varying_prices(tariff: Tariff, trace: Trace) -> tuple[StepPrices, list[str]]:
    """The carbon, and the prices that are not in `rates_of`, in a home's steps."""
    notes: list[str] = []
    imports, exports, carbon = (
        _per_step(trace, name, 0.0 if (given := getattr(tariff, name)) is None else given, notes)
        for name in ("import_price", "export_price", "carbon_g_per_kwh")
    )
    if (carbon < 0).any():
        raise InputError(Note("negative_carbon", first=trace.time_at(int(np.argmax(carbon < 0)))))
    if _is_constant(tariff.import_price):
        imports[:] = 0
    else:
        imports += tariff.price_adder
    if _is_constant(tariff.export_price):
        exports[:] = 0
    return StepPrices(imports, exports, carbon / _GRAMS_PER_KG), list(dict.fromkeys(notes))


def clock_of(tariff: Tariff, calendar: Calendar) -> Clock:
    """The steps' starts on the clock that the tariff's periods follow."""
    name = tariff.timezone if tariff.time_of_use or tariff.rates else None
    zone = ZoneInfo(name) if name and fixed_offset(name) is None else None
    if zone and calendar.utc_offset_minutes is None:
        raise InputError(Note("tariff_needs_zone", name=name))
    times = calendar.times
    if zone:
        times = replace(calendar, zone=zone).clock_times.tz_localize(None).to_numpy("M8[m]")
    days, minute = np.divmod(times.astype(np.int64), MINUTES_PER_DAY)
    dates = np.arange(days.min(), days.max() + 1).astype("datetime64[D]")
    years = range(dates[0].item().year, dates[-1].item().year + 1)
    holidays = holiday_dates(tariff.rates.holidays if tariff.rates else (), years)
    by_date = (month_of_year(dates), np.isin(dates, holidays))
    month, is_holiday = (values[days - days.min()] for values in by_date)
    return Clock(month, (days + _EPOCH_WEEKDAY) % 7, minute, is_holiday)


def _per_step(trace: Trace, name: str, values: PerStep, notes: list[str]) -> Floats:
    if isinstance(values, Series):
        values, assumed = on_calendar(values, trace.calendar, values.quantity)
        notes += assumed
    if np.ndim(values) and np.shape(values) != trace.load_kw.shape:
        raise InputError(Note("wrong_length", name=name, count=len(trace.load_kw)))
    per_step = np.full(len(trace.load_kw), values, np.float64)
    if (missing := ~np.isfinite(per_step) & ~np.isnan(trace.load_kw)).any():
        first = trace.time_at(int(np.argmax(missing)))
        raise InputError(Note("missing_steps", name=name, count=missing.sum(), first=first))
    return per_step
