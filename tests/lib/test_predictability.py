"""Gaps, period, decomposition, stationarity, Hurst exponents, filters and forecasts."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.seasonal import STL

from firmsun import InputError, ReadSettings
from firmsun.predictability import (
    Clock,
    Plant,
    SmoothSettings,
    analyse,
    assess_stationarity,
    causal_decomposition,
    find_period,
    forecast_rmse,
    hurst_exponents,
    screened_plant,
    smooth,
    stl,
)
from firmsun.predictability.forecasts import FORECASTERS, forecasts
from firmsun.predictability.simulated import synthetic_plant
from firmsun.readers import Series

START = np.datetime64("2020-01-01T00:00")


def noise(count, memory=0.0, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=count))


def wave(count, period):
    return np.sin(2 * np.pi * np.arange(count) / period)


def fractional_gaussian_noise(hurst, count, seed):
    """Exact, by circulant embedding of its autocovariance (Davies and Harte, 1987)."""
    lag = np.arange(count + 1.0)
    covariance = (
        abs(lag - 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + (lag + 1) ** (2 * hurst)
    ) / 2
    spectrum = np.fft.fft(np.append(covariance, covariance[-2:0:-1])).real
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2 * count))
    return np.fft.fft(np.sqrt(spectrum / (2 * count)) * (real + 1j * imaginary)).real[:count]


def screened(power_kw, **settings):
    series = Series(id="plant", quantity="pv", start=START, step_minutes=15, values=power_kw)
    return screened_plant(series, ReadSettings(**settings))


def test_absent_nights_sentinels_and_long_gaps_of_a_solar_plant_are_mended():
    true_kw = synthetic_plant(60, 15).power_kw
    logged_kw = np.where(true_kw > 0, true_kw, np.nan)
    logged_kw[96 * 5 + 48], logged_kw[96 * 20 : 96 * 25] = -1e6, np.nan
    plant, series = screened(logged_kw)
    true_kw[96 * 5 + 48] = true_kw[[96 * 5 + 47, 96 * 5 + 49]].mean()
    true_kw[96 * 20 : 96 * 25] = true_kw[96 * 15 : 96 * 20]
    # An absent step at dawn or dusk may be night or a gap, and is interpolated.
    sure = (true_kw > 0) | (np.roll(true_kw, 1) + np.roll(true_kw, -1) == 0)
    np.testing.assert_allclose(plant.power_kw[sure], true_kw[sure])
    assert all(word in "".join(series.notes) for word in ("night", "sentinel", "5.0 of those"))


def test_output_without_nights_keeps_all_but_its_sentinels():
    true_kw = noise(96 * 30, 0.99)
    plant, series = screened(np.where(np.arange(96 * 30) == 500, -9999, true_kw))
    assert np.flatnonzero(plant.power_kw != true_kw).tolist() == [500]
    assert "sentinel" in "".join(series.notes)


@pytest.mark.parametrize(
    ("missing", "message"), [(slice(960, 1920), "33% of its steps"), (slice(1, None, 3), "in 33%")]
)
def test_too_much_missing_is_refused(missing, message):
    power_kw = 2 + wave(96 * 30, 96)
    power_kw[missing] = np.nan
    with pytest.raises(InputError, match=message):
        screened(power_kw)


def test_the_last_tenth_of_whole_days_is_for_testing():
    assert Clock(366 * 288, 5).train_steps == (366 - 37) * 288


@pytest.mark.parametrize("period", [12, 50, 96, 168])
def test_the_period_is_found_under_noise_and_trend(period):
    series = wave(6000, period) + 0.5 * noise(6000) + np.linspace(0, 20, 6000)
    assert find_period(series, 96) == pytest.approx(period, rel=0.02)


def test_a_cycle_that_noise_drowns_is_no_period():
    with pytest.raises(InputError, match="no period"):
        find_period(0.35 * wave(100_000, 96) + noise(100_000), 96)


def test_two_peaks_a_day_are_still_a_daily_period():
    assert find_period(wave(6000, 48) + 0.6 * wave(6000, 96) + 0.3 * noise(6000), 96) == 96


@pytest.mark.parametrize("memory", [0, 0.9, 1])
@pytest.mark.parametrize("seed", range(3))
def test_noise_has_no_period(memory, seed):
    with pytest.raises(InputError, match="no period"):
        find_period(noise(5000, memory, seed), 96)


@pytest.mark.parametrize("series", [np.zeros(2000), np.full(2000, 3.3), np.arange(2000.0)])
def test_a_line_has_no_period(series):
    with pytest.raises(InputError, match="no period"):
        find_period(series, 96)


@pytest.mark.parametrize("decompose", [stl, causal_decomposition])
def test_known_parts_are_recovered(decompose):
    trend, seasonal, remainder = np.linspace(0, 9, 9000), 3 * wave(9000, 96), 0.2 * noise(9000)
    parts = decompose(trend + seasonal + remainder, 96, 31)
    np.testing.assert_allclose(sum(parts), trend + seasonal + remainder, atol=1e-12)
    for found, true in zip(parts, (trend, seasonal, remainder), strict=True):
        assert np.sqrt(np.mean((found - true)[3000:] ** 2)) < 0.08


def test_jumps_stay_close_to_full_stl():
    power_kw = synthetic_plant(40, 15).power_kw
    full = STL(power_kw, 96, 31, 97, 145, seasonal_deg=0, robust=True).fit(3, 2).resid
    assert np.std(stl(power_kw, 96, 31).remainder_kw - full) < 0.05 * np.std(full)


def test_only_the_causal_parts_are_known_a_period_ahead():
    power_kw, now = synthetic_plant(30, 15).power_kw, 2000
    changed_kw = np.append(power_kw[:now], power_kw[now:] + 500)

    def expected(decompose, series):
        return (series - decompose(series, 96, 31).remainder_kw)[: now // 96 * 96 + 96]

    causal = [expected(causal_decomposition, series) for series in (power_kw, changed_kw)]
    np.testing.assert_allclose(*causal, atol=1e-9)
    assert not np.allclose(expected(stl, power_kw)[:now], expected(stl, changed_kw)[:now])


@pytest.mark.slow
def test_stationarity_needs_both_tests():
    false_alarms = [
        assess_stationarity(noise(1000, 0.5, seed)).objection(0.05) for seed in range(100)
    ]
    assert sum(map(bool, false_alarms)) <= 12  # 5 are expected
    assert "unit root" in assess_stationarity(noise(5000, 1)).objection(0.05)
    drifting = assess_stationarity(noise(5000) + np.linspace(0, 1, 5000)).objection(0.05)
    assert drifting.startswith("KPSS")


def test_a_remainder_that_is_not_stationary_gets_a_statement():
    """Ever deeper dips, which robust STL leaves in the remainder."""
    dips = (np.random.default_rng(0).random(6000) < 0.1) * np.linspace(0, 3, 6000)
    plant = Plant(10 + 3 * wave(6000, 96) + 0.05 * noise(6000) - dips, 15)
    with pytest.raises(InputError, match="not stationary"):
        analyse(plant, SmoothSettings())


def test_a_random_walk_is_told_both_of_its_faults():
    with pytest.raises(InputError, match=r"no period.*not stationary"):
        analyse(Plant(noise(5000, 1), 15), SmoothSettings())


def test_an_exact_cycle_needs_no_battery():
    with pytest.raises(InputError, match="repeats exactly"):
        analyse(Plant(wave(2000, 96).clip(0), 15), SmoothSettings())


@pytest.mark.parametrize("hurst", [0.2, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9])
@pytest.mark.parametrize("seed", range(3))
def test_each_estimator_recovers_a_known_exponent(hurst, seed):
    found = hurst_exponents(fractional_gaussian_noise(hurst, 2**16, seed))
    assert list(found.values()) == pytest.approx([hurst] * 3, abs=0.1)


@pytest.mark.parametrize(("name", "degree"), [("moving-average", 0), ("savitzky-golay", 2)])
def test_a_filter_is_a_fit_to_the_past_alone(name, degree):
    series = noise(100)
    fits = [np.polyfit(np.arange(-11, 1), series[t - 11 : t + 1], degree) for t in range(11, 100)]
    np.testing.assert_allclose(smooth(series, 12, name)[11:], np.array(fits)[:, -1], atol=1e-9)


def test_forecast_errors_match_the_theory_of_an_autoregression():
    clock, memory = Clock(288 * 300, 5), 0.9
    series, variance = noise(clock.steps, memory), 1 / (1 - memory**2)
    best = [np.sqrt(variance * (1 - memory ** (2 * h))) for h in (1, 5, 60)]
    last = [np.sqrt(2 * variance * (1 - memory**h)) for h in (1, 5, 60)]
    for method, theory in {"random_walk": last, "markov_chain": best}.items():
        errors = forecast_rmse(series, clock, method)
        assert list(errors.values()) == pytest.approx(theory, rel=0.06)


def test_the_naive_forecast_is_the_mean_of_200_values():
    clock = Clock(1440, 60)
    errors = forecast_rmse(np.arange(1440.0), clock, "naive")
    assert errors == pytest.approx({h: 99.5 + h for h in (1, 5, 60)})


@pytest.mark.slow
def test_the_network_learns_what_the_last_value_cannot_tell():
    clock = Clock(96 * 30, 15)
    series = wave(clock.steps, 40) + 0.01 * noise(clock.steps)
    assert max(forecast_rmse(series, clock, "neural_network").values()) < 0.05


@pytest.mark.parametrize("method", FORECASTERS)
@pytest.mark.slow
def test_no_forecast_depends_on_test_days_still_to_come(method):
    clock = Clock(96 * 15, 15)
    series = noise(clock.steps, 0.9)
    changed = series + 100 * (np.arange(clock.steps) >= clock.train_steps + 10)
    before, after = (forecasts(each, clock, method) for each in (series, changed))
    np.testing.assert_allclose(before[:11], after[:11], atol=1e-9)
    assert not np.allclose(before[11], after[11])
