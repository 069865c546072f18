"""The period of a series, from the peaks of its autocorrelation."""

import numpy as np
from scipy.signal import detrend, find_peaks
from statsmodels.tsa.stattools import acf

from firmsun.model import Floats, InputError

_MAX_LAG_DAYS = 30
# A period shows as a peak at each of its first multiples. Slow noise makes lone peaks.
_MULTIPLES = np.arange(1, 5)
_MULTIPLE_TOLERANCE = 0.1
_MIN_PROMINENCE = 0.2
_NOISE_DEVIATIONS = 10
_NEARLY_HIGHEST = 0.9
_DAY_TOLERANCE = 0.02


def autocorrelation(series: Floats, steps_per_day: int) -> Floats:
    """Equation 1 for the series less its straight line, to 30 days or half of its length."""
    varying = detrend(series)
    if varying.std() <= 1e-9 * np.abs(series).max():
        raise InputError("the series has no period: it is constant or a straight line")
    lags = min(_MAX_LAG_DAYS * steps_per_day, len(series) // 2)
    return np.asarray(acf(varying, nlags=lags, fft=True))


def find_period(series: Floats, steps_per_day: int) -> int:
    """The period of a series, from the peaks of its autocorrelation.

    Parameters
    ----------
    series : numpy.ndarray
        Values at equal steps, without gaps.
    steps_per_day : int
        Steps in a day.

    Returns
    -------
    int
        The period. [steps]

    Raises
    ------
    InputError
        If there is none.

    Notes
    -----
    It is the first lag whose peak in equation 1 of [1]_ repeats at its multiples and is nearly the
    highest such peak. Clouds move a daily peak by minutes, so a lag within 2% of a day is a day.

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    correlation = autocorrelation(series, steps_per_day)
    prominence = max(_MIN_PROMINENCE, _NOISE_DEVIATIONS / np.sqrt(len(series)))
    peaks, _ = find_peaks(correlation, height=0, prominence=prominence)
    repeating = [
        int(lag)
        for lag in peaks
        if np.abs(peaks[:, None] / lag - _MULTIPLES).min(axis=0).max() <= _MULTIPLE_TOLERANCE
    ]
    if not repeating:
        raise InputError(
            "the series has no period: no peak of its autocorrelation repeats, so it has no "
            "seasonal part to remove and this method gives no size"
        )
    high = _NEARLY_HIGHEST * correlation[repeating].max()
    period = next(lag for lag in repeating if correlation[lag] >= high)
    return steps_per_day if abs(period / steps_per_day - 1) <= _DAY_TOLERANCE else period
