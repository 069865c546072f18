"""A sized home as a producer, which keeps the solar that its own target needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmsun.matching.slots import SlotPower, sample_slots
from firmsun.model import MINUTES_PER_DAY, Slot, Trace, home_series, prepare_home
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.spare import SizedHome


@dataclass(frozen=True)
class Producer:
    trace: Trace
    pv_kw: float
    battery_kwh: float
    sizing: SizingSettings
    own_risk: float

    @property
    def utc_offset_minutes(self) -> int | None:
        return self.trace.utc_offset_minutes

    def sampled(self, slots: Sequence[Slot], clock: int | None) -> SlotPower:
        power = sample_slots([home_series(self.trace, "pv", self.pv_kw)], slots, clock)
        if not self.pv_kw:
            return power
        sized = SizedHome(prepare_home(self.trace), self.pv_kw, self.battery_kwh, self.sizing)
        by_minute = np.zeros(MINUTES_PER_DAY)
        for slot in slots:
            by_minute[slot.first : slot.stop] = 1
        if clock is not None and self.utc_offset_minutes is not None:
            by_minute = np.roll(by_minute, self.utc_offset_minutes - clock)
        in_slots = by_minute.reshape(-1, self.trace.step_minutes).mean(axis=1)
        kwh = np.full_like(power.kwh, np.nan)
        _, days, home_days = np.intersect1d(power.days, sized.home.dates, return_indices=True)
        kwh[0, days] = sized.curtailed_kwh()[home_days]
        return replace(power, kwh=kwh, offered=sized.spare_shares(in_slots, self.own_risk)[None])
