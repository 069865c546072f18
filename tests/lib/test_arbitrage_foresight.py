import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from firmsun import InputError
from firmsun.arbitrage import TradingBattery, perfect_foresight
from tests.arbitrage_reference import checked_profit, solver_profit

STEP_H = 0.25


def random_battery(rng):
    floor, start, end, ceiling = np.sort(rng.uniform(0, 1, 4))
    start, end = rng.permutation([start, end])
    capacity = rng.uniform(0.5, 20)
    power = capacity * (ceiling - floor) / STEP_H / rng.choice([0.6, 1, 2.3, 4, 7.7])
    return TradingBattery(
        capacity_kwh=capacity,
        power_kw=power,
        discharge_power_kw=power * rng.choice([1, 1, 1, 0.5, 1.5]),
        charge_efficiency=rng.uniform(0.7, 1),
        discharge_efficiency=rng.uniform(0.7, 1),
        floor_share=floor,
        ceiling_share=ceiling,
        start_share=start,
        end_share=rng.choice([None, end]),
        wear_cost_per_kwh=rng.choice([0, 0.004]),
        fee_per_mwh=rng.choice([0, 2.0]),
    )


def earned(price, step_h, battery):
    return checked_profit(perfect_foresight(price, step_h * 60, battery), price, step_h, battery)


@pytest.mark.parametrize("seed", range(12))
def test_the_threshold_algorithm_equals_an_lp(seed):
    rng = np.random.default_rng(seed)
    battery = random_battery(rng)
    for decimals in (-1, 0, 6):  # rounding makes ties
        price = rng.gamma(2, 20, 120).round(decimals)
        best = solver_profit(price, STEP_H, battery)
        assert earned(price, STEP_H, battery) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_negative_prices_are_exact_against_a_milp(seed):
    rng = np.random.default_rng(100 + seed)
    battery, price = random_battery(rng), rng.normal(0, 60, 30)
    price[10:16] = rng.normal(-150, 5, 6)
    best = solver_profit(price, STEP_H, battery, exclusive=True)
    assert earned(price, STEP_H, battery) == pytest.approx(best, abs=1e-7)


def test_a_full_battery_does_not_burn_energy_by_charging_and_discharging_at_once():
    battery, price = TradingBattery(start_share=0.98), np.array([-100.0])
    assert solver_profit(price, STEP_H, battery) > 0
    assert earned(price, STEP_H, battery) == 0


@pytest.mark.parametrize(("power_kw", "profit"), [(0.25, 0.26751), (1, 0.79061), (4, 1.76615)])
def test_check_values(shared, power_kw, profit):
    prices = pd.read_csv(shared / "data/caiso_2019/real_time.csv.gz", index_col=0).iloc[:, 0]
    week = prices["2019-07-01T08:00:00Z":].to_numpy()[:2016].clip(0)
    assert earned(week, 1 / 12, TradingBattery(power_kw=power_kw)) == pytest.approx(
        profit, abs=5e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_searched_and_convex_stretches_join_to_equal_a_milp(seed):
    rng = np.random.default_rng(200 + seed)
    battery, price = random_battery(rng), rng.gamma(2, 20, 400).round(seed % 3 - 1)
    for first in (46, 144, rng.integers(200, 397)):
        price[first : first + 4] = rng.normal(-90, 3, 4)
    best = solver_profit(price, STEP_H, battery, exclusive=True)
    assert earned(price, STEP_H, battery) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"floor_share": 0.6}, "start_share .* must lie between"),
        ({"end_share": 1}, "end_share .* must lie between"),
        ({"floor_share": 0.5, "ceiling_share": 0.5}, "must be below"),
        ({"charge_efficiency": 1.1}, "less than or equal to 1"),
    ],
)
def test_impossible_batteries_are_refused(fields, message):
    with pytest.raises(ValidationError, match=message):
        TradingBattery(**fields)


@pytest.mark.parametrize(
    ("price", "fields", "message"),
    [
        ([1, 2], {"end_share": 0.98}, "cannot gain 0.48 kWh"),
        ([1, 2], {"capacity_kwh": 5000}, "too slow"),
        ([1, np.nan], {}, "finite prices"),
    ],
)
def test_impossible_problems_are_refused(price, fields, message):
    with pytest.raises(InputError, match=message):
        perfect_foresight(price, 5, TradingBattery(**fields))


@pytest.mark.parametrize(("charge_kw", "discharge_kw"), [(450, 555.6), (777, 123.4), (310, 90_000)])
def test_powers_in_any_ratio(charge_kw, discharge_kw):
    battery = TradingBattery(capacity_kwh=1000, power_kw=charge_kw, discharge_power_kw=discharge_kw)
    price = np.random.default_rng(0).normal(30, 40, 60)
    best = solver_profit(price, STEP_H, battery, exclusive=True)
    assert earned(price, STEP_H, battery) == pytest.approx(best, rel=5e-4)
