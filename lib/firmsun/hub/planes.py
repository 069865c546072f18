"""The energy hub by cutting planes (Benders decomposition) over the sizes.

Only the array, the battery, the charge at the turn of the cycle and the carbon limit tie the steps
together. For given sizes and a price on carbon, `dispatch` finds the best flows, which bound the
optimum from above, and a plane under the cost, which bounds it from below. A small linear program
over the planes proposes the next sizes, until the bounds meet. A plane holds for every carbon
limit, so the points of a front share them.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from firmsun.hub.dispatch import Market, dispatch
from firmsun.hub.model import Flows, Problem, System
from firmsun.model import HOURS_PER_YEAR, FirmsunError, Floats, retention

# The gap left between the bounds, and the carbon let through: shares of the load's own.
_COST_TOLERANCE = 1e-7
_CARBON_TOLERANCE = 1e-8
# The search for carbon's price stops once its own gap is this share of the gap between the bounds.
_PRICE_SEARCH_SHARE = 0.3
# A price on carbon that only chooses among flows of equal cost.
_TIE_BREAK = 1e-8
_MAX_ROUNDS = 500
_COLUMNS = np.arange(5, dtype=np.int32)
_PV, _BATTERY, _START, _RUNNING_COST, _CARBON = range(5)


@dataclass(frozen=True)
class _Plan:
    """Flows in kWh, as `dispatch` gives them, with their running cost and carbon a year."""

    flows: Floats
    cost: float
    carbon: float


class Planes:
    """Solves one hub for any number of carbon limits.

    Inside, power is in units of the mean load, and money and carbon in units of a typical kWh's,
    so that tolerances mean the same for every home and currency.
    """

    def __init__(self, problem: Problem) -> None:
        settings, grid = problem.settings, problem.planned
        self._problem, self._load_kw = problem, float(problem.load_kw.mean())
        price = max(float(grid.import_price.mean()), max(problem.size_costs) / HOURS_PER_YEAR)
        # Off the grid, an import stands for unmet load, and counts as carbon with a limit of zero.
        carbon = np.ones_like(problem.load_kw) if settings.off_grid else grid.carbon_kg
        self._kg = float(carbon.mean()) or 1.0
        self._buy, self._sell = grid.import_price / price, grid.export_price / price
        self._carbon, self._pv_price = carbon / self._kg, problem.solar_price / price
        self._credit = settings.export_carbon_share * self._carbon
        self._load_kwh = problem.load_kw * problem.step_h / self._load_kw
        self._pv_kwh_per_kw = problem.pv_kw_per_kw * problem.step_h
        self._a_year = problem.hours_per_year / problem.step_h
        self._size_costs = np.array([*problem.size_costs, 0]) / price
        self._master = self._new_master()

    def solve(self, carbon_limit_kg: float = np.inf) -> System | None:
        """The cheapest system within the limit, or None if there is none."""
        limit = (
            0.0 if self._problem.settings.off_grid else carbon_limit_kg / self._kg / self._load_kw
        )
        self._master.changeColBounds(_CARBON, -np.inf, limit)
        best: tuple[float, Floats, _Plan] | None = None
        for _ in range(_MAX_ROUNDS):
            if (proposal := self._propose()) is None:
                return None
            sizes, running_cost = proposal
            capital = float(self._size_costs @ sizes)
            plan = self._best_plan(sizes, limit, running_cost)
            if plan and (best is None or capital + plan.cost < best[0]):
                best = (capital + plan.cost, sizes, plan)
            if best and best[0] - capital - running_cost <= _cost_tolerance(best[0]):
                _, sizes, plan = best
                cleanest = plan if np.isfinite(limit) else self._cut(sizes, 1.0, _TIE_BREAK)
                return self._system(sizes, cleanest)
        raise FirmsunError("the cutting planes did not converge; use the solver `lp`")

    def _new_master(self) -> highspy.Highs:
        master = highspy.Highs()  # type: ignore[no-untyped-call]
        master.setOptionValue("output_flag", False)
        master.setOptionValue("presolve", "off")
        max_pv, max_battery = self._problem.size_limits / self._load_kw
        export = self._problem.max_export_kw / self._load_kw
        most_income = export * self._problem.yearly(np.maximum(self._sell, 0))
        most_bought = self._problem.load_kw / self._load_kw + export
        most_bought += max_battery / self._problem.step_h / self._problem.battery.charge_efficiency
        most_income += self._problem.yearly(np.maximum(-self._buy, 0) * most_bought)
        lower = np.array([0, 0, 0, -most_income, -np.inf])
        master.addVars(5, lower, np.array([max_pv, max_battery, max_battery, np.inf, np.inf]))
        master.changeColsCost(5, _COLUMNS, np.array([*self._size_costs, 1, 0]))
        master.addRow(0, np.inf, 2, _COLUMNS[[_BATTERY, _START]], np.array([1.0, -1.0]))
        return master

    def _propose(self) -> tuple[Floats, float] | None:
        """The sizes that are best by the planes so far, and the least their running may cost."""
        self._master.run()
        if self._master.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._master.clearSolver()  # a warm start can go astray among near-parallel planes
            self._master.run()
        status = self._master.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            raise FirmsunError(f"HiGHS ended with status {status.name}; use the solver `lp`")
        values = self._master.getSolution().col_value
        sizes = np.maximum(values[:_RUNNING_COST], 0)
        sizes[_START] = min(sizes[_START], sizes[_BATTERY])
        return sizes, values[_RUNNING_COST]

    def _best_plan(self, sizes: Floats, limit: float, lower_bound: float) -> _Plan | None:
        """Flows within the limit: a blend of two plans, either side of carbon's shadow price."""
        allowed = limit + _CARBON_TOLERANCE * HOURS_PER_YEAR
        dirty = self._cut(sizes, 1.0, 0.0)
        if dirty.carbon <= allowed:
            return dirty
        clean = self._cut(sizes, 0.0, 1.0)
        if clean.carbon > allowed:
            return None
        for _ in range(_MAX_ROUNDS):
            spread = dirty.carbon - clean.carbon
            price = max(0.0, (clean.cost - dirty.cost) / spread)
            dirty_share = max(0.0, (limit - clean.carbon) / spread)
            cost = clean.cost - dirty_share * (clean.cost - dirty.cost)
            plan = self._cut(sizes, 1 / (1 + price), price / (1 + price))
            gap = clean.cost - plan.cost + price * (clean.carbon - plan.carbon)
            if gap <= max(_PRICE_SEARCH_SHARE * (cost - lower_bound), _cost_tolerance(cost) / 10):
                break
            dirty, clean = (plan, clean) if plan.carbon > allowed else (dirty, plan)
        return _Plan(clean.flows + dirty_share * (dirty.flows - clean.flows), cost, limit)

    def _cut(self, sizes: Floats, cost_weight: float, carbon_weight: float) -> _Plan:
        """Minimise a weighted sum of cost and carbon, and add the plane that lies under it."""
        problem = self._problem
        market = Market(
            load_kwh=self._load_kwh,
            pv_kwh_per_kw=self._pv_kwh_per_kw,
            buy=cost_weight * self._buy + carbon_weight * self._carbon,
            sell=cost_weight * self._sell + carbon_weight * self._credit,
            solar_only=problem.is_premium,
            holds=problem.holds,
            pv_price=cost_weight * self._pv_price,
            max_export_kwh=problem.max_export_kw * problem.step_h / self._load_kw,
            charge_efficiency=problem.battery.charge_efficiency,
            discharge_efficiency=1 / problem.battery.discharge_factor,
            retention=retention(problem.battery, problem.step_h),
            dumps=bool(problem.holds.any()),
        )
        flows, slopes = dispatch(market, *sizes)
        pv, bought, sold = flows[:3]
        cost = self._a_year * (self._buy @ bought - self._sell @ sold + self._pv_price * pv.sum())
        carbon = self._a_year * (self._carbon @ bought - self._credit @ sold)
        slopes = self._a_year * slopes
        height = cost_weight * cost + carbon_weight * carbon - slopes @ sizes
        self._master.addRow(
            height, np.inf, 5, _COLUMNS, np.array([*-slopes, cost_weight, carbon_weight])
        )
        return _Plan(flows, float(cost), float(carbon))

    def _system(self, sizes: Floats, plan: _Plan) -> System:
        problem = self._problem
        flows = problem.netted(Flows(*plan.flows * (self._load_kw / problem.step_h)))
        if problem.settings.off_grid:
            flows = flows._replace(import_kw=np.zeros_like(problem.load_kw))
        pv_kw, battery_kwh = np.minimum(
            sizes[:_START] * self._load_kw, problem.size_limits
        ).tolist()
        return System(pv_kw, battery_kwh, flows)


def _cost_tolerance(cost: float) -> float:
    return _COST_TOLERANCE * max(abs(cost), HOURS_PER_YEAR)
