"""Check a unit against a home's size and the file's own totals, and ask for one that is missing."""

from collections.abc import Sequence

import numpy as np

from firmsun.model import InputError, Note
from firmsun.readers import advice
from firmsun.readers.accounting import relations
from firmsun.readers.accounting.entries import CONSUMED, Changes, Entry, offer, used
from firmsun.readers.units import KWH, Unit, named_unit, unit_name

HOME_KW = (0.02, 30)  # the means that are offered as plausible
LEAST_KW, MOST_KW = 0.003, 150  # and those past which a unit is doubted
TOTALS_AGREE = 0.03
_POWER_UNITS = ("kWh", "kW", "Wh", "W")


def check_units(entries: Sequence[Entry]) -> None:
    """Ask for a unit that is missing, with those that would give a home's size."""
    bare = [entry for entry in entries if not entry.meaning.unit]
    if not (named := [entry for entry in bare if not entry.meaning.stranger] or bare):
        return
    entry = max(named, key=lambda entry: abs(entry.mean_kw))
    daily = entry.series.step_minutes > 60
    names = [name for name in _POWER_UNITS if "h" in name or not (entry.running or daily)]
    sizes = {name: abs(_mean_kw(entry, named_unit(name))) for name in names}
    plausible = [name for name in names if HOME_KW[0] <= sizes[name] <= HOME_KW[1]] or names
    readings = [_in_unit(Note("has_mean", unit=name, kw=sizes[name]), name) for name in plausible]
    if not any(e.quantity or e.running or e.meaning.form != "plain" for e in entries):
        readings += [_in_unit(Note("are_prices"), "EUR/MWh")]
        readings += [_in_unit(Note("is_irradiance"), "W/m2")] if entry.is_sunny else []
    raise advice.asked(Note("power_or_energy", name=entry.name), *readings)


def _in_unit(meaning: str, unit: str) -> Note:
    return advice.reading(meaning, Note("with_unit", value=unit))


def _mean_kw(entry: Entry, unit: Unit) -> float:
    """What its mean would be in another unit."""
    old = entry.meaning.unit or KWH
    hours = 1 if entry.running else (entry.series.step_minutes / 60) ** (old.energy - unit.energy)
    return float(entry.mean_kw * hours * unit.scale / old.scale)


def check_size(entries: Sequence[Entry]) -> None:
    """A header's unit is sometimes out by a thousand."""
    for entry in used(entries):
        unit, kw = entry.meaning.unit, abs(entry.mean_kw)
        if entry.quantity in CONSUMED and unit and not entry.meaning.trusted:
            large, small = unit.scale == 1 and kw > MOST_KW, unit.scale < 1 and 0 < kw < LEAST_KW
            if large or (small and not (entry.meaning.adds or entry.is_signed)):
                other = unit._replace(scale=1e-3 if large else 1)
                raise _which_unit(
                    Note("not_a_homes_size", name=entry.name, kw=kw), entry, other, entries
                )


def check_totals(entries: Sequence[Entry], summaries: Sequence[Entry], notes: list[str]) -> None:
    """Totals by day or month, which show whether the intervals were read in the right unit."""
    for summary in summaries:
        wanted = CONSUMED if summary.quantity in (None, *CONSUMED) else (summary.quantity,)
        parts = [entry for entry in used(entries) if entry.quantity in wanted]
        parts = [entry for entry in parts if entry.quantity == parts[0].quantity]
        if own := [entry for entry in entries if entry.name == summary.name]:
            parts = used(own)
        if not (parts and summary.meaning.unit) or (summary.meaning.adds and not own):
            continue
        ratio, entry = _ratio(parts, summary), parts[0]
        if ratio is not None and abs(ratio - 1) > TOTALS_AGREE:
            for other in map(named_unit, _POWER_UNITS):
                mended = ratio * _mean_kw(entry, other) / entry.mean_kw if entry.mean_kw else 0
                if abs(mended - 1) <= TOTALS_AGREE and not entry.meaning.trusted:
                    fault = Note("totals_disagree", name=entry.name, ratio=ratio)
                    raise _which_unit(fault, entry, other, entries)
            notes.append(Note("totals_disagree", name=entry.name, ratio=ratio))


def _ratio(parts: Sequence[Entry], summary: Entry) -> float | None:
    """The intervals' energy over that of the totals; None if they cover different times."""
    totals, *rows = relations.rows_of([summary.series, *(entry.series for entry in parts)])
    read = relations.total(rows).values
    known = ~np.isnan(totals.values)
    daily = summary.series.row_starts is not None and len(summary.series.row_starts) >= known.sum()
    shared = known & ~np.isnan(read)
    if not totals.values[shared].any() or not (daily or shared.sum() == known.sum()):
        return None
    return float(read[shared].sum() / totals.values[shared].sum())


def _which_unit(fault: str, entry: Entry, other: Unit, entries: Sequence[Entry]) -> InputError:
    assert entry.meaning.unit
    alike = [part for part in used(entries) if part.meaning.unit == entry.meaning.unit]
    own, new = unit_name(entry.meaning.unit), unit_name(other)
    changed: Changes = {part: part.role(unit=new) for part in alike}
    return advice.asked(
        fault,
        offer(Note("has_mean", unit=new, kw=abs(_mean_kw(entry, other))), entries, changed),
        _in_unit(Note("has_mean", unit=own, kw=abs(entry.mean_kw)), own),
    )
