"""A home as a design sees it: whole years without gaps, under its tariff."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd

import numpy as np

from firmsun.model import (
    DAYS_PER_YEAR,
    MINUTES_PER_DAY,
    Billing,
    Bools,
    Clock,
    Dates,
    Floats,
    InputError,
    Ints,
    Note,
    Series,
    Tariff,
    Trace,
    clock_of,
    first_midnight,
    laid_on,
    on_calendar,
    rates_of,
    step_from,
    varying_prices,
    whole_days,
    year_steps,
)

MAX_YEARS = 5
_MAX_FILLED_DAYS = 30
# A gap takes the same day of a week nearby, else of another year, else any day nearby.
_LENDER_DAYS = (
    -7,
    7,
    -14,
    14,
    -364,
    364,
    -728,
    728,
    *(n * s for n in range(1, 31) for s in (-1, 1)),
)


@dataclass(frozen=True, eq=False)
class Home:
    """Arrays by step, from a midnight in standard time. `yields` is by `(roof, step)`."""

    load_kw: Floats
    critical_kw: Floats
    yields: Floats
    carbon_kg: Floats
    times: Dates
    clock: Clock
    billing: Billing
    notes: tuple[str, ...] = ()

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


def latest_year(home: Home) -> Home:
    first, billing = int(np.searchsorted(home.year, home.years - 1)), home.billing
    by_step = ("period", "demand_period", "import_prices", "export_prices")
    cut = {name: getattr(billing, name)[..., first:].copy() for name in by_step}
    cut |= {name: getattr(billing, name)[-12:] for name in ("limits_kwh", "fixed", "minimum")}
    starts = billing.run_starts[billing.run_starts >= first] - first
    own = ("load_kw", "critical_kw", "yields", "carbon_kg", "times")
    return replace(
        home,
        billing=billing._replace(month=billing.month[first:] % 12, run_starts=starts, **cut),
        clock=Clock(*(part[first:] for part in home.clock)),
        **{name: getattr(home, name)[..., first:].copy() for name in own},
    )


def changed(home: Home, load: float, sun: float) -> Home:
    """The home with its load and its sun multiplied."""
    return replace(home, load_kw=home.load_kw * load, yields=home.yields * sun)


def home_under(trace: Trace, tariff: Tariff, critical: float | Series) -> Home:
    """The trace's latest whole years. `critical` is a share of the load, or a load of its own."""
    whole_days(trace)
    rates = rates_of(tariff)
    prices, notes = varying_prices(tariff, trace)
    critical_kw = _critical_kw(trace, critical, notes)
    series = np.vstack([trace.load_kw, critical_kw, trace.pv_kw_per_kw, *prices], dtype=np.float64)
    is_known = np.isfinite(series.sum(axis=0))
    steps, year = _whole_years(trace, is_known)
    lenders = _lenders(steps, is_known, trace.steps_per_day)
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
    load_kw, critical_kw, pv, imports, exports, carbon_kg = series[:, lenders.repeat(parts)].copy(
        "C"
    )
    billing = laid_on(rates, clock, year.repeat(parts), minutes, (imports, exports))
    if len(billing.demand_prices) and rates.demand_minutes != trace.step_minutes:
        notes.append(Note("demand_by_step", step_minutes=trace.step_minutes))
    if rates.energy.schedule.std(axis=2).any() and not tariff.timezone:
        notes.append(Note("periods_in_standard_time"))
    times = calendar.times[fine]
    return Home(load_kw, critical_kw, pv[None], carbon_kg, times, clock, billing, tuple(notes))


def _critical_kw(trace: Trace, critical: float | Series, notes: list[str]) -> Floats:
    if not isinstance(critical, Series):
        return critical * trace.load_kw.astype(np.float64)
    critical_kw, assumed = on_calendar(critical, trace.calendar, "critical load")
    notes += assumed
    if (critical_kw < 0).any() or np.isnan(critical_kw).mean() > _MAX_FILLED_DAYS / DAYS_PER_YEAR:
        raise InputError(Note("odd_critical_load", days=_MAX_FILLED_DAYS))
    return critical_kw


def _whole_years(trace: Trace, is_known: Bools) -> tuple[Ints, Ints]:
    """The steps of the latest years that lack few days, which may pass the ends, and their year."""
    calendar, per_day = trace.calendar, trace.steps_per_day
    first_day = first_midnight(calendar)
    days = (calendar.steps - step_from(calendar, first_day)) // per_day
    # Counted back from the end, unless that would only trade one end's few days for the other's.
    is_whole = (days + _MAX_FILLED_DAYS) % DAYS_PER_YEAR <= 2 * _MAX_FILLED_DAYS
    spans = year_steps(calendar, first_day if is_whole else first_day + days)
    lacking = [stop - first - is_known[max(first, 0) : stop].sum() for first, stop in spans]
    most = max(_MAX_FILLED_DAYS * MINUTES_PER_DAY // trace.step_minutes, min(lacking))
    kept = [np.arange(*span) for span, n in zip(spans, lacking, strict=True) if n <= most]
    kept = kept[-MAX_YEARS:]
    return np.concatenate(kept), np.repeat(np.arange(len(kept)), list(map(len, kept)))


def _lenders(steps: Ints, is_known: Bools, steps_per_day: int) -> Ints:
    """The step that each takes its values from: itself, unless it is a gap."""
    lenders, gaps = steps.copy(), np.arange(len(steps))
    for days in (0, *_LENDER_DAYS):
        tried = steps[gaps] + days * steps_per_day
        is_found = (tried >= 0) & (tried < len(is_known)) & is_known.take(tried, mode="clip")
        lenders[gaps[is_found]], gaps = tried[is_found], gaps[~is_found]
        if not len(gaps):
            return lenders
    raise InputError(Note("gap_too_long", count=len(gaps) // steps_per_day + 1))
