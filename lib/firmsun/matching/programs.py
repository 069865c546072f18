"""Admission and contracts by convex programs, for producers that are not multiples.

minimise   sum_ij m_ij mean(p_i)   over m >= 0 with sum_j m_ij <= 1, and in each slot
moments:   mean(p) . m_j - mean(c_j) >= kappa_j sqrt(var(c_j) + m_j' cov(p) m_j)
oracle:    p(d) . m_j >= c_j(d) on every day d
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any
from warnings import catch_warnings

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array, kron

from firmsun.matching.admission import QUEUED, Applicants, Refusal, hopeless, too_large
from firmsun.matching.models import Model, Moments, Oracle
from firmsun.matching.supply import Supply
from firmsun.model import FirmsunError, Floats, Note
from firmsun.settings.matching import MatchSettings

# Coefficients in the constraints: 50 producers and 500 consumers have 1.25 million in a slot.
MAX_COEFFICIENTS = 1_500_000
# Held back from every producer, as room to make the solver's answer hold exactly.
_CAPACITY = 1 - 2e-5
# A producer that gives a consumer less than this part of its solar is solver noise.
_DUST = 1e-5


def fits_a_program(supply: Supply, count: int, model: Model) -> bool:
    producers, slots, days = supply.kw.shape
    rows = days if isinstance(model, Oracle) else min(days, producers)
    is_convex = isinstance(model, Moments | Oracle)
    return is_convex and producers * count * slots * rows <= MAX_COEFFICIENTS


def admit_by_program(
    queue: Iterable[Applicants], count: int, supply: Supply, model: Model, settings: MatchSettings
) -> tuple[csr_array, dict[int, Refusal]]:
    """Shares [consumer, producer]: section 5.1, with a bisection for the first that cannot join."""
    shares = np.zeros((count, len(supply.kw)))
    if not (blocks := list(queue)):
        return csr_array(shares), {}
    places, loads, alpha = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("places", "loads", "alpha")
    )
    program = _Program(supply, model, loads.astype(np.float64), alpha)
    refusals = program.hopeless()
    waiting = [consumer for consumer in range(len(places)) if consumer not in refusals]
    admitted = _admit_in_order(program, waiting, refusals, settings.skip)
    if admitted:
        shares[places[admitted]] = program.contracts(admitted)
    return csr_array(shares), {int(places[consumer]): why for consumer, why in refusals.items()}


def least_covering_kwh(solar_kw: Floats, load_kw: Floats, hours: Floats) -> Floats:
    """The oracle's energy for each consumer, from any blend of producers of unlimited size.

    Both are [series, slot, day]. Gaps in load are not counted, and no load may be in the dark.
    """
    solar = solar_kw[solar_kw.any(axis=(1, 2))]
    solar = solar / solar.mean(axis=(1, 2), keepdims=True)
    unit_kw = np.nan_to_num(load_kw).max(axis=(1, 2)).clip(min=1e-12)
    kwh = np.einsum("csd,psd,s->cp", np.isfinite(load_kw), solar, hours)
    covers = kron(eye_array(len(load_kw)), solar.reshape(len(solar), -1).T)
    wanted = np.nan_to_num(load_kw) / unit_kw[:, None, None]
    solved = linprog(kwh.ravel(), -covers, -wanted.ravel())
    if not solved.success:
        raise _failure(f"HiGHS, for the oracle: {solved.message}")
    return np.asarray(unit_kw * (kwh * solved.x.reshape(kwh.shape)).sum(axis=1))


class _Program:
    """Its variables are mean kW, in units of each consumer's load, which keeps it well scaled."""

    def __init__(self, supply: Supply, model: Model, loads: Floats, alpha: Floats) -> None:
        self._kw, self._model, self._loads, self._alpha = supply.kw, model, loads, alpha
        self._working = supply.mean_kw > 0
        self._mean_kw = supply.mean_kw[self._working]
        self._shapes = supply.kw[self._working] / self._mean_kw[:, None, None]
        self.solve = cache(self._solve)

    def hopeless(self) -> dict[int, Refusal]:
        """Those whom no blend of producers serves, however large."""
        sun = self._model.fit(self._kw.sum(axis=0)[None])
        unserved = np.flatnonzero(np.isinf(self._model.need(self._loads, sun, self._alpha)))
        steady_enough = cache(self._has_steady_blend)
        return {
            int(consumer): hopeless(self._model.obstacle(sun, self._alpha[consumer]))
            for consumer in unserved
            if not steady_enough(self._alpha[consumer])
        }

    def asks_no_less(self, one: int, other: int) -> bool:
        larger = (self._loads[one] >= self._loads[other]).all()
        return bool(larger and self._alpha[one] >= self._alpha[other])

    def contracts(self, consumers: Sequence[int]) -> Floats:
        """The solver's blends, each scaled until its constraint holds without tolerance."""
        consumer, found = list(consumers), self.solve(tuple(consumers))
        assert found is not None
        shares = np.zeros((len(consumer), len(self._kw)))
        clean = np.where(found > _DUST * found.sum(axis=1, keepdims=True), found, 0)
        shares[:, self._working] = clean / self._mean_kw
        blends = self._model.fit(np.tensordot(shares, self._kw, axes=1))
        scale = self._model.need(self._loads[consumer], blends, self._alpha[consumer])
        if not np.isfinite(scale).all() or (scale @ shares > 1).any():
            raise _failure("its answer breaks a constraint")
        return shares * scale[:, None]

    def _solve(self, consumers: tuple[int, ...]) -> Floats | None:
        """Mean kW [consumer, producer]; None if the supply cannot serve them all."""
        import cvxpy as cp

        consumer = list(consumers)
        unit_kw = np.nanmax(np.abs(self._loads[consumer]), axis=(1, 2))
        loads = self._loads[consumer] / unit_kw[:, None, None]
        taken = cp.Variable((len(consumer), len(self._mean_kw)), nonneg=True)
        constraints = [cp.multiply(unit_kw @ taken, 1 / self._mean_kw) <= _CAPACITY]
        for slot in range(loads.shape[1]):
            constraints.append(self._covers(taken, loads[:, slot], self._alpha[consumer], slot))
        problem = cp.Problem(cp.Minimize(cp.sum(unit_kw / unit_kw.sum() @ taken)), constraints)
        solver = "CLARABEL" if isinstance(self._model, Moments) else "HIGHS"
        return np.asarray(taken.value * unit_kw[:, None]) if _run(problem, solver) else None

    def _covers(self, taken: Any, loads: Floats, alpha: Floats, slot: int) -> Any:
        import cvxpy as cp

        sun = self._shapes[:, slot]
        if not isinstance(self._model, Moments):
            return taken @ sun >= np.nan_to_num(loads)
        mean = sun.mean(axis=1)
        factor = np.linalg.qr((sun.T - mean) / np.sqrt(sun.shape[1])).R
        margin = cp.multiply(taken @ mean - loads[:, 0], 1 / self._model.safety_factor(alpha))
        return cp.SOC(margin, cp.hstack([loads[:, 1:], taken @ factor.T]), axis=1)

    def _has_steady_blend(self, alpha: float) -> bool:
        """Whether some blend can cover a constant load, though the whole fleet cannot."""
        import cvxpy as cp

        if not isinstance(self._model, Moments):
            return False
        taken, constant = cp.Variable((1, len(self._mean_kw)), nonneg=True), np.array([[1.0, 0]])
        slots = range(self._shapes.shape[1])
        constraints = [self._covers(taken, constant, np.array([alpha]), slot) for slot in slots]
        return _run(cp.Problem(cp.Minimize(cp.sum(taken)), constraints), "CLARABEL")


def _admit_in_order(
    program: _Program, waiting: list[int], refusals: dict[int, Refusal], skip: bool
) -> list[int]:
    admitted: list[int] = []
    no_room = too_large("no shares serve both it and those admitted before it")
    while waiting:
        fitting = _longest_fit(program, admitted, waiting)
        admitted, waiting = admitted + waiting[:fitting], waiting[fitting:]
        if not waiting:
            break
        refused = waiting[0]
        refusals |= {
            consumer: no_room for consumer in waiting if program.asks_no_less(consumer, refused)
        }
        refusals[refused] = no_room
        waiting = [consumer for consumer in waiting if consumer not in refusals]
        if not skip:
            refusals |= dict.fromkeys(waiting, QUEUED)
            break
    return admitted


def _longest_fit(program: _Program, admitted: list[int], waiting: list[int]) -> int:
    def fails(count: int) -> bool:
        return program.solve((*admitted, *waiting[:count])) is None

    # At first all are likely to fit; after a refusal, none.
    if admitted and fails(1):
        return 0
    if not fails(len(waiting)):
        return len(waiting)
    return bisect_left(range(1, len(waiting)), True, key=fails)


def _run(problem: Any, solver: str) -> bool:
    """Whether the problem is feasible. An answer that is neither yes nor no is an error."""
    import cvxpy as cp

    try:
        with catch_warnings(action="ignore", category=UserWarning):  # the status says the same
            problem.solve(solver=solver)
    except cp.SolverError as error:
        raise _failure(f"{solver} gave up") from error
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        if problem.status not in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            raise _failure(f"{solver} ended as {problem.status}")
        return False
    return True


def _failure(detail: str) -> FirmsunError:
    return FirmsunError(Note("matching_solver_failed", detail=detail))
