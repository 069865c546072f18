"""A home's load and solar to a trace that can be sized from."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from firmsun.model import (
    InputError,
    Note,
    Series,
    Trace,
    complete_days,
    kind_of,
    message,
    on_calendar,
)
from firmsun.readers.manifest import Entry
from firmsun.screening.clocks import in_local_time
from firmsun.settings.reading import ReadSettings
from firmsun.solar.borrowing import spanning, with_borrowed_sun

FAR_KM = 150
_SCREENED = {"stuck", "zero_filled", "level_jump", "dead_inverter", "derated", "lit_at_night"}


class LostSunError(InputError):
    """A home has its load, but its own PV has lost too many days. Other homes may lend them."""


def checked_trace(
    entry: Entry, load: Series, solar: Series, lenders: Callable[[], list[Series]] | None
) -> Trace:
    """`lenders` gives sun for a home whose own PV leaves it less than a sound year."""
    offset, notes = load.utc_offset_minutes, [*load.notes, *solar.notes]
    notes += _distance(solar, entry.settings)
    try:
        complete_days(trace := _laid(entry, load, solar, notes))
    except InputError as error:
        if not (lenders and _has_its_load(entry, load)):
            raise InputError(_explained(error, notes)) from None
        spare = lenders()
        try:
            lacking = _laid(entry, load, spanning(solar, load), notes)
            complete_days(trace := with_borrowed_sun(lacking, spare))
        except InputError:
            raise LostSunError(Note("lost_sun", fault=_explained(error, notes))) from None
    if not entry.settings.screen:
        return trace
    utc = offset == 0 and solar.utc_offset_minutes is not None and not entry.settings.timezone
    return in_local_time(trace, utc=utc)


def _laid(entry: Entry, load: Series, solar: Series, notes: list[str]) -> Trace:
    pv_kw_per_kw, assumed = on_calendar(solar, load.calendar)
    return Trace(
        home=entry.home,
        start=load.start,
        step_minutes=load.step_minutes,
        load_kw=load.values,
        pv_kw_per_kw=pv_kw_per_kw,
        utc_offset_minutes=load.utc_offset_minutes,
        notes=tuple(dict.fromkeys([*notes, *assumed])),
        **entry.limits.model_dump(),
    )


def _has_its_load(entry: Entry, load: Series) -> bool:
    try:
        complete_days(_laid(entry, load, replace(load, values=np.ones(len(load.values))), []))
    except InputError:
        return False
    return True


def _explained(error: InputError, notes: list[str]) -> str:
    """A refusal with what was found on the way, and how to keep what screening took out."""
    found = [note for note in dict.fromkeys(notes) if note != str(error)]
    found += [Note("keep_screened")] if any(map(_was_screened, found)) else []
    return Note("with_notes", fault=error, notes=found) if found else message(error)


def _was_screened(note: str) -> bool:
    """Sentinels and impossible values are taken out whatever the settings."""
    return kind_of(note) in _SCREENED


def _distance(solar: Series, settings: ReadSettings) -> Iterator[str]:
    if solar.site and settings.latitude is not None and settings.longitude is not None:
        north = solar.site.latitude - settings.latitude
        east = (solar.site.longitude - settings.longitude + 180) % 360 - 180
        km = 111.2 * np.hypot(north, east * np.cos(np.radians(settings.latitude + north / 2)))
        if km > FAR_KM:
            yield Note("distant_solar", km=round(km, -1))
