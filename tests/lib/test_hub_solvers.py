"""The cutting planes against the linear program, on short cycles of every kind."""

import numpy as np
import pytest

from firmsun.hub.linear import solve_linear
from firmsun.hub.model import Hub
from firmsun.hub.planes import Planes
from firmsun.model import StepPrices
from firmsun.settings.hub import HubSettings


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
    return Hub(load_kw, sun * rng.uniform(0.2, 1, steps), one_of(1.0, 0.25), grid, settings)


def planned_cost(hub, system):
    grid, flows = hub.grid.convex(), system.flows
    running = (
        grid.import_price * flows.import_kw
        - grid.export_price * flows.export_kw
        + hub.settings.pv_upkeep_per_kwh * flows.pv_kw
    )
    return np.dot(hub.costs.annualised, system[:2]) + hub.yearly(running)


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
    compare(Hub(hub.load_kw, hub.pv_kw_per_kw, 1.0, hub.grid, settings))
