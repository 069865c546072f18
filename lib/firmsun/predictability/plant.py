"""A plant's output on an unbroken clock, and its split into training and test days."""

from dataclasses import dataclass

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Calendar, Floats, InputError, Note, short_repr

TEST_SHARE = 0.1
MIN_DAYS, MIN_STEPS, MAX_STEPS = 10, 1024, 3_000_000


@dataclass(frozen=True)
class Clock(Calendar):
    """`steps` readings, `step_minutes` apart, of which the last tenth of days is for testing."""

    @property
    def train_steps(self) -> int:
        test_days = round(TEST_SHARE * self.steps / self.steps_per_day)
        return self.steps - test_days * self.steps_per_day


@dataclass(frozen=True, eq=False)
class Plant:
    """A plant's output without gaps; `screened_plant` makes it so.

    Parameters
    ----------
    power_kw : numpy.ndarray
        Output at equal steps, without gaps. [kW]
    step_minutes : int
        Length of a step. [min]
    """

    power_kw: Floats
    step_minutes: int

    __repr__ = short_repr

    def __post_init__(self) -> None:
        object.__setattr__(self, "power_kw", np.asarray(self.power_kw))
        check_length(len(self.power_kw), self.step_minutes)
        if not np.isfinite(self.power_kw).all():
            raise InputError("the output has gaps or infinite values; fill them first")

    @property
    def clock(self) -> Clock:
        return Clock(len(self.power_kw), self.step_minutes)


def check_length(steps: int, step_minutes: int) -> None:
    if not 1 <= step_minutes <= 60 or MINUTES_PER_DAY % step_minutes:
        raise InputError(Note("odd_plant_step", step_minutes=step_minutes))
    least = max(MIN_STEPS, MIN_DAYS * MINUTES_PER_DAY // step_minutes)
    if not least <= steps <= MAX_STEPS:
        raise InputError(
            Note(
                "plant_length",
                steps=steps,
                step_minutes=step_minutes,
                least=least,
                max_steps=MAX_STEPS,
            )
        )
