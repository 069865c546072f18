import numpy as np
import pytest
from scipy.stats import norm

from firmsun.mixture import best_mixture, fit_mixture, fit_mixture_scikit_learn


def two_peaks(series=6, draws=400):
    rng = np.random.default_rng(0)
    high = rng.random((series, draws)) < 0.3
    return np.where(high, rng.normal(10, 2, high.shape), rng.normal(1, 0.5, high.shape))


def test_bic_finds_the_components_that_made_the_draws():
    found = best_mixture(two_peaks(), 4)
    assert (found.weights > 0).sum(axis=1).tolist() == [2] * 6
    assert found.weights[:, :2].mean(axis=0) == pytest.approx([0.7, 0.3], abs=0.03)
    assert found.means[:, :2].mean(axis=0) == pytest.approx([1, 10], abs=0.2)
    assert found.stds[:, :2].mean(axis=0) == pytest.approx([0.5, 2], rel=0.1)


def test_the_likelihood_is_that_of_scipy_and_of_scikit_learn():
    samples = two_peaks()
    found = fit_mixture(samples, 2)
    weights, means, stds = (each[:, :, None] for each in found[:3])
    density = (weights * norm.pdf(samples[:, None], means, stds)).sum(axis=1)
    assert found.log_likelihood == pytest.approx(np.log(density).sum(axis=1))
    reference = fit_mixture_scikit_learn(samples, 2)
    assert found.log_likelihood == pytest.approx(reference.log_likelihood, rel=1e-4)


def test_a_row_ignores_missing_draws_and_other_rows():
    samples = two_peaks()
    samples[0, 150:], samples[1] = np.nan, 7.0
    together, alone = best_mixture(samples, 3), best_mixture(samples[:1, :150], 3)
    for both, one in zip(together, alone, strict=True):
        assert both[0] == pytest.approx(one[0])
    assert (together.weights[1, 0], together.means[1, 0]) == (1, 7)
