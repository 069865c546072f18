"""The ADF and KPSS tests, which together say whether a series is stationary."""

import warnings
from typing import NamedTuple

from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa.stattools import adfuller, kpss

from firmsun.model import Floats

# ADF regresses on a matrix of steps by lags, of which statsmodels holds several copies.
_MAX_ADF_CELLS = 5_000_000


class Stationarity(NamedTuple):
    """KPSS's p-value comes from a table, which clips it to between 0.01 and 0.1."""

    adf_statistic: float
    adf_p: float
    kpss_statistic: float
    kpss_p: float

    def objection(self, significance: float) -> str:
        """Why the series is not stationary.

        Parameters
        ----------
        significance : float
            Level of both tests, from 0.01 to 0.1.

        Returns
        -------
        str
            Empty if ADF rejects its null and KPSS does not.
        """
        reasons = []
        if not self.adf_p < significance:
            reasons.append(f"ADF cannot rule out a unit root (p = {self.adf_p:.2g})")
        if not self.kpss_p > significance:
            reasons.append(f"KPSS rejects a constant level (statistic {self.kpss_statistic:.3g})")
        return " and ".join(reasons)


def assess_stationarity(series: Floats) -> Stationarity:
    """The augmented Dickey-Fuller and KPSS tests about a constant.

    Parameters
    ----------
    series : numpy.ndarray
        Values at equal steps, without gaps.

    Returns
    -------
    Stationarity

    Notes
    -----
    As in [1]_, both must agree. ADF takes Schwert's 12 (n / 100)^(1/4) lags, as far as memory
    allows.

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    lags = min(int(12 * (len(series) / 100) ** 0.25), max(1, _MAX_ADF_CELLS // len(series)))
    adf = adfuller(series, maxlag=lags, autolag=None, result_object=True)
    with warnings.catch_warnings(action="ignore", category=InterpolationWarning):
        level = kpss(series, result_object=True)
    return Stationarity(*map(float, (adf.statistic, adf.pvalue, level.statistic, level.pvalue)))
