"""What each method assumes of solar and load, and the least solar that a consumer then needs.

Every model answers one question: for load c and solar p, which is the least s with
Pr(c <= s p) >= alpha in every slot? It is infinite where no amount of solar would do.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import bdtr, bdtrik, ndtr, ndtri

from firmsun.matching.seasons import PastMonth, past_months
from firmsun.matching.slots import known_mean
from firmsun.mixture import best_mixture, fit_mixture
from firmsun.model import Dates, Floats, Ints
from firmsun.settings.matching import MatchSettings

MIN_DAYS = 14
# Covers the rounding of samples to float32, so that a day that binds is truly met.
_ROUNDING = 1 + 1e-6
# Multiples of (load / solar) at which a mixture's probability is scanned for its first crossing.
_SCAN = np.geomspace(0.25, 1e6, 80)
_BISECTIONS = 24
# A consumer is behind once its missed days exceed this part of those that alpha allows.
_PACE = 0.7
# Of `Seasonal`; `benchmarks/matching_design.py` chooses them.
SEASON_DAYS, CATCH_UP = 30, 0.04
_MOST_CAUGHT_UP = 3


class Model(ABC):
    """A fit is an array that leads with [series, slot]."""

    def fit(self, kw: Floats) -> Floats:
        """From `kw[series, slot, day]`, NaN in gaps. By default the days are their own model."""
        return kw

    @abstractmethod
    def need(self, loads: Floats, sun: Floats, alpha: Floats) -> Floats:
        """Each consumer's s, in units of `sun`: one fit for all consumers, or one for each."""

    @abstractmethod
    def obstacle(self, sun: Floats, alpha: float) -> str:
        """Why no amount of this solar would do."""

    def min_days(self, alpha: Floats) -> Ints:
        """The history that a consumer must have."""
        return np.full(len(alpha), MIN_DAYS)


@dataclass(frozen=True)
class Moments(Model):
    """Equations 4 and 17: s mean_p - mean_c >= kappa sqrt(var_c + s^2 var_p), a quadratic in s."""

    robust: bool

    def safety_factor(self, alpha: Floats) -> Floats:
        """kappa: the Gaussian quantile, or Cantelli's bound over all distributions."""
        return np.asarray(np.sqrt(alpha / (1 - alpha)) if self.robust else ndtri(alpha))

    def fit(self, kw: Floats) -> Floats:
        mean = known_mean(kw)
        return np.stack([mean, np.sqrt(known_mean((kw - mean[..., None]) ** 2))], axis=-1)

    def need(self, loads: Floats, sun: Floats, alpha: Floats) -> Floats:
        (load, load_std), (solar, solar_std) = np.moveaxis(loads, -1, 0), np.moveaxis(sun, -1, 0)
        kappa = self.safety_factor(alpha)[:, None]
        room = solar**2 - (kappa * solar_std) ** 2
        spread = np.sqrt((solar_std * load) ** 2 + load_std**2 * room.clip(min=0))
        root = np.full(room.shape, np.inf)
        np.divide(solar * load + kappa * spread, room, out=root, where=room > 0)
        return np.asarray(root.max(axis=1).clip(min=0))

    def obstacle(self, sun: Floats, alpha: float) -> str:
        steadiness = 1 / (sun[..., 1] / sun[..., 0]).max()
        return (
            f"solar's mean over its standard deviation, {steadiness:.2f}, is below the safety "
            f"factor of {self.safety_factor(np.array(alpha)):.2f} for alpha {alpha:g}"
        )


@dataclass(frozen=True)
class Mixtures(Model):
    """Section 4.2: Pr = sum_lr w_l w_r Phi((s mean_r - mean_l) / sqrt(var_l + s^2 var_r)).

    That need not rise with s, so s is scanned upward and the first crossing is bisected.
    """

    components: int
    by_bic: bool

    def fit(self, kw: Floats) -> Floats:
        fitter = best_mixture if self.by_bic else fit_mixture
        found = fitter(kw.reshape(-1, kw.shape[-1]).astype(np.float64), self.components)
        parts = np.stack([found.weights, found.means, found.stds], axis=1)
        return parts.reshape(*kw.shape[:2], *parts.shape[1:])

    def need(self, loads: Floats, sun: Floats, alpha: Floats) -> Floats:
        sun = np.broadcast_to(sun, (len(loads), *sun.shape[1:]))
        scale = (_magnitude(loads) / _magnitude(sun).clip(min=1e-12)).max(axis=1)
        return _first_crossing(
            lambda rows, s: covered_probability(loads[rows], sun[rows], s) - alpha[rows], scale
        )

    def obstacle(self, sun: Floats, alpha: float) -> str:
        weights, means, stds = np.moveaxis(sun, 2, 0)
        shining = (weights * ndtr(means / stds.clip(min=1e-12))).sum(axis=-1).min()
        return f"the fitted solar is above zero with probability {shining:.3f}, for alpha {alpha:g}"


@dataclass(frozen=True)
class Empirical(Model):
    """The k-th smallest of n days' ratios c / p, which keeps whatever ties load to sun.

    For independent days of any distribution, it covers a share alpha of days with probability
    BinomialCDF(k - 1; n, alpha): a one-sided tolerance bound. k is the least that makes this
    `confidence`. Days come best first, and each consumer uses its first `window_days`, or as many
    as its alpha takes.

    Days are not independent, so the rule is also replayed on the `past` months. For each day by
    which a consumer has fallen behind in them, k rises by `catch_up` n. It never falls, so the
    bound still holds.
    """

    confidence: float
    window_days: int
    catch_up: float = 0
    past: tuple[PastMonth, ...] = ()

    def min_days(self, alpha: Floats) -> Ints:
        days = np.ceil(np.log1p(-self.confidence) / np.log(alpha))
        return np.asarray(days.clip(min=MIN_DAYS), int)

    def need(self, loads: Floats, sun: Floats, alpha: Floats) -> Floats:
        ratios, behind = _ratios(loads, sun), np.zeros(loads.shape[:2])
        least = self.min_days(alpha)[:, None]
        wanted = least.clip(min=self.window_days)
        reach = int(wanted.max() + np.isnan(ratios).sum(axis=-1).max())
        rule = partial(self._rule, ratios, reach, wanted, alpha)
        for month in self.past:
            need, days = rule(month.known, behind)
            seen = ratios[..., month.days]
            allowed = _PACE * (1 - alpha[:, None]) * (~np.isnan(seen)).sum(axis=-1)
            behind += np.where(days >= least, (seen > need[:, None, None]).sum(-1) - allowed, 0)
        return rule(np.arange(ratios.shape[-1]), behind)[0]

    def _rule(
        self, ratios: Floats, reach: int, wanted: Ints, alpha: Floats, known: Ints, behind: Floats
    ) -> tuple[Floats, Ints]:
        """One month's s from the days `known`, of which the first `reach` hold the season."""
        return self._bound(ratios[..., known[:reach]], wanted, alpha, behind)

    def obstacle(self, sun: Floats, alpha: float) -> str:
        return f"the producers gave nothing on too many days of the season for alpha {alpha:g}"

    def _bound(
        self, ratios: Floats, wanted: Ints, alpha: Floats, behind: Floats
    ) -> tuple[Floats, Ints]:
        """Each consumer's s from its first `wanted` days, and the days used in each slot."""
        known = ~np.isnan(ratios)
        used = np.where(known.cumsum(axis=-1) <= wanted[..., None], ratios, np.nan)
        days = np.minimum(known.sum(axis=-1), wanted)
        rank = self._rank(days, np.broadcast_to(alpha[:, None], days.shape))
        # Catching up stops short of the worst sunlit day, whose ratio can be of any size.
        raised = np.minimum(rank + self.catch_up * behind * days, np.isfinite(used).sum(-1) - 1)
        return _ranked(used, np.maximum(rank, raised.round().astype(int))), days

    def _rank(self, days: Ints, alpha: Floats) -> Ints:
        _, first, same = np.unique(days + alpha, return_index=True, return_inverse=True)
        count, share = days.flat[first], alpha.flat[first]
        # bdtrik inverts the CDF numerically, so start just below and step up if that falls short.
        below = np.nan_to_num(bdtrik(self.confidence, count, share)).astype(int)
        rank = below + 1 + (bdtr(below, count, share) < self.confidence)
        return np.asarray(np.minimum(rank, count)[same].reshape(days.shape))


@dataclass(frozen=True)
class Seasonal(Empirical):
    """A margin on the geometric mean of two quantiles of the ratios: the season's and all days'.

    The season alone carries one dark month into the next, and all days alone miss a coming winter.
    The rule is replayed on the `past` months, and each day that a consumer has fallen behind in
    them adds the share `catch_up` of its solar.
    """

    margin: float = 1

    def _rule(
        self, ratios: Floats, reach: int, wanted: Ints, alpha: Floats, known: Ints, behind: Floats
    ) -> tuple[Floats, Ints]:
        level = np.zeros_like(behind)
        always, days = self._bound(ratios[..., known], np.array([[len(known)]]), alpha, level)
        season = super()._rule(ratios, reach, wanted, alpha, known, level)[0]
        # A dark spell leaves the season no ratio, and an empty house leaves it none above zero.
        season = np.where(np.isinf(season) | (season == 0), always, season)
        blend = np.where(always > 0, np.sqrt(season * always), season)
        extra = np.exp(self.catch_up * behind.max(axis=1)).clip(1, _MOST_CAUGHT_UP)
        return self.margin * extra * blend, days


class Oracle(Model):
    """Section 6.3.1: cover every one of the days, whatever alpha is."""

    def min_days(self, alpha: Floats) -> Ints:
        return np.ones(len(alpha), int)

    def need(self, loads: Floats, sun: Floats, alpha: Floats) -> Floats:
        return ranked_ratio(loads, sun, np.isfinite(loads).sum(axis=-1))

    def obstacle(self, sun: Floats, alpha: float) -> str:
        return "the oracle covers every day, and on some the producers gave nothing"


def model_for(settings: MatchSettings, days: Dates, middle: np.datetime64) -> Model:
    """The method's model, for samples of `days` in that order and a cycle around `middle`."""
    years = max(1, len(days) / 365)
    window_days = round(settings.season_days * years)
    past = past_months(days, middle) if settings.catch_up or settings.method == "seasonal" else ()
    return {
        "gaussian": Moments(robust=False),
        "robust": Moments(robust=True),
        "gmm2": Mixtures(2, by_bic=False),
        "gmm": Mixtures(settings.max_components, by_bic=True),
        "empirical": Empirical(settings.confidence, window_days, settings.catch_up, past),
        "seasonal": Seasonal(0.5, round(SEASON_DAYS * years), CATCH_UP, past, settings.margin),
        "oracle": Oracle(),
    }[settings.method]


def ranked_ratio(loads: Floats, sun: Floats, rank: Ints) -> Floats:
    """The least s that covers `rank[consumer, slot]` days in every slot, gaps in load aside."""
    return _ranked(_ratios(loads, sun), rank)


def covered_probability(loads: Floats, sun: Floats, s: Floats) -> Floats:
    """Pr(c <= s p) in each consumer's worst slot, for independent mixtures."""
    load_weight, load, load_std = np.moveaxis(loads, 2, 0)[..., :, None]
    solar_weight, solar, solar_std = np.moveaxis(sun, 2, 0)[..., None, :]
    s = s[:, None, None, None]
    margin = (s * solar - load) / np.sqrt(load_std**2 + (s * solar_std) ** 2 + 1e-30)
    return np.asarray((load_weight * solar_weight * ndtr(margin)).sum(axis=(2, 3)).min(axis=1))


def _ratios(loads: Floats, sun: Floats) -> Floats:
    """The s that covers each day: infinite in the dark, NaN in a gap."""
    ratios = np.where(loads > 0, np.inf, loads.clip(min=0)).astype(np.float64)
    return np.asarray(np.divide(loads, sun, out=ratios, where=(loads > 0) & (sun > 0)))


def _ranked(ratios: Floats, rank: Ints) -> Floats:
    chosen = np.take_along_axis(np.sort(ratios), rank[..., None].clip(min=1) - 1, axis=-1)
    return np.asarray(chosen.max(axis=(1, 2)) * _ROUNDING)


def _magnitude(mixtures: Floats) -> Floats:
    return np.asarray((mixtures[:, :, 0] * np.abs(mixtures[:, :, 1])).sum(axis=-1))


def _first_crossing(excess: Callable[[Ints, Floats], Floats], scale: Floats) -> Floats:
    """For each row, the upper end of a tight bracket on the first s with `excess` >= 0."""
    low, high = np.zeros(len(scale)), np.full(len(scale), np.inf)
    for multiple in _SCAN:
        if not len(rows := np.flatnonzero(np.isinf(high))):
            break
        s = scale[rows] * multiple
        met = excess(rows, s) >= 0
        high[rows[met]], low[rows[~met]] = s[met], s[~met]
    rows = np.flatnonzero(np.isfinite(high))
    for _ in range(_BISECTIONS):
        s = (low[rows] + high[rows]) / 2
        met = excess(rows, s) >= 0
        high[rows[met]], low[rows[~met]] = s[met], s[~met]
    return high
