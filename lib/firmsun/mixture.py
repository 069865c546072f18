"""One-dimensional Gaussian mixtures, fitted to many series at once.

Series are the rows of `samples[series, draw]`; NaN marks a draw that is missing. Fits are
deterministic, and no row's depends on the others.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled, compiled_sums
from firmsun.model import Floats

# A share of a series' variance, which keeps a component from shrinking onto one value.
_VARIANCE_FLOOR = 1e-3
_TOLERANCE = 5e-4
_MAX_ITERATIONS = 100
_K_MEANS_ITERATIONS = 5
_LEAST_SCALE = 1e-12


class Mixture(NamedTuple):
    """`(series, component)` arrays, and each series' log likelihood in its own unit."""

    weights: Floats
    means: Floats
    stds: Floats
    log_likelihood: Floats


def fit_mixture(samples: Floats, components: int) -> Mixture:
    """EM from k-means, until a series' mean log likelihood gains less than 0.0005."""
    return _fit_standardised(samples, components, partial(_em, start=_at_quantiles))


def fit_mixture_twice(samples: Floats, components: int) -> Mixture:
    """The likelier of `fit_mixture` and a fit that starts from centres spread over the range.

    The second finds the rare, high readings of a skewed series, such as a home's load.
    """
    first = fit_mixture(samples, components)
    if components == 1:
        return first
    second = _fit_standardised(samples, components, partial(_em, start=_over_range))
    better = second.log_likelihood > first.log_likelihood
    for best, other in zip(first, second, strict=True):
        best[better] = other[better]
    return first


def fit_mixture_scikit_learn(samples: Floats, components: int) -> Mixture:
    """The reference: one `GaussianMixture` for each series, with the same floor on variances."""
    return _fit_standardised(samples, components, _scikit_learn)


def best_mixture(
    samples: Floats, max_components: int, fit: Callable[[Floats, int], Mixture] = fit_mixture
) -> Mixture:
    """Each series' mixture of least BIC, padded with components of no weight."""
    fits = [fit(samples, count) for count in range(1, max_components + 1)]
    likelihoods = np.array([part.log_likelihood for part in fits])
    parameters = 3 * np.arange(1, max_components + 1) - 1
    draws = np.isfinite(samples).sum(axis=1)
    best = np.argmin(np.outer(parameters, np.log(draws)) - 2 * likelihoods, axis=0)
    chosen = np.stack(fits[0][:3]).repeat(max_components, axis=2)
    chosen[0] = 0
    for index, part in enumerate(fits):
        chosen[:, best == index, : index + 1] = np.stack(part[:3])[:, best == index]
    return Mixture(chosen[0], chosen[1], chosen[2], likelihoods[best, np.arange(len(samples))])


def _fit_standardised(
    samples: Floats, components: int, fit: Callable[[Floats, Floats, int], Floats]
) -> Mixture:
    """`fit` gets draws of unit variance and which are present, and gives weights, means and
    variances. A series that never varies needs no fit."""
    present = np.isfinite(samples).astype(float)
    centre = np.nanmean(samples, axis=1, keepdims=True, dtype=np.float64)
    scale = np.maximum(np.nanstd(samples, axis=1, keepdims=True, dtype=np.float64), _LEAST_SCALE)
    unit = np.nan_to_num((samples - centre) / scale)
    fitted = np.zeros((3, len(samples), components))
    fitted[0, :, 0], fitted[2] = 1, _VARIANCE_FLOOR
    if (varies := scale[:, 0] > _LEAST_SCALE).any():
        fitted[:, varies] = fit(unit[varies], present[varies], components)
    likelihood = _log_likelihoods(unit, present, fitted) - np.log(scale[:, 0]) * present.sum(axis=1)
    return Mixture(fitted[0], centre + scale * fitted[1], scale * np.sqrt(fitted[2]), likelihood)


def _scikit_learn(unit: Floats, present: Floats, components: int) -> Floats:
    from sklearn.mixture import GaussianMixture

    fitted = np.empty((3, len(unit), components))
    model = GaussianMixture(components, reg_covar=_VARIANCE_FLOOR, random_state=0)
    for row, draws in enumerate(unit):
        # It warns of series with fewer distinct values than components, which BIC judges.
        with warnings.catch_warnings(action="ignore"):
            model.fit(draws[present[row] > 0, None])
        fitted[:, row] = model.weights_, model.means_.ravel(), model.covariances_.ravel()
    return fitted


def _em(
    unit: Floats, present: Floats, components: int, start: Callable[[Floats, Floats], Floats]
) -> Floats:
    places = (np.arange(components)[None] + 0.5) / components
    return _fit_rows(unit, present, start(np.where(present > 0, unit, np.nan), places))


@compiled
def _fit_rows(unit: Floats, present: Floats, centres: Floats) -> Floats:
    """Weights, means and variances of each row's mixture, by expectation maximisation (EM).

    From a k-means start, it alternates until the mean log likelihood gains less than `_TOLERANCE`::

        membership[k, i]  ~  weight[k] * normal(draw[i]; mean[k], variance[k])
        weight, mean, variance  =  each component's share, mean and variance under its memberships
    """
    fitted = np.empty((3, *centres.shape))
    for row in range(len(unit)):
        draws, before = unit[row][present[row] > 0], -np.inf
        members = _k_means(draws, centres[row].copy())
        mixture = _maximise(draws, members)
        for _ in range(_MAX_ITERATIONS):
            likelihood = _expect(draws, mixture, members) / len(draws)
            mixture = _maximise(draws, members)
            if abs(likelihood - before) < _TOLERANCE:
                break
            before = likelihood
        fitted[:, row] = mixture
    return fitted


@compiled
def _k_means(draws: Floats, centres: Floats) -> Floats:
    """Memberships as `(component, draw)`, from rising centres."""
    members = np.empty((len(centres), len(draws)))
    for _ in range(_K_MEANS_ITERATIONS):
        for component in range(len(members)):
            shares = members[component]
            low = (centres[component - 1] + centres[component]) / 2 if component else -np.inf
            is_last = component == len(centres) - 1
            high = np.inf if is_last else (centres[component] + centres[component + 1]) / 2
            for place in range(len(draws)):
                shares[place] = (low < draws[place]) & (draws[place] <= high)
        mixture = _maximise(draws, members)
        centres = np.where(mixture[0] > 1e-9, mixture[1], centres)
    return members


def _at_quantiles(draws: Floats, places: Floats) -> Floats:
    ranks = (places * np.isfinite(draws).sum(axis=1, keepdims=True)).astype(int)
    return np.take_along_axis(np.sort(draws, axis=1), ranks, 1)


def _over_range(draws: Floats, places: Floats) -> Floats:
    least, most = np.nanmin(draws, axis=1, keepdims=True), np.nanmax(draws, axis=1, keepdims=True)
    centres: Floats = least + places * (most - least)
    return centres


@compiled_sums
def _maximise(draws: Floats, members: Floats) -> Floats:
    """Weights, means and variances."""
    mixture = np.empty((3, len(members)))
    for component in range(len(members)):
        shares = members[component]
        mass, first, second = 1e-12, 0.0, 0.0
        for place in range(len(draws)):
            weighted = shares[place] * draws[place]
            mass, first, second = (
                mass + shares[place],
                first + weighted,
                second + weighted * draws[place],
            )
        mixture[0, component], mixture[1, component] = mass / len(draws), first / mass
        mixture[2, component] = second / mass - (first / mass) ** 2 + _VARIANCE_FLOOR

    return mixture


@compiled_sums
def _expect(draws: Floats, mixture: Floats, members: Floats) -> float:
    """Fill in the memberships, and return the log likelihood."""
    totals = np.zeros(len(draws))
    for component in range(len(members)):
        shares = members[component]
        mean, variance = mixture[1, component], mixture[2, component]
        height, rate = mixture[0, component] / np.sqrt(2 * np.pi * variance), -0.5 / variance
        for place in range(len(draws)):
            shares[place] = height * _exp(max((draws[place] - mean) ** 2 * rate, -200.0))
            totals[place] += shares[place]
    likelihood, product = 0.0, 1.0
    for total in totals:  # one log for many draws
        product *= total
        if not 1e-100 < product < 1e100:
            likelihood, product = likelihood + np.log(product), 1.0
    for place in range(len(draws)):
        totals[place] = 1 / totals[place]
    for component in range(len(members)):
        for place in range(len(draws)):
            members[component, place] *= totals[place]
    return float(likelihood + np.log(product))


@compiled_sums
def _exp(exponent: float) -> float:
    """Good to 1e-10 from -60 to 0. Unlike the library's, a loop of these is vectorised."""
    small, value = exponent / 256, 1.0
    for order in range(9, 0, -1):
        value = 1 + value * small * (1 / order)
    for _ in range(8):
        value *= value
    return value


@compiled
def _log_likelihoods(unit: Floats, present: Floats, fitted: Floats) -> Floats:
    """The log likelihood of each row's draws under its fitted mixture."""
    likelihoods = np.empty(len(unit))
    for row in range(len(unit)):
        draws = unit[row][present[row] > 0]
        members = np.empty((fitted.shape[2], len(draws)))
        likelihoods[row] = _expect(draws, fitted[:, row].copy(), members)
    return likelihoods
