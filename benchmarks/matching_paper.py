"""The paper's programs as it writes them, in cvxpy: the yardstick for speed and for answers."""

from collections.abc import Sequence
from itertools import product

import cvxpy as cp
import numpy as np
from scipy.special import ndtri

from firmsun.model import Floats

# The safety factor, and the mean and standard deviation of the load and of the reference solar.
Cone = tuple[float, float, float, float, float]


def cone_program(beta: Floats, cones: Sequence[Sequence[Cone]]) -> Floats | None:
    """GauSP, DRSP or GmmSP-P3: the shares [consumer, producer], with each consumer's cones."""
    shares = cp.Variable((len(cones), len(beta)), nonneg=True)
    constraints = [cp.sum(shares, axis=0) <= 1]
    for consumer, own in enumerate(cones):
        s = shares[consumer] @ beta
        for kappa, load, load_std, solar, solar_std in own:
            spread = cp.norm(cp.hstack([load_std, solar_std * s]))
            constraints.append(kappa * spread <= solar * s - load)
    problem = cp.Problem(cp.Minimize(cp.sum(shares @ beta)), constraints)
    problem.solve(solver="CLARABEL")
    return None if shares.value is None else np.asarray(shares.value)


def moment_program(beta: Floats, sun: Floats, loads: Floats, kappa: float) -> Floats | None:
    """From the reference producer's days and `loads[consumer, day]`."""
    cones = [[(kappa, load.mean(), load.std(), sun.mean(), sun.std())] for load in loads]
    return cone_program(beta, cones)


def mixture_heuristic(sun: Floats, load: Floats, alpha: float, grid: Sequence[float]) -> float:
    """Section 4.2 for one consumer: the least multiple of `sun` over a grid of epsilons.

    Each mixture is an array [weight | mean | standard deviation, component].
    """
    pairs, best = list(product(load.T, sun.T)), np.inf
    weights, beta = np.array([c[0] * p[0] for c, p in pairs]), np.array([1000.0])
    for epsilons in product(grid, repeat=len(pairs)):
        if weights @ epsilons >= alpha - 1e-9:
            cones: list[Cone] = [
                (ndtri(epsilon), c[1], c[2], p[1], p[2])
                for epsilon, (c, p) in zip(epsilons, pairs, strict=True)
            ]
            if (shares := cone_program(beta, [cones])) is not None:
                best = min(best, float(shares[0] @ beta))
    return best
