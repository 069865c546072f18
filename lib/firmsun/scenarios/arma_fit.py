"""Fit ARMA(p, 1), with p from 1 to 10 chosen by BIC: batched, or through statsmodels.

The model is `y[t] = sum_i ar[i] * y[t-1-i] + e[t] + ma * e[t-1]`, with `e ~ N(0, variance)`.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats

MAX_ORDER = 10
_ORDERS = np.arange(1, MAX_ORDER + 1)
# ma = sin(angle) packs the grid near -1, where smoothed residuals put many of their optima.
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 33)
_MAX_MA = 1 - 1e-6
_MAX_ROOT = 1 - 1e-6


class Arma(NamedTuple):
    """One fitted model; the order is `len(ar)`."""

    ar: Floats
    ma: float
    variance: float


SILENT = Arma(np.zeros(1), 0.0, 0.0)


def fit_batched(noise: Floats) -> Arma:
    """Search all orders and MA coefficients at once.

    Given `ma`, the likelihood is least squares in `ar`, and one Cholesky factor holds the
    residuals of every order. So a grid over `ma` finds each order's global optimum, which a
    parabola refines. Values before the start count as zero; the shock before it is integrated out.
    """
    scale = float(noise.std())
    unit = noise / scale
    coarse = _deviance(*_factorise(unit, _ma(_ANGLES)), len(unit))
    ma = _ma(_parabola_minimum(coarse))
    factors, log_det = _factorise(unit, ma)
    bic = np.diag(_deviance(factors, log_det, len(unit))) + _ORDERS * np.log(len(unit))
    for best in np.argsort(bic):
        used = best + 2  # the earlier shock and `best + 1` lags
        factor = factors[best]
        ar = np.linalg.solve(factor[:used, :used].T, factor[-1, :used])[1:]
        if np.abs(np.roots(np.r_[1, -ar])).max() < _MAX_ROOT:
            variance = np.sum(factor[-1, used:] ** 2) / len(unit) * scale**2
            return Arma(ar, float(ma[best]), float(variance))
    return Arma(np.zeros(1), 0.0, scale**2)  # no order is stationary: white noise


def fit_statsmodels(noise: Floats) -> Arma:
    """The reference: exact maximum likelihood for each order in turn."""
    from statsmodels.tsa.arima.model import ARIMA

    fits = []
    for order in _ORDERS:
        # It warns of starting values and of optima on the boundary, which BIC judges. Near a
        # unit root it can break down for one order, which then drops out.
        with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
            fits.append(ARIMA(noise, order=(int(order), 0, 1), trend="n").fit())
    *ar, ma, variance = min(fits, key=lambda fit: fit.bic).params
    return Arma(np.array(ar), float(ma), float(variance))


def _ma(angles: Floats) -> Floats:
    return np.sin(angles) * _MAX_MA


def _factorise(noise: Floats, ma: Floats) -> tuple[Floats, Floats]:
    """For each `ma`: the Cholesky factor of the Gram matrix of (earlier shock, lags, series)
    once the MA term is undone, and the log determinant of that term's covariance."""
    gram, steps = _grams(noise.astype(np.float64), ma), len(noise)
    gram[:, 0, 0] += 1  # the earlier shock's own prior
    gram += 1e-9 * steps * np.eye(MAX_ORDER + 2)[None]  # a repeating series is singular
    return np.linalg.cholesky(gram), np.log(gram[:, 0, 0])


@compiled
def _grams(noise: Floats, ma: Floats) -> Floats:
    """For each `ma`, the Gram matrix of the earlier shock, the lags and the series, MA term undone.

    Undoing it is the recursion ``z[t] = y[t] - ma * z[t - 1]``. Only the products with lag 0 are
    summed over time: any other is the product of the two lags before, less its last term.
    """
    steps, lanes, last = len(noise), len(ma), MAX_ORDER + 1
    undone, shock = np.zeros((MAX_ORDER + steps, lanes)), np.ones(lanes)
    with_lag, with_shock, shocks = np.zeros((last, lanes)), np.zeros((last, lanes)), np.zeros(lanes)
    for step in range(MAX_ORDER, MAX_ORDER + steps):
        now, before = undone[step], undone[step - 1]
        for lane in range(lanes):
            now[lane] = noise[step - MAX_ORDER] - ma[lane] * before[lane]
            shock[lane] *= -ma[lane] if abs(shock[lane]) > 1e-30 else 0.0  # denormals are slow
            shocks[lane] += shock[lane] ** 2
        for lag in range(last):
            earlier, by_lag, by_shock = undone[step - lag], with_lag[lag], with_shock[lag]
            for lane in range(lanes):
                by_lag[lane] += now[lane] * earlier[lane]
                by_shock[lane] += shock[lane] * earlier[lane]
    gram = np.empty((lanes, last + 1, last + 1))
    for lane, apart in np.ndindex(lanes, last):
        gram[lane, 0, 0], total = shocks[lane], with_lag[apart, lane]
        gram[lane, 0, apart or last] = gram[lane, apart or last, 0] = with_shock[apart, lane]
        for lag in range(last - apart):
            row, column = lag or last, lag + apart or last  # the series itself comes last
            gram[lane, row, column] = gram[lane, column, row] = total
            total -= undone[-1 - lag, lane] * undone[-1 - lag - apart, lane]
    return gram


def _deviance(factors: Floats, log_det: Floats, steps: int) -> Floats:
    """-2 log likelihood up to a constant, as `(ma, order)`."""
    unexplained = np.cumsum(factors[:, -1, ::-1] ** 2, axis=1)[:, ::-1]
    deviance: Floats = steps * np.log(unexplained[:, 2:]) + log_det[:, None]
    return deviance


def _parabola_minimum(deviance: Floats) -> Floats:
    """Each order's best angle. The likelihood is symmetric about `ma = -1` and `ma = 1`."""
    mirrored = np.pad(deviance, ((1, 1), (0, 0)), mode="reflect")
    best = deviance.argmin(axis=0)
    left, middle, right = (mirrored[best + shift, _ORDERS - 1] for shift in range(3))
    offset = (left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-12)
    angles: Floats = _ANGLES[best] + offset * (_ANGLES[1] - _ANGLES[0])
    return angles
