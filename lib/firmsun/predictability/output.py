"""A logged series to an unbroken plant, through the screening that all readings get."""

from dataclasses import replace

import numpy as np

from firmsun.errors import InputError
from firmsun.predictability.plant import Plant, check_length
from firmsun.readers import Series
from firmsun.readers.flows import noted
from firmsun.readers.screening.days import Days, ranked, runs
from firmsun.readers.screening.pv import screen_pv
from firmsun.settings.reading import ReadSettings
from firmsun.trace import MINUTES_PER_DAY

_MAX_COPIED_SHARE = 0.2
_SENTINEL_TIMES = 20
# Solar is below this share of its usual peak, or is not logged, for some hours of most days.
_DARK_SHARE, _DARK_HOURS = 0.02, 3


def screened_plant(series: Series, settings: ReadSettings | None = None) -> tuple[Plant, Series]:
    """The plant, and the series that it now is, with every repair in its notes."""
    settings = settings or ReadSettings()
    step = _step_minutes(series, settings)
    check_length(len(series.values) * series.step_minutes // step, step)
    if step != series.step_minutes:
        series = noted(series, f"steps of {series.step_minutes} minutes were averaged to {step}")
    days = Days(series, "output", step)
    usual = ranked(np.abs(days.flat[days.flat != 0]), 0.9)
    if _has_nights(days, usual):
        series = screen_pv(series, settings.model_copy(update={"step_minutes": step}))
    else:  # such as wind, to which the rules for an array do not apply
        days.remove_excess(np.abs(days.flat) > _SENTINEL_TIMES * usual)
        series = days.finish(step)
    series = _unbroken(series)
    return Plant(np.asarray(series.values, float), step), series


def asked_step(settings: ReadSettings) -> int | None:
    """The default step suits sizing homes, and would average away what smoothing is about."""
    return settings.step_minutes if "step_minutes" in settings.model_fields_set else None


def _step_minutes(series: Series, settings: ReadSettings) -> int:
    own = series.step_minutes
    if own > 60:
        raise InputError(f"its step is {own} minutes; give output in steps of an hour or less")
    step = asked_step(settings) or next(each for each in range(own, 61) if 60 % each == 0)
    if step < own:
        raise InputError(f"--step-minutes must be at least its step, {own}")
    return step


def _has_nights(days: Days, usual: float) -> bool:
    lit = (np.abs(days.values) > _DARK_SHARE * usual).reshape(-1, 24, days.per_hour).any(axis=2)
    return bool(usual and (lit.mean(axis=0) < 0.1).sum() >= _DARK_HOURS)


def _unbroken(series: Series) -> Series:
    """Each long gap repeats the days before it: an average would look smoother than the plant."""
    known = np.flatnonzero(~np.isnan(series.values))
    values = series.values[known[0] : known[-1] + 1].copy()
    series = replace(series, start=series.times[known[0]], values=values)
    missing, per_day = np.isnan(values), MINUTES_PER_DAY // series.step_minutes
    if missing.mean() > _MAX_COPIED_SHARE:
        raise InputError(
            f"{missing.mean():.0%} of its steps are missing or faulty, and at most "
            f"{_MAX_COPIED_SHARE:.0%} are filled; give a fuller stretch ({'; '.join(series.notes)})"
        )
    for first, stop in zip(*runs(missing), strict=True):
        if not (days := min(first // per_day, -(-(stop - first) // per_day))):
            return _unbroken(replace(series, start=series.times[stop], values=values[stop:]))
        values[first:stop] = np.resize(values[first - days * per_day : first], stop - first)
    if missing.any():
        return noted(series, f"{missing.sum() / per_day:.1f} of those days repeat the days before")
    return series
