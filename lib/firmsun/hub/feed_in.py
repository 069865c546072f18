"""The hub where selling pays more than buying costs, as under a feed-in tariff.

Choosing the steps in which the home exports makes a linear program, whose flows then suggest a
better choice (the convex-concave procedure). That ends at a local optimum, so it is started from
several choices, and a dynamic program over the battery's charge suggests more.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from firmsun.hub.model import Problem, System
from firmsun.kernels.compiler import compiled
from firmsun.model import Bools, Floats, retention

Solver = Callable[[float], System | None]

# A home exports where its array gives this share of its load; a battery then covers the rest.
_SOLAR_SHARES = (1, 0.4)
_LEVELS, _SMALL_BATTERY_H = 33, 2
_MAX_ROUNDS, _LEAST_GAIN = 8, 1e-5
_CACHED_SOLVERS = 16


class FeedIn:
    """Solves one hub for any number of carbon limits, with `solver` for each linear program."""

    def __init__(self, problem: Problem, solver: Callable[[Problem], Solver]) -> None:
        self._problem, self._solver = problem, solver
        self._solvers: dict[bytes, Solver] = {}
        self._last: System | None = None

    def solve(self, carbon_limit_kg: float) -> System | None:
        """The cheapest system found within the limit, or None if there is none."""
        if (best := self._best(self._starts(), carbon_limit_kg)) is None:
            return None
        for _ in range(_MAX_ROUNDS):
            cost = self._problem.objective(best)
            best = self._best(self._neighbours(best), carbon_limit_kg, best) or best
            if cost - self._problem.objective(best) <= _LEAST_GAIN * abs(cost):
                break
        self._last = best
        return best

    def _starts(self) -> Iterator[Bools]:
        """The last limit's answer; or at first no export, and arrays from small to the largest."""
        problem = self._problem
        if self._last:
            yield self._exporting(self._last)
            return
        yield np.zeros_like(problem.is_premium)
        even_kw = problem.load_kw.mean() / max(problem.pv_kw_per_kw.mean(), 1e-9)
        for pv_kw in np.unique(np.minimum(even_kw * np.array([1, 4, 1e9]), problem.size_limits[0])):
            yield self._where_solar_covers(pv_kw, problem.load_kw)
        yield problem.pv_kw_per_kw > 0

    def _neighbours(self, system: System) -> Iterator[Bools]:
        yield self._exporting(system)
        problem, battery = self._problem, self._problem.battery
        most_kw = np.where(problem.is_premium, system.pv_kw * problem.pv_kw_per_kw, np.inf)
        series = (
            problem.load_kw - system.pv_kw * problem.pv_kw_per_kw,
            np.minimum(most_kw, problem.max_export_kw),
        )
        losses = (
            battery.charge_efficiency,
            battery.discharge_factor,
            retention(battery, problem.step_h),
        )
        small_kwh = _SMALL_BATTERY_H * problem.load_kw.mean()
        for battery_kwh in np.array([1, 1.5]) * max(system.battery_kwh, small_kwh):
            levels = (
                np.linspace(0, min(battery_kwh, problem.size_limits[1]), _LEVELS) / problem.step_h
            )
            yield _best_directions(*series, *problem.prices[:2], levels, losses)
        for share in _SOLAR_SHARES:
            yield self._where_solar_covers(system.pv_kw, share * problem.load_kw)

    def _exporting(self, system: System) -> Bools:
        flows = system.flows
        is_sunny = self._where_solar_covers(system.pv_kw, self._problem.load_kw)
        return np.where(np.isclose(flows.export_kw, flows.import_kw), is_sunny, flows.export_kw > 0)

    def _where_solar_covers(self, pv_kw: float, load_kw: Floats) -> Bools:
        return pv_kw * self._problem.pv_kw_per_kw > load_kw

    def _best(
        self, choices: Iterator[Bools], limit_kg: float, known: System | None = None
    ) -> System | None:
        distinct = {(steps := c & self._problem.is_premium).tobytes(): steps for c in choices}
        found = [known]
        for key, exporting in distinct.items():
            if key not in self._solvers:
                self._solvers = dict(list(self._solvers.items())[-_CACHED_SOLVERS:])
                self._solvers[key] = self._solver(replace(self._problem, exporting=exporting))
            found.append(self._solvers[key](limit_kg))
        return min(filter(None, found), key=self._problem.objective, default=None)


@compiled
def _best_directions(
    net_kw: Floats,
    most_sold_kw: Floats,
    buy: Floats,
    sell: Floats,
    levels: Floats,
    losses: tuple[float, float, float],
) -> Bools:
    """The steps that export on the cheapest path through `levels` of charge, in kW for a step.

    This is Bellman's recursion: a level's cost is the least, over the next levels, of their cost
    plus the step's import at `buy` or export at `sell`. It needs no convexity.
    """
    (charge_efficiency, discharge_factor, retained), count = losses, len(levels)
    gains = levels.reshape(-1, 1) - retained * levels.reshape(1, -1)
    taken_kw = np.maximum(gains / charge_efficiency, gains / discharge_factor)
    moves = np.zeros((len(net_kw), count), np.int8)
    after, before = np.zeros(count), np.empty(count)
    for step in range(len(net_kw) - 1, -1, -1):
        before[:] = np.inf
        paid, earned, most_kw = buy[step], max(sell[step], 0.0), most_sold_kw[step]
        for to in range(count):
            for level in range(count):
                bought_kw = net_kw[step] + taken_kw[to, level]
                cost = after[to] + (paid if bought_kw > 0 else earned) * max(bought_kw, -most_kw)
                if cost < before[level]:
                    before[level], moves[step, level] = cost, to
        after, before = before, after
    exporting, level = np.empty(len(net_kw), np.bool_), count // 2
    for step in range(len(net_kw)):
        to = moves[step, level]
        exporting[step], level = net_kw[step] + taken_kw[to, level] < 0, to
    return exporting
