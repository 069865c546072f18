"""What the charge at the start of a period does to a size: too much is free energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmsun.model import Bools, Floats, Home, InfeasibleError, Note
from firmsun.scenarios.periods import recorded
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.result import Sizing
from firmsun.sizing.simulation import RunningYear, Simulator, failed, running_years


@dataclass(frozen=True, eq=False)
class FreeChargeCheck:
    """Runs a size on through the recorded years, and from the initial charge in each window."""

    home: Home
    settings: SizingSettings

    @cached_property
    def _running(self) -> list[RunningYear]:
        return running_years(self.home, self.settings)

    @cached_property
    def _reset(self) -> list[Simulator]:
        offsets = np.arange(self.settings.period_days)[:, None]
        windows = (
            d[(offsets + np.arange(len(d))[None]) % len(d)] for d in self.home.cyclic_years()
        )
        return [Simulator(recorded(self.home, days), self.settings) for days in windows]

    def running_failures(self, system: tuple[float, float]) -> Bools:
        scores = np.concatenate([year.scores(*system)[:, 0] for year in self._running])
        return failed(scores, self.settings)

    def reset_failures(self, system: tuple[float, float]) -> Bools:
        return failed(np.concatenate([year(*system) for year in self._reset]), self.settings)

    def __call__(self, size: Sizing, confidence: float) -> Sizing:
        """The size, unless it fails clearly too often, and mostly for want of that charge."""
        system, allowed = (size.pv_kw, size.battery_kwh), 1 - confidence
        slack = float(np.clip(allowed, 0.02, 0.05))
        if (running := self.running_failures(system)).mean() <= allowed + slack:
            return size
        reset = self.reset_failures(system)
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


def least_safe_start(
    home: Home, size: tuple[float, float], settings: SizingSettings, shares: Floats
) -> float:
    """The first of some states of charge from which a system keeps its target in the recorded
    periods as often as it was asked to, or as it does left running; else the last."""
    check = FreeChargeCheck(home, settings)
    allowed = max(1 - settings.confidence, check.running_failures(size).mean())
    for share in shares[:-1].tolist():
        battery = settings.battery.model_copy(update={"initial_share": share})
        check = FreeChargeCheck(home, settings.model_copy(update={"battery": battery}))
        if check.reset_failures(size).mean() <= allowed:
            return float(share)
    return float(shares[-1])
