"""The cutting planes against the linear program, on short cycles of every kind."""

import cvxpy as cp
import numpy as np
import pytest

from firmsun.hub.front import solve_points
from firmsun.hub.linear import solve_linear
from firmsun.hub.model import System
from firmsun.hub.planes import Planes
from firmsun.model import StepPrices
from firmsun.settings.hub import HubSettings
from tests.reference import hub_problem


def random_hub(seed, steps=72):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def series(low, high):
        return np.full(steps, one_of(rng.uniform(low, high), rng.uniform(low, high, steps)))

    sun = np.maximum(np.sin(np.arange(steps) * np.pi / 12 + rng.uniform(0, 6)), 0)
    settings = HubSettings(
        off_grid=one_of(True, False, False, False),
        battery_cost=one_of(50, 650),
        battery_efficiency=one_of(1, 0.99, 0.8),
        battery_decay_per_h=one_of(0, 0.01, 0.2),
        pv_upkeep_per_kwh=one_of(0, 0.048, 0.2),
        max_export_kw=one_of(0, 2, 48),
        max_pv_kw=one_of(None, None, 0, 4),
        max_battery_kwh=one_of(None, None, 0, 6),
        export_carbon_share=one_of(0, 0.5, 1),
    )
    grid = StepPrices(
        import_price=series(-0.1, 0.6),
        export_price=series(-0.1, 0.3) * one_of(0, 1),
        carbon_kg=np.maximum(series(-0.1, 0.6), 0),
    )
    load_kw = np.maximum(rng.normal(1, 0.8, steps), 0) * one_of(0.01, 1, 1, 500)
    sun, step_h = sun * rng.uniform(0.2, 1, steps), one_of(1.0, 0.25)
    return hub_problem(load_kw, sun, step_h, grid, settings, rng.random(steps) < one_of(0, 0.5))


def planned_cost(hub, system):
    grid, flows = hub.planned, system.flows
    running = (
        grid.import_price * flows.import_kw
        - grid.export_price * flows.export_kw
        + hub.settings.pv_upkeep_per_kwh * flows.pv_kw
    )
    return np.dot(hub.size_costs, system[:2]) + hub.yearly(running)


def assert_physical(hub, system):
    pv, bought, sold, charge, discharge = system.flows
    slack = 1e-4 * hub.load_kw.mean() + 1e-7
    assert np.min(system.flows) >= 0
    assert pv + bought + discharge == pytest.approx(hub.load_kw + charge + sold, abs=slack)
    assert np.all(pv <= system.pv_kw * hub.pv_kw_per_kw + slack)
    assert sold.max() <= hub.max_export_kw + slack
    assert not np.minimum(bought, sold).any()
    assert np.minimum(charge, discharge).max() <= slack
    efficiency = hub.settings.battery_efficiency
    stored, retained = [0.0], (1 - hub.settings.battery_decay_per_h) ** hub.step_h
    for gain in hub.step_h * (charge * efficiency - discharge / efficiency):
        stored.append(retained * stored[-1] + gain)
    if retained < 1:
        kept = retained ** np.arange(len(stored))
        stored += kept * stored[-1] / (1 - kept[-1])  # the start that closes the cycle
    else:
        stored -= np.min(stored)
    assert stored[-1] == pytest.approx(stored[0], abs=slack)
    assert -slack <= stored.min() <= stored.max() <= system.battery_kwh + slack


def compare(hub):
    planes, limit_kg = Planes(hub), np.inf
    for share in (0.6, 0, None):
        fast, reference = planes.solve(limit_kg), solve_linear(hub, limit_kg)
        assert (fast is None) == (reference is None)
        if fast is None:
            return
        year_kwh = hub.yearly(hub.load_kw)
        assert planned_cost(hub, fast) == pytest.approx(
            planned_cost(hub, reference), rel=1e-5, abs=1e-6 * year_kwh
        )
        assert hub.carbon_kg(fast.flows) <= limit_kg + 1e-7 * year_kwh
        assert_physical(hub, fast)
        assert_physical(hub, reference)
        if share is not None:
            limit_kg = share * max(0, hub.carbon_kg(fast.flows))


@pytest.mark.parametrize("seed", range(60))
def test_planes_cost_what_the_linear_program_does(seed):
    compare(random_hub(seed))


def test_offers_survive_rescaling_under_fast_decay():
    hub = random_hub(0, steps=1100)
    settings = HubSettings(battery_decay_per_h=0.2, battery_cost=50)
    compare(hub_problem(hub.load_kw, hub.pv_kw_per_kw, 1.0, hub.prices, settings))


def mixed_integer_cost(hub):
    """The real prices, with a meter and a battery that each run one way in a step."""
    settings, steps, most = hub.settings, len(hub.load_kw), 30
    pv_kw, battery_kwh = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    pv, bought, sold, charge, discharge, stored = (
        cp.Variable(steps, nonneg=True) for _ in range(6)
    )
    exports, charges = cp.Variable(steps, boolean=True), cp.Variable(steps, boolean=True)
    before, eta = cp.hstack([stored[-1:], stored[:-1]]), settings.battery_efficiency
    buy, sell, _ = hub.prices
    rules = [
        pv + bought + discharge == hub.load_kw + charge + sold,
        stored == (1 - settings.battery_decay_per_h) * before + eta * charge - discharge / eta,
        *(stored <= battery_kwh, battery_kwh <= settings.max_battery_kwh),
        *(pv <= hub.pv_kw_per_kw * pv_kw, pv_kw <= settings.max_pv_kw),
        *(sold <= most * exports, bought <= most * (1 - exports)),
        *(charge <= most * charges, discharge <= most * (1 - charges)),
        cp.multiply(sell > buy, sold - hub.pv_kw_per_kw * pv_kw) <= 0,
    ]
    running = buy @ bought - sell @ sold + settings.pv_upkeep_per_kwh * cp.sum(pv)
    owning = hub.size_costs[0] * pv_kw + hub.size_costs[1] * battery_kwh
    return cp.Problem(cp.Minimize(owning + hub.hours_per_year * running), rules).solve(
        solver="HIGHS"
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_real_prices_against_a_mixed_integer_program(fleet, seed):
    """Within 1% of the bill without a system, and never below what is possible."""
    rng, trace = np.random.default_rng(seed), fleet[seed % 3].between(720 * seed, 720 * seed + 36)
    buy, sell = np.full(36, 0.12), np.full(36, rng.choice([0.15, 0.3]))
    if seed % 3 == 1:
        buy[17:21] = 0.45
    elif seed % 3 == 2:
        buy[11:14], sell = -0.08, np.full(36, -0.1 if seed % 2 else 0.05)
    prices = {"pv_cost": rng.choice([1000, 2500]), "battery_cost": rng.choice([150, 650])}
    settings = HubSettings(levels=1, max_pv_kw=8, max_battery_kwh=10, **prices)
    grid = StepPrices(buy, sell, np.full(36, 0.2))
    hub = hub_problem(
        trace.load_kw.astype(float), trace.pv_kw_per_kw.astype(float), 1.0, grid, settings
    )
    [point], best = solve_points(hub), mixed_integer_cost(hub)
    assert_physical(hub, System(point.figures.pv_kw, point.figures.battery_kwh, point.flows))
    bill = hub.yearly(np.abs(buy) * hub.load_kw)

    assert -1e-6 < (point.figures.annual_cost - best) / bill < 0.01
