"""Several entries of one quantity: a whole and its parts, parts to add up, or circuits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import Note
from firmsun.readers import advice
from firmsun.readers.accounting import relations
from firmsun.readers.accounting.entries import CONSUMED, Entry, by_day, used
from firmsun.readers.accounting.leftovers import left_over
from firmsun.readers.accounting.relations import Row
from firmsun.readers.words import Measured

_HOME_KW = (0.005, 30)  # the means that a flow in a home may have
_MOST_WHOLES = 12  # of the largest entries, which are tried as sums of the others

Rows = Mapping[Entry, Row]


def settle(group: list[Entry], rows: Rows, quantity: Measured | None, *, added: bool) -> None:
    """Those that are still in use afterwards add up to the quantity."""
    if added or (len(group) > 1 and relations.in_succession([rows[entry] for entry in group])):
        base, left = group, []
    elif quantity in ("price", "carbon", "irradiance"):
        base = group if len(group) == 1 else [entry for entry in group if entry.meaning.is_stated]
        left = [entry for entry in group if entry not in base]
        if any(entry.quantity in CONSUMED and not entry.meaning.expected for entry in rows):
            for entry in left:  # they cannot change what the meter read
                entry.explain(Note("not_needed"))
            left = []
    else:
        _sums(group, rows)
        base = _base(used(group), rows)
        others = (entry for entry in used(group) if entry not in base)
        left = [entry for entry in others if not _has_its_place(entry, base, rows)]
    if left:
        raise left_over(list(rows), base, left, quantity or "load")
    for entry in used(group):
        entry.quantity = quantity


def _sums(group: list[Entry], rows: Rows) -> None:
    """A sum is read for its parts, unless less is known of it than of them."""
    for whole in sorted(group, key=lambda entry: -rows[entry].size)[:_MOST_WHOLES]:
        others = [entry for entry in used(group) if entry is not whole]
        if whole.why or not others or whole.meaning.adds:
            continue
        likely = [
            [index for index, entry in enumerate(others) if entry.meaning.form == form]
            for form in ("leg", "part", "device")
        ]
        found = relations.summands(rows[whole], [rows[entry] for entry in others], likely)
        if not (parts := [others[index] for index in found]):
            continue
        stated = any(part.meaning.is_stated for part in parts) and not whole.meaning.is_stated
        forms = {part.meaning.form for part in parts}
        rest = {entry.meaning.form for entry in others if entry not in parts}
        subtotal = forms == {"leg"} <= rest and not whole.meaning.is_stated
        if stated or subtotal or whole.meaning.is_stranger or not whole.meaning.unit:
            whole.explain(Note("sum_of", names=advice.listed(part.name for part in parts)))
            for part in parts:
                part.meaning = replace(part.meaning, form="leg")
        else:
            whole.is_sum = True
            for part in parts:
                part.explain(Note("part_of", name=whole.name))


def _rank(entry: Entry) -> int:
    """How surely it covers the home: the least is surest."""
    meaning = entry.meaning
    tests = (
        meaning.is_stated,
        entry.is_sum or meaning.form == "whole",
        meaning.form == "leg",
        meaning.form == "plain" and entry.quantity is not None,
        meaning.form == "part",
        meaning.form == "plain",
        True,
    )
    return tests.index(True)


def _base(group: list[Entry], rows: Rows) -> list[Entry]:
    """The entries that surely make up the quantity, or none."""
    named = [entry for entry in group if not entry.meaning.is_stranger]
    surest = min(map(_rank, named), default=None)
    found = [entry for entry in named if _rank(entry) == surest]
    if len(found) <= 1 or found[0].meaning.is_stated:
        return found
    if all(entry.meaning.adds for entry in found) and _are_alike(found):
        return found
    sunny = any(entry.is_sunny for entry in found if not entry.quantity)
    devices = found[0].meaning.form == "device"
    return [] if sunny or devices or not relations.take_turns([rows[e] for e in found]) else found


def _has_its_place(entry: Entry, base: list[Entry], rows: Rows) -> bool:
    """Whether an entry is explained beside the base, or is surely to be added to it."""
    row, meaning = rows[entry], entry.meaning
    if meaning.is_stranger and not _may_be_a_flow(entry, row):
        entry.explain(Note("no_flow"))
    elif base:
        whole = relations.total([rows[part] for part in base])
        inside = row.is_within(whole)
        complete = all(part.is_sum or part.meaning.form in ("whole", "leg") for part in base)
        if _is_a_circuit(entry, base, whole, inside=inside, complete=complete):
            entry.explain(Note("within", names=advice.listed(part.name for part in base)))
        elif meaning.form == "part" and inside and row.equals(_during(row, whole)):
            entry.explain(Note("part_of", name=base[0].name))
        else:
            return meaning.adds and _are_alike([entry, *base]) and not (inside or complete)
    return entry.why is not None


def _is_a_circuit(
    entry: Entry, base: list[Entry], whole: Row, *, inside: bool, complete: bool
) -> bool:
    """What lies within the base is behind it, unless its name says that it is the home's too."""
    meaning = entry.meaning
    if meaning.form == "plain" and entry.quantity:
        return inside and complete and all(part.quantity or part.is_sum for part in base)
    if meaning.adds:
        return inside and complete
    # Mains that run backwards hide how much their circuits draw.
    behind = complete and (whole.is_signed or meaning.form == "device") and not entry.is_sunny
    return inside or behind


def _during(part: Row, whole: Row) -> Row:
    """The whole at the times when a part is in use."""
    return replace(whole, values=np.where(np.nan_to_num(part.values) != 0, whole.values, 0))


def _are_alike(parts: Sequence[Entry]) -> bool:
    """Parts come in one form. A register among intervals is one of them again, read less well."""
    return len({(entry.running, entry.is_energy) for entry in parts}) == 1


def _may_be_a_flow(entry: Entry, row: Row) -> bool:
    """One that goes both ways is a flow of interest only if it runs backwards by day alone."""
    if row.is_signed:
        return by_day(entry.series, -1) is True
    return _HOME_KW[0] <= abs(entry.mean_kw) <= _HOME_KW[1]
