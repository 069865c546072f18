from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from firmsun import InfeasibleError, InputError, Trace
from firmsun.finance import annuity
from firmsun.hub import HubSettings, cost_carbon_front, grid_for
from firmsun.hub.front import problem_for, solve_points
from tests.reference import hub_problem

HOUR = np.arange(8760) % 24


def steady_home(days=365, **changes):
    """1 kW all day, and full sun from 06:00 to 18:00."""
    hour = np.arange(24 * days) % 24
    sun = (hour >= 6) & (hour < 18)
    start = np.datetime64("2021-01-01")
    home = Trace(home="a", start=start, step_minutes=60, load_kw=hour >= 0, pv_kw_per_kw=sun)
    return replace(home, **changes)


def cheapest(trace, grid=None, **settings):
    return cost_carbon_front(trace, HubSettings(levels=1, **settings), grid)


@pytest.mark.parametrize("solver", ["planes", "lp"])
def test_check_value(austin_year, solver):
    figures = cheapest(austin_year(114), solver=solver).points[0].figures
    assert figures[:3] == pytest.approx((2825.31, 10.658, 13.592), rel=1e-3)


def test_agrees_with_pypsa(fleet):
    pytest.importorskip("pypsa")
    from benchmarks.hub_front import pypsa_front

    week = fleet[0].between(2400, 2568)
    settings = HubSettings(levels=4, time_of_use=("16:00-21:00=0.6",), export_price=0.06)
    grid = grid_for(week, settings, carbon_g_per_kwh=np.linspace(100, 500, 168))
    hub = hub_problem(
        week.load_kw.astype(float), week.pv_kw_per_kw.astype(float), 1.0, grid, settings
    )
    costs = [point.figures.annual_cost for point in solve_points(hub)]
    assert costs == pytest.approx(pypsa_front(hub)[0], rel=1e-6)


def test_money_of_a_system_worked_by_hand():
    front = cheapest(steady_home(), battery_efficiency=1, battery_decay_per_h=0)
    figures = front.points[0].figures
    capital, upkeep, without = 2 * 500 + 12 * 650, 0.048 * 8760 + 13 * 12, 0.35 * 8760
    annual_cost = 2 * 500 * 0.07095246 + 12 * 650 * 0.08024259 + upkeep
    present_value = sum((without - annual_cost) / 1.05**year for year in range(1, 26))
    assert front.bill_without_system == pytest.approx(without)
    assert front.carbon_without_system_kg == pytest.approx(0.2 * 8760)
    assert figures[:3] == pytest.approx((annual_cost, 2, 12), rel=1e-5)
    assert figures.annual_saving == pytest.approx(without - upkeep, rel=1e-5)
    assert figures.payback_years == pytest.approx(capital / (without - upkeep), rel=1e-5)
    assert figures.net_present_value == pytest.approx(present_value, rel=1e-5)
    assert annuity(0, 20) == 0.05


def test_a_system_that_is_not_bought_has_no_payback():
    figures = cheapest(steady_home(), import_price=0.01).points[0].figures
    assert (figures.pv_kw, figures.battery_kwh) == (0, 0)
    assert np.isnan(figures.payback_years)


def test_front_is_convex_and_ends_off_the_grid(fleet):
    points = cost_carbon_front(fleet[0]).points
    costs = np.array([point.figures.annual_cost for point in points])
    carbon = np.array([point.figures.carbon_kg for point in points])
    assert carbon == pytest.approx(np.linspace(carbon[0], 0, 10), abs=1e-3)
    assert (np.diff(costs) > 0).all()
    assert (np.diff(costs, 2) > 0).all()
    [alone] = cost_carbon_front(fleet[0], HubSettings(off_grid=True)).points
    assert alone.figures.annual_cost == pytest.approx(costs[-1], rel=1e-5)
    assert alone.figures.import_kwh == alone.figures.export_kwh == 0


def test_the_step_does_not_change_a_steady_home():
    hourly = steady_home()
    halves = {name: np.repeat(getattr(hourly, name), 2) for name in ("load_kw", "pv_kw_per_kw")}
    coarse, fine = (
        cheapest(trace).points[0].figures
        for trace in (hourly, replace(hourly, step_minutes=30, **halves))
    )
    assert fine[:3] == pytest.approx(coarse[:3], rel=5e-3)


@pytest.mark.parametrize(
    ("prices", "note"),
    [
        ({"export_price": np.full(8760, 0.5)}, "export is priced above import in 100.0%"),
        ({"import_price": np.where(HOUR < 3, -0.1, 0.3)}, "import is priced below zero in 12.5%"),
    ],
)
def test_perverse_prices_give_bounded_flows_that_never_cancel(fleet, prices, note):
    grid = grid_for(fleet[0], HubSettings(), **prices)
    front = cheapest(fleet[0], grid)
    figures, flows = front.points[0].figures, front.points[0].flows
    assert any(text.startswith(note) for text in front.notes)
    assert flows.export_kw.max() <= 48 + 1e-9
    assert figures.pv_kw < 1000
    assert not np.minimum(flows.import_kw, flows.export_kw).any()
    assert np.minimum(flows.charge_kw, flows.discharge_kw).max() < 1e-9
    bill = grid.import_price @ flows.import_kw - grid.export_price @ flows.export_kw
    assert figures.annual_bill == pytest.approx(bill)


def test_an_infeasible_limit_is_stated_with_the_least_carbon():
    home = steady_home(max_battery_kwh=0.0)  # so nights are bought: 876 kg
    settings = HubSettings(levels=2, max_battery_kwh=50)
    reached, beyond = cost_carbon_front(home, settings).points
    assert reached.figures.carbon_kg == pytest.approx(876)
    assert beyond.figures is None
    assert "within 0 kWh (max_battery_kwh)" in beyond.reason
    with pytest.raises(InfeasibleError, match=r"800\.0 kg.*least possible is 876\.0 kg"):
        cost_carbon_front(home, HubSettings(carbon_limit_kg=800))
    with pytest.raises(InfeasibleError, match="off the grid"):
        cost_carbon_front(home, HubSettings(off_grid=True))


def test_credit_for_export_reaches_net_zero_without_a_battery():
    settings = HubSettings(levels=2, max_battery_kwh=0, export_carbon_share=1)
    figures = cost_carbon_front(steady_home(), settings).points[1].figures
    assert (figures.pv_kw, figures.carbon_kg) == pytest.approx((2, 0), abs=1e-5)


def test_every_season_counts_equally():
    home, settings = steady_home(days=365 + 180), HubSettings()
    steps = problem_for(home, settings).home.grid.trace_steps
    assert np.array_equal(steps, np.arange(180 * 24, 545 * 24))
    assert "180 days are left out" in cheapest(home).notes[0]


def test_time_of_use_rates():
    rates = ("22:00-06:30=0.1", "Jun-Sep mon-fri 16:00-21:00=0.6", "nov-feb sun 00:00-24:00=0.2")
    home, settings = steady_home(utc_offset_minutes=-360), HubSettings(time_of_use=rates)

    def price(time, timezone=None):
        step = (np.datetime64(time) - home.start) // np.timedelta64(1, "h")
        return grid_for(home, settings, timezone=timezone).import_price[step]

    expected = {
        "2021-03-01T23": 0.1,
        "2021-03-01T06": 0.225,  # half in each rate
        "2021-07-02T16": 0.6,  # a Friday
        "2021-07-02T21": 0.35,
        "2021-07-03T16": 0.35,
        "2021-01-03T23": 0.2,  # a Sunday
    }
    assert {time: price(time) for time in expected} == pytest.approx(expected)
    assert price("2021-07-02T15", "America/Chicago") == pytest.approx(0.6)


@pytest.mark.parametrize("rate", ["16-21=0.5", "mon tue 01:00-02:00=1", "jan-fri 01:00-02:00=1"])
def test_a_misspelt_rate_is_refused(rate):
    with pytest.raises(ValidationError, match="is not a rate like"):
        HubSettings(time_of_use=(rate,))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"import_price": np.ones(24)}, "one value for each"),
        ({"export_price": np.where(HOUR == 5, np.nan, 0)}, "missing in 365 steps"),
        ({"carbon_g_per_kwh": HOUR - 1.0}, "negative"),
    ],
)
def test_unusable_series_are_refused(series, message):
    with pytest.raises(InputError, match=message):
        grid_for(steady_home(), HubSettings(), **series)


@pytest.mark.parametrize("dirty", [HOUR < 6, HOUR >= 18])
def test_among_flows_of_equal_cost_the_lowest_cost_system_takes_the_cleanest(dirty):
    home = steady_home()
    grid = grid_for(home, HubSettings(), carbon_g_per_kwh=np.where(dirty, 500, 100))
    front = cheapest(home, grid, battery_efficiency=1, battery_decay_per_h=0, max_battery_kwh=6)
    assert front.points[0].figures.carbon_kg == pytest.approx(0.1 * 6 * 365, rel=2e-2)


def test_an_array_pays_under_a_feed_in_tariff(austin_year):
    tariff = {
        "import_price": 0.12,
        "export_price": 0.3,
        "pv_cost": 2500,
        "max_pv_kw": 10,
        "levels": 1,
    }
    [alone], [free] = (
        cost_carbon_front(austin_year(114), HubSettings(**tariff, max_battery_kwh=kwh)).points
        for kwh in (0, None)
    )
    assert (alone.figures.pv_kw, free.figures.pv_kw) == pytest.approx((10, 10))
    assert alone.figures.net_present_value == pytest.approx(20_754, abs=5)
    assert 20_754 <= free.figures.net_present_value < 21_500
