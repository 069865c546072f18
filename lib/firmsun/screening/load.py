"""Faults of a load meter."""

import numpy as np

from firmsun.model import Floats, Note, Series
from firmsun.screening.days import STUCK_HOURS, Days, marked, ranked, runs
from firmsun.screening.jumps import off_level
from firmsun.settings.reading import ReadSettings

ZERO_KW = 0.001  # less than any one appliance draws on standby
SERVICE_KW = 50  # more than a 200 A service can deliver
SPIKE_TIMES = 10
MAX_NEGATIVE_SHARE = 0.01
MAX_ZERO_SHARE = 0.1
NOTED_ZERO_HOURS = 6
DOMESTIC_KW = (0.02, 20)
STRAY_DAY_TIMES = 30
_SENTINEL_VALUES = 5


def screen_load(series: Series, settings: ReadSettings) -> Series:
    """The load at the settings' step, with faults filled or left out, and each one noted."""
    days = Days(series, "load", settings.step_minutes)
    _remove_negatives(days)
    # Only the wildest at first, so that a stretch at ten times its level stays whole to be seen.
    _remove_spikes(days, 10)
    highest = np.fmax.reduce(days.flat)
    if highest == np.fmin.reduce(days.flat) and highest > ZERO_KW:
        days.notes.append(Note("constant_load", highest=highest))
    elif settings.screen and settings.import_as_load and series.quantity == "import":
        days.remove_stuck(ZERO_KW)  # behind panels, zeros and low days are the weather's doing
    elif settings.screen:
        _remove_zeros(days)
        days.remove_stuck(ZERO_KW)
        _remove_other_units(days)
    _remove_spikes(days, 1)
    return days.finish(settings.step_minutes)


def _remove_negatives(days: Days) -> None:
    flat = days.flat
    if (below := flat < 0).any():
        flat[below & (flat >= -ZERO_KW)] = 0
        below = flat < 0
        if below.mean() > MAX_NEGATIVE_SHARE and len(np.unique(flat[below])) > _SENTINEL_VALUES:
            raise days.refusal(Note("net_load", share=below.mean(), dates=days.dates(below)))
        days.remove(below, Note("negative_load", count=below.sum()))


def _remove_spikes(days: Days, margin: float) -> None:
    flat = days.flat
    if np.fmax.reduce(flat) > margin * SERVICE_KW:
        level = _usual(np.fmax.reduce(days.values, axis=1), (0, SERVICE_KW))
        spikes = (flat > margin * max(SERVICE_KW, SPIKE_TIMES * level)) | np.isinf(flat)
        days.remove_excess(spikes)


def _remove_zeros(days: Days) -> None:
    if not (zero := days.flat <= ZERO_KW).any():
        return
    if not (days.flat > ZERO_KW).any():
        raise days.refusal(Note("zero_load"))
    days.remove(marked(*runs(zero, STUCK_HOURS * days.per_hour), len(zero)), Note("zero_filled"))
    hours = days.hours().ravel()
    idle = hours <= ZERO_KW
    share = idle.sum() / max(1, np.count_nonzero(~np.isnan(hours)))
    if share > MAX_ZERO_SHARE:
        raise days.refusal(Note("often_zero", share=share, dates=days.dates(idle)))
    if len(runs(idle, NOTED_ZERO_HOURS)[0]) or share > MAX_ZERO_SHARE / 10:
        days.notes.append(Note("zeros_kept", count=idle.sum(), dates=days.dates(idle)))


def _remove_other_units(days: Days) -> None:
    hours = days.hours()
    known, sums = np.full(len(hours), 24), hours @ np.ones(24)
    if len(holed := np.flatnonzero(np.isnan(sums))):
        known[holed] = np.count_nonzero(~np.isnan(hours[holed]), axis=1)
        sums[holed] = np.nansum(hours[holed], axis=1)
    means = sums / np.where(known, known, np.nan)
    usual = _usual(means, DOMESTIC_KW)
    stray = (means > STRAY_DAY_TIMES * usual) | (means < usual / STRAY_DAY_TIMES)
    kept = ~stray & (known == 24)
    stray[kept] = off_level(np.maximum(hours[kept], max(usual / STRAY_DAY_TIMES, ZERO_KW)))
    days.remove(stray, Note("level_jump"))
    if usual and not DOMESTIC_KW[0] <= usual <= DOMESTIC_KW[1]:
        days.notes.append(Note("unusual_load", usual=usual))


def _usual(by_day: Floats, plausible: tuple[float, float]) -> float:
    """The median day. Where units are mixed, those that suit a home count, even if fewer."""
    suited = by_day[(by_day >= plausible[0]) & (by_day <= plausible[1])]
    overall, domestic = ranked(by_day, 0.5), ranked(suited, 0.5)
    apart = not domestic / STRAY_DAY_TIMES < overall < domestic * STRAY_DAY_TIMES
    return domestic if apart and len(suited) > len(by_day) / 10 else overall
