"""The order in which a home's entries are explained."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from firmsun.model import Note
from firmsun.readers import flows
from firmsun.readers.accounting import parts, relations, twins
from firmsun.readers.accounting.entries import CONSUMED, Entry, by_quantity, used
from firmsun.readers.accounting.relations import Row
from firmsun.readers.words import Measured

_FLOWS: tuple[Measured, ...] = ("import", "export", "pv", "load")
_MOST_PAIRED, _MOST_BLOCKS = 40, 6
_TOGETHER = 0.8  # panels run while the load does, and export only when import does not

Rows = dict[Entry, Row]


def account(entries: Sequence[Entry], *, added: bool) -> None:
    """Give each entry its quantity, or the reason that it is not used.

    `added` is the user's word that those of one quantity are parts of it.
    """
    if len(entries) == 1:
        return
    for entry in entries:
        if entry.quantity in ("export", "pv") and flows.is_below_zero(entry.series):
            entry.reverse(Note("sign_flipped", name=entry.quantity))
    quantities = {entry.quantity for entry in entries if not twins.is_demand(entry)} - {None}
    if len(quantities) == len(entries) or all(entry.meaning.is_stated for entry in entries):
        return
    rows = dict(zip(entries, relations.rows_of([entry.series for entry in entries]), strict=True))
    _idle(entries)
    if len(used(entries)) <= _MOST_PAIRED:
        twins.explain_twins(rows, added=added)
        _net_of_blocks(rows)
        _steady(rows, added=added)
        _made_of_others(rows)
    groups = by_quantity(entries)
    consumed = next((name for name in CONSUMED if name in groups), None)
    if consumed and None in groups:
        together = groups.pop(None) + groups[consumed]
        groups[consumed] = [entry for entry in entries if entry in together]
    for quantity, group in groups.items():
        parts.settle(group, rows, quantity, added=added)


def _idle(entries: Sequence[Entry]) -> None:
    """A register that is never used stands for its quantity only if nothing else does."""
    for entry in [entry for entry in reversed(entries) if entry.is_idle]:
        kin = (None, *CONSUMED) if entry.quantity in (None, "load") else (entry.quantity,)
        others = (other for other in entries if other is not entry and other.why is None)
        stood_for = any(other.quantity in kin and not other.meaning.is_stranger for other in others)
        if stood_for or entry.meaning.is_stranger:
            entry.explain(Note("all_zero"))


def _net_of_blocks(rows: Rows) -> None:
    """Of three that no word tells apart, one may be the second less the third."""
    same = [e for e in used(rows) if e.quantity in (None, "load") and not e.meaning.is_stated]
    for net, first, second in permutations(same if len(same) <= _MOST_BLOCKS else (), 3):
        if not _is_difference(rows[net], rows[first], rows[second]):
            continue
        taken, given = (second, first) if first.is_sunny else (first, second)
        if given.is_sunny is not False and taken.meaning.adds == given.meaning.adds:
            flowing = np.abs(rows[given].values) > 0
            together = np.mean(np.abs(rows[taken].values[flowing]) > 0) > _TOGETHER
            gross = together and rows[net].per_day >= 24
            taken.quantity, given.quantity = ("load", "pv") if gross else ("import", "export")
            net.explain(Note("difference_of", first=first.name, second=second.name))
            return


def _is_difference(net: Row, first: Row, second: Row) -> bool:
    """Something must be below zero, or else it is only that the first is the sum of the others."""
    if first.is_signed or second.is_signed or np.nansum(first.values) <= 0 or not second.size:
        return False
    if np.nansum(second.values) < 0:
        return net.equals(first + second)
    return bool((net.values < 0).any()) and net.equals(first + second * -1)


def _steady(rows: Rows, *, added: bool) -> None:
    varied = {e.quantity for e in used(rows) if not (rows[e].is_steady or e.meaning.is_stranger)}
    for entry in used(rows):
        beside = varied & {None, entry.quantity} if entry.quantity else varied
        if beside and rows[entry].is_steady and not (entry.is_idle or entry.meaning.adds or added):
            entry.explain(Note("no_flow"))


def _made_of_others(rows: Rows) -> None:
    """Such as a net, or the panels' share of the load, under a name that does not say so."""
    for entry in sorted(used(rows), key=lambda entry: rows[entry].size):
        groups = by_quantity(rows)
        names = [name for name in _FLOWS if name in groups and name != entry.quantity]
        sole = entry.quantity and len(groups[entry.quantity]) == 1
        if len(names) > 1 and not (sole or entry.meaning.adds):
            totals = [relations.total([rows[other] for other in groups[name]]) for name in names]
            signs = relations.combination(rows[entry], totals)
            if made_of := [name for name, sign in zip(names, signs, strict=False) if sign]:
                entry.explain(Note("made_of", quantities=" and ".join(made_of)))
