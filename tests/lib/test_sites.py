"""Groups, roofs, cars and growth, as properties of the one site that is sized."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.sites import brute_force_cost
from firmsun import InfeasibleError, InputError, SizingSettings, simulate, size_home
from firmsun.design import DesignSettings, Tariff, design_home
from firmsun.design.designing import chooser_for
from firmsun.model import car_steps, prepare_home
from firmsun.sites import Car, Roof, group_trace, with_added_load, with_car, with_roofs
from firmsun.sites.groups import GroupSum, span_of
from firmsun.sizing.cars import with_car_run
from firmsun.sizing.shares import load_weights
from firmsun.sizing.simulation import running_years
from firmsun.synthetic import simulated_fleet

MINUTE = np.timedelta64(1, "m")
RETAIL = Tariff(import_price=0.4, export_price=0.05)


def face(home, name, hours_later, share, max_kw, **prices):
    own = share * np.roll(home.pv_kw_per_kw, hours_later)
    return Roof(name=name, pv_kw_per_kw=own, max_kw=max_kw, **prices)


def random_car(home, seed, charging):
    """Sessions of any length at any minute, some back to back, and some at the charger's limit."""
    rng = np.random.default_rng(seed)
    spans = np.c_[rng.choice([0, 20, 500, 900], 500), rng.integers(5, 1300, 500)].ravel()
    arrivals, departures = (home.start + spans.cumsum() * MINUTE).reshape(-1, 2).T
    kwh = np.minimum(rng.uniform(0, 20, 500), 7.2 * spans[1::2] / 60)
    is_within = departures < home.times[-1]
    sessions = {"arrivals": arrivals, "departures": departures, "kwh": kwh}
    return Car(**{name: own[is_within] for name, own in sessions.items()}, charging=charging)


def car_kw(home, car, pv_kw=8, battery_kwh=15):
    return (
        with_car_run(with_car(home, car), pv_kw, battery_kwh, SizingSettings()).load_kw
        - home.load_kw
    )


def test_a_group_is_the_summed_load_and_mean_yield_on_one_clock(fleet):
    a, b, c = (replace(home, utc_offset_minutes=-300) for home in fleet)
    west = replace(c, start=c.start - 60 * MINUTE, utc_offset_minutes=-360)
    group = group_trace([a, b, west])
    assert group.load_kw == pytest.approx(a.load_kw + b.load_kw + c.load_kw, rel=1e-6)
    assert group.pv_kw_per_kw == pytest.approx(
        np.mean([h.pv_kw_per_kw for h in fleet], axis=0), abs=1e-6
    )
    assert size_home(group_trace([a])).cost == pytest.approx(size_home(a).cost)
    assert size_home(group).cost < size_home(replace(group, homes=1)).cost


def test_others_stand_in_for_a_members_gap_unless_it_is_much_of_the_group(fleet):
    gapped = replace(fleet[0], load_kw=np.where(np.arange(8760) < 48, np.nan, fleet[0].load_kw))
    assert np.isnan(group_trace([gapped, fleet[0]]).load_kw[:48]).all()
    many = group_trace([gapped, *[fleet[0]] * 9])
    assert many.load_kw == pytest.approx(10 * fleet[0].load_kw, rel=0.01)
    assert [note.code for note in many.notes] == ["members_stood_in"]


def test_shares_are_the_gradient_of_the_groups_cost():
    homes = simulated_fleet(4)
    homes[0] = replace(homes[0], load_kw=homes[0].load_kw.mean() * homes[0].pv_kw_per_kw * 5)
    size = size_home(group := group_trace(homes))
    weights = load_weights(group, size.pv_kw, size.battery_kwh, SizingSettings())
    total = GroupSum("g", list(map(span_of, homes)), 60)
    for home in homes:
        total.add(home)
    shares = [total.weighted_kw(home, weights, group.load_kw) for home in homes]

    def cost(home, more):
        return size_home(replace(group, load_kw=group.load_kw + more * home.load_kw)).cost

    slopes = [(cost(home, 0.2) - cost(home, -0.2)) / 0.4 / size.cost for home in homes]
    assert sum(shares) == pytest.approx(1)
    assert shares == pytest.approx(slopes, abs=0.015)
    assert shares[0] < 0.7 * homes[0].load_kw.sum() / group.load_kw.sum()  # it only uses the sun


@pytest.mark.parametrize("seed", range(6))
def test_two_faces_cost_what_brute_force_finds(fleet, seed):
    rng, home = np.random.default_rng(seed), fleet[seed % 3]
    window_kw = size_home(home).pv_kw
    roofs = [
        face(
            home,
            name,
            later,
            rng.uniform(0.7, 1),
            window_kw * rng.uniform(0.6, 1.5),
            fixed_cost=rng.choice([0, 3000]),
            pv_cost=rng.uniform(2000, 3000),
        )
        for name, later in (("east", -2), ("west", 2))
    ]
    size = size_home(with_roofs(home, roofs))
    assert size.cost == pytest.approx(brute_force_cost(home, roofs, 40), rel=0.01)
    arrays = [(roof, size.roofs[roof.name]) for roof in roofs]
    assert all(0 <= kw <= roof.max_kw for roof, kw in arrays)
    parts = sum(roof.pv_cost * kw + roof.fixed_cost * (kw > 0) for roof, kw in arrays)
    assert size.cost == pytest.approx(parts + 460 * size.battery_kwh)


def test_of_five_faces_the_useless_are_left_bare(fleet):
    home, plain = fleet[0], size_home(fleet[0])
    good = [face(home, name, 0, 1, 0.6 * plain.pv_kw, fixed_cost=100) for name in "ab"]
    poor = [face(home, "shaded", 0, 0.4, 50), face(home, "dear", 0, 1, 50, pv_cost=6000)]
    size = size_home(with_roofs(home, [*poor, *good, face(home, "far", 0, 1, 50, fixed_cost=9000)]))
    assert [name for name, kw in size.roofs.items() if kw] == ["a", "b"]
    assert size.cost == pytest.approx(plain.cost + 200, rel=2e-3)
    assert float(size.to_xarray()["roof_pv_kw"].sum()) == pytest.approx(size.pv_kw)


def test_faces_that_are_too_small_give_a_reason_and_an_alternative(fleet):
    site = with_roofs(fleet[0], [face(fleet[0], name, 0, 1, 1) for name in "ab"])
    with pytest.raises(InfeasibleError, match="roof limit of 2 kW") as raised:
        size_home(site)
    assert raised.value.alternative.pv_kw == pytest.approx(2)
    with pytest.raises(InputError, match="method='seasonal'"):
        size_home(site, SizingSettings(method="boosting"))


def test_a_design_takes_the_faces_that_brute_force_does(fleet):
    home, settings = fleet[0], DesignSettings(max_pv_kw=5, battery_kwh=0, pv_fixed_cost=300)
    roofs = [
        face(home, "south", 0, 1, 0.8, fixed_cost=200),
        face(home, "west", 3, 0.85, 6, fixed_cost=400),
    ]
    design = design_home(site := with_roofs(home, roofs), RETAIL, settings)
    chooser = chooser_for(site, RETAIL, settings, (), None)
    system = chooser.choose(None).system
    south, west = system.arrays
    systems = (
        system._replace(arrays=(south._replace(units=a), west._replace(units=b)))
        for a in (0, *range(4, 9))
        for b in (0, *range(4, 51 - a))
    )
    best = max(chooser.appraiser.value(own, 0).cash.net_present_value for own in systems)
    assert design.net_present_value == pytest.approx(best, abs=0.002 * design.capital_cost)
    assert all(design.roofs.values())
    assert design.capital_cost == pytest.approx(2500 * design.pv_kw + 900)


@pytest.mark.parametrize("seed", range(3))
def test_at_once_is_the_load_added_by_hand(fleet, seed):
    home, by_minute = fleet[seed], np.zeros(8760 * 60)
    car = random_car(home, seed, "at-once")
    for arrival, kwh in zip((car.arrivals - home.start) // MINUTE, car.kwh, strict=True):
        minutes = 60 * kwh / 7.2
        by_minute[arrival : arrival + int(np.ceil(minutes))] += 7.2 * (
            minutes - np.arange(np.ceil(minutes))
        ).clip(max=1)
    by_hand, site = (
        replace(home, load_kw=home.load_kw + by_minute.reshape(-1, 60).mean(axis=1)),
        with_car(home, car),
    )
    assert site.load_kw == pytest.approx(by_hand.load_kw, abs=1e-5)
    assert size_home(site).cost == pytest.approx(size_home(by_hand).cost, rel=1e-3)
    assert design_home(site, RETAIL).annual_bill == pytest.approx(
        design_home(by_hand, RETAIL).annual_bill, rel=1e-3
    )


@pytest.mark.parametrize("charging", ["solar", "two-way"])
@pytest.mark.parametrize("seed", range(3))
def test_a_car_leaves_with_what_it_asked_for(fleet, seed, charging):
    home = fleet[seed]
    car = random_car(home, seed, charging)
    power_kw, steps = car_kw(home, car), car_steps(car, home.calendar)
    assert (np.abs(power_kw) <= steps.plug + 1e-4).all()
    assert (power_kw.min() < -0.5) == (charging == "two-way")
    stored_kwh = np.cumsum(np.where(power_kw > 0, power_kw, power_kw / 0.85))
    left_in = (car.departures - home.start - MINUTE) // (60 * MINUTE)
    assert (stored_kwh[left_in] >= car.kwh.cumsum() - 0.01).all()
    assert (stored_kwh - steps.asked.cumsum()).max() <= (48.01 if charging == "two-way" else 0.01)
    surplus_kw = (8 * home.pv_kw_per_kw - home.load_kw).clip(0)
    assert (
        np.minimum(power_kw, surplus_kw).clip(0).sum()
        > 1.2 * np.minimum(steps.at_once, surplus_kw).sum()
    )


@pytest.mark.parametrize("charging", ["solar", "two-way"])
def test_no_car_sees_the_sun_or_load_to_come(fleet, charging):
    car = random_car(home := fleet[0], 0, charging)
    for step in (11, 4000, 4013):
        is_later = np.arange(8760) >= step
        other = replace(
            home, load_kw=home.load_kw * (1 + is_later), pv_kw_per_kw=home.pv_kw_per_kw * ~is_later
        )
        assert car_kw(other, car)[:step] == pytest.approx(car_kw(home, car)[:step], abs=1e-5)
        assert car_kw(other, car) != pytest.approx(car_kw(home, car), abs=1e-5)


@pytest.mark.parametrize("backend", ["numba", "jax"])
def test_the_kernels_score_a_car_as_a_plain_simulation_does(fleet, backend):
    site = with_car(fleet[0], random_car(fleet[0], 1, "two-way"))
    settings = SizingSettings(period_days=365, backend=backend, battery={"initial_share": 0})
    [year] = running_years(prepare_home(site), settings)
    unmet_kwh = float(simulate(site, pv_kw=7, battery_kwh=12, settings=settings)["unmet_kw"].sum())
    assert year.scores(7, 12)[0, 0] * site.load_kw.sum() == pytest.approx(unmet_kwh, rel=0.01)
    assert unmet_kwh > 500


def test_each_way_of_charging_saves_battery_over_the_one_before(fleet):
    sites = [
        with_car(fleet[0], random_car(fleet[0], 2, c)) for c in ("at-once", "solar", "two-way")
    ]
    assert (np.diff([size_home(site).battery_kwh for site in sites]) < 0).all()
    fixed = DesignSettings(pv_kw=8, battery_kwh=0)
    assert (np.diff([design_home(site, RETAIL, fixed).annual_bill for site in sites]) < 0).all()


def test_growth_scales_the_own_load_and_the_added_one_and_not_the_car(fleet):
    home, heat_kw, car = fleet[0], fleet[1].load_kw, random_car(fleet[0], 0, "solar")
    site, growth = (
        with_car(with_added_load(home, heat_kw), car),
        {"load_scale": 1.5, "added_load_scale": 0.5},
    )
    by_hand = with_car(replace(home, load_kw=1.5 * home.load_kw + 0.5 * heat_kw), car)
    assert size_home(site, SizingSettings(**growth)).cost == pytest.approx(
        size_home(by_hand).cost, rel=1e-3
    )
    bill = design_home(site, RETAIL, DesignSettings(**growth)).bill_without_system
    assert bill == pytest.approx(0.4 * by_hand.load_kw.sum(), rel=1e-4)


def test_an_unsound_part_is_refused(fleet):
    car = random_car(home := fleet[0], 0, "solar")
    for wrong in (
        replace(car, kwh=car.kwh + 500),
        replace(car, departures=car.departures + 9 * MINUTE),
    ):
        with pytest.raises(InputError, match="in order, apart, and within"):
            with_car(home, wrong)
    with pytest.raises(InputError, match="6 roofs"):
        with_roofs(home, [face(home, name, 0, 1, 1) for name in "abcdef"])
    with pytest.raises(InputError, match="a year in common"):
        group_trace([home, replace(home, start=home.start + 200 * 1440 * MINUTE)])
