"""The form in which every method hands its scenarios to the simulation."""

from dataclasses import dataclass

import numpy as np

from firmsun.model import Floats, Home, Ints


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Periods as `(step, scenario)` arrays: with scenarios fastest, a step is one vector."""

    load_kw: Floats
    pv_kw_per_kw: Floats
    step_h: float

    @property
    def count(self) -> int:
        return int(self.load_kw.shape[1])


def along_periods(by_day: Floats, days: Ints) -> Floats:
    """Lay `(day, step of day)` values along the `(day, period)` table of `Home.periods`."""
    steps = np.ascontiguousarray(by_day[days].transpose(0, 2, 1), dtype=np.float32)
    return steps.reshape(-1, days.shape[1])


def recorded(home: Home, days: Ints) -> Scenarios:
    """The periods as they were measured."""
    return Scenarios(
        along_periods(home.load_kw, days),
        along_periods(home.pv_kw_per_kw, days),
        home.step_h,
    )


def draw_start_days(home: Home, count: int, rng: np.random.Generator) -> Ints:
    """Start days spread evenly over the history from a random offset.

    Each day is as likely as under independent draws, but the mix of seasons, which drives the
    spread of sizes, no longer changes with the seed.
    """
    starts = home.start_days()
    places: Ints = ((np.arange(count) + rng.random()) * len(starts) / count).astype(int)
    return starts[places]
