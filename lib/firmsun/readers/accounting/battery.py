"""A home battery's columns, as one flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import Note, Series
from firmsun.readers import advice, flows
from firmsun.readers.accounting.entries import Entry

_SAME = 0.02  # of a total, for it to be the sum of its parts


def battery_flow(entries: Sequence[Entry]) -> Series:
    """Charge less discharge, or a column that has both signs. It is all gaps if neither is there.

    The columns that are not used are told why.
    """
    usable = [entry for entry in entries if entry.meaning.unit]
    charges, discharges = (
        _whole([entry for entry in usable if entry.quantity == way and not entry.is_signed])
        for way in ("charge", "discharge")
    )
    used = (
        [*charges, *discharges]
        if charges and discharges
        else [e for e in usable if e.is_signed][:1]
    )
    for entry in entries:
        entry.why = None if entry in used else Note("battery_column_unused")
    if not used and all(entry.is_idle for entry in entries):
        return replace(entries[0].series, quantity="battery")
    if not used:
        first, names = entries[0].series, advice.listed(entry.name for entry in entries)
        blank = replace(first, quantity="battery", values=np.full(len(first.values), np.nan))
        return replace(blank, notes=(Note("battery_left_in", names=names),))
    clock, rows = flows.aligned([entry.series for entry in used])
    if len(used) > 1:
        rows = np.abs(rows) * np.array([[-1 if entry in discharges else 1] for entry in used])
    return replace(clock, quantity="battery", values=rows.sum(axis=0))


def _whole(parts: Sequence[Entry]) -> list[Entry]:
    """The parts, such as from the panels and from the grid, or the one that is their total."""
    sizes = [abs(part.mean_kw) for part in parts]
    is_total = len(parts) > 1 and abs(2 * max(sizes) - sum(sizes)) <= _SAME * max(sizes)
    return [parts[int(np.argmax(sizes))]] if is_total else list(parts)
