"""A logged series to an unbroken plant, through the screening that all readings get."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmsun.model import InputError, Note, Series, located, noted, typed
from firmsun.predictability.plant import Plant, check_length
from firmsun.readers.contents import Reading
from firmsun.readers.reading import read_file
from firmsun.screening.days import Days, ranked, runs
from firmsun.screening.pv import screen_pv
from firmsun.settings.reading import ReadSettings

_MAX_COPIED_SHARE = 0.2
_SENTINEL_TIMES = 20
# Solar is below this share of its usual peak, or is not logged, for some hours of most days.
_DARK_SHARE, _DARK_HOURS = 0.02, 3

_POWER = ("pv", "export", "load", "import")
_MAX_LISTED = 10


def read_plant(path: Path, series_id: str | None, reading: ReadSettings) -> tuple[Plant, Series]:
    """A file's one plant, and its screened series with every repair in its notes."""
    found = read_file(path, reading, quantity="pv")
    with located(path):
        chosen = _choose(found, series_id)
        plant, series = screened_plant(chosen, reading)
    notes = (*found.repairs, *_assumptions(chosen), *series.notes)
    return plant, noted(replace(series, notes=()), *notes)


@typed
def screened_plant(series: Series, settings: ReadSettings | None = None) -> tuple[Plant, Series]:
    """A logged series as an unbroken plant.

    Parameters
    ----------
    series : Series
        The plant's output, as `read_file` gives it. [kW]
    settings : ReadSettings, optional
        Whether to screen, and any longer step to average to.

    Returns
    -------
    plant : Plant
        Each long gap repeats the days before it.
    series : Series
        The same values, with every repair in its `notes`.
    """
    settings = settings or ReadSettings()
    step = _step_minutes(series, settings)
    check_length(len(series.values) * series.step_minutes // step, step)
    if step != series.step_minutes:
        series = noted(series, Note("averaged", step_minutes=series.step_minutes, step=step))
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
        raise InputError(Note("coarse_plant", own=own))
    step = asked_step(settings) or next(minutes for minutes in range(own, 61) if 60 % minutes == 0)
    if step < own:
        raise InputError(Note("step_too_fine", own=own))
    return step


def _has_nights(days: Days, usual: float) -> bool:
    lit = (np.abs(days.values) > _DARK_SHARE * usual).reshape(-1, 24, days.per_hour).any(axis=2)
    return bool(usual and (lit.mean(axis=0) < 0.1).sum() >= _DARK_HOURS)


def _unbroken(series: Series) -> Series:
    """Each long gap repeats the days before it: an average would look smoother than the plant."""
    known = np.flatnonzero(~np.isnan(series.values))
    series = replace(series, values=series.values.copy()).between(known[0], known[-1] + 1)
    values = series.values
    missing, per_day = np.isnan(values), series.steps_per_day
    if missing.mean() > _MAX_COPIED_SHARE:
        raise InputError(
            Note(
                "plant_too_gappy",
                share=missing.mean(),
                max_copied_share=_MAX_COPIED_SHARE,
                notes=series.notes,
            )
        )
    for first, stop in zip(*runs(missing), strict=True):
        if not (days := min(first // per_day, -(-(stop - first) // per_day))):
            return _unbroken(series.between(stop, len(values)))
        values[first:stop] = np.resize(values[first - days * per_day : first], stop - first)
    if missing.any():
        return noted(series, Note("days_repeated", count=missing.sum() / per_day))
    return series


def _choose(found: Reading, series_id: str | None) -> Series:
    """The PV series if there is one, else the export, and so on."""
    powers = [series for series in found.series if series.quantity in _POWER]
    if not powers:
        raise InputError("holds no power; give a time column and a column of output in kW")
    named = [series for series in powers if series_id in (None, series.id)]
    first = min((series.quantity for series in named), key=_POWER.index, default=None)
    if len(chosen := [series for series in named if series.quantity == first]) != 1:
        ids = list(dict.fromkeys(repr(series.id)[1:-1] for series in chosen or powers))
        more = ", ..." if len(ids) > _MAX_LISTED else ""
        raise InputError(Note("choose_series", ids=", ".join(ids[:_MAX_LISTED]), more=more))
    return chosen[0]


def _assumptions(series: Series) -> Iterator[str]:
    if series.quantity != "pv":
        yield Note("not_pv_output", quantity=series.quantity)
    if series.array_kw == 1:
        yield Note("plant_is_yield")
