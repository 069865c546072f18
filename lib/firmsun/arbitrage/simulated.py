"""Simulated prices for the demo and tests. They stand for no real market."""

from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from firmsun.model import Prices, stamp
from firmsun.seeds import random_stream

_START = datetime(2023, 6, 12, tzinfo=timezone(timedelta(hours=-5)))


def simulated_prices(days: int = 28, step_minutes: int = 15, seed: int = 0) -> Prices:
    """A midday dip and an evening peak; in real time, also lasting noise and evening spikes."""
    rng = random_stream(seed, "prices")
    hour = np.arange(24 * days) % 24
    evening, noon = (
        np.exp(-(((hour - peak_h) / width) ** 2)) for peak_h, width in ((19, 2), (12, 3))
    )
    peak, dip = np.repeat(rng.uniform((15, 10), (45, 35), (days, 2)), 24, axis=0).T
    day_ahead, risk = np.repeat([35 + peak * evening - dip * noon, evening], 60 // step_minutes, 1)
    noise = lfilter([3], [1, -0.85], rng.standard_normal(len(risk)))
    jumps = (rng.random(len(risk)) < 0.002 + 0.04 * risk) * rng.exponential(200, len(risk))
    real_time = day_ahead + noise + lfilter([1], [1, -0.4], jumps)
    return Prices(
        start=_START,
        step_minutes=step_minutes,
        real_time=real_time.round(2),
        day_ahead=day_ahead.round(2),
    )


def write_prices(prices: Prices, folder: Path) -> tuple[Path, Path]:
    """Write `real_time.csv` and an hourly `day_ahead.csv`, and return their paths."""
    paths = folder / "real_time.csv", folder / "day_ahead.csv"
    times = prices.times().map(stamp)
    columns = (prices.real_time, 1), (prices.day_ahead, 60 // prices.step_minutes)
    for path, (values, every) in zip(paths, columns, strict=True):
        pd.DataFrame({"time": times, "price_per_mwh": values})[::every].to_csv(path, index=False)
    return paths
