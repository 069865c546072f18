"""The front of cost against carbon, by the epsilon-constraint method, and what each system pays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.arrays import Ints
from firmsun.errors import InfeasibleError
from firmsun.history import DAYS_PER_YEAR, History, whole_days
from firmsun.hub.linear import solve_linear
from firmsun.hub.model import Flows, Grid, Hub, System, annuity
from firmsun.hub.planes import Planes
from firmsun.hub.tariff import grid_for
from firmsun.settings.hub import HubSettings
from firmsun.trace import Trace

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
    flows: Flows | None = None
    reason: str = ""


@dataclass(frozen=True)
class Front:
    """`steps` are the trace's steps that the flows belong to: its latest whole years."""

    points: list[Point]
    bill_without_system: float
    carbon_without_system_kg: float
    steps: Ints
    notes: list[str]


def cost_carbon_front(
    trace: Trace, settings: HubSettings | None = None, grid: Grid | None = None
) -> Front:
    """The cheapest system for each share of carbon avoided, from lowest cost to net zero.

    A share `l` limits carbon to `(1 - l)` times the lowest-cost system's. Off the grid, or for one
    `carbon_limit_kg`, the front is one point, and an `InfeasibleError` if no system meets it.
    `grid` is from `grid_for`, and by default the settings' tariff.
    """
    settings = settings or HubSettings()
    hub, steps = make_hub(trace, settings, grid or grid_for(trace, settings))
    points = [_off_grid_point(hub)] if settings.off_grid else solve_points(hub)
    if settings.has_one_target and points[0].figures is None:
        raise InfeasibleError(points[0].reason)
    notes = _notes(hub, points)
    if (left_out := (len(trace.load_kw) - len(steps)) // trace.steps_per_day) > 0:
        notes.append(f"{left_out:,} days are left out, as gaps or to weigh seasons equally")
    return Front(points, _bill_without(hub), _carbon_without(hub), steps, notes)


def make_hub(trace: Trace, settings: HubSettings, grid: Grid) -> tuple[Hub, Ints]:
    """The hub of the trace's latest whole years, within the home's own limits, and those steps."""
    step = np.timedelta64(trace.step_minutes, "m")
    history = whole_days(trace)
    midnights = -((trace.start - history.dates[_whole_years(history)]) // step)
    steps = (midnights[:, None] + np.arange(trace.steps_per_day)).ravel()
    limits = {
        name: min({getattr(trace, name), getattr(settings, name)} - {None}, default=None)
        for name in ("max_pv_kw", "max_battery_kwh")
    }
    hub = Hub(
        load_kw=trace.load_kw[steps].astype(np.float64),
        pv_kw_per_kw=trace.pv_kw_per_kw[steps].astype(np.float64),
        step_h=history.step_h,
        grid=Grid(*(np.asarray(series, np.float64)[steps] for series in grid)),
        settings=settings.model_copy(update=limits),
    )
    return hub, steps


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
        reason = (
            f"no system {_within(hub)} keeps to {limit_kg:,.1f} kg of CO2 a year; "
            f"the least possible is {least_kg:,.1f} kg"
        )
        points.append(Point(share, limit_kg, reason=reason))
    return points


def _whole_years(history: History) -> Ints:
    """The latest days, with each date of the year equally often."""
    seen = np.bincount(history.calendar_day, minlength=DAYS_PER_YEAR + 1)
    years = max(1, int(np.quantile(seen, _ABSENT_DATES)))
    latest = (np.flatnonzero(history.calendar_day == date)[-years:] for date in range(len(seen)))
    return np.sort(np.concatenate(list(latest)))


def _solver(hub: Hub) -> Callable[[float], System | None]:
    return partial(solve_linear, hub) if hub.settings.solver == "lp" else Planes(hub).solve


def _off_grid_point(hub: Hub) -> Point:
    if system := _solver(hub)(0.0):
        return Point(1.0, 0.0, _figures(hub, system), system.flows)
    return Point(1.0, 0.0, reason=f"no system {_within(hub)} meets all load off the grid")


def _least_carbon(hub: Hub) -> float:
    """The carbon of the hub in which nothing else costs anything."""
    free = ("pv_cost", "pv_upkeep_per_kwh", "battery_cost", "battery_upkeep_per_kwh")
    carbon_kg, share = hub.grid.carbon_kg, hub.settings.export_carbon_share
    cleanest = replace(
        hub,
        grid=Grid(carbon_kg, share * carbon_kg, carbon_kg),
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
    """Flows are settled at the real prices, also where they were planned at others."""
    (pv_kw, battery_kwh, flows), at, grid = system, hub.settings, hub.grid
    bill = hub.yearly(grid.import_price * flows.import_kw - grid.export_price * flows.export_kw)
    running = bill + at.pv_upkeep_per_kwh * hub.yearly(flows.pv_kw)
    annual_cost = running + float(np.dot(hub.size_costs, (pv_kw, battery_kwh)))
    capital = at.pv_cost * pv_kw + at.battery_cost * battery_kwh
    without = _bill_without(hub)
    saving = without - running - at.battery_upkeep_per_kwh * battery_kwh
    return Figures(
        annual_cost=annual_cost,
        pv_kw=pv_kw,
        battery_kwh=battery_kwh,
        carbon_kg=_carbon(hub, flows),
        capital_cost=capital,
        annual_bill=bill,
        annual_saving=saving,
        payback_years=capital / saving if capital > 0 and saving > 0 else np.nan,
        net_present_value=(without - annual_cost) / annuity(at.discount_rate, at.pv_life_years),
        import_kwh=hub.yearly(flows.import_kw),
        export_kwh=hub.yearly(flows.export_kw),
        peak_import_kw=float(flows.import_kw.max()),
    )


def _bill_without(hub: Hub) -> float:
    return hub.yearly(hub.grid.import_price * hub.load_kw)


def _carbon_without(hub: Hub) -> float:
    return hub.yearly(hub.grid.carbon_kg * hub.load_kw)


def _carbon(hub: Hub, flows: Flows) -> float:
    carbon_kg = hub.carbon_kg(flows)
    return carbon_kg if abs(carbon_kg) > _ROUNDING * _carbon_without(hub) else 0.0


def _notes(hub: Hub, points: list[Point]) -> list[str]:
    """Where the answer rests on something that the user may not expect."""
    if hub.settings.off_grid:
        return []
    grid, planned, limit_kw = hub.grid, hub.grid.convex(), hub.max_export_kw
    notes = [
        f"{what} in {np.mean(differs):.1%} of the steps: flows are planned as if {assumed} and "
        "billed at the real price, so the costs can be reached but may not be the least"
        for what, assumed, differs in (
            ("import is priced below zero", "it were free", grid.import_price < 0),
            (
                "export is priced above import",
                "the two were equal",
                grid.export_price > planned.import_price,
            ),
        )
        if differs.any()
    ]
    peaks_kw = (point.flows.export_kw.max() for point in points if point.flows)
    if limit_kw and np.isclose(max(peaks_kw, default=0), limit_kw):
        notes.append(
            f"export reaches its limit of {limit_kw:g} kW, which may decide the sizes; "
            "set max_export_kw and max_pv_kw to the home's own"
        )
    largest_kw = max((point.figures.pv_kw for point in points if point.figures), default=0)
    if hub.settings.max_pv_kw is None and np.isclose(largest_kw, hub.size_limits[0]):
        notes.append("at these prices a larger array always pays; set max_pv_kw")
    return notes
