"""The front of cost against carbon, by the epsilon-constraint method, and what each system pays."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firmsun.bills.linear import is_by_step, not_linear
from firmsun.bills.meter import Meter
from firmsun.finance import Purchase, service_years
from firmsun.hub.feed_in import FeedIn, Solver
from firmsun.hub.linear import solve_linear
from firmsun.hub.model import Flows, Problem, System
from firmsun.hub.planes import Planes
from firmsun.model import (
    DAYS_PER_YEAR,
    MINUTES_PER_DAY,
    Floats,
    GapPolicy,
    InfeasibleError,
    InputError,
    Ints,
    Note,
    StepPrices,
    Tariff,
    Trace,
    as_trace,
    grown,
    kind_of,
    labelled,
    prepare_home,
    rates_of,
    short_repr,
    step_prices,
    typed,
    with_home_limits,
)
from firmsun.settings.hub import HubSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Carbon within this share of the load's own is the solvers' rounding.
_ROUNDING = 1e-7
_LEAST_SIZE = 1e-6  # kW or kWh; a smaller part is rounding too, and has no fixed cost


class Figures(NamedTuple):
    """One system. Money, energy and carbon are per year, except the capital and present value.

    If the system degrades, the yearly figures are those of its mean age. `annual_saving` is the
    bill without the system, less the bill and the O&M with it. `net_present_value` and
    `payback_years` are those of `firmsun.finance`. `annual_cost` is the equal yearly amount whose
    present value is that of the bills, the O&M and the equipment.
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
        The trace's step that each of the flows took its load from: its latest whole years.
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
    With foresight, the linear program of [1]_ minimises annualised capital, O&M and the bill,
    with in every step::

        solar used + import + discharge = load + charge + export

    A share l limits carbon to (1 - l) times the lowest-cost system's.

    References
    ----------
    .. [1] Ledee, Faure, Crawford and Evins, "Optimal energy system sizing with independent load
       and weather time series".
    """
    trace, settings = as_trace(trace), settings or HubSettings()
    problem = problem_for(trace, settings, grid)
    points = [_off_grid_point(problem)] if settings.off_grid else solve_points(problem)
    if settings.has_one_target and points[0].figures is None:
        raise InfeasibleError(points[0].reason)
    notes = [*problem.home.notes, *_notes(problem, points)]
    if settings.accounting == "paper":  # the job's assumptions name the clock
        notes = [note for note in notes if kind_of(note) != "periods_in_standard_time"]
    if settings.time_of_use and grid is None and hasattr(trace.zone, "key"):
        notes.append(Note("standard_time_of_use", zone=trace.zone))
    steps = problem.home.grid.trace_steps
    return Front(points, _bill_without(problem), _carbon_without(problem), steps, notes)


def problem_for(
    trace: Trace, settings: HubSettings, grid: StepPrices | Tariff | None = None
) -> Problem:
    """The problem for the trace's latest whole years, within the home's own limits."""
    if isinstance(grid, StepPrices):
        buy, sell, carbon_kg = (np.asarray(series, np.float64) for series in grid)
        grid = Tariff(import_price=buy, export_price=sell, carbon_g_per_kwh=1000 * carbon_kg)
    tariff = hub_tariff(settings) if grid is None else grid
    gaps: GapPolicy = "balance" if settings.accounting == "paper" else "fill"
    home = prepare_home(grown(trace, settings), gaps, tariff=tariff)
    problem = Problem(home, with_home_limits(settings, trace))
    if not tariff.rates or settings.off_grid:
        return problem
    check_linear(tariff)
    if is_by_step(rates := rates_of(tariff)) and home.grid.billing.netting_steps == 1:
        fixed = 12 * rates.fixed_per_month + DAYS_PER_YEAR * rates.fixed_per_day
        return replace(problem, fixed_per_year=fixed)
    if rates.slot_minutes % (MINUTES_PER_DAY // home.steps_per_day):
        raise InputError(Note("periods_within_steps", step_minutes=rates.slot_minutes))
    if problem.is_premium.any():
        raise InputError(Note("not_a_linear_tariff", reasons=[Note("nonlinear_premium")]))
    return replace(problem, needs_billing=True)


def check_linear(tariff: Tariff) -> None:
    """Refuse a tariff whose bill no linear program can minimise."""
    if tariff.rates and (reasons := list(dict.fromkeys(not_linear(rates_of(tariff))))):
        raise InputError(Note("not_a_linear_tariff", reasons=reasons))


def solve_points(problem: Problem) -> list[Point]:
    """The points of a hub that is tied to the grid."""
    solve, settings = _solver(problem), problem.settings
    cheapest = solve(np.inf)
    assert cheapest, "without a limit, buying everything is feasible"
    carbon_kg = max(0.0, _carbon(problem, cheapest.flows))
    if (limit_kg := settings.carbon_limit_kg) is None:
        targets = [(share, (1 - share) * carbon_kg) for share in settings.reductions]
    else:
        targets = [(max(0.0, 1 - limit_kg / carbon_kg) if carbon_kg else 0.0, limit_kg)]
    points, least_kg = [], -np.inf
    for share, limit_kg in targets:
        system = cheapest if limit_kg >= _carbon(problem, cheapest.flows) else solve(limit_kg)
        if system:
            points.append(Point(share, limit_kg, _figures(problem, system), system.flows))
            continue
        least_kg = least_kg if np.isfinite(least_kg) else _least_carbon(problem)
        reason = Note(
            "carbon_limit_unmet", within=_within(problem), limit_kg=limit_kg, least_kg=least_kg
        )
        points.append(Point(share, limit_kg, reason=reason))
    return points


def _solver(problem: Problem) -> Solver:
    """Fixed costs are no linear program, so the systems that spare each are solved for too."""
    settings, without = problem.settings, [dict[str, float]()]
    for limit, fixed_cost in (
        ("max_pv_kw", settings.pv_fixed_cost),
        ("max_battery_kwh", settings.battery_fixed_cost),
    ):
        without += [limits | {limit: 0.0} for limits in without if fixed_cost]
    if len(without) == 1:
        return _linear_solver(problem)
    solvers = [
        _linear_solver(replace(problem, settings=settings.model_copy(update=limits)))
        for limits in without
    ]

    def best(carbon_limit_kg: float) -> System | None:
        found = filter(None, (solve(carbon_limit_kg) for solve in solvers))
        return min(found, key=lambda system: _figures(problem, system).annual_cost, default=None)

    return best


def _linear_solver(problem: Problem) -> Solver:
    if problem.is_premium.any():
        return FeedIn(problem, _convex_solver).solve
    return _convex_solver(problem)


def _convex_solver(problem: Problem) -> Solver:
    is_whole = problem.settings.solver == "lp" or problem.needs_billing
    return partial(solve_linear, problem) if is_whole else Planes(problem).solve


def _off_grid_point(problem: Problem) -> Point:
    if system := _solver(problem)(0.0):
        return Point(1.0, 0.0, _figures(problem, system), system.flows)
    return Point(1.0, 0.0, reason=Note("off_grid_unmet", within=_within(problem)))


def _least_carbon(problem: Problem) -> float:
    """The least carbon within the limits: that of a problem in which nothing else has a price."""
    free = (
        "pv_cost",
        "pv_upkeep_per_kw",
        "pv_upkeep_per_kwh",
        "battery_cost",
        "battery_upkeep_per_kwh",
    )
    home, carbon_kg = problem.home, problem.prices.carbon_kg
    prices = StepPrices(carbon_kg, problem.settings.export_carbon_share * carbon_kg, carbon_kg)
    cleanest = Problem(
        replace(home, laid_tariff=home.grid._replace(prices=prices)),
        problem.settings.model_copy(update=dict.fromkeys(free, 0.0)),
    )
    system = _linear_solver(cleanest)(np.inf)
    assert system, "without a limit, buying everything is feasible"
    return _carbon(problem, system.flows)


def _within(problem: Problem) -> str:
    limits = [
        f"{limit:g} {unit} ({name})"
        for name, unit in (("max_pv_kw", "kW"), ("max_battery_kwh", "kWh"))
        if (limit := getattr(problem.settings, name)) is not None
    ]
    return f"within {' and '.join(limits)}" if limits else "of any practical size"


def _figures(problem: Problem, system: System) -> Figures:
    flows, finance = system.flows, problem.finance
    bought, without = _purchase(problem, system), _bill_without(problem)
    bill = problem.bill(flows.import_kw, flows.export_kw)
    cash = finance.cash_flows(bought, _bill_savings(problem, bought.pv_kw, without - bill))
    return Figures(
        annual_cost=finance.levelised(without * finance.value_of_saving - cash.net_present_value),
        pv_kw=bought.pv_kw,
        battery_kwh=bought.battery_kwh,
        carbon_kg=_carbon(problem, flows),
        capital_cost=cash.capital_cost,
        annual_bill=bill,
        annual_saving=without - bill - finance.operating_cost(bought),
        payback_years=cash.payback_years,
        net_present_value=cash.net_present_value,
        import_kwh=problem.yearly(flows.import_kw),
        export_kwh=problem.yearly(flows.export_kw),
        peak_import_kw=float(flows.import_kw.max()),
    )


def _purchase(problem: Problem, system: System) -> Purchase:
    """With what the solvers leave out: fixed costs, and a battery that its cycles wear out."""
    settings, bought = problem.settings, problem.purchase(*problem.nameplate(system))
    life_years = settings.battery_life_years
    if bought.battery_kwh and settings.accounting == "design":
        drawn_kwh = problem.yearly(system.flows.discharge_kw) * problem.battery.discharge_factor
        life_years = service_years(life_years, settings.cycle_life, drawn_kwh / bought.battery_kwh)
    return bought._replace(
        pv_cost=bought.pv_cost + settings.pv_fixed_cost * (bought.pv_kw > _LEAST_SIZE),
        battery_cost=bought.battery_cost
        + settings.battery_fixed_cost * (bought.battery_kwh > _LEAST_SIZE),
        battery_life_years=life_years,
        other_cost_per_year=settings.pv_upkeep_per_kwh * problem.yearly(system.flows.pv_kw),
    )


def _bill_savings(problem: Problem, pv_kw: float, at_mean_age: float) -> Floats | float:
    """Each year's, as a design has them: the array's part degrades, and the battery's stays."""
    if not problem.settings.pv_fade_per_year or problem.settings.off_grid:
        return at_mean_age
    meter = Meter(problem.home.grid.billing, problem.max_export_kw)
    today = meter.yearly_bills(problem.load_kw)

    def array_saving(yield_left: float) -> float:
        net_kw = problem.load_kw - yield_left * pv_kw * problem.pv_kw_per_kw
        return float(np.mean(today - meter.yearly_bills(meter.curtailed(net_kw))))

    battery_saving = at_mean_age - array_saving(float(problem.health[0]))
    return problem.finance.array_savings(array_saving) + battery_saving


def _bill_without(problem: Problem) -> float:
    return problem.bill(problem.load_kw, 0 * problem.load_kw)


def _carbon_without(problem: Problem) -> float:
    return problem.yearly(problem.prices.carbon_kg * problem.load_kw)


def _carbon(problem: Problem, flows: Flows) -> float:
    carbon_kg = problem.carbon_kg(flows)
    return carbon_kg if abs(carbon_kg) > _ROUNDING * _carbon_without(problem) else 0.0


def _notes(problem: Problem, points: list[Point]) -> list[str]:
    """Where the answer rests on something that the user may not expect."""
    if problem.settings.off_grid:
        return []
    limit_kw = problem.max_export_kw
    notes: list[str] = [Note("feed_in", share=problem.is_premium.mean())] * bool(
        problem.is_premium.any()
    )
    if (is_paid := problem.prices.import_price < 0).any():
        notes.append(Note("paid_to_buy", share=is_paid.mean()))
    peaks_kw = (point.flows.export_kw.max() for point in points if point.flows)
    if limit_kw and np.isclose(max(peaks_kw, default=0), limit_kw):
        notes.append(Note("export_limit_reached", limit_kw=limit_kw))
    largest_kw = max((point.figures.pv_kw for point in points if point.figures), default=0)
    if problem.settings.max_pv_kw is None and np.isclose(
        largest_kw * problem.health[0], problem.size_limits[0]
    ):
        notes.append(Note("array_always_pays"))
    return notes
