import itertools

import numpy as np
import pytest

from firmsun.arbitrage import TradingBattery
from firmsun.arbitrage.battery import cell_prices, lattice
from firmsun.arbitrage.best import _plan
from firmsun.arbitrage.chain import Place, fit_chain


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_equals_a_brute_force_recursion_on_values(seed):
    rng, (steps, regimes, classes) = np.random.default_rng(seed), (7, 2, 3)
    battery = TradingBattery(power_kw=0.2, discharge_power_kw=0.3, wear_cost_per_kwh=0.002)
    levels = lattice(battery, 1)
    buy, sell, _ = cell_prices(rng.gamma(2, 20, (steps, classes)), battery)
    table, tilt = rng.random((regimes, classes, classes)), rng.random((steps, classes))
    drift = rng.dirichlet(np.ones(regimes), (regimes, classes))

    change = levels.levels_kwh[None] - levels.levels_kwh[:, None]
    allowed = (change > -0.3 - 1e-9) & (change < 0.2 + 1e-9)
    value = np.zeros((regimes, classes, len(change)))
    for step in range(steps - 1, 0, -1):
        paid = change * np.where(change > 0, buy[step, :, None, None], sell[step, :, None, None])
        best = np.where(allowed, value[:, :, None] - paid, -np.inf).max(axis=-1)
        odds = table * tilt[step]
        value = np.einsum("mij,mjn,njs->mis", odds / odds.sum(2, keepdims=True), drift, best)
    marginal_value = np.diff(value) / levels.widths_kwh

    def first_worth(regime, kind):
        places = (Place(*np.array([[low], [low + 1]]), np.array([s])) for low, s in (regime, kind))
        last = np.zeros(len(levels.widths_kwh))
        return _plan(last, buy, sell, tilt, table, drift, *places, levels.ramp)[0]

    for regime, kind in itertools.product(range(2), range(2)):
        np.testing.assert_allclose(
            first_worth((0, float(regime)), (kind, 0.0)), marginal_value[regime, kind]
        )
    np.testing.assert_allclose(
        first_worth((0, 0.5), (1, 0.5)), marginal_value[:, 1:].mean(axis=(0, 1))
    )


def test_the_fit_recovers_a_chain_whose_chances_depend_on_a_known_factor():
    rng, gaps = np.random.default_rng(0), np.array([-0.2, 0.1, 5.0])
    table = np.array([[0.8, 0.18, 0.02], [0.2, 0.75, 0.05], [0.1, 0.3, 0.6]])
    odds = table * np.array([[1, 1, 0.3], [0.5, 1, 3]])[:, None]
    chances = odds / odds.sum(axis=2, keepdims=True)
    factor, kinds = rng.integers(2, size=40_000), [0]
    for level, draw in zip(factor[1:], rng.random(len(factor)), strict=False):
        kinds.append(int((chances[level, kinds[-1]].cumsum() < draw).sum()))
    sizes = {"classes": 14, "regimes": 1, "memory_steps": 5, "factor_levels": 2}
    chain = fit_chain(gaps[kinds], factor[:, None], np.ones(len(factor)), **sizes)
    fitted = chain.table[0] * chain.tilt(np.array([[0], [1]]))[:, None]
    np.testing.assert_allclose(chain.class_gaps, gaps)
    np.testing.assert_allclose(fitted / fitted.sum(axis=2, keepdims=True), chances, atol=0.025)
