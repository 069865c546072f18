import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from benchmarks.margins import read_homes
from firmsun import InfeasibleError, InputError, SizingSettings, size_home
from firmsun.model import Calendar, prepare_home
from firmsun.scenarios import resampling, weather_years
from firmsun.settings.calibration import RAY_COUNT, Calibration
from firmsun.sizing import calibration as learning
from firmsun.sizing.curves import required_kw, sizing_curves
from firmsun.sizing.margins import shipped_margins
from firmsun.sizing.validation import (
    failed_share_interval,
    first_day,
    hindsight_costs,
    split_years,
    windows,
)
from tests.reference import cost_errors, reference_metrics, running_metrics

QUICK = SizingSettings(period_days=10)


def calibration_for(settings, **more):
    return learning.calibration_of(shipped_margins(settings), 19, settings, 60, **more)


def first_format(settings):
    content = calibration_for(settings).model_dump(
        include={"holds_for", "homes", "certified_confidence"}
    )
    return Calibration(margin=3, ray_margins=(3,) * RAY_COUNT, **content)


def repeated(trace, years):
    return replace(
        trace,
        load_kw=np.tile(trace.load_kw, years),
        pv_kw_per_kw=np.tile(trace.pv_kw_per_kw, years),
    )


def test_needs_lie_on_the_brute_force_curve(fleet):
    periods = windows(prepare_home(fleet[0]), 10)
    rays = np.array([0.7, 2.0, 5.0, 20.0])
    pv_kw = required_kw(sizing_curves(periods, QUICK), rays)[17]
    errors = cost_errors(
        periods.load_kw[:, 17], periods.pv_kw_per_kw[:, 17], pv_kw, pv_kw * rays, QUICK
    )
    assert np.all((errors > -0.003) & (errors < 0.012))


def test_hindsight_is_the_cheapest_that_passes_the_other_years_running(fleet):
    cost = hindsight_costs(list(map(prepare_home, fleet[:2])), QUICK, "carried")[0]
    spent, share = np.repeat([0.99, 1.005], 71) * cost, np.tile(np.linspace(0.2, 0.9, 71), 2)
    system = spent * share / 2500, spent * (1 - share) / 460
    worst = running_metrics(fleet[1].load_kw, fleet[1].pv_kw_per_kw, *system, 10)["eue"].max(axis=0)
    assert (worst.reshape(2, -1) <= 0.05).any(axis=1).tolist() == [False, True]


@pytest.mark.slow
def test_hindsight_is_the_cheapest_that_passes_the_other_years_reset(fleet):
    years = [windows(prepare_home(trace), 10) for trace in fleet[:2]]
    costs = hindsight_costs(list(map(prepare_home, fleet[:2])), QUICK, "reset")
    load, sun = (x[:, :, None] for x in (years[1].load_kw, years[1].pv_kw_per_kw))
    share = np.linspace(0.2, 0.9, 71)
    for scale, passes in ((0.99, False), (1.005, True)):
        pv_kw, battery_kwh = scale * costs[0] * share / 2500, scale * costs[0] * (1 - share) / 460
        worst = reference_metrics(load, sun, np.tile(pv_kw, (365, 1)), battery_kwh)["eue"].max(
            axis=0
        )
        assert (worst <= 0.05).any() == passes


def test_a_first_format_size_is_the_mean_need_times_the_margin(fleet):
    calibration = first_format(QUICK)
    size = size_home(fleet[0], SizingSettings(period_days=10, calibration=calibration))
    curves = sizing_curves(resampling.boosting(prepare_home(fleet[0]), 10), QUICK)
    mean_kw = required_kw(curves, np.array([size.battery_kwh / size.pv_kw])).mean()
    assert size.pv_kw == pytest.approx(3 * mean_kw, rel=0.005)
    for change in ({"confidence": 0.9}, {"battery_cost": 200}):
        with pytest.raises(InputError, match="the calibration was made for"):
            size_home(fleet[0], SizingSettings(period_days=10, calibration=calibration, **change))


def test_a_calibration_serves_other_prices_and_confidences(fleet):
    asked = {"period_days": 10, "confidence": 0.9, "battery_cost": 200}
    size = size_home(fleet[0], SizingSettings(calibration=calibration_for(QUICK), **asked))
    assert size.cost == pytest.approx(size_home(fleet[0], SizingSettings(**asked)).cost, rel=1e-4)


def test_margins_are_learnt_back_from_homes_that_change_by_them(fleet):
    """Each home is one year twice, the second time with a known multiple of its load."""
    year, settings = prepare_home(fleet[0]), SizingSettings(period_days=365)
    cut = stats.t.cdf(-np.log(5) / 0.1, 2)
    changes = 0.1 * stats.t.ppf(0.5 + (0.5 - cut) * (np.arange(50) + 0.5) / 50, 2)
    homes = [[year, replace(year, load_kw=year.load_kw * np.exp(change))] for change in changes]
    losses = np.mean([learning.margin_losses(years, settings) for years in homes], axis=0)
    shift, spread = learning.fitted_margins(losses)
    np.testing.assert_allclose(shift, 0, atol=0.03)
    np.testing.assert_allclose(spread, 0.1, atol=0.02)
    few, many = (learning.refined_margins(losses, count, settings) for count in (1, 1000))
    np.testing.assert_allclose(few, shipped_margins(settings), atol=0.01)
    np.testing.assert_allclose(many, [shift, spread], atol=0.003)


@pytest.mark.slow
def test_the_shipped_margins_are_those_of_the_two_cities(shared):
    folders = [
        shared / "data" / city / part
        for city in ("austin", "london")
        for part in ("clean", "faulty")
    ]
    homes, settings = (
        [years for folder in folders for years in read_homes(folder)],
        SizingSettings(),
    )
    losses = np.mean([learning.margin_losses(years, settings) for years in homes], axis=0)
    np.testing.assert_allclose(
        learning.fitted_margins(losses), shipped_margins(settings), atol=0.002
    )


@pytest.mark.parametrize("make", [first_format, calibration_for])
def test_limits_move_a_calibrated_size_or_rule_it_out(fleet, make):
    settings = SizingSettings(period_days=10, calibration=make(QUICK))
    free = size_home(fleet[0], settings)
    held = size_home(replace(fleet[0], max_pv_kw=0.8 * free.pv_kw), settings)
    assert held.pv_kw == pytest.approx(0.8 * free.pv_kw)
    assert held.cost > free.cost
    with pytest.raises(InfeasibleError, match="battery limit of 5 kWh"):
        size_home(replace(fleet[0], max_pv_kw=1, max_battery_kwh=5), settings)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"target": 0.1}, "target 0.05, not 0.1"),
        ({"battery": {"initial_share": 1}}, "battery_initial_share 0.5, not 1"),
        ({"method": "arma"}, "not arma"),
    ],
)
def test_other_settings_are_refused(fleet, change, said):
    with pytest.raises(InputError, match=said):
        size_home(
            fleet[0], SizingSettings(period_days=10, calibration=calibration_for(QUICK), **change)
        )


def test_a_file_keeps_everything_and_a_bad_one_is_named(fleet, tmp_path):
    weather = weather_years.calendar_years(
        Calendar(2 * 8760, 60, np.datetime64("2001-01-01T00:00")), np.tile(fleet[0].pv_kw_per_kw, 2)
    )
    calibration, path = calibration_for(QUICK, weather=weather), tmp_path / "c.json"
    path.write_text(calibration.to_json())
    assert Calibration.read(path) == calibration
    content = json.loads(path.read_text())
    for text, said in (
        ("a,b", "not a calibration"),
        (json.dumps(content | {"firmsun_calibration": 3}), "format 3"),
        (json.dumps(content | {"spreads": None}), "damaged at its margins"),
        (json.dumps(content | {"margin": -1}), "damaged at margin"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=said):
            Calibration.read(path)


def test_weather_years_are_taken_in_turn_and_test_years_left_out(fleet):
    history, sun = prepare_home(fleet[0]), fleet[0].pv_kw_per_kw
    series = 3 * np.concatenate([sun, sun, np.where(np.arange(8760) < 744, 0, sun)])
    weather = weather_years.calendar_years(
        Calendar(len(series), 60, np.datetime64("2001-01-01T00:00")), series
    )
    made = weather_years.under_weather(history, weather, 2)
    assert made.pv_kw_per_kw[:, :6].any(axis=0).tolist() == [True, True, False] * 2
    assert weather_years.without(weather, [np.datetime64("2002-12-31")]).first_days == (
        "2001-01-01",
    )
    rest = weather_years.without(weather, [np.datetime64("2003-01-01")])
    assert rest.first_days == ("2001-01-01", "2002-01-01")
    made, real = weather_years.under_weather(history, rest, 10), resampling.boosting(history, 10)
    np.testing.assert_allclose(made.pv_kw_per_kw, real.pv_kw_per_kw, atol=1e-3)


def test_years_are_blocks_without_long_gaps(fleet):
    trace = repeated(fleet[0], 4)
    trace.load_kw[9000:9500] = np.nan
    starts = [str(first_day(year)) for year in split_years(trace)]
    assert starts == ["2023-01-01", "2024-12-31", "2025-12-31"]
    starts = [str(first_day(year)) for year in split_years(trace, date(2025, 7, 1))]
    assert starts == ["2024-07-01", "2025-07-01"]
    with pytest.raises(InputError, match="two or more"):
        split_years(fleet[0])


def test_the_interval_counts_homes_and_not_windows():
    tested = np.full(20, 1000.0)
    assert failed_share_interval(0 * tested, tested) == pytest.approx(
        tuple(stats.binomtest(0, 20).proportion_ci())
    )
    rng = np.random.default_rng(0)
    fleets = [(rng.beta(0.5, 9.5, 20) * tested, tested) for _ in range(400)]
    low, high = np.array([failed_share_interval(*each) for each in fleets]).T
    assert 0.9 < np.mean((low < 0.05) & (high > 0.05)) < 0.99
