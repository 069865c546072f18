"""The battery that follows a profile: size, adjustment, violations and cost."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.smoothing import size_by_lp
from firmsun.predictability import (
    PlantBattery,
    SmoothSettings,
    levelised_costs,
    size_window,
    smooth,
)
from firmsun.predictability.battery import (
    Size,
    best_adjustment,
    operate,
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
    size, operation = smallest_battery(rough_kw, 1, battery), operate(rough_kw, 1, battery)

    def steps_beyond(size):
        found = violations(rough_kw, operation, size, battery, slice(None))
        return sum(violation.steps for violation in found.values())

    assert steps_beyond(size) == 0
    assert steps_beyond(size._replace(power_kw=0.999 * size.power_kw)) > 0


def test_violations_by_hand():
    ideal = PlantBattery(charge_efficiency=1, discharge_efficiency=1, end_of_life_share=1)
    battery_kw = np.array([9.0, -9, 4, 2, -5, -5, -0.5])  # stores 14, 5, 9, 11, 6, 1 and 0.5 kWh
    found = violations(
        battery_kw, operate(battery_kw, 1, ideal), Size(10, 5, 3), ideal, slice(2, None)
    )
    assert found == {
        "charge_kw": (1, 1),
        "discharge_kw": (2, 2),
        "full_kwh": (1, 1),
        "empty_kwh": (2, 1.5),
    }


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
