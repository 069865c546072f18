"""The producers' output on the training days, and whether they are multiples of one another."""

from dataclasses import dataclass

import numpy as np

from firmsun.matching.slots import SlotPower, known_mean
from firmsun.model import Bools, Dates, Floats, InputError, Note, placed
from firmsun.settings.matching import MatchSettings

_MIN_COVERAGE = 0.8
# A slot with less than this part of the whole day's mean power is night.
_NIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Supply:
    """`kw[producer, slot, day]` without gaps. A producer that was left out gives nothing."""

    days: Dates
    kw: Floats
    notes: tuple[str, ...]

    @property
    def mean_kw(self) -> Floats:
        return np.asarray(self.kw.mean(axis=(1, 2)))

    def shapes(self) -> Floats:
        """Each working producer's output, scaled to the fleet's mean: p_i / beta_i."""
        mean_kw = self.mean_kw
        working = mean_kw > 0
        return np.asarray(self.kw[working] * (mean_kw.sum() / mean_kw[working])[:, None, None])

    def deviation(self) -> float:
        """The largest |p_i / beta_i - p| / |p|, which is 0 for multiples of one another."""
        fleet = self.kw.sum(axis=0)
        distances = np.linalg.norm(self.shapes() - fleet, axis=(1, 2))
        return float(distances.max() / np.linalg.norm(fleet))

    def are_multiples(self, settings: MatchSettings) -> bool:
        return self.deviation() <= settings.multiples_tolerance


def solar_days(producers: SlotPower) -> Dates:
    """The days on which at least half of the producers have readings in every slot."""
    known = np.asarray(np.isfinite(producers.kw).all(axis=1))
    present = known[known.any(axis=1)]
    days: Dates = producers.days[2 * present.sum(axis=0) >= max(1, len(present))]
    if not len(days):
        raise InputError(
            "there is no day on which half of the producers have readings in the slots; "
            "give series that overlap, and slots in daylight"
        )
    return days


def supply_on(producers: SlotPower, days: Dates, settings: MatchSettings) -> Supply:
    """A producer's short gaps follow the others' output; one with long gaps is left out."""
    power = producers.on(days)
    kw = power.kw.astype(np.float64).clip(min=0)
    coverage = np.isfinite(kw).mean(axis=(1, 2))
    is_covered = coverage >= _MIN_COVERAGE
    if not is_covered.any():
        raise InputError(
            Note("no_steady_producer", min_coverage=_MIN_COVERAGE, min=days.min(), max=days.max())
        )
    kw[~is_covered] = 0
    if (gappy := is_covered & (coverage < 1)).any():
        kw = _fill_gaps(kw)
    _check_daylight(kw, known_mean(power.kwh[is_covered]), settings)
    remarks = {
        Note("producer_has_gaps", min_coverage=_MIN_COVERAGE): ~is_covered,
        Note("producer_idle"): is_covered & ~kw.any(axis=(1, 2)),
        Note("producer_gaps_filled"): gappy,
    }
    notes = (placed(_named(power, which), text) for text, which in remarks.items() if which.any())
    return Supply(days, kw, tuple(notes))


def _fill_gaps(kw: Floats) -> Floats:
    known = np.isfinite(kw)
    size = known_mean(kw.reshape(len(kw), -1))[:, None, None]
    reporting = (known * size).sum(axis=0)
    sun = np.nansum(kw, axis=0) / np.where(reporting > 0, reporting, 1)
    expected = (known * sun).sum(axis=(1, 2))
    beta = np.nansum(kw, axis=(1, 2)) / np.where(expected > 0, expected, 1)
    return np.where(known, kw, beta[:, None, None] * sun)


def _check_daylight(kw: Floats, daily_kwh: Floats, settings: MatchSettings) -> None:
    if kw.shape[1] != len(settings.slots):
        raise InputError("the series were sampled in other slots than the settings name")
    for slot, mean_kw in zip(settings.slots, kw.sum(axis=0).mean(axis=1), strict=True):
        if mean_kw <= _NIGHT * max(0.0, float(np.nansum(daily_kwh))) / 24:
            raise InputError(Note("slot_at_night", slot=slot))


def _named(producers: SlotPower, which: Bools) -> str:
    first, *others = np.flatnonzero(which).tolist()
    return f"producer {producers.ids[first]}" + (f" and {len(others):,} more" if others else "")
