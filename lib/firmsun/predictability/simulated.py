"""A simulated plant for the demo, tests and benchmarks. It stands for no real one."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from firmsun.predictability.plant import Plant

PAPER_KW = 3275


def synthetic_plant(days: int, step_minutes: int, seed: int = 0) -> Plant:
    """A plant of the paper's size, under seasons and clouds that last about an hour."""
    day = np.arange(days * 1440 // step_minutes) * step_minutes / 1440
    sun = (0.1 * np.cos(2 * np.pi * day / 365) - np.cos(2 * np.pi * day)).clip(0) / 1.1
    memory = np.exp(-step_minutes / 60)
    shocks = np.random.default_rng(seed).normal(size=len(day))
    clouds = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    return Plant(PAPER_KW * sun * expit(1 + 1.5 * clouds), step_minutes)


def plant_table(plant: Plant) -> pd.DataFrame:
    time = pd.date_range("2015-06-01", periods=len(plant.power_kw), freq=f"{plant.step_minutes}min")
    return pd.DataFrame({"time": time, "pv_kw": plant.power_kw})
