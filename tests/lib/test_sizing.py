from dataclasses import replace
from math import floor

import numpy as np
import pytest

from firmsun import Battery, InfeasibleError, InputError, SizingSettings, simulate, size_home
from firmsun.model import prepare_home
from firmsun.scenarios.resampling import boosting
from firmsun.settings.sizing import CostSettings
from firmsun.sizing.chebyshev import chebyshev_factor, robust_size, spreads
from firmsun.sizing.curves import sizing_curves
from firmsun.sizing.frontiers import cheapest_on_curve
from firmsun.sizing.optimal import linear_optimum
from tests.reference import cost_errors

QUICK = SizingSettings(method="boosting", period_days=20)


def changed(**changes):
    return QUICK.model_copy(update=changes)


@pytest.mark.parametrize(
    ("n", "confidence", "expected"), [(500, 0.97, 5.7796), (365, 0.97, 6.0506), (100, 0.95, 4.4987)]
)
def test_chebyshev_factor_is_the_least_that_meets_equation_12(n, confidence, expected):
    def risk(factor):
        return floor((n + 1) * (n**2 - 1 + n * factor**2) / (n**2 * factor**2)) / (n + 1)

    factor = chebyshev_factor(n, confidence)
    assert factor == pytest.approx(expected, abs=1e-4)
    assert risk(factor) <= 1 - confidence < risk(factor * 0.9999)


def test_too_few_scenarios_says_how_many_are_needed():
    with pytest.raises(InputError, match="at least 33"):
        chebyshev_factor(32, 0.97)
    assert chebyshev_factor(33, 0.97) > 1


@pytest.mark.parametrize("backend", ["numba", "jax"])
def test_check_value(austin_year, backend):
    settings = SizingSettings(
        method="boosting", backend=backend, max_pv_kw=150, max_battery_kwh=300
    )
    sizing = size_home(austin_year(114), settings)
    assert sizing.cost == pytest.approx(77_150, rel=0.01)
    assert (sizing.battery_kwh, sizing.pv_kw) == pytest.approx((62.6, 19.3), rel=0.03)


@pytest.mark.parametrize("backend", ["numba", pytest.param("jax", marks=pytest.mark.slow)])
@pytest.mark.parametrize("metric", ["eue", "lolp"])
@pytest.mark.parametrize(("home", "target"), [(114, 0.05), (2018, 0.01), (744, 0.0), (8419, 0.3)])
def test_curves_against_brute_force(austin_year, home, metric, target, backend):
    settings = SizingSettings(metric=metric, target=target, backend=backend)
    periods = boosting(prepare_home(austin_year(home)), 100)
    curves = sizing_curves(periods, settings)
    for at in range(0, 365, 73):
        traces = periods.load_kw[:, at], periods.pv_kw_per_kw[:, at]
        errors = cost_errors(*traces, curves.pv_kw[at], curves.battery_kwh[at], settings)
        assert errors.min() > -0.002
        assert errors.max() < 0.01


def test_size_is_the_cheapest_grid_point_within_both_bounds(fleet):
    curves = sizing_curves(boosting(prepare_home(fleet[0]), 20), QUICK)
    sizing = robust_size(spreads(curves), CostSettings())
    pv_kw, battery_kwh = (np.linspace(0.3, 3, 900) * x for x in (sizing.pv_kw, sizing.battery_kwh))

    def bound(grid, given, needed):
        needs = [np.interp(grid, x, y, left=np.nan) for x, y in zip(given, needed, strict=True)]
        return np.mean(needs, axis=0) + 6.0506 * np.std(needs, axis=0, ddof=1)

    enough_pv = pv_kw[:, None] >= bound(battery_kwh, curves.battery_kwh, curves.pv_kw)
    enough_kwh = (
        battery_kwh >= bound(pv_kw, curves.pv_kw[:, ::-1], curves.battery_kwh[:, ::-1])[:, None]
    )
    costs = 2500 * pv_kw[:, None] + 460 * battery_kwh
    assert sizing.cost == pytest.approx(costs[enough_pv & enough_kwh].min(), rel=0.004)


@pytest.mark.parametrize("method", ["seasonal", "arma", "boosting", "non-boosting"])
@pytest.mark.slow
def test_doubling_load_doubles_sizes(fleet, method):
    settings = changed(method=method, period_days=150 if method == "non-boosting" else 20)
    once = size_home(fleet[0], settings)
    twice = size_home(replace(fleet[0], load_kw=2 * fleet[0].load_kw), settings)
    assert (twice.pv_kw, twice.battery_kwh) == pytest.approx(
        (2 * once.pv_kw, 2 * once.battery_kwh), rel=2e-3
    )


def test_derating_equals_dearer_parts(fleet):
    worn = size_home(
        fleet[0], changed(pv_end_of_life_share=0.8, battery=Battery(end_of_life_share=0.7))
    )
    dearer = size_home(fleet[0], changed(pv_cost=2500 / 0.8, battery_cost=460 / 0.7))
    assert worn.cost == pytest.approx(dearer.cost, rel=0.005)


def test_limits_bind_and_are_named(fleet):
    free = size_home(fleet[0], QUICK)
    roofed = size_home(fleet[0], changed(max_pv_kw=0.9 * free.pv_kw))
    assert roofed.pv_kw == pytest.approx(0.9 * free.pv_kw, rel=1e-3)
    assert roofed.cost > free.cost
    small = size_home(replace(fleet[0], max_battery_kwh=0.9 * free.battery_kwh), QUICK)
    assert small.battery_kwh <= 0.9 * free.battery_kwh
    for limits, named in [
        ({"max_pv_kw": 0.1}, "^the roof limit of 0.1 kW .* is too small"),
        ({"max_battery_kwh": 1}, "^the battery limit of 1 kWh .* is too small"),
        ({"max_pv_kw": roofed.pv_kw, "max_battery_kwh": small.battery_kwh}, "together"),
        ({"max_pv_kw": 0.1, "max_battery_kwh": 1, "method": "non-boosting"}, "roof limit"),
    ]:
        with pytest.raises(InfeasibleError, match=named):
            size_home(fleet[0], changed(**limits))


def test_an_empty_battery_at_midnight_cannot_meet_a_target_of_zero(fleet):
    with pytest.raises(InfeasibleError, match="initial share"):
        size_home(fleet[0], changed(target=0, battery=Battery(initial_share=0)))


def test_linear_program_agrees_with_the_simulated_curve(fleet):
    periods = boosting(prepare_home(fleet[1]), 20)
    curves = sizing_curves(periods, QUICK)
    exact = linear_optimum(periods.load_kw[:, 0], periods.pv_kw_per_kw[:, 0], 1.0, QUICK)
    on_curve = cheapest_on_curve(curves.pv_kw[0], curves.battery_kwh[0], QUICK)
    assert on_curve.cost == pytest.approx(exact.cost, rel=0.01)
    flows = simulate(fleet[1].between(0, 480), pv_kw=exact.pv_kw, battery_kwh=exact.battery_kwh)
    assert flows["eue"].item() == pytest.approx(0.05, abs=2e-3)
