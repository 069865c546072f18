"""How contracts would have fared, month by month."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from firmsun.matching.contracts import Asked, Matching, match_on, resolve_terms
from firmsun.matching.models import Oracle, ranked_ratio
from firmsun.matching.programs import fits_a_program, least_covering_kwh
from firmsun.matching.seasons import MIN_TRAINING_DAYS
from firmsun.matching.slots import Consumers, SlotPower
from firmsun.matching.supply import solar_days, supply_on
from firmsun.model import Bools, Dates, Floats, InputError, Ints, Note, labelled, short_repr, typed
from firmsun.settings.matching import MatchSettings, Scheme, Terms

if TYPE_CHECKING:
    import xarray as xr

RECORD = ("achieved_alpha", "allocated_kwh", "oracle_kwh", "overall_alpha", "hindsight_kwh")
# A share of days that equals alpha reaches it, however the division rounds.
_TIE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest:
    """Results for Priority I by [consumer, month]; counts of days are by [consumer, month, slot].

    `days` have readings, and on `covered_days` the contract met the load; without a contract it
    met none. `oracle_kwh` is the least solar that covers every day of the month: from the best
    blend of producers if `oracle_blends`, else from an even share of them all. `hindsight_kwh` is
    each consumer's least fixed, even share that reaches alpha over all the months. Neither is
    limited by supply, and either is infinite if the fleet was dark too often.
    """

    months: Dates
    alpha: Floats
    admitted: Bools
    days: Ints
    covered_days: Ints
    allocated_kwh: Floats
    oracle_kwh: Floats
    oracle_blends: bool
    hindsight_kwh: Floats

    __repr__ = short_repr

    @property
    def achieved_alpha(self) -> Floats:
        """The share of days covered in the worst slot; NaN without a contract or readings."""
        return np.where(self.admitted, _worst_share(self.covered_days, self.days), np.nan)

    @property
    def overall_alpha(self) -> Floats:
        """Each consumer's over all the months."""
        return _worst_share(self.covered_days.sum(axis=1), self.days.sum(axis=1))

    def to_xarray(self) -> "xr.Dataset":
        """The record under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            Achieved alpha and solar [kWh] by ``consumer``, in the order given, and ``month``.
        """
        values = {name: getattr(self, name) for name in RECORD}
        return labelled(values, "consumer", "month").assign_coords(month=self.months)

    def summary(self) -> dict[str, float | None]:
        """The fleet's figures.

        Returns
        -------
        dict
            Counts of months, shares of consumers, and solar over that of the oracle and of
            hindsight. Ratios are over those admitted, where the yardstick is finite.
        """
        overall, tested = self.overall_alpha, self.days.any(axis=2)
        scored, always = np.isfinite(overall), (self.admitted | ~tested).all(axis=1)
        return {
            "months": int(tested.any(axis=0).sum()),
            "feasible_months": int(
                (tested.any(axis=0) & (self.admitted | ~tested).all(axis=0)).sum()
            ),
            "admitted_share": _mean(self.admitted[tested]),
            "mean_alpha": _mean(overall[scored]),
            "reached_share": _mean((overall + _TIE >= self.alpha)[scored]),
            "monthly_reached_share": _mean(
                (self.achieved_alpha + _TIE >= self.alpha[:, None])[tested]
            ),
            "solar_vs_oracle": _ratio(self.allocated_kwh, self.oracle_kwh, self.admitted),
            "solar_vs_hindsight": _ratio(
                self.allocated_kwh.sum(axis=1), self.hindsight_kwh, always & scored
            ),
        }


@typed
def backtest(
    producers: SlotPower,
    consumers: Consumers,
    scheme: Scheme,
    settings: MatchSettings | None = None,
    terms: Mapping[str, Terms] | None = None,
) -> Backtest:
    """Match anew for each month, and count the days that were covered.

    Parameters
    ----------
    producers : SlotPower
        The producers' output in the slots.
    consumers : SlotPower
        The consumers' load in the slots, in order of admission.
    scheme : {'folds', 'forward'}
        Train on all other months, or on earlier ones.
    settings : MatchSettings, optional
        The slots, alpha and the method.
    terms : mapping of str to Terms, optional
        By id, the consumers with their own alpha or of Priority II.

    Returns
    -------
    Backtest

    Notes
    -----
    Months with under 28 days to train on are not tested. The oracle of [1]_ trains on the month
    itself.

    References
    ----------
    .. [1] Sun, Rosenberg, Keshav and Peloso, "Optimal Matching of Stochastic Solar Generators to
       Stochastic Loads".
    """
    settings = settings or MatchSettings()
    scorer = _Scorer(producers, consumers, settings, resolve_terms(consumers.ids, settings, terms))
    tested = []
    for month in scorer.months:
        within = scorer.days.astype("M8[M]") == month
        training = scorer.days[~within if scheme == "folds" else scorer.days < month]
        if len(training) >= MIN_TRAINING_DAYS:
            test, matching = scorer.days[within], None
            known, middle = test if settings.method == "oracle" else training, test[len(test) // 2]
            with suppress(InputError):  # these days allow no contract, which is a result
                matching = match_on(known, middle, producers, consumers, settings, scorer.asked)
            scorer.score(matching, test)
            tested.append(test)
    if not tested:
        raise InputError(Note("short_backtest", min_training_days=MIN_TRAINING_DAYS))
    return scorer.finish(np.concatenate(tested))


def replay(
    matching: Matching, producers: SlotPower, consumers: Consumers, settings: MatchSettings
) -> Backtest:
    """One set of contracts in every month of the history that they were made from."""
    asked = Asked(matching.alpha, matching.priority, np.ones(len(matching.alpha)))
    scorer = _Scorer(producers, consumers, settings, asked)
    scorer.score(matching, scorer.days)
    return scorer.finish(scorer.days)


class _Scorer:
    def __init__(
        self, producers: SlotPower, consumers: Consumers, settings: MatchSettings, asked: Asked
    ) -> None:
        self._producers, self._consumers, self.asked = producers, consumers, asked
        self.days = solar_days(producers)
        self.months = np.unique(self.days.astype("M8[M]"))
        self._hours = np.array([(slot.stop - slot.first) / 60 for slot in settings.daily_slots])
        supply = supply_on(producers, self.days, settings)
        self._fleet_kw, multiples = supply.kw.sum(axis=0), supply.are_multiples(settings)
        self._blends = multiples or fits_a_program(supply, len(consumers.ids), Oracle())
        self._unlike_kw = supply.kw if self._blends and not multiples else None
        shape = (len(consumers.ids), len(self.months))
        self._admitted, self._allocated_kwh = np.zeros(shape, bool), np.zeros(shape)
        self._counted, self._covered = np.zeros((2, *shape, len(self._hours)), np.int32)
        self._oracle_kwh = np.full(shape, np.nan)

    def score(self, matching: Matching | None, days: Dates) -> None:
        """A day on which the load or any producer under contract has a gap is not counted."""
        solar, fleet_kw = self._producers.on(days).kw.clip(min=0), self._fleet_on(days)
        solar = solar.reshape(len(solar), -1).astype(np.float64)
        months = np.searchsorted(self.months, days.astype("M8[M]"))
        if matching:
            self._admitted[:, np.unique(months)] = (matching.admitted & self._first)[:, None]
        for rows, load in self._loads(days):
            given = matching.shares[rows] @ solar if matching else np.zeros(load.shape)
            given = given.reshape(load.shape)
            load = np.where(np.isfinite(given), load, np.nan)
            for month in np.unique(months):
                within = months == month
                parts = load[..., within], given[..., within], fleet_kw[..., within]
                self._score_month((rows, int(month)), *parts)
                self._blend_oracle((rows, int(month)), parts[0], days[within])

    def finish(self, tested: Dates) -> Backtest:
        hindsight_kwh, fleet_kw = np.empty(len(self._first)), self._fleet_on(tested)
        for rows, load in self._loads(tested):
            days = np.isfinite(load).sum(axis=-1)
            rank = np.ceil(days * (self.asked.alpha[rows, None] - _TIE)).astype(int)
            hindsight_kwh[rows] = self._least_kwh(load, fleet_kw, rank)
        return Backtest(
            months=self.months,
            alpha=self.asked.alpha,
            admitted=self._admitted,
            days=self._counted,
            covered_days=self._covered,
            allocated_kwh=self._allocated_kwh,
            oracle_kwh=self._oracle_kwh,
            oracle_blends=self._blends,
            hindsight_kwh=hindsight_kwh,
        )

    @property
    def _first(self) -> Bools:
        return np.asarray(self.asked.priority == 1)

    def _fleet_on(self, days: Dates) -> Floats:
        return np.asarray(self._fleet_kw[None, :, np.searchsorted(self.days, days)])

    def _loads(self, days: Dates) -> Iterator[tuple[slice, Floats]]:
        first, applies = 0, self._first
        for load in self._consumers.map(partial(_kw_on, days)):
            rows = slice(first, first := first + len(load))
            yield rows, np.where(applies[rows, None, None], load, np.nan)

    def _score_month(
        self, index: tuple[slice, int], load: Floats, given: Floats, fleet_kw: Floats
    ) -> None:
        counted = np.isfinite(load)
        self._counted[index] = counted.sum(axis=-1)
        self._covered[index] = (load <= given).sum(axis=-1) * self._admitted[index][:, None]
        self._allocated_kwh[index] = np.where(counted, given, 0).sum(axis=-1) @ self._hours
        self._oracle_kwh[index] = self._least_kwh(load, fleet_kw, self._counted[index])

    def _blend_oracle(self, index: tuple[slice, int], load: Floats, days: Dates) -> None:
        """Among unlike producers, the linear program does better than an even share."""
        kwh = self._oracle_kwh[index]
        if self._unlike_kw is not None and (served := np.isfinite(kwh) & (kwh > 0)).any():
            solar_kw = self._unlike_kw[..., np.searchsorted(self.days, days)]
            kwh[served] = least_covering_kwh(solar_kw, load[served], self._hours)

    def _least_kwh(self, load: Floats, fleet_kw: Floats, rank: Ints) -> Floats:
        fleet_kwh = (np.isfinite(load) * fleet_kw).sum(axis=-1) @ self._hours
        share = ranked_ratio(load, fleet_kw, rank)
        return np.asarray(share * np.where(np.isinf(share), 1, fleet_kwh))


def _kw_on(days: Dates, block: SlotPower) -> Floats:
    return block.on(days).kw


def _worst_share(covered: Ints, days: Ints) -> Floats:
    return np.asarray((covered / np.where(days, days, np.nan)).min(axis=-1))


def _mean(values: Floats | Bools) -> float | None:
    return float(values.mean()) if values.size else None


def _ratio(kwh: Floats, yardstick_kwh: Floats, among: Bools) -> float | None:
    among = among & np.isfinite(yardstick_kwh)
    total = yardstick_kwh[among].sum()
    return float(kwh[among].sum() / total) if total else None
