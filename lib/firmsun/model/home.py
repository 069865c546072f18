"""The one home that every job simulates: whole days without gaps, and its terms on the grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd
from typing import NamedTuple

import numpy as np

from firmsun.model.arrays import Dates, Floats, Ints
from firmsun.model.billing import Billing, Clock, laid_on
from firmsun.model.calendar import DAYS_PER_YEAR, Calendar
from firmsun.model.errors import InputError
from firmsun.model.notes import Note
from firmsun.model.overlay import on_calendar
from firmsun.model.rates import RateSheet
from firmsun.model.series import Series
from firmsun.model.site import Car, Roof, car_steps, timer_kw
from firmsun.model.spans import MINUTES_PER_DAY
from firmsun.model.tariff import (
    StepPrices,
    Tariff,
    clock_of,
    first_prices,
    rates_of,
    varying_prices,
)
from firmsun.model.trace import Trace
from firmsun.model.years import (
    LEAP_YEAR_DAYS,
    MAX_LOST_DATES,
    GapPolicy,
    Selection,
    calendar_day,
    complete_days,
    latest_by_date,
    select_steps,
)


class Grid(NamedTuple):
    """A home's tariff, laid on its steps. The arrays run through all of its days in a row.

    `prices` are those of the first tier, with the grid's carbon. `billing` has the whole tariff,
    `clock` the time on the wall that its periods follow, and `trace_steps` the step of the trace
    that each took its values from.
    """

    prices: StepPrices
    billing: Billing
    clock: Clock
    trace_steps: Ints


class Existing(NamedTuple):
    """The array and battery that a home has. `output_kw` runs through all of its days in a row."""

    pv_kw: float = 0.0
    battery_kwh: float = 0.0
    output_kw: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Home:
    """A home ready to simulate. Its series are `(day, step of day)` arrays, in standard time.

    Attributes
    ----------
    id : str
    dates : numpy.ndarray
        Each day's date, in order. Some may be missing.
    load_kw : numpy.ndarray
        With any car charging as soon as it arrives, or by its timer. [kW]
    pv_kw_per_kw : numpy.ndarray
        The solar yield. [kW/kW]
    roofs : tuple of Roof
        The faces that panels may go on, if there are several, each with its own yield.
    car : numpy.ndarray or None
        The five `CarSteps` of a car that can wait, as `(5, day, step of day)`.
    existing : Existing
        What it has already, if it was prepared with a tariff.
    households : float
        For a group of homes: as how many like homes its load changes between years.
    laid_tariff : Grid or None
        Its tariff, if it was prepared with one; read it as `grid`.
    critical_kw : numpy.ndarray or None
        The load that an outage must not interrupt, if that was given. [kW]
    notes : tuple of Note
        What was filled, left out or assumed in preparing it.
    """

    id: str
    dates: Dates
    load_kw: Floats
    pv_kw_per_kw: Floats
    roofs: tuple[Roof, ...] = ()
    car: Floats | None = None
    existing: Existing = Existing()  # noqa: RUF009 (immutable)
    households: float = 1.0
    laid_tariff: Grid | None = None
    critical_kw: Floats | None = None
    notes: tuple[str, ...] = ()

    @property
    def steps_per_day(self) -> int:
        return int(self.load_kw.shape[1])

    @property
    def step_h(self) -> float:
        return 24 / self.steps_per_day

    @property
    def times(self) -> Dates:
        """When each step starts, through all days in a row."""
        within = np.arange(0, MINUTES_PER_DAY, MINUTES_PER_DAY // self.steps_per_day)
        return np.ravel(self.dates[:, None] + within[None].astype("timedelta64[m]"))

    @cached_property
    def calendar_day(self) -> Ints:
        """Each day's place in a leap year's calendar."""
        return calendar_day(self.dates)

    # Periods of a few days or months, on which sizes are tested

    @cached_property
    def successor(self) -> Ints:
        """The day that follows each day in a period.

        That is the next date, or where it is missing, the next calendar day of the earliest year
        that has it. A single year thus runs on from its end to its start, and seasons never jump.
        """
        following = np.arange(1, len(self.dates) + 1)
        consecutive = np.append(np.diff(self.dates) == np.timedelta64(1, "D"), False)
        for day in np.flatnonzero(~consecutive):
            ahead = (self.calendar_day - self.calendar_day[day] - 1) % LEAP_YEAR_DAYS
            following[day] = np.argmin(ahead)
        return following

    def start_days(self) -> Ints:
        """The days on which periods start: as many for each date of the year as there are years."""
        return np.sort(latest_by_date(self.dates), axis=None)

    def periods(self, start_days: Ints, period_days: int) -> Ints:
        """The days of the period that begins on each start day, as `(day, period)`."""
        days = [start_days]
        for _ in range(period_days - 1):
            days.append(self.successor[days[-1]])
        return np.stack(days)

    def cyclic_years(self) -> list[Ints]:
        """The days of each year, the latest first. A year is run with its end joined to its start.

        A year takes a date that it lacks from the year before, so that none favours a season.
        """
        if len(self.dates) <= LEAP_YEAR_DAYS and len(set(self.calendar_day)) == len(self.dates):
            return [np.arange(len(self.dates))]
        return list(latest_by_date(self.dates).T)

    # A home on the grid

    @property
    def grid(self) -> Grid:
        assert self.laid_tariff, "prepare the home with a tariff"
        return self.laid_tariff

    @property
    def billed_years(self) -> int:
        return len(self.grid.billing.fixed) // 12

    @cached_property
    def inflexible_kw(self) -> Floats:
        """The load without a car that can wait."""
        return self.load_kw if self.car is None else self.load_kw - self.car[0]

    def scaled(self, load_factor: float, yield_factor: float) -> "Home":
        """The home in a year of more or less load and sun. A car that can wait stays as it is."""
        return replace(
            self,
            load_kw=self.load_kw + (load_factor - 1) * self.inflexible_kw,
            pv_kw_per_kw=self.pv_kw_per_kw * yield_factor,
            roofs=tuple(replace(r, pv_kw_per_kw=r.pv_kw_per_kw * yield_factor) for r in self.roofs),
            existing=self.existing._replace(output_kw=self.existing.output_kw * yield_factor),
        )

    def latest_year(self) -> "Home":
        """The last of its billed years alone."""
        prices, billing, clock, trace_steps = self.grid
        first = int(np.searchsorted(billing.month // 12, self.billed_years - 1))
        day, output_kw = first // self.steps_per_day, self.existing.output_kw
        return replace(
            self,
            dates=self.dates[day:],
            load_kw=self.load_kw[day:],
            pv_kw_per_kw=self.pv_kw_per_kw[day:],
            roofs=tuple(replace(r, pv_kw_per_kw=r.pv_kw_per_kw[day:]) for r in self.roofs),
            car=None if self.car is None else self.car[:, day:].copy(),
            existing=self.existing._replace(
                output_kw=output_kw if isinstance(output_kw, float) else output_kw[first:]
            ),
            critical_kw=None if self.critical_kw is None else self.critical_kw[day:],
            laid_tariff=Grid(
                StepPrices(*(series[first:] for series in prices)),
                billing.last_year(first),
                Clock(*(series[first:] for series in clock)),
                trace_steps[first:],
            ),
        )


def prepare_home(
    trace: Trace,
    gaps: GapPolicy = "drop",
    *,
    tariff: Tariff | None = None,
    critical_load: float | Series | None = None,
    other_tariff: Tariff | None = None,
) -> Home:
    """Make a trace ready to simulate, or raise `InputError` if it lacks a season.

    Parameters
    ----------
    trace : Trace
    gaps : {"drop", "balance", "fill"}
        Which steps are simulated; see `firmsun.model.years`.
    tariff : Tariff, optional
        Laid on those steps. With ``fill``, a step in which a period starts is split, at the same
        power throughout, so that bills are exact.
    critical_load : float or Series, optional
        A share of the load without any car, or a load of its own. [kW]
    other_tariff : Tariff, optional
        Another tariff that the home is compared under, for which steps are split too.
    """
    if gaps == "drop" and tariff is None and critical_load is None:
        return _as_recorded(trace)
    return _with_tariff(trace, gaps, tariff or Tariff(), critical_load, other_tariff)


def _as_recorded(trace: Trace) -> Home:
    """Sizing's case. It is made many times for each home, and stays in single precision."""
    dates, steps = complete_days(trace)
    roofs = tuple(replace(roof, pv_kw_per_kw=roof.pv_kw_per_kw[steps]) for roof in trace.roofs)
    car = None
    if trace.car and trace.car.charging != "at-once":
        car = np.array([series[steps] for series in car_steps(trace.car, trace.calendar)])
    load_kw, pv_kw_per_kw = trace.load_kw[steps], trace.pv_kw_per_kw[steps]
    return Home(trace.home, dates, load_kw, pv_kw_per_kw, roofs, car, households=trace.homes)


def _with_tariff(
    trace: Trace,
    gaps: GapPolicy,
    tariff: Tariff,
    critical_load: float | Series | None,
    other_tariff: Tariff | None,
) -> Home:
    """Hourly prices and carbon go with the load into a filled gap. A car keeps to the calendar."""
    complete_days(trace)  # a fault of the home's is named before any of the tariff's
    rates, (varying, notes) = rates_of(tariff), varying_prices(tariff, trace)
    household_kw = trace.load_kw.astype(np.float64)
    if trace.car:
        household_kw = np.maximum(household_kw - car_steps(trace.car, trace.calendar).at_once, 0)
    critical_kw = _critical_kw(trace, household_kw, critical_load, notes)
    yields = [trace.pv_kw_per_kw, *(roof.pv_kw_per_kw for roof in trace.roofs)]
    if trace.existing_pv_kw:
        yields.append(yields[0] if trace.own_pv_kw_per_kw is None else trace.own_pv_kw_per_kw)
    series = np.vstack([household_kw, critical_kw, *varying, *yields], dtype=np.float64)
    selection = select_steps(trace, gaps, np.isfinite(series.sum(axis=0)))

    minutes = trace.step_minutes
    if gaps == "fill":
        minutes = _exact_step(minutes, [rates, rates_of(other_tariff)] if other_tariff else [rates])
    parts, first = trace.step_minutes // minutes, selection.steps[0]
    steps = (parts * (selection.steps - first)[:, None] + np.arange(parts)[None]).ravel()
    sources, start = selection.sources.repeat(parts), trace.time_at(first)
    calendar = replace(trace.calendar, start=start, step_minutes=minutes, steps=steps[-1] + 1)
    clock = Clock(*(part[steps] for part in clock_of(tariff, calendar)))
    series = series[:, sources].copy("C")
    varying = StepPrices(*series[2:5])
    billing = laid_on(rates, clock, selection.year.repeat(parts), minutes, varying[:2])
    grid = Grid(first_prices(rates, clock, minutes, varying), billing, clock, sources)

    by_day = series.reshape(len(series), -1, calendar.steps_per_day)
    load_kw, car, existing_kw = by_day[0], None, trace.existing_pv_kw or 0.0
    if trace.car and trace.car.charging == "cheapest":
        load_kw = load_kw + _timed_kw(trace.car, calendar, steps, grid).reshape(load_kw.shape)
    elif trace.car:
        car = np.array(car_steps(trace.car, calendar))[:, steps].reshape(5, *load_kw.shape)
        load_kw = load_kw + car[0]
    notes += [
        *_gap_notes(trace, gaps, selection),
        *_tariff_notes(trace, household_kw, tariff, rates),
    ]
    return Home(
        id=trace.home,
        dates=calendar.times[steps[:: calendar.steps_per_day]].astype("datetime64[D]"),
        load_kw=load_kw,
        pv_kw_per_kw=by_day[5],
        roofs=tuple(
            replace(roof, pv_kw_per_kw=pv_kw_per_kw)
            for roof, pv_kw_per_kw in zip(trace.roofs, by_day[6:], strict=False)
        ),
        car=car if trace.car and trace.car.charging != "at-once" else None,
        existing=Existing(
            existing_kw,
            trace.existing_battery_kwh or 0.0,
            existing_kw * series[-1] if existing_kw else 0.0,
        ),
        households=trace.homes,
        laid_tariff=grid,
        critical_kw=None if critical_load is None else by_day[1],
        notes=tuple(notes),
    )


def _exact_step(step_minutes: int, sheets: Sequence[RateSheet]) -> int:
    """The longest part of a step within which no period changes, and no longer window ends."""
    windows = (n or 0 for r in sheets for n in (r.demand_window_minutes, r.netting_minutes))
    slots = (rates.slot_minutes for rates in sheets)
    return gcd(step_minutes, *slots, *(minutes for minutes in windows if minutes > step_minutes))


def _timed_kw(car: Car, calendar: Calendar, steps: Ints, grid: Grid) -> Floats:
    """A timer knows hourly prices a day ahead. It shuns a demand charge, and spreads under one."""
    billing, costs = grid.billing, np.full(calendar.steps, np.inf)
    per_kw = np.append(billing.demand_prices.max(axis=1), 0.0)[billing.demand_period].sum(axis=0)
    costs[steps] = grid.prices.import_price + per_kw
    are_hourly = bool(len(billing.import_prices))
    return timer_kw(car, calendar, costs, are_hourly=are_hourly, evenly=bool(per_kw.any()))[steps]


def _critical_kw(
    trace: Trace, household_kw: Floats, critical_load: float | Series | None, notes: list[str]
) -> Floats:
    if not isinstance(critical_load, Series):
        return household_kw * (0.0 if critical_load is None else critical_load)
    critical_kw, assumed = on_calendar(critical_load, trace.calendar, "critical load")
    notes += assumed
    if (critical_kw < 0).any() or np.isnan(critical_kw).mean() > MAX_LOST_DATES / DAYS_PER_YEAR:
        raise InputError(Note("odd_critical_load", days=MAX_LOST_DATES))
    return critical_kw


def _gap_notes(trace: Trace, gaps: GapPolicy, selection: Selection) -> Iterator[Note]:
    if filled := int(np.sum(selection.sources != selection.steps)) // trace.steps_per_day:
        yield Note("days_filled", count=filled)
    unused = (len(trace.load_kw) - len(selection.steps)) // trace.steps_per_day
    if unused > 0 and gaps == "fill":
        yield Note("days_unused", count=unused, years=selection.year[-1] + 1)
    elif unused > 0:
        yield Note("days_unbalanced", left_out=unused)


def _tariff_notes(
    trace: Trace, household_kw: Floats, tariff: Tariff, rates: RateSheet
) -> Iterator[Note]:
    if rates.has_demand_charge:
        minutes = _recorded_minutes(household_kw, trace)
        if minutes > (rates.demand_minutes or 0):
            yield Note(
                "demand_by_step",
                step_minutes=minutes if rates.demand_minutes else trace.step_minutes,
            )
    if rates.energy.changes_by_hour and not tariff.timezone:
        yield Note("periods_in_standard_time")


def _recorded_minutes(load_kw: Floats, trace: Trace) -> int:
    """The meter's own step, which shows as runs of equal values if the trace has a shorter one."""
    changes = 1 + np.flatnonzero(np.abs(np.diff(load_kw)) > 1e-4)
    return gcd(60, int(np.gcd.reduce(trace.first_minute + trace.step_minutes * changes)))
