"""The battery's controller: what it may know, what it must respect, and what it earns."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.design_cases import LASTING, best_design, case_tariff, least_bill, linear_tariff
from firmsun.design import DesignSettings, Tariff, design_home
from firmsun.model import cell_energy_kwh, prepare_home, retention, terminal_power_kw
from tests.figures.by_hand import self_consumption
from tests.tariffs import DEMAND, EXPORT_PEAK, NET_METERING, TIME_OF_USE, as_2018, tariff_of

TARIFFS = {"tou": TIME_OF_USE, "demand": DEMAND, "export": EXPORT_PEAK, "metering": NET_METERING}
MONEY = 'credits = "money"\nnon_bypassable_price = 0.03\ntrue_up_month = 3\n' + NET_METERING
EVENING_DEMAND = TIME_OF_USE + '[[demand]]\nwhen = "15:00-20:00"\nprice_per_kw = 12\n'
LATER = {
    "money": MONEY,
    "evening demand": EVENING_DEMAND,
    "two hours": "demand_minutes = 120\n" + DEMAND,
}
FIXED = {"pv_kw": 4, "battery_kwh": 10, "reserve_share": 0.1}


@pytest.mark.parametrize("name", TARIFFS | LATER)
def test_it_cannot_see_ahead(fleet, tmp_path, name):
    tariff, settings = (
        tariff_of(tmp_path, (TARIFFS | LATER)[name]),
        DesignSettings(**FIXED, cycle_life=3000),
    )
    home, rng = fleet[0], np.random.default_rng(0)
    known = design_home(home, tariff, settings)
    for step in (5, *rng.integers(100, 8000, 4)):
        other = {
            name: np.r_[values[:step], rng.permutation(values[step:]) * 1.7]
            for name, values in (("load_kw", home.load_kw), ("pv_kw_per_kw", home.pv_kw_per_kw))
        }
        blind = design_home(replace(home, **other), tariff, settings)
        assert np.array_equal(blind.grid_kw[:step], known.grid_kw[:step])
        assert np.array_equal(blind.charge_kwh[: step + 1], known.charge_kwh[: step + 1])
        assert not np.array_equal(blind.charge_kwh, known.charge_kwh)


@pytest.mark.parametrize("seed", range(12))
def test_it_keeps_to_the_battery_the_reserve_the_rule_and_the_connection(fleet, tmp_path, seed):
    rng, home = np.random.default_rng(seed), fleet[seed % 3]
    tariff = tariff_of(tmp_path, [*TARIFFS.values()][seed % 4])
    if seed % 5 == 0:  # prices by the hour, some below zero
        tariff = Tariff(
            import_price=rng.normal(0.2, 0.15, 8760), export_price=rng.normal(0.1, 0.15, 8760)
        )
    battery = {
        "charge_rate_per_h": rng.uniform(0.1, 1),
        "discharge_rate_per_h": rng.uniform(0.1, 1),
    }
    rule, kwh, reserve = (
        ("no-export", "solar-only", "free")[seed % 3],
        rng.uniform(2, 30),
        rng.uniform(0, 0.6),
    )
    battery["self_discharge_per_h"] = 1e-3 * (seed % 2)
    limits = {
        "connection_kw": float(home.load_kw.max()),
        "max_export_kw": 1.5,
        "battery_rule": rule,
    }
    settings = DesignSettings(
        pv_kw=5, battery_kwh=kwh, reserve_share=reserve, battery=battery, **limits
    )
    design, battery, slack = design_home(home, tariff, settings), settings.battery, 1e-6

    before, after = design.charge_kwh[:-1] * retention(battery, 1), design.charge_kwh[1:]
    power_kw = terminal_power_kw(battery, after - before, 1)
    assert cell_energy_kwh(battery, power_kw, 1).clip(0).sum() > 20 * kwh
    assert -battery.discharge_rate_per_h * kwh - slack <= power_kw.min()
    assert power_kw.max() <= battery.charge_rate_per_h * kwh + slack
    assert (after <= kwh + battery.ceiling_slope_h * power_kw.clip(0) + slack).all()
    assert (after >= -battery.floor_slope_h * power_kw.clip(None, 0) - slack).all()
    assert (after[power_kw < -slack] >= reserve * kwh - slack).all()
    pv_kw, grid_kw, load_kw = 5 * home.pv_kw_per_kw[:-1], design.grid_kw[:-1], design.load_kw[:-1]
    curtailed_kw = grid_kw - (load_kw + power_kw - pv_kw)
    assert ((curtailed_kw > -1e-5) & (curtailed_kw < pv_kw + 1e-5)).all()
    assert -1.5 - slack <= grid_kw.min() < grid_kw.max() <= settings.connection_kw + slack
    assert rule != "no-export" or (-power_kw <= (load_kw - pv_kw).clip(0) + 1e-5).all()
    assert rule != "solar-only" or (power_kw <= pv_kw + 1e-5).all()


def test_it_leaves_out_cycles_that_wear_more_than_they_earn(fleet, tmp_path):
    tariff = tariff_of(tmp_path, TIME_OF_USE.replace("0.5", "0.25"))
    sturdy, frail = (
        design_home(
            fleet[0], tariff, DesignSettings(pv_kw=0, battery_kwh=2, reserve_share=0, cycle_life=n)
        )
        for n in (1e5, 2000)
    )
    cycles = [np.diff(design.charge_kwh).clip(0).sum() / 2 for design in (sturdy, frail)]
    assert cycles[0] > 300
    assert cycles[1] == pytest.approx(2000 / 20, abs=8)


def test_charging_from_the_grid_is_spread_over_the_cheap_hours(fleet, tmp_path):
    settings = DesignSettings(pv_kw=0, battery_kwh=20, reserve_share=0)
    design = design_home(fleet[0], tariff_of(tmp_path, TIME_OF_USE), settings)
    assert (design.grid_kw - design.load_kw).max() == pytest.approx(20 / 5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tou", "demand", "export"])
def test_perfect_foresight_is_the_linear_programs(fleet, tmp_path, name):
    tariff, settings = (
        tariff_of(tmp_path, TARIFFS[name]),
        DesignSettings(**FIXED | {"reserve_share": 0}, cycle_life=1e9),
    )
    design = design_home(fleet[1], tariff, settings)
    assert design.battery_rule == ("solar-only" if name == "export" else "no-export")
    least = least_bill(
        prepare_home(fleet[1], "fill", tariff=tariff), 4, 10, settings.battery, design.battery_rule
    )
    most = design.annual_bill + design.battery_saving - least
    assert 0.99 * most <= design.battery_saving / design.foresight_share <= most + 1e-3


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ("time of use, net billing", 0.9),
        ("hourly export prices", 0.9),
        ("demand by time of use", 0.8),
        ("flat demand", 0.8),
    ],
)
def test_a_real_home_gets_most_of_the_saving_with_foresight(shared, austin_year, case, least):
    tariff = case_tariff(shared / "data/tariffs", case)
    settings = DesignSettings(pv_kw=2, battery_kwh=13.5)
    assert least <= design_home(as_2018(austin_year(1103)), tariff, settings).foresight_share <= 1


def test_it_knows_no_hourly_price_before_the_afternoon_before(fleet):
    rng, settings = np.random.default_rng(0), DesignSettings(**FIXED, battery_rule="no-export")
    prices, day = rng.uniform(0.05, 0.5, 8760), 24 * 200
    known, other = (
        design_home(fleet[0], Tariff(import_price=each), settings).grid_kw
        for each in (prices, np.r_[prices[:day], rng.permutation(prices[day:])])
    )
    assert np.array_equal(known[: day - 8], other[: day - 8])
    assert not np.array_equal(known[: day + 24], other[: day + 24])


@pytest.mark.parametrize("name", TARIFFS | LATER)
@pytest.mark.parametrize("pv_kw", [3, 14])
def test_more_freedom_never_lowers_the_value(fleet, tmp_path, name, pv_kw):
    tariff = tariff_of(tmp_path, (TARIFFS | LATER)[name])
    plain, *either, free = (
        design_home(
            fleet[1], tariff, DesignSettings(**FIXED | {"pv_kw": pv_kw}, battery_rule=rule)
        ).net_present_value
        for rule in ("self-consumption", "no-export", "solar-only", "free")
    )
    assert plain - 0.02 <= min(either) <= max(either) <= free + 0.02


def test_self_consumption_ignores_the_tariff(fleet, tmp_path):
    battery = {
        "floor_slope_h": 0,
        "ceiling_slope_h": 0,
        "discharge_factor": 1,
        "charge_efficiency": 1,
    }
    settings = DesignSettings(**FIXED, battery=battery, battery_rule="self-consumption")
    design = design_home(fleet[0], tariff_of(tmp_path, EVENING_DEMAND), settings)
    net_kw = fleet[0].load_kw - 4 * fleet[0].pv_kw_per_kw.astype(float)
    assert design.grid_kw == pytest.approx(self_consumption(net_kw, 10, 1)[0], abs=1e-6)


def test_batteries_do_not_all_fill_just_before_a_demand_period(fleet, tmp_path):
    tariff = tariff_of(tmp_path, DEMAND + 'when = "15:00-20:00"')
    design = design_home(fleet[0], tariff, DesignSettings(pv_kw=0, battery_kwh=14, reserve_share=0))
    charging_kw = (design.grid_kw - design.load_kw).reshape(-1, 24)
    assert np.delete(charging_kw, range(15, 20), axis=1).max() == pytest.approx(14 / 7)
    assert charging_kw[:, 20:].max() < 1e-9, "nor as it ends"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "net metering in money",
        "hourly export prices in money",
        "hourly import prices",
        "selling all output",
    ],
)
def test_a_real_homes_design_is_near_the_linear_programs(shared, austin_year, name):
    home = as_2018(austin_year(1103))
    tariff = linear_tariff(case_tariff(shared / "data/tariffs", name))
    design = design_home(home, tariff, LASTING)
    laid = prepare_home(home, "fill", tariff=tariff)
    most, pv_kw, battery_kwh = best_design(laid, LASTING, design.bill_without_system)
    price = LASTING.pv_cost * pv_kw + LASTING.battery_cost * battery_kwh
    assert most - 0.1 * price - 1 <= design.net_present_value <= most + 1
