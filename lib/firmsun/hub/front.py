"""The front of cost against carbon, by the epsilon-constraint method, and what each system pays."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firmsun.bills.linear import is_by_step, not_linear
from firmsun.hub.feed_in import FeedIn, Solver
from firmsun.hub.linear import solve_linear
from firmsun.hub.model import Flows, Hub, System
from firmsun.hub.planes import Planes
from firmsun.model import (
    DAYS_PER_YEAR,
    Clock,
    Floats,
    History,
    InfeasibleError,
    InputError,
    Ints,
    Note,
    StepPrices,
    Tariff,
    Trace,
    as_trace,
    clock_of,
    labelled,
    laid_on,
    rates_of,
    short_repr,
    step_prices,
    typed,
    varying_prices,
    whole_days,
    with_home_limits,
)
from firmsun.settings.hub import HubSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Years count as whole while no more than this share of the dates is absent from them.
_ABSENT_DATES = 0.03
# Carbon within this share of the load's own is the solvers' rounding.
_ROUNDING = 1e-7


class Figures(NamedTuple):
    """One system. Money, energy and carbon are a year's, but for the capital and present value.

    `annual_cost` is the bill, upkeep and annualised capital. `annual_saving` is the bill without
    the system less the bill and upkeep with it, and `payback_years` the capital over that; NaN
    if nothing is bought or saved. `net_present_value` is the bill without the system less
    `annual_cost`, discounted over the array's life.
    """

    annual_cost: float
    pv_kw: float
    battery_kwh: float
    carbon_kg: float
    capital_cost: float
    annual_bill: float
    annual_saving: float
    payback_years: float
    net_present_value: float
    import_kwh: float
    export_kwh: float
    peak_import_kw: float


@dataclass(frozen=True)
class Point:
    """The cheapest system within one carbon limit, or the reason that there is none."""

    carbon_reduction: float
    carbon_limit_kg: float
    figures: Figures | None = None
    flows: Flows | None = field(default=None, repr=False)
    reason: str = ""


@dataclass(frozen=True)
class Front:
    """Cost against carbon for one home.

    Attributes
    ----------
    points : list of Point
        For each limit, the system's `figures` and `flows`, or the `reason` that there is none.
    bill_without_system : float
        All load bought from the grid. [currency/year]
    carbon_without_system_kg : float
        Its CO2. [kg/year]
    steps : numpy.ndarray
        The trace's steps that the flows belong to: its latest whole years.
    notes : list of Note
        What the answer rests on.
    """

    points: list[Point]
    bill_without_system: float
    carbon_without_system_kg: float
    steps: Ints
    notes: list[str]

    __repr__ = short_repr

    def to_xarray(self) -> "xr.Dataset":
        """The front under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            Each system's sizes, money and carbon along ``level``; NaN where none meets the limit.
        """
        return labelled(front_values(self), "level")


def front_values(front: Front) -> dict[str, Any]:
    points = front.points
    return {
        **{name: [getattr(p.figures, name, np.nan) for p in points] for name in Figures._fields},
        "carbon_reduction": [point.carbon_reduction for point in points],
        "carbon_limit_kg": [point.carbon_limit_kg for point in points],
        "level_reason": [str(point.reason) for point in points],
        "bill_without_system": front.bill_without_system,
        "carbon_without_system_kg": front.carbon_without_system_kg,
    }


def hub_tariff(settings: HubSettings, timezone: str | None = None, **varying: Any) -> Tariff:
    """The settings' tariff, with any of its parts replaced by `varying` ones."""
    given = {name: values for name, values in varying.items() if values is not None}
    return Tariff(timezone=timezone, **settings.only(Tariff.__dataclass_fields__) | given)


@typed
def grid_for(
    trace: "Trace | pd.DataFrame",
    settings: HubSettings,
    *,
    import_price: Floats | None = None,
    export_price: Floats | None = None,
    carbon_g_per_kwh: Floats | None = None,
    timezone: str | None = None,
) -> StepPrices:
    """The prices and carbon intensity in each of a home's steps.

    Parameters
    ----------
    trace : Trace or pandas.DataFrame
        One home; see `firmsun.Trace.from_pandas`.
    settings : HubSettings
        Gives whatever the arguments below do not.
    import_price : numpy.ndarray, optional
        A price for each step, to which `price_adder` is added. [per kWh]
    export_price : numpy.ndarray, optional
        A price for each step. [per kWh]
    carbon_g_per_kwh : numpy.ndarray, optional
        An intensity for each step. [g/kWh]
    timezone : str, optional
        The clock that time-of-use hours follow; without one they are in standard time.

    Returns
    -------
    StepPrices
        ``import_price`` and ``export_price`` [per kWh], and ``carbon_kg`` [kg/kWh].
    """
    varying = {"import_price": import_price, "export_price": export_price}
    tariff = hub_tariff(settings, timezone, carbon_g_per_kwh=carbon_g_per_kwh, **varying)
    return step_prices(tariff, as_trace(trace))[0]


@typed
def cost_carbon_front(
    trace: "Trace | pd.DataFrame",
    settings: HubSettings | None = None,
    grid: StepPrices | Tariff | None = None,
) -> Front:
    """A grid-tied home's cheapest system for each share of carbon avoided.

    Parameters
    ----------
    trace : Trace or pandas.DataFrame
        One home; see `firmsun.Trace.from_pandas`.
    settings : HubSettings, optional
        The tariff, the equipment and the carbon limits.
    grid : StepPrices or Tariff, optional
        From `grid_for` or `firmsun.readers.read_tariff`; by default the settings' tariff.

    Returns
    -------
    Front
        From lowest cost to net zero. Off the grid, or for one `carbon_limit_kg`, it is one point.

    Raises
    ------
    InfeasibleError
        If that one point has no system.
    InputError
        If the tariff's bill is no linear program.

    Notes
    -----
    With foresight, the linear program of [1]_ minimises annualised capital, upkeep and the bill,
    with in every step::

        solar used + import + discharge = load + charge + export

    A share l limits carbon to (1 - l) times the lowest-cost system's.

    References
    ----------
    .. [1] Ledee, Faure, Crawford and Evins, "Optimal energy system sizing with independent load
       and weather time series".
    """
    trace, settings = as_trace(trace), settings or HubSettings()
    tariff = grid if isinstance(grid, Tariff) else None
    prices, assumed = step_prices(grid, trace) if isinstance(grid, Tariff) else (grid, [])
    hub, steps = make_hub(trace, settings, prices or grid_for(trace, settings), tariff)
    points = [_off_grid_point(hub)] if settings.off_grid else solve_points(hub)
    if settings.has_one_target and points[0].figures is None:
        raise InfeasibleError(points[0].reason)
    notes = [*assumed, *_notes(hub, points)]
    if settings.time_of_use and grid is None and hasattr(trace.zone, "key"):
        notes.append(Note("standard_time_of_use", zone=trace.zone))
    if (left_out := (len(trace.load_kw) - len(steps)) // trace.steps_per_day) > 0:
        notes.append(Note("days_unbalanced", left_out=left_out))
    return Front(points, _bill_without(hub), _carbon_without(hub), steps, notes)


def make_hub(
    trace: Trace, settings: HubSettings, grid: StepPrices, tariff: Tariff | None = None
) -> tuple[Hub, Ints]:
    """The hub of the trace's latest whole years, within the home's own limits, and those steps."""
    step = np.timedelta64(trace.step_minutes, "m")
    history = whole_days(trace)
    days, years = _balanced_days(history)
    midnights = -((trace.start - history.dates[days]) // step)
    steps = (midnights[:, None] + np.arange(trace.steps_per_day)).ravel()
    hub = Hub(
        load_kw=trace.load_kw[steps].astype(np.float64),
        pv_kw_per_kw=trace.pv_kw_per_kw[steps].astype(np.float64),
        step_h=history.step_h,
        grid=StepPrices(*(np.asarray(series, np.float64)[steps] for series in grid)),
        settings=with_home_limits(settings, trace),
    )
    if tariff and tariff.rates and not settings.off_grid:
        hub = _billed(hub, tariff, trace, steps, years.repeat(trace.steps_per_day))
    return hub, steps


def check_linear(tariff: Tariff) -> None:
    if tariff.rates and (reasons := list(dict.fromkeys(not_linear(rates_of(tariff))))):
        raise InputError(Note("not_a_linear_tariff", reasons=reasons))


def _billed(hub: Hub, tariff: Tariff, trace: Trace, steps: Ints, year: Ints) -> Hub:
    """With what a rate sheet charges beyond its first prices in each step."""
    check_linear(tariff)
    rates = rates_of(tariff)
    if is_by_step(rates):
        fixed = 12 * rates.fixed_per_month + DAYS_PER_YEAR * rates.fixed_per_day
        return replace(hub, fixed_a_year=fixed)
    if rates.slot_minutes % trace.step_minutes:
        raise InputError(Note("periods_within_steps", step_minutes=rates.slot_minutes))
    if hub.is_premium.any():
        raise InputError(Note("not_a_linear_tariff", reasons=[Note("nonlinear_premium")]))
    clock = Clock(*(part[steps] for part in clock_of(tariff, trace.calendar)))
    imports, exports, _ = (part[steps] for part in varying_prices(tariff, trace)[0])
    return replace(hub, billing=laid_on(rates, clock, year, trace.step_minutes, (imports, exports)))


def solve_points(hub: Hub) -> list[Point]:
    """The points of a hub that is tied to the grid."""
    solve, settings = _solver(hub), hub.settings
    cheapest = solve(np.inf)
    assert cheapest, "without a limit, buying everything is feasible"
    carbon_kg = max(0.0, _carbon(hub, cheapest.flows))
    if (limit_kg := settings.carbon_limit_kg) is None:
        targets = [(share, (1 - share) * carbon_kg) for share in settings.reductions]
    else:
        targets = [(max(0.0, 1 - limit_kg / carbon_kg) if carbon_kg else 0.0, limit_kg)]
    points, least_kg = [], -np.inf
    for share, limit_kg in targets:
        system = cheapest if limit_kg >= _carbon(hub, cheapest.flows) else solve(limit_kg)
        if system:
            points.append(Point(share, limit_kg, _figures(hub, system), system.flows))
            continue
        least_kg = least_kg if np.isfinite(least_kg) else _least_carbon(hub)
        reason = Note(
            "carbon_limit_unmet", within=_within(hub), limit_kg=limit_kg, least_kg=least_kg
        )
        points.append(Point(share, limit_kg, reason=reason))
    return points


def _balanced_days(history: History) -> tuple[Ints, Ints]:
    """The latest days, with each date of the year equally often, and each one's year from 0."""
    seen = np.bincount(history.calendar_day, minlength=DAYS_PER_YEAR + 1)
    years = max(1, int(np.quantile(seen, _ABSENT_DATES)))
    latest = [np.flatnonzero(history.calendar_day == date)[-years:] for date in range(len(seen))]
    order = np.argsort(days := np.concatenate(latest))
    return days[order], np.concatenate([np.arange(years - len(own), years) for own in latest])[
        order
    ]


def _solver(hub: Hub) -> Solver:
    return FeedIn(hub, _convex_solver).solve if hub.is_premium.any() else _convex_solver(hub)


def _convex_solver(hub: Hub) -> Solver:
    is_whole = hub.settings.solver == "lp" or hub.billing is not None
    return partial(solve_linear, hub) if is_whole else Planes(hub).solve


def _off_grid_point(hub: Hub) -> Point:
    if system := _solver(hub)(0.0):
        return Point(1.0, 0.0, _figures(hub, system), system.flows)
    return Point(1.0, 0.0, reason=Note("off_grid_unmet", within=_within(hub)))


def _least_carbon(hub: Hub) -> float:
    """The carbon of the hub in which nothing else costs anything."""
    free = ("pv_cost", "pv_upkeep_per_kwh", "battery_cost", "battery_upkeep_per_kwh")
    carbon_kg, share = hub.grid.carbon_kg, hub.settings.export_carbon_share
    cleanest = replace(
        hub,
        billing=None,
        grid=StepPrices(carbon_kg, share * carbon_kg, carbon_kg),
        settings=hub.settings.model_copy(update=dict.fromkeys(free, 0.0)),
    )
    system = _solver(cleanest)(np.inf)
    assert system, "without a limit, buying everything is feasible"
    return _carbon(hub, system.flows)


def _within(hub: Hub) -> str:
    limits = [
        f"{limit:g} {unit} ({name})"
        for name, unit in (("max_pv_kw", "kW"), ("max_battery_kwh", "kWh"))
        if (limit := getattr(hub.settings, name)) is not None
    ]
    return f"within {' and '.join(limits)}" if limits else "of any practical size"


def _figures(hub: Hub, system: System) -> Figures:
    (pv_kw, battery_kwh, flows), costs = system, hub.costs
    (bill, upkeep), annual_cost = hub.running_cost(flows), hub.annual_cost(system)
    capital = costs.capital(pv_kw, battery_kwh)
    without = _bill_without(hub)
    saving = without - bill - upkeep - costs.battery_upkeep_per_kwh * battery_kwh
    return Figures(
        annual_cost=annual_cost,
        pv_kw=pv_kw,
        battery_kwh=battery_kwh,
        carbon_kg=_carbon(hub, flows),
        capital_cost=capital,
        annual_bill=bill,
        annual_saving=saving,
        payback_years=capital / saving if capital > 0 and saving > 0 else np.nan,
        net_present_value=costs.present_value(without - annual_cost),
        import_kwh=hub.yearly(flows.import_kw),
        export_kwh=hub.yearly(flows.export_kw),
        peak_import_kw=float(flows.import_kw.max()),
    )


def _bill_without(hub: Hub) -> float:
    return hub.bill(hub.load_kw, 0 * hub.load_kw)


def _carbon_without(hub: Hub) -> float:
    return hub.yearly(hub.grid.carbon_kg * hub.load_kw)


def _carbon(hub: Hub, flows: Flows) -> float:
    carbon_kg = hub.carbon_kg(flows)
    return carbon_kg if abs(carbon_kg) > _ROUNDING * _carbon_without(hub) else 0.0


def _notes(hub: Hub, points: list[Point]) -> list[str]:
    """Where the answer rests on something that the user may not expect."""
    if hub.settings.off_grid:
        return []
    limit_kw = hub.max_export_kw
    notes: list[str] = [Note("feed_in", share=hub.is_premium.mean())] * bool(hub.is_premium.any())
    if (is_paid := hub.grid.import_price < 0).any():
        notes.append(Note("paid_to_buy", share=is_paid.mean()))
    peaks_kw = (point.flows.export_kw.max() for point in points if point.flows)
    if limit_kw and np.isclose(max(peaks_kw, default=0), limit_kw):
        notes.append(Note("export_limit_reached", limit_kw=limit_kw))
    largest_kw = max((point.figures.pv_kw for point in points if point.figures), default=0)
    if hub.settings.max_pv_kw is None and np.isclose(largest_kw, hub.size_limits[0]):
        notes.append(Note("array_always_pays"))
    return notes
