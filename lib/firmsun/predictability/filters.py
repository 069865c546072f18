"""Causal filters: the part of the remainder that the plant still delivers."""

import numpy as np
from scipy.signal import oaconvolve, savgol_coeffs

from firmsun.model import Floats, InputError, Note
from firmsun.predictability.plant import Clock
from firmsun.settings.predictability import FilterName

# Each filter is a polynomial fitted to the window and read at its last step.
_DEGREES: dict[FilterName, int] = {"moving-average": 0, "savitzky-golay": 2}


def smooth(series: Floats, steps: int, name: FilterName = "moving-average") -> Floats:
    """A causal filter over each step and those before it.

    Parameters
    ----------
    series : numpy.ndarray
        Values at equal steps, without gaps.
    steps : int
        Length of the window. [steps]
    name : {'moving-average', 'savitzky-golay'}, default 'moving-average'
        A constant or a parabola is fitted to the window, and read at its last step.

    Returns
    -------
    numpy.ndarray
        In the series' unit. Before its start the series is taken to hold its first value.

    Notes
    -----
    The moving average is equation 4 of [1]_::

        y[t] = mean(x[t - steps + 1], ..., x[t])

    References
    ----------
    .. [1] Pourmousavi, Wild and Saha, "Improving Predictability of Renewable Generation through
       Optimal Battery Sizing", IEEE Transactions on Sustainable Energy, 2018.
    """
    weights = savgol_coeffs(steps, _DEGREES[name], pos=steps - 1)
    return np.asarray(oaconvolve(np.pad(series, (steps - 1, 0), "edge"), weights, "valid"))


def window_steps(window_minutes: int, clock: Clock, name: FilterName) -> int:
    """The nearest whole number of steps, if a filter of that length leaves a battery any work."""
    steps = round(window_minutes / clock.step_minutes)
    least, most = _DEGREES[name] + 2, clock.train_steps // 4
    if not least <= steps <= most:
        raise InputError(
            Note(
                "window_unsuited",
                window_minutes=window_minutes,
                least=least * clock.step_minutes,
                most=most * clock.step_minutes,
            )
        )
    return steps
