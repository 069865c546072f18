"""Three estimates of the Hurst exponent H, each a slope against block length on log axes."""

from collections.abc import Callable

import numpy as np

from firmsun.model import Floats, InputError, Note

_LENGTHS = 12
# H is about long memory, so only the longest usable blocks count, down to this fraction of them.
_SPAN = 50
_MIN_STEPS = 800


def aggregated_variance(series: Floats) -> float:
    """The variance of the means of blocks of m steps goes as m^(2H - 2)."""
    return 1 + _slope(series, lambda blocks: blocks.mean(axis=1).var(ddof=1), 2, 100) / 2


def rescaled_range(series: Floats) -> float:
    """The range of a block's summed deviations, over its standard deviation, goes as m^H."""

    def ratio(blocks: Floats) -> float:
        walks = np.cumsum(blocks - blocks.mean(axis=1, keepdims=True), axis=1)
        # A ratio of means, because a block at night has neither range nor deviation.
        return float(np.ptp(walks, axis=1).mean() / blocks.std(axis=1).mean())

    return _slope(series, ratio, 32, 16)


def average_wavelet_coefficient(series: Floats) -> float:
    """The mean absolute Haar coefficient, scaled as a mean over m steps, goes as m^(H - 1)."""
    return 1 + _slope(series, lambda blocks: np.abs(np.diff(blocks.mean(axis=1))).mean(), 2, 100)


ESTIMATORS = {
    "aggregated_variance": aggregated_variance,
    "rescaled_range": rescaled_range,
    "wavelet": average_wavelet_coefficient,
}


def hurst_exponents(series: Floats) -> dict[str, float]:
    """The Hurst exponent H of a stationary series: 0.5 without memory, towards 1 with more.

    Parameters
    ----------
    series : numpy.ndarray
        Values at equal steps, without gaps.

    Returns
    -------
    dict of str to float
        By each of the three estimators of [1]_.

    Notes
    -----
    Over blocks of m steps, the variance of their means goes as m^(2H - 2), the rescaled range as
    m^H, and the mean absolute Haar coefficient as m^(H - 1).

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    if len(series) < _MIN_STEPS or not np.ptp(series) > 0:
        raise InputError(Note("short_for_hurst", min_steps=_MIN_STEPS))
    return {name: estimate(series) for name, estimate in ESTIMATORS.items()}


def _slope(
    series: Floats, statistic: Callable[[Floats], float], shortest: int, fewest_blocks: int
) -> float:
    """Short blocks bias R/S, and few blocks bias a variance: hence each estimator's own limits."""
    longest = len(series) // fewest_blocks
    lengths = np.unique(np.geomspace(max(shortest, longest / _SPAN), longest, _LENGTHS).astype(int))
    values = [statistic(series[: len(series) // m * m].reshape(-1, m)) for m in lengths]
    return float(np.polyfit(np.log(lengths), np.log(values), 1)[0])
