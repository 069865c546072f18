"""A plant's output on an unbroken clock, and its split into training and test days."""

from dataclasses import dataclass

import numpy as np

from firmsun.arrays import Floats
from firmsun.errors import InputError
from firmsun.trace import MINUTES_PER_DAY

TEST_SHARE = 0.1
MIN_DAYS, MIN_STEPS, MAX_STEPS = 10, 1024, 3_000_000


@dataclass(frozen=True)
class Clock:
    """`steps` readings, `step_minutes` apart, of which the last tenth of days is for testing."""

    steps: int
    step_minutes: int

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.step_minutes

    @property
    def train_steps(self) -> int:
        test_days = round(TEST_SHARE * self.steps / self.steps_per_day)
        return self.steps - test_days * self.steps_per_day


@dataclass(frozen=True, eq=False)
class Plant:
    """Mean output in each step, without gaps; `screened_plant` makes it so."""

    power_kw: Floats
    step_minutes: int

    def __post_init__(self) -> None:
        check_length(len(self.power_kw), self.step_minutes)
        if not np.isfinite(self.power_kw).all():
            raise InputError("the output has gaps or infinite values; fill them first")

    @property
    def clock(self) -> Clock:
        return Clock(len(self.power_kw), self.step_minutes)


def check_length(steps: int, step_minutes: int) -> None:
    if not 1 <= step_minutes <= 60 or MINUTES_PER_DAY % step_minutes:
        raise InputError(
            f"its step is {step_minutes} minutes; give one of 1 to 60 minutes that divides a day"
        )
    least = max(MIN_STEPS, MIN_DAYS * MINUTES_PER_DAY // step_minutes)
    if not least <= steps <= MAX_STEPS:
        raise InputError(
            f"it has {steps:,} steps of {step_minutes} minutes; give {least:,} to {MAX_STEPS:,}"
        )
