"""A home as a design sees it: whole years without gaps, under its tariff."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd

import numpy as np

from firmsun.bills.marginal import first_tier_prices
from firmsun.compiled import compiled, inlined
from firmsun.design.years import MAX_FILLED_DAYS, latest_years, lenders_of
from firmsun.model import (
    CAR_ROUND_TRIP,
    DAYS_PER_YEAR,
    Billing,
    Clock,
    Dates,
    Floats,
    InputError,
    Ints,
    Note,
    Roof,
    Series,
    Tariff,
    Trace,
    car_step,
    car_steps,
    clock_of,
    laid_on,
    on_calendar,
    rates_of,
    varying_prices,
    whole_days,
)

_before, _after = map(inlined, car_step(min, max))


@dataclass(frozen=True, eq=False)
class Home:
    """Arrays by step, from a midnight in standard time. `yields` is by `(roof, step)`.

    `own_kw` is the load without that of any `car`, whose `CarSteps` are by `(5, step)`. Of `roofs`
    only the names, limits and prices count.
    """

    own_kw: Floats
    critical_kw: Floats
    yields: Floats
    carbon_kg: Floats
    times: Dates
    clock: Clock
    billing: Billing
    notes: tuple[str, ...] = ()
    roofs: tuple[Roof, ...] = ()
    car: Floats | None = None

    @cached_property
    def load_kw(self) -> Floats:
        """Without an array."""
        return self.net_kw(0 * self.own_kw)

    def net_kw(self, pv_kw: Floats) -> Floats:
        """The load less the array's output. A car has its turn before the battery."""
        return self.own_kw - pv_kw if self.car is None else _with_car(self.car, self.own_kw - pv_kw)

    @property
    def step_h(self) -> float:
        return self.billing.step_h

    @property
    def steps_per_day(self) -> int:
        return round(24 / self.step_h)

    @property
    def years(self) -> int:
        return len(self.billing.fixed) // 12

    @cached_property
    def year(self) -> Ints:
        """Each step's, from 0."""
        return self.billing.month // 12

    def yearly(self, power_kw: Floats) -> float:
        """A mean year's kWh, or with the power weighted by an intensity, its kg."""
        return float(power_kw.sum()) * self.step_h / self.years

    def output_kw(self, arrays_kw: tuple[float, ...]) -> Floats:
        output_kw: Floats = arrays_kw[0] * self.yields[0]  # not by BLAS, which would start threads
        for array_kw, own in zip(arrays_kw[1:], self.yields[1:], strict=True):
            output_kw += array_kw * own
        return output_kw


@compiled
def _with_car(car: Floats, net_kw: Floats) -> Floats:
    balance = 0.0
    for step, now_kw in enumerate(net_kw):
        own = car[0, step], car[1, step], car[2, step], car[3, step], car[4, step]
        balance, power_kw = _before(own, balance, -now_kw)
        balance, power_kw = _after(own, balance, -now_kw - power_kw, power_kw)
        net_kw[step] += power_kw
    return net_kw


def latest_year(home: Home) -> Home:
    first, billing = int(np.searchsorted(home.year, home.years - 1)), home.billing
    by_step = ("period", "demand_period", "import_prices", "export_prices")
    cut = {name: getattr(billing, name)[..., first:].copy() for name in by_step}
    cut |= {name: getattr(billing, name)[-12:] for name in ("limits_kwh", "fixed", "minimum")}
    starts = billing.run_starts[billing.run_starts >= first] - first
    own = ("own_kw", "critical_kw", "yields", "carbon_kg", "times")
    return replace(
        home,
        billing=billing._replace(month=billing.month[first:] % 12, run_starts=starts, **cut),
        car=None if home.car is None else home.car[:, first:].copy(),
        clock=Clock(*(part[first:] for part in home.clock)),
        **{name: getattr(home, name)[..., first:].copy() for name in own},
    )


def changed(home: Home, load: float, sun: float) -> Home:
    """The home with its load and its sun multiplied."""
    return replace(home, own_kw=home.own_kw * load, yields=home.yields * sun)


def home_under(trace: Trace, tariff: Tariff, critical: float | Series) -> Home:
    """The trace's latest whole years. `critical` is a share of the load, or a load of its own."""
    whole_days(trace)
    rates = rates_of(tariff)
    prices, notes = varying_prices(tariff, trace)
    own_kw = trace.load_kw.astype(np.float64)
    if trace.car:
        own_kw = np.maximum(own_kw - car_steps(trace.car, trace.calendar).at_once, 0)
    critical_kw = _critical_kw(trace, own_kw, critical, notes)
    yields = [roof.pv_kw_per_kw for roof in trace.roofs] or [trace.pv_kw_per_kw]
    series = np.vstack([own_kw, critical_kw, *prices, *yields], dtype=np.float64)
    is_known = np.isfinite(series.sum(axis=0))
    steps, year = latest_years(trace, is_known)
    lenders = lenders_of(steps, is_known, trace.steps_per_day)
    if filled := int(np.sum(lenders != steps)) // trace.steps_per_day:
        notes.append(Note("days_filled", count=filled))
    if (unused := (len(trace.load_kw) - len(steps)) // trace.steps_per_day) > 0:
        notes.append(Note("days_unused", count=unused, years=year[-1] + 1))

    # Where a period starts within a step, the step is split, at the same power throughout.
    minutes = gcd(trace.step_minutes, rates.slot_minutes)
    parts = trace.step_minutes // minutes
    fine = (parts * (steps - steps[0])[:, None] + np.arange(parts)[None]).ravel()
    start = trace.time_at(steps[0])
    calendar = replace(trace.calendar, start=start, step_minutes=minutes, steps=fine[-1] + 1)
    clock = Clock(*(part[fine] for part in clock_of(tariff, calendar)))
    series = series[:, lenders.repeat(parts)].copy("C")
    own_kw, critical_kw, imports, exports, carbon_kg = series[:5]
    billing = laid_on(rates, clock, year.repeat(parts), minutes, (imports, exports))
    if len(billing.demand_prices) and rates.demand_minutes != trace.step_minutes:
        notes.append(Note("demand_by_step", step_minutes=trace.step_minutes))
    if rates.energy.schedule.std(axis=2).any() and not tariff.timezone:
        notes.append(Note("periods_in_standard_time"))
    home = Home(
        own_kw,
        critical_kw,
        series[5:],
        carbon_kg,
        calendar.times[fine],
        clock,
        billing,
        tuple(notes),
        trace.roofs,
    )
    if trace.car is None:
        return home
    car = np.array(car_steps(trace.car, calendar))[:, fine].copy("C")
    if trace.car.charging == "at-once":
        return replace(home, own_kw=own_kw + car[0])
    buy, sell = first_tier_prices(billing).mean(axis=0)
    car[4] *= not billing.is_net_metering and sell < CAR_ROUND_TRIP * buy  # else selling pays more
    return replace(home, car=car)


def _critical_kw(
    trace: Trace, own_kw: Floats, critical: float | Series, notes: list[str]
) -> Floats:
    if not isinstance(critical, Series):
        return critical * own_kw
    critical_kw, assumed = on_calendar(critical, trace.calendar, "critical load")
    notes += assumed
    if (critical_kw < 0).any() or np.isnan(critical_kw).mean() > MAX_FILLED_DAYS / DAYS_PER_YEAR:
        raise InputError(Note("odd_critical_load", days=MAX_FILLED_DAYS))
    return critical_kw
