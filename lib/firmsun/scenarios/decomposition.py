"""A month as trend, daily cycle and noise (Sun et al. 2019, equations 17 to 19)."""

from typing import NamedTuple

import numpy as np

from firmsun.kernels.compiler import compiled
from firmsun.model import Floats

SMOOTHING_PER_HOUR = 0.4


class Decomposition(NamedTuple):
    """`values = trend + cycle + noise`; the cycle is one day, the others `(day, step of day)`."""

    trend: Floats
    cycle: Floats
    noise: Floats


def decompose(values: Floats) -> Decomposition:
    """Take out the daily cycle, then smooth what is left exponentially to get the trend."""
    values = values.astype(np.float64)
    cycle = _daily_cycle(values)
    rest = (values - cycle[None]).ravel()
    # The same memory in hours, whatever the step.
    keep = (1 - SMOOTHING_PER_HOUR) ** (24 / values.shape[1])
    trend = _smoothed(rest, keep)
    return Decomposition(trend.reshape(values.shape), cycle, (rest - trend).reshape(values.shape))


@compiled
def _smoothed(values: Floats, keep: float) -> Floats:
    """Exponential smoothing: ``level = keep * level + (1 - keep) * value``."""
    trend, level = np.empty_like(values), values[0]
    for step, value in enumerate(values):
        trend[step] = level = keep * level + (1 - keep) * value
    return trend


@compiled
def _daily_cycle(values: Floats) -> Floats:
    """Equation 18: mean departure from a centred one-day moving average, summing to zero."""
    period, series = values.shape[1], values.ravel()
    half, sums = period // 2, np.cumsum(series)
    departures, days = np.zeros(period), np.zeros(period)
    for step in range(half, len(series) - half):
        day = (
            sums[step + half] - sums[step - half] + (series[step - half] - series[step + half]) / 2
        )
        departures[step % period] += series[step] - day / period
        days[step % period] += 1
    cycle: Floats = departures / days
    cycle -= cycle.mean()
    return cycle
