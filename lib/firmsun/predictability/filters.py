"""Causal filters: the part of the remainder that the plant still delivers."""

import numpy as np
from scipy.signal import oaconvolve, savgol_coeffs

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.predictability.plant import Clock
from firmsun.settings.predictability import FilterName

# Each filter is a polynomial fitted to the window and read at its last step.
_DEGREES: dict[FilterName, int] = {"moving-average": 0, "savitzky-golay": 2}


def smooth(series: Floats, steps: int, name: FilterName = "moving-average") -> Floats:
    """Filter over each step and the `steps - 1` before it; equation 4 for the moving average.

    Before its start the series is taken to hold its first value.
    """
    weights = savgol_coeffs(steps, _DEGREES[name], pos=steps - 1)
    return np.asarray(oaconvolve(np.pad(series, (steps - 1, 0), "edge"), weights, "valid"))


def window_steps(window_minutes: int, clock: Clock, name: FilterName) -> int:
    """The nearest whole number of steps, if a filter of that length leaves a battery any work."""
    steps = round(window_minutes / clock.step_minutes)
    least, most = _DEGREES[name] + 2, clock.train_steps // 4
    if not least <= steps <= most:
        raise InputError(
            f"a window of {window_minutes} minutes does not suit this series; give "
            f"--window-minutes from {least * clock.step_minutes} to {most * clock.step_minutes}"
        )
    return steps
