"""How like the recorded periods a method's scenarios are (Sun et al. 2019, section 7.1)."""

from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from firmsun.model import Floats
from firmsun.scenarios.periods import Scenarios

QUANTILE_LEVELS = (np.arange(100) + 0.5) / 100
HOURLY_LAGS, DAILY_LAGS = 48, 14
MEASURES = ("distribution", "hourly_autocorrelation", "daily_autocorrelation")
_PERIODS = 73


class Statistics(NamedTuple):
    """A row for load and one for yield: the quantiles of hourly means over their mean, and the
    autocorrelation within a period from lag 1, NaN at lags past half a period."""

    quantiles: Floats
    hourly_autocorrelation: Floats
    daily_autocorrelation: Floats


def compare(real: Scenarios, made: Scenarios) -> tuple[Statistics, Statistics]:
    """The statistics of both, with quantiles in units of the real mean."""
    real_hours, made_hours = _hourly(real), _hourly(made)
    unit = np.maximum(real_hours.mean(axis=(1, 2), keepdims=True), 1e-12)
    return _statistics(real_hours / unit), _statistics(made_hours / unit)


def errors(real: Statistics, made: Statistics) -> Floats:
    """Mean absolute differences as `(series, measure)`; that of the quantiles is the Wasserstein
    distance over the mean."""
    gaps = (np.ma.masked_invalid(np.abs(a - b)) for a, b in zip(real, made, strict=True))
    return np.stack([gap.mean(axis=1).filled(np.nan) for gap in gaps], axis=1)


def _hourly(scenarios: Scenarios) -> Floats:
    """Evenly spaced periods as `(series, hour, period)`."""
    chosen = np.unique(np.arange(_PERIODS) * scenarios.count // _PERIODS)
    both = np.stack([scenarios.load_kw[:, chosen], scenarios.pv_kw_per_kw[:, chosen]])
    hourly: Floats = both.reshape(2, -1, round(1 / scenarios.step_h), len(chosen)).mean(axis=2)
    return hourly


def _statistics(hourly: Floats) -> Statistics:
    daily = hourly.reshape(2, -1, 24, hourly.shape[2]).mean(axis=2)
    ordered = np.sort(hourly.reshape(2, -1), axis=1)
    return Statistics(
        ordered[:, (QUANTILE_LEVELS * ordered.shape[1]).astype(int)],
        _autocorrelation(hourly, HOURLY_LAGS),
        _autocorrelation(daily, DAILY_LAGS),
    )


def _autocorrelation(series: Floats, lags: int) -> Floats:
    steps = series.shape[1]
    centred = series - series.mean(axis=1, keepdims=True)
    sums = fftconvolve(centred, centred[:, ::-1], axes=1)[:, steps - 1 :][:, : lags + 1]
    found = (sums[:, 1 : steps // 2 + 1] / np.maximum(sums[:, :1], 1e-12)).mean(axis=2)
    return np.pad(found, ((0, 0), (0, lags - found.shape[1])), constant_values=np.nan)
