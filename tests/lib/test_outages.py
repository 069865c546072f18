"""Survival of outages, against REopt's check value and a plain simulation."""

import numpy as np
import pytest

from firmsun import Battery, Trace
from firmsun.design import DesignSettings, Generator, Tariff, design_home
from firmsun.design.outages import Outages, backup_of, load_factors
from firmsun.model import greedy_step, sized_battery, step_coefficients
from firmsun.sizing.margins import failed_share


def test_reopts_check_value():
    flat = Trace(
        home="flat",
        start="2018-01-01",
        step_minutes=60,
        load_kw=np.full(8760, 100),
        pv_kw_per_kw=np.ones(8760),
    )
    lossless = {
        "charge_efficiency": 1,
        "discharge_factor": 1,
        "floor_slope_h": 0,
        "ceiling_slope_h": 0,
    }
    generator = Generator(
        availability=0.98, start_failure=0.1, hours_between_failures=100, tank_gal=1e4
    )
    sizes = {"pv_kw": 0, "battery_kwh": 400, "generator_kw": 100, "reserve_share": 1}
    settings = DesignSettings(
        **sizes, critical_share=1, battery=lossless, generator=generator, connection_kw=500
    )
    design = design_home(flat, Tariff(import_price=0.1), settings)
    assert design.survival == pytest.approx(0.721394, abs=1e-6)
    by_length = dict(zip(design.outage_hours, design.survival_by_length, strict=True))
    assert [by_length[4], by_length[8]] == pytest.approx([1, 0.98 * 0.9 * 0.99**4])


def survives(battery, kwh, charge_kwh, deficits_kw, rated_kw, tank_kwh, running, step_h):
    """With a generator that runs for so many steps, through the shared model's own step."""
    model, step = step_coefficients(battery, step_h), greedy_step(min, max)
    limit = charge_kwh / kwh / model.share_per_limit
    for index, deficit_kw in enumerate(deficits_kw):
        backup_kw = min(rated_kw, tank_kwh / step_h) if index < running else 0
        limit, power, unmet = step(model, limit, (backup_kw - deficit_kw) / kwh)
        tank_kwh -= max(deficit_kw + power * kwh, 0) * step_h
        if unmet > 1e-9:
            return False
    return True


@pytest.mark.parametrize("seed", range(10))
def test_chances_are_those_of_simulating_every_failure(seed):
    rng, starts, steps, step_h = np.random.default_rng(seed), 300, 9, (1, 0.5)[seed % 2]
    battery = Battery(
        discharge_rate_per_h=rng.uniform(0.3, 1),
        floor_share=0.1,
        self_discharge_per_h=0.01 * (seed % 3),
    )
    load_kw, pv_kw = rng.exponential(1, starts), rng.normal(0, 2, starts).clip(0)
    kwh, rated_kw = rng.uniform(3, 8), rng.uniform(0.3, 2) * (seed > 2)
    generator = Generator(tank_gal=rng.uniform(0.1, 1), hours_between_failures=15, availability=0.9)
    backup, charges_kwh = backup_of(rated_kw, generator, step_h), rng.uniform(0, 0.9 * kwh, starts)
    found = Outages(load_kw, pv_kw, sized_battery(battery, kwh, step_h), backup, steps).chances(
        charges_kwh
    )

    at_least = np.r_[1, backup.starts * backup.lasts_a_step ** np.arange(1, steps + 1), 0]
    tank_kwh, expected = generator.tank_gal / generator.fuel_gal_per_kwh, np.zeros(starts)
    for start, running in np.ndindex(starts, steps + 1):
        deficits_kw = np.roll(load_kw - pv_kw, -start)[:steps]
        if survives(
            battery, kwh, charges_kwh[start], deficits_kw, rated_kw, tank_kwh, running, step_h
        ):
            expected[start] += at_least[running] - at_least[running + 1]
    assert 0.05 < expected.mean() < 0.98
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("multiple", [0.6, 1.1, 1.5])
def test_households_change_as_in_sizing(multiple):
    above = np.mean(load_factors(8760, 0.1) > multiple)
    assert above == pytest.approx(
        failed_share(np.zeros(1, np.float32), np.log(multiple), 0.1), abs=5e-4
    )
