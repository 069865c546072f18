"""The sun for the weeks that a home's own PV has lost, from the weather or from a neighbour."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmsun.model import Bools, Floats, InputError, Note, Series, Trace, noted, on_calendar
from firmsun.screening.days import runs

LEAST_LIKENESS = 0.7  # the correlation of day-to-day changes in energy, which seasons do not give
LEAST_SHARED_DAYS = 90
MOST_HOURS_APART = 2
_SCALED_BY_DAYS = 60
_LISTED = 6


class _Offer(NamedTuple):
    likeness: float
    name: str
    values: Floats


def with_borrowed_sun(trace: Trace, lenders: Sequence[Series]) -> Trace:
    """The trace with its lost PV filled in, as far as any lender had the same weather.

    The likest lender of each stretch is scaled to the home's own output on the nearest days that
    both have. One lender is used and not a mean of many, which would have no dark days.
    """
    own = trace.pv_kw_per_kw.astype(float)
    wanted = np.isnan(own) & ~np.isnan(trace.load_kw)
    offers = [offer for lender in lenders if (offer := _offer(trace, lender))]
    filled, notes = own.copy(), []
    for offer in sorted(offers, key=lambda offer: (-offer.likeness, offer.name)):
        lent = wanted & np.isnan(filled) & ~np.isnan(offer.values)
        for first, stop in zip(*runs(lent), strict=True):
            scale = _scale(own, offer.values, (first + stop) // 2, trace.steps_per_day)
            filled[first:stop] = scale * offer.values[first:stop]
        if lent.any():
            days = lent.sum() / trace.steps_per_day
            notes.append(
                Note("sun_borrowed", days=days, lender=offer.name, dates=_dates(trace, lent))
            )
    lost = np.count_nonzero(np.isnan(filled)) / trace.steps_per_day
    kept = [note for note in trace.notes if not _counts_lost_pv(note)]
    kept += [Note("days_left_out", name="PV", days=lost)] if lost else []
    borrowed = replace(trace, pv_kw_per_kw=filled, notes=tuple(kept))
    return noted(borrowed, *notes) if notes else trace


def as_lender(trace: Trace) -> Series:
    """A home's yield, for other homes to borrow from."""
    return Series(
        id=f"home {trace.home}",
        quantity="pv",
        start=trace.start,
        step_minutes=trace.step_minutes,
        values=trace.pv_kw_per_kw,
        utc_offset_minutes=trace.utc_offset_minutes,
    )


def spanning(solar: Series, load: Series) -> Series:
    """With gaps for the dates of the load that it does not reach, in place of other years' sun."""
    if solar.typical or solar.step_minutes != load.step_minutes:
        return solar
    step, margin = solar.step_minutes, solar.steps_per_day  # the two may be in other zones
    before = max(0, (solar.first_minute - load.first_minute) // step + margin)
    end = (load.first_minute - solar.first_minute) // step + len(load.values) + margin
    values = np.pad(solar.values, (before, max(0, end - len(solar.values))), constant_values=np.nan)
    return replace(solar, start=solar.time_at(-before), values=values)


def _counts_lost_pv(note: str) -> bool:
    return isinstance(note, Note) and note.code == "days_left_out" and note.data["name"] == "PV"


def _offer(trace: Trace, lender: Series) -> _Offer | None:
    """A typical year cannot have had the same weather, and is taken on the user's word."""
    with suppress(InputError):
        values = on_calendar(spanning(lender, as_lender(trace)), trace.calendar)[0].astype(float)
        per_day = trace.steps_per_day
        own, lent = (
            part[: len(part) // per_day * per_day].reshape(-1, per_day)
            for part in (trace.pv_kw_per_kw.astype(float), values)
        )
        both = ~np.isnan(own + lent).any(axis=1)
        if both.sum() < LEAST_SHARED_DAYS or _hours_apart(own[both], lent[both]) > MOST_HOURS_APART:
            return None
        changes = np.diff([own[both].sum(axis=1), lent[both].sum(axis=1)])
        likeness = float(np.corrcoef(changes)[0, 1]) if changes.std(axis=1).all() else 0.0
        if likeness >= LEAST_LIKENESS or lender.typical:
            return _Offer(likeness, lender.id, values)
    return None


def _hours_apart(own: Floats, lent: Floats) -> float:
    dial = np.exp(2j * np.pi * np.arange(own.shape[1]) / own.shape[1])
    turn = (own.sum(axis=0) @ dial) * np.conj(lent.sum(axis=0) @ dial)
    return float(abs(np.angle(turn)) * 12 / np.pi)


def _scale(own: Floats, lent: Floats, near: int, per_day: int) -> float:
    shared = np.flatnonzero(~np.isnan(own + lent))
    nearest = shared[np.argsort(np.abs(shared - near), kind="stable")[: _SCALED_BY_DAYS * per_day]]
    return float(own[nearest].sum() / (lent[nearest].sum() or np.inf))


def _dates(trace: Trace, steps: Bools) -> str:
    first, stop = runs(steps)
    ends = (trace.times[part[:_LISTED]].astype("datetime64[D]") for part in (first, stop - 1))
    listed = ", ".join(f"{a} to {b}" for a, b in zip(*ends, strict=True))
    return listed + (f" and {len(first) - _LISTED} more" if len(first) > _LISTED else "")
