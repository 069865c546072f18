"""The question about columns that the numbers do not account for."""

from collections.abc import Iterator, Sequence

from firmsun.model import InputError, Note
from firmsun.readers import advice
from firmsun.readers.accounting.entries import Changes, Entry, offer, used
from firmsun.readers.layouts.roles import IGNORE
from firmsun.readers.words import Measured

_MOST_ALONE = 4


def left_over(
    entries: Sequence[Entry], base: list[Entry], left: list[Entry], quantity: Measured
) -> InputError:
    """`base` is surely of the quantity, and may be empty; `left` might be."""
    group, names = [*base, *left], advice.listed(entry.name for entry in left)
    likely = [entry for entry in group if entry.meaning.form != "device"] or group
    nothing: Changes = dict.fromkeys(group)
    readings = [_left_out(entries, left)] if base else []
    for entry in [entry for entry in left if entry in likely or base][:_MOST_ALONE]:
        meaning = Note("is_alone", name=entry.name, quantity=quantity)
        readings.append(offer(meaning, entries, nothing | {entry: entry.stated(quantity)}))
    if quantity not in ("price", "carbon", "irradiance"):
        if 1 < len(likely) < len(group):
            meaning = Note("add_up", names=advice.listed(entry.name for entry in likely))
            readings.append(
                offer(meaning, entries, nothing | {e: e.stated(quantity) for e in likely})
            )
        readings.append(advice.reading(Note("are_parts"), Note("with_several", value="parts")))
    if quantity in ("load", "import") and len(likely) <= advice.MOST_OFFERED:
        readings += _one_given(entries, likely, left, nothing)
    if all(entry.meaning.apart for entry in group):
        readings.append(advice.reading(Note("are_homes"), Note("with_several", value="homes")))
    beside = advice.listed(entry.name for entry in base)
    fault = Note("left_over", names=names, beside=beside) if base else Note("which_of", names=names)
    return advice.asked(fault, *readings)


def _left_out(entries: Sequence[Entry], left: list[Entry]) -> Note:
    """By naming those to leave out or those to keep, whichever are fewer."""
    meaning = Note("are_left_out", names=advice.listed(entry.name for entry in left))
    ignored = {name: IGNORE for entry in left for name in (entry.name, *entry.meaning.others)}
    if len(ignored) <= len(used(entries)) - len(left):
        return advice.reading(meaning, *advice.columns(ignored))
    return offer(meaning, entries, dict.fromkeys(left))


def _one_given(
    entries: Sequence[Entry], group: list[Entry], left: list[Entry], nothing: Changes
) -> Iterator[Note]:
    """Readings in which one flows out of the home: any that follows the sun, or else the last."""
    unnamed = [entry for entry in group if entry in left or not entry.quantity]
    sunny = [entry for entry in unnamed if entry.is_sunny]
    taken = {entry.quantity for entry in used(entries)}
    for entry in sunny or [entry for entry in unnamed[-1:] if entry.is_sunny is None]:
        for given, drawn in (("export", "import"), ("pv", "load")):
            if given not in taken and len(group) > 1:
                roles: Changes = {
                    e: e.stated(given if e is entry else drawn) for e in group if not e.is_signed
                }
                meaning = Note("is_quantity", name=entry.name, quantity=given)
                yield offer(meaning, entries, nothing | roles)
