"""The same flow twice: as a register and its intervals, as energy and power, or as its cost."""

from collections.abc import Mapping

import numpy as np

from firmsun.model import Note
from firmsun.readers import words
from firmsun.readers.accounting.entries import CONSUMED, Entry, used
from firmsun.readers.accounting.relations import Row


def explain_twins(rows: Mapping[Entry, Row], *, added: bool) -> None:
    """Of each set of twins the best is kept: named, long, fine, in energy, and by intervals."""
    longest = max(map(_minutes_held, used(rows)), default=0)

    def rank(entry: Entry) -> tuple[object, ...]:
        meaning = entry.meaning
        known = (not meaning.is_stated, meaning.is_stranger, not meaning.unit, not entry.quantity)
        held = (_minutes_held(entry) < 0.8 * longest, entry.series.step_minutes)
        return *known, *held, not entry.is_energy, entry.running

    kept: list[Entry] = []
    for entry in sorted(used(rows), key=rank):
        if twin := next((other for other in kept if _is_twin(entry, other, rows, added)), None):
            entry.explain(Note("same_flow", name=twin.name))
            twin.quantity = twin.quantity or entry.quantity
        kept += used([entry])


def is_demand(entry: Entry) -> bool:
    """Beside energy, "demand" is the highest power in each interval."""
    return not entry.is_energy and "demand" in words.fold(entry.name).split()


def _is_twin(entry: Entry, other: Entry, rows: Mapping[Entry, Row], added: bool) -> bool:
    own, their, row, kept = entry.meaning, other.meaning, rows[entry], rows[other]
    if entry.quantity and other.quantity and entry.quantity != other.quantity:
        return is_demand(entry) and other.quantity in CONSUMED and other.is_energy
    resampled = entry.series.step_minutes != other.series.step_minutes
    recounted = entry.running != other.running
    recast = resampled or recounted or own.unit != their.unit or own.is_stranger
    if not recast and (own.adds or their.adds or added):  # phases may well be equal
        return False
    shifted = entry.running or other.running
    if row.equals(kept, shifted=shifted):
        return True
    if own.is_stranger or not (own.unit and their.unit):
        return row.is_multiple(kept, shifted=shifted)
    same_name = _stem(own.name) == _stem(their.name)
    if ((resampled and same_name) or (recounted and own.form == their.form)) and row.tracks(kept):
        return True
    alike = (same_name or not _stem(own.name)) and their.form != "device"
    power = other.is_energy and not entry.is_energy
    return power and (alike or is_demand(entry)) and row.follows(kept)


def _stem(name: str) -> str:
    """What is left of a name without its number, its unit and the words for power and energy."""
    return words.owner(words.without_unit(name.partition(" #")[0])).casefold()


def _minutes_held(entry: Entry) -> int:
    return int(np.count_nonzero(~np.isnan(entry.series.values))) * entry.series.step_minutes
