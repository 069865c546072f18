"""The solar that a sized home can do without."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from firmsun.model import Floats, Home, InfeasibleError, Ints, month_of_year
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.calibration import margins_of
from firmsun.sizing.flows import dispatch_kw
from firmsun.sizing.margins import as_log_sizes, failed_share
from firmsun.sizing.seasonal import daily_kwh_per_kw, window_sizes_kw

_TRIAL_SHARE = 0.5
_HALVINGS = 7
# Smaller shares are not worth a contract.
_LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class SizedHome:
    home: Home
    pv_kw: float
    battery_kwh: float
    settings: SizingSettings

    def spare_shares(self, in_slots: Floats, extra_risk: float) -> Floats:
        """For each month, the share of its output that the home can sell, all months at once.

        `in_slots` is the part of each step of the day that a contract covers. The sales add at most
        `extra_risk` to the share of periods that fail, in the recorded years and in an unseen one;
        a size that is safer than it was asked to be may also use that room. The months share the
        risk out so that a kWh sold adds about as much in each.
        """
        before = self._failed_shares(np.zeros(12), in_slots)
        allowed = np.maximum(before, 1 - self.settings.confidence) + extra_risk
        if self._can_sell(np.ones(12), in_slots, allowed):
            return np.ones(12)
        harm = [
            self._failed_shares(one, in_slots)[0] - before[0] for one in _TRIAL_SHARE * np.eye(12)
        ]
        kwh = np.bincount(self._months, self.home.pv_kw_per_kw @ in_slots, 12)
        weights = kwh / np.maximum(harm, 1e-5)
        weights /= max(weights.max(), 1e-12)
        low, high, best = np.log(_LEAST_SHARE), np.log(100), np.zeros(12)
        for _ in range(_HALVINGS):
            shares = np.minimum(weights * np.exp(middle := (low + high) / 2), 1)
            shares[shares < _LEAST_SHARE] = 0
            if self._can_sell(shares, in_slots, allowed):
                low, best = middle, shares
            else:
                high = middle
        return best

    def curtailed_kwh(self) -> Floats:
        """Each day's solar that neither the load nor the battery takes, in a second run through."""
        home = self.home
        solar_kw = self.pv_kw * self.settings.pv_end_of_life_share * home.pv_kw_per_kw
        surplus_kw = (solar_kw - home.load_kw).astype(np.float64)
        twice = np.tile(surplus_kw.ravel(), 2)
        _, taken_kw, _ = dispatch_kw(twice, self.battery_kwh, home.step_h, self.settings)
        left_kw = surplus_kw - taken_kw[surplus_kw.size :].reshape(surplus_kw.shape)
        kwh: Floats = left_kw.clip(0).sum(axis=1) * home.step_h
        return kwh

    @cached_property
    def _months(self) -> Ints:
        return month_of_year(self.home.dates)

    def _can_sell(self, shares: Floats, in_slots: Floats, allowed: Floats) -> bool:
        try:
            return bool((self._failed_shares(shares, in_slots) <= allowed).all())
        except InfeasibleError:  # the slots hold all of the sun
            return False

    def _failed_shares(self, sold: Floats, in_slots: Floats) -> Floats:
        """Of an unseen year's periods, and of the recorded ones."""
        unsold = 1 - sold[self._months, None] * in_slots[None]
        selling = replace(self.home, pv_kw_per_kw=self.home.pv_kw_per_kw * unsold)
        ray = np.array([max(self.battery_kwh, 1e-6) / self.pv_kw])
        required_kw = window_sizes_kw(selling, ray, self.settings, None)
        shift, spread = margins_of(self.settings, self.home.households).at(
            ray / daily_kwh_per_kw(self.home)
        )
        unseen = failed_share(
            as_log_sizes(required_kw)[0], np.log(self.pv_kw) - shift[0], spread[0]
        )
        return np.array([unseen, np.mean(required_kw > self.pv_kw)])
