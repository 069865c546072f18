from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from firmsun import InputError, SizingSettings, size_home
from firmsun.mixture import best_mixture, fit_mixture_scikit_learn, fit_mixture_twice
from firmsun.model import month_of_year, prepare_home
from firmsun.scenarios import fidelity, gan_days, gmm
from firmsun.scenarios.periods import Scenarios
from firmsun.sizing.methods import fit_model, make_scenarios

YEARS = np.tile(np.arange(365)[:, None], 40)


def by_day(series):
    """Generated years as `(day, hour, year)`."""
    return series.reshape(365, 24, -1)


@pytest.fixture(scope="module")
def history(fleet):
    return prepare_home(fleet[0])


def test_gmm_keeps_each_kind_of_days_profile_and_spread(history):
    weekend = ~np.is_busday(history.dates)
    history = replace(history, load_kw=history.load_kw * (1 + weekend)[:, None])
    made = gmm.generate(gmm.fit(history), history, YEARS, np.random.default_rng(0))
    summer = np.isin(month_of_year(history.dates), [5, 6, 7])
    for days in (summer & weekend, summer & ~weekend):
        real, new = history.load_kw[days], by_day(made.load_kw)[days]
        assert new.mean(axis=(0, 2)) == pytest.approx(real.mean(axis=0), rel=0.06)
        assert new.std(axis=(0, 2)) == pytest.approx(real.std(axis=0), rel=0.15)
    assert made.pv_kw_per_kw.mean() == pytest.approx(history.pv_kw_per_kw.mean(), rel=0.005)


def test_gmm_is_as_likely_as_scikit_learn(austin_year):
    cells = gmm.cells(prepare_home(austin_year(114)))[::3]
    cells = cells[np.nanstd(cells, axis=1) > 0]
    batched = best_mixture(cells, 4, fit_mixture_twice).log_likelihood.sum()
    reference = best_mixture(cells, 4, fit_mixture_scikit_learn).log_likelihood.sum()
    assert np.exp((batched - reference) / np.isfinite(cells).sum()) > 1


@pytest.mark.parametrize("method", ["gmm", "gan"])
def test_night_is_dark_and_power_is_not_negative(history, method):
    if method == "gan":
        pytest.importorskip("torch")
    settings = SizingSettings(method=method, gan={"steps": 5})
    generate = {"gmm": gmm, "gan": gan_days}[method].generate
    made = generate(fit_model(history, settings), history, YEARS, np.random.default_rng(0))
    assert min(made.load_kw.min(), made.pv_kw_per_kw.min()) >= 0
    for month in range(12):
        days = month_of_year(history.dates) == month
        night = history.pv_kw_per_kw[days].max(axis=0) == 0
        assert night.sum() > 6
        assert not by_day(made.pv_kw_per_kw)[days][:, night].any()


@pytest.mark.slow
def test_gan_days_are_scaled_to_a_home_that_it_has_not_seen(fleet, history):
    pytest.importorskip("torch")
    weights = gan_days.train(map(prepare_home, fleet[1:]), SizingSettings(gan={"steps": 30}))
    made = gan_days.generate(weights, history, YEARS, np.random.default_rng(0))
    for real, new in ((history.load_kw, made.load_kw), (history.pv_kw_per_kw, made.pv_kw_per_kw)):
        for month in range(12):
            days = month_of_year(history.dates) == month
            gap = by_day(new)[days].mean(axis=(0, 2)) - real[days].mean(axis=0)
            assert np.abs(gap).sum() < 0.05 * real[days].mean(axis=0).sum()


def test_scenarios_follow_the_seed(history):
    settings = SizingSettings(method="gmm", scenarios=40, period_days=3)
    model = fit_model(history, settings)
    first, again, other = (
        make_scenarios(model, history, settings.model_copy(update={"seed": seed})).load_kw
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_fitter_of_another_method_is_refused(fleet):
    with pytest.raises(InputError, match="statsmodels is for the method arma"):
        size_home(fleet[0], SizingSettings(method="gmm", fitter="statsmodels"))


def test_fidelity_matches_statsmodels_and_sees_a_known_error(fleet):
    load, sun = (x[:2400, None] for x in (fleet[0].load_kw, fleet[0].pv_kw_per_kw))
    real, made = fidelity.compare(Scenarios(load, sun, 1.0), Scenarios(1.2 * load, sun, 1.0))
    daily = load.reshape(-1, 24).mean(axis=1)
    assert real.hourly_autocorrelation[0] == pytest.approx(acf(load[:, 0], nlags=48)[1:], abs=1e-4)
    assert real.daily_autocorrelation[0] == pytest.approx(acf(daily, nlags=14)[1:], abs=1e-4)
    assert fidelity.errors(real, made) == pytest.approx(
        np.array([[0.2, 0, 0], [0, 0, 0]]), abs=2e-3
    )
