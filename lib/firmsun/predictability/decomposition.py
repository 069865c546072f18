"""Output as trend + seasonal + remainder (equation 2), with and without looking ahead."""

from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import STL

from firmsun.model import Floats

# Cleveland et al. (1990) fit each LOESS at every tenth of its window and interpolate between.
_FITS_PER_WINDOW = 10


class Decomposition(NamedTuple):
    """Output as the sum of three series. [kW]"""

    trend_kw: Floats
    seasonal_kw: Floats
    remainder_kw: Floats


def stl(power_kw: Floats, period: int, seasonal_cycles: int) -> Decomposition:
    """Robust seasonal-trend decomposition by LOESS. Each step sees later ones.

    Parameters
    ----------
    power_kw : numpy.ndarray
        Output at equal steps, without gaps. [kW]
    period : int
        Length of the period. [steps]
    seasonal_cycles : int
        Periods over which the seasonal shape is smoothed; odd.

    Returns
    -------
    Decomposition
        Trend, seasonal part and remainder. [kW]

    Notes
    -----
    The degrees and iterations are Table I of [1]_. The trend and low-pass windows are the first odd
    lengths above 1 and 1.5 periods.

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    windows = {
        "seasonal": seasonal_cycles,
        "trend": _odd_above(period),
        "low_pass": _odd_above(3 * period // 2),
    }
    jumps = {f"{name}_jump": ceil(length / _FITS_PER_WINDOW) for name, length in windows.items()}
    model = STL(power_kw, period, seasonal_deg=0, robust=True, **windows, **jumps)
    parts = model.fit(inner_iter=3, outer_iter=2)
    return Decomposition(parts.trend, parts.seasonal, parts.resid)


def causal_decomposition(power_kw: Floats, period: int, seasonal_cycles: int) -> Decomposition:
    """A decomposition whose trend and seasonal part are known a whole period ahead.

    The shape of a period is the mean of those in the past half of `seasonal_cycles`. That lags
    behind a changing level, so the trend adds the shape's mean error over the same periods. The
    first period has no past, and so no remainder.

    Parameters
    ----------
    power_kw : numpy.ndarray
        Output at equal steps, without gaps. [kW]
    period : int
        Length of the period. [steps]
    seasonal_cycles : int
        Periods over which the seasonal shape is smoothed; odd.

    Returns
    -------
    Decomposition
        Trend, seasonal part and remainder. [kW]
    """
    cycles = pd.DataFrame(np.pad(power_kw, (0, -len(power_kw) % period)).reshape(-1, period))
    shape = _past_mean(cycles, seasonal_cycles // 2).fillna(cycles)
    lag = _past_mean((cycles - shape).mean(axis=1), seasonal_cycles // 2).fillna(0)
    level = shape.mean(axis=1)
    trend_kw = np.repeat(np.asarray(level + lag), period)[: len(power_kw)]
    seasonal_kw = np.asarray(shape.sub(level, axis=0)).ravel()[: len(power_kw)]
    return Decomposition(trend_kw, seasonal_kw, power_kw - trend_kw - seasonal_kw)


def _past_mean(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    return rows.rolling(count, min_periods=1).mean().shift()


def _odd_above(length: int) -> int:
    return length + 1 + length % 2
