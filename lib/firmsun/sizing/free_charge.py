"""Catch a size that meets its target only because every period starts with a charged battery."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmsun.model import History, InfeasibleError, Note
from firmsun.scenarios.periods import recorded
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.result import Sizing
from firmsun.sizing.simulation import RunningYear, Simulator, failed, running_years


@dataclass(frozen=True, eq=False)
class FreeChargeCheck:
    """Runs a size on through the recorded years, and from the initial charge in each window."""

    history: History
    settings: SizingSettings

    @cached_property
    def _running(self) -> list[RunningYear]:
        return running_years(self.history, self.settings)

    @cached_property
    def _reset(self) -> list[Simulator]:
        offsets = np.arange(self.settings.period_days)[:, None]
        windows = (d[(offsets + np.arange(len(d))[None]) % len(d)] for d in self.history.circles())
        return [Simulator(recorded(self.history, days), self.settings) for days in windows]

    def __call__(self, size: Sizing, confidence: float) -> Sizing:
        """The size, unless it fails clearly too often, and mostly for want of that charge."""
        system, allowed = (size.pv_kw, size.battery_kwh), 1 - confidence
        slack = float(np.clip(allowed, 0.02, 0.05))
        scores = np.concatenate([year.scores(*system)[:, 0] for year in self._running])
        if (running := failed(scores, self.settings)).mean() <= allowed + slack:
            return size
        reset = failed(np.concatenate([year(*system) for year in self._reset]), self.settings)
        if np.mean(running & ~reset) <= np.clip(reset.mean() - allowed, slack, 0.25):
            return size
        raise InfeasibleError(
            Note(
                "lives_on_free_charge",
                pv_kw=size.pv_kw,
                battery_kwh=size.battery_kwh,
                running=running.mean(),
                reset=reset.mean(),
            )
        )
