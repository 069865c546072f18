"""The battery that follows a profile: size, adjustment, violations and cost."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.smoothing import size_by_lp
from firmsun.predictability import (
    PlantBattery,
    SmoothSettings,
    imbalance,
    levelised_costs,
    size_window,
    smooth,
)
from firmsun.predictability.battery import (
    Size,
    best_adjustment,
    follow,
    smallest_battery,
    violations,
)
from firmsun.predictability.simulated import synthetic_plant

batteries = st.builds(
    PlantBattery,
    charge_efficiency=st.floats(0.7, 1),
    discharge_efficiency=st.floats(0.7, 1),
    floor_share=st.floats(0, 0.4),
    ceiling_share=st.floats(0.6, 1),
    end_of_life_share=st.floats(0.5, 1),
    rated_cycles=st.integers(20, 7000),
)
seeds = st.integers(0, 10_000)


def profile(seed, steps=600):
    walk = np.cumsum(np.random.default_rng(seed).normal(size=steps))
    return walk - smooth(walk, 20)


@given(seeds, batteries, st.floats(-1, 1))
def test_one_pass_equals_the_lp(seed, battery, offset_kw):
    problem = (profile(seed) + offset_kw, 0.25, battery)
    assert smallest_battery(*problem)[:2] == pytest.approx(size_by_lp(*problem), rel=1e-6, abs=1e-9)


@given(seeds, batteries)
def test_exhaustive_search_finds_no_better_adjustment(seed, battery):
    rough_kw = profile(seed)

    def energy_kwh(offset_kw):
        return smallest_battery(rough_kw + offset_kw, 0.25, battery).energy_kwh

    searched = min(map(energy_kwh, np.linspace(0, np.abs(rough_kw).max(), 2001)))
    assert energy_kwh(best_adjustment(rough_kw, 0.25, battery).best_kw) <= searched * (1 + 1e-6)


@given(seeds, batteries)
def test_the_size_just_holds_on_its_own_profile(seed, battery):
    rough_kw = profile(seed)
    size = smallest_battery(rough_kw, 1, battery)

    def steps_beyond(size):
        found = violations(rough_kw, follow(rough_kw, 1, size, battery), size, slice(None))
        return sum(violation.steps for violation in found.values())

    assert steps_beyond(size) == 0
    assert steps_beyond(size._replace(power_kw=0.999 * size.power_kw)) > 0


def test_misses_by_hand_with_a_battery_that_stops_at_full():
    ideal = PlantBattery(charge_efficiency=1, discharge_efficiency=1, end_of_life_share=1)
    battery_kw, size = np.array([4.0, 3, 1, -2, -5, -3, -0.5, 1]), Size(10, 5, 3)
    followed = follow(battery_kw, 1, size, ideal)
    assert followed.stored_kwh.tolist() == [8, 10, 10, 8, 5, 2, 2, 3]
    assert followed.battery_kw.tolist() == [3, 2, 0, -2, -3, -3, 0, 1]
    assert violations(battery_kw, followed, size, slice(2, None)) == {
        "charge_kw": (0, 0),
        "discharge_kw": (1, 2),
        "full_kwh": (1, 1),
        "empty_kwh": (1, 0.5),
    }


def test_a_battery_is_judged_by_the_imbalance_that_it_avoids_over_its_real_life():
    ideal = PlantBattery(charge_efficiency=1, discharge_efficiency=1)
    settings = SmoothSettings(battery=ideal, battery_cost=300, discount_rate=0.05)
    remainder_kw, size = np.tile([2.0, -2], 500), Size(100, 50, 1)
    avoided = imbalance.avoided_mwh_per_year(remainder_kw, remainder_kw, size, 60, settings)
    assert avoided == pytest.approx(8.76)  # the battery takes 1 kW of the 2 in every hour
    for cycle_years, years in ((150, 20), (8, 8)):
        own = imbalance.verdicts(size, cycle_years, avoided, settings)["own"]
        assert own.cost_per_avoided_mwh == pytest.approx(30_000 * 0.05 / (1 - 1.05**-years) / 8.76)


def test_test_days_are_judged_but_do_not_change_the_size():
    plant = synthetic_plant(30, 15)
    clock = plant.clock
    wilder_kw = plant.power_kw * np.where(np.arange(clock.steps) < clock.train_steps, 1, 5)
    calm, wild = (
        size_window(kw, clock, 120, SmoothSettings()) for kw in (plant.power_kw, wilder_kw)
    )
    assert wild.size == pytest.approx(calm.size, rel=1e-6)
    assert wild.violations["charge_kw"].steps > calm.violations["charge_kw"].steps


@pytest.mark.parametrize(("kwh", "first", "last"), [(22_460, 42.82, 24.97), (28_870, 40.46, 23.14)])
def test_levelised_cost_of_the_papers_sizes(kwh, first, last):
    costs = levelised_costs(kwh, 2600, PlantBattery())
    assert (costs["I"], costs["IV"]) == pytest.approx((first, last), abs=0.005)
