"""One-dimensional Gaussian mixtures, fitted to many series at once.

Series are the rows of `samples[series, draw]`; NaN marks a draw that is missing. Fits are
deterministic, and no row's depends on the others.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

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
    for kept, other in zip(first, second, strict=True):
        kept[better] = other[better]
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
    likelihood = (np.log(_densities(unit, fitted).sum(axis=1) / scale) * present).sum(axis=1)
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
    centres = start(np.where(present > 0, unit, np.nan), places)
    fitted = _maximise(unit, _k_means(unit, present, centres))
    likelihood = np.full(len(unit), -np.inf)
    active = np.arange(len(unit))
    for _ in range(_MAX_ITERATIONS):
        draws, counted = unit[active], present[active]
        densities = _densities(draws, fitted[:, active])
        total = densities.sum(axis=1)
        fitted[:, active] = _maximise(draws, densities * (counted / total)[:, None])
        before = likelihood[active]
        likelihood[active] = (np.log(total) * counted).sum(axis=1) / counted.sum(axis=1)
        active = active[np.abs(likelihood[active] - before) >= _TOLERANCE]
        if not len(active):
            break
    return fitted


def _at_quantiles(draws: Floats, places: Floats) -> Floats:
    ranks = (places * np.isfinite(draws).sum(axis=1, keepdims=True)).astype(int)
    return np.take_along_axis(np.sort(draws, axis=1), ranks, 1)


def _over_range(draws: Floats, places: Floats) -> Floats:
    least, most = np.nanmin(draws, axis=1, keepdims=True), np.nanmax(draws, axis=1, keepdims=True)
    centres: Floats = least + places * (most - least)
    return centres


def _k_means(unit: Floats, present: Floats, centres: Floats) -> Floats:
    """Memberships as `(series, component, draw)`, from rising centres."""
    components = np.arange(centres.shape[1])[None, :, None]
    for _ in range(_K_MEANS_ITERATIONS):
        nearest = (unit[:, None] > (centres[:, 1:, None] + centres[:, :-1, None]) / 2).sum(axis=1)
        members: Floats = (nearest[:, None] == components) * present[:, None]
        weights, means, _ = _maximise(unit, members)
        centres = np.where(weights > 1e-9, means, centres)
    return members


def _maximise(unit: Floats, members: Floats) -> Floats:
    mass = members.sum(axis=2) + 1e-12
    means = np.einsum("skd,sd->sk", members, unit) / mass
    variances = np.einsum("skd,sd->sk", members, unit**2) / mass - means**2
    return np.stack([mass / mass.sum(axis=1, keepdims=True), means, variances + _VARIANCE_FLOOR])


def _densities(unit: Floats, fitted: Floats) -> Floats:
    """Each component's weighted density at each draw, as `(series, component, draw)`."""
    weights, means, variances = fitted[:, :, :, None]
    exponent = np.maximum((unit[:, None] - means) ** 2 * (-0.5 / variances), -200)
    densities: Floats = np.exp(exponent) * (weights / np.sqrt(2 * np.pi * variances))
    return densities
