import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.arma_fitters import exact_bic
from firmsun.model import prepare_home
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import fit_batched, fit_statsmodels
from firmsun.scenarios.decomposition import _daily_cycle, decompose


def test_a_steady_rise_is_no_part_of_the_daily_cycle():
    cycle, rise = np.sin(np.arange(24) * np.pi / 12), np.linspace(0, 500, 720).reshape(30, 24)
    assert _daily_cycle(rise + cycle[None]) == pytest.approx(cycle, abs=1e-9)


def test_decomposition_recovers_a_known_cycle():
    cycle = np.sin(np.arange(24) / 24 * 2 * np.pi)
    parts = decompose(3 + np.tile(cycle, (30, 1)))
    np.testing.assert_allclose(parts.cycle, cycle, atol=1e-9)
    np.testing.assert_allclose(parts.trend, 3)
    np.testing.assert_allclose(parts.noise, 0, atol=1e-9)


def test_fit_recovers_a_known_process():
    shocks = 2 * np.random.default_rng(1).standard_normal(20_000)
    fitted = fit_batched(lfilter([1, 0.5], [1, -0.6, 0.3], shocks))
    assert [*fitted.ar, fitted.ma] == pytest.approx([0.6, -0.3, 0.5], abs=0.03)
    assert fitted.variance == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("month", [6, 13])
@pytest.mark.slow
def test_batched_fit_is_as_likely_as_statsmodels(austin_year, month):
    noise = arma.residuals(prepare_home(austin_year(744)))[month]
    assert exact_bic(noise, fit_batched(noise)) < exact_bic(noise, fit_statsmodels(noise)) + 2


def test_generated_noise_has_the_models_autocovariance():
    model = np.pad([[0.6, -0.3]], ((0, 0), (0, 8))), np.array([0.5]), np.array([2.0])
    series = np.random.default_rng(0).standard_normal((41, 24, 400), np.float32)
    centre_and_ceiling = np.array([np.full((1, 24), 50), np.full((1, 24), 100)], np.float32)
    arma._add_noise(series, *model, np.zeros(1, int), np.zeros((41, 400), int), centre_and_ceiling)
    noise = series[1:].reshape(960, 400) - 50
    impulse = lfilter([1, 0.5], [1, -0.6, 0.3], np.eye(1, 200)[0])
    for lag in range(3):
        expected = 4 * impulse[lag:] @ impulse[: 200 - lag]
        assert np.mean(noise[lag:] * noise[: 960 - lag]) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("home", [114, 2337, 8419])
def test_generated_years_keep_monthly_energy_and_dark_nights(austin_year, home):
    history = prepare_home(austin_year(home))
    year = history.periods(np.zeros(20, int), 365)
    made = arma.generate(arma.fit(history), history, year, np.random.default_rng(0))
    for name in ("load_kw", "pv_kw_per_kw"):
        real, generated = getattr(history, name), getattr(made, name).reshape(365, 24, -1)
        assert generated.min() >= 0
        assert generated.std(axis=2).max() > 0.01
        for month in arma.month_slices(history):
            np.testing.assert_allclose(
                generated[month].sum(axis=(0, 1)), real[month].sum(), rtol=0.03
            )
    assert not made.pv_kw_per_kw.reshape(365, 24, -1)[:, [22, 23, 0, 1, 2, 3]].any()
