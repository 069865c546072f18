"""How long each row lasts, and which end of that its time marks."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, InputError, Ints, Note
from firmsun.readers.channels import Mark, Stamps

_USUAL_STEPS = np.array([1, 2, 3, 5, 10, 15, 20, 30, 60])
_SHORTEST_MONTH = 27 * MINUTES_PER_DAY
_ROWS_AT_CLOCK_CHANGES = 0.01  # at most this share
_OTHER_PACE = 5  # times the step: a few gaps on end this much longer or shorter are no accident


@dataclass(frozen=True, eq=False)
class Intervals:
    """Stamps with each row's `lengths`, and its start on the same clock.

    In a state history with no steady beat, `until_next` has the minutes to the next row. That
    may be a blank one, such as `unavailable`. Of rows in one minute, all but the last have none.
    """

    stamps: Stamps
    starts: Ints
    lengths: Ints
    mark: Mark
    notes: tuple[str, ...] = ()
    until_next: Ints | None = None

    def take(self, rows: Bools) -> Self:
        stamps, starts, lengths = self.stamps.take(rows), self.starts[rows], self.lengths[rows]
        until_next = None if self.until_next is None else self.until_next[rows]
        return replace(self, stamps=stamps, starts=starts, lengths=lengths, until_next=until_next)


@lru_cache(4)  # the homes of a long table mostly share their stamps
def find_intervals(stamps: Stamps, stated: Mark | None) -> Intervals:
    """`stated` is the user's word, which counts where the file has none."""
    if stamps.ends is not None and np.mean(stamps.ends < stamps.minutes) > 0.5:
        raise InputError("its periods end before they start; swap the two columns' headers")
    if stamps.ends is not None and (stamps.ends > stamps.minutes).any():
        return Intervals(
            stamps, stamps.minutes, _lengths_given(stamps.ends - stamps.minutes), "start"
        )
    instants = stamps.minutes if stamps.offsets is None else stamps.minutes - stamps.offsets
    times = distinct(instants)
    if len(times) < 2:
        raise InputError("has only one time, so its step is unknown; export a longer period")
    step = _usual_step(np.diff(times))
    if 1 < step <= 60 and not ((stamps.minutes + 1) % step).any() and step % 5 == 0:
        return find_intervals(replace(stamps, minutes=stamps.minutes + 1, marks="end"), None)
    mark, notes = _mark(stamps, step, stated)
    if step >= _SHORTEST_MONTH:
        lengths = _months(times, mark)[np.searchsorted(times, instants)]
    elif (local := _local_steps(times, step, mark)) is not None:
        lengths = local[np.searchsorted(times, instants)]
    else:
        lengths = np.full(len(instants), step)
    starts = stamps.minutes - lengths if mark == "end" else stamps.minutes
    is_history = stamps.changes and mark == "start" and step < MINUTES_PER_DAY - 60
    until_next = _until_next(instants, step) if is_history else None
    return Intervals(stamps, starts, lengths, mark, notes, until_next)


def distinct(times: Ints) -> Ints:
    """As `np.unique`, but quick on times that are nearly in order."""
    ordered = np.sort(times, kind="stable")
    return ordered.compress(np.append(True, ordered[1:] != ordered[:-1]))


def commonest(numbers: Ints) -> int:
    middle = numbers[len(numbers) // 2]
    if 2 * np.count_nonzero(numbers == middle) > len(numbers):
        return int(middle)
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def _until_next(instants: Ints, step: int) -> Ints | None:
    """None if the rows are a step apart throughout. The last lasts a step only on a beat."""
    rows = np.arange(len(instants))[:: -1 if instants[0] > instants[-1] else 1]
    order = rows[np.argsort(instants[rows], kind="stable")]
    gaps = np.diff(instants[order])
    if np.isin(gaps, (0, step)).all():
        return None
    until_next = np.empty_like(instants)
    until_next[order] = np.append(gaps, step * (step > 1 and not (gaps % step).any()))
    return until_next


def _usual_step(gaps: Ints) -> int:
    """The commonest gap; for a logger with no steady beat, a round step that few gaps exceed."""
    step = commonest(gaps)
    if (
        step > 60
        or np.mean(gaps == step) >= (0.5 if 60 % step == 0 else 0.9)
        or np.mean(gaps % step == 0) > 0.9 > 1 / step
    ):
        return step
    return int(_USUAL_STEPS[np.abs(_USUAL_STEPS - np.median(gaps)).argmin()])


def _mark(stamps: Stamps, step: int, stated: Mark | None) -> tuple[Mark, tuple[str, ...]]:
    if known := stamps.marks or stated or stamps.usual_mark:
        return known, ()
    first, last = (int(m) % MINUTES_PER_DAY for m in (stamps.minutes.min(), stamps.minutes.max()))
    days = stamps.minutes.astype("datetime64[m]")
    if step >= _SHORTEST_MONTH and (days != days.astype("datetime64[M]")).any():
        return "end", (Note("billing_ends_assumed"),)
    if step >= MINUTES_PER_DAY:
        return "start", ()
    if first == step and last == 0:
        return "end", (Note("ends_assumed"),)
    whole_days = first == 0 and last + step == MINUTES_PER_DAY
    why = "since they then cover whole days" if whole_days else "though the file does not say"
    return "start", (Note("starts_assumed", why=why),)


def _lengths_given(spans: Ints) -> Ints:
    """End less start on the clock, which is an hour out where the clock changes."""
    values, counts = np.unique(spans, return_counts=True)
    rare = (counts <= max(2, _ROWS_AT_CLOCK_CHANGES * len(spans))) | (values <= 0)
    usual = commonest(spans[spans > 0])
    common = {usual, *values[~rare].tolist()}
    lengths = spans.copy()
    for span in set(values[rare].tolist()) - common:
        meant = common & {span - 60, span + 60} or ({usual} if span <= 0 else {span})
        lengths[spans == span] = min(meant)
    return lengths


def _local_steps(times: Ints, step: int, mark: Mark) -> Ints | None:
    """Each time's step, if the meter kept another one for a day, or a very different one a while.

    Rows that are lost leave gaps of any length, and seldom the same one several times on end.
    """
    gaps = np.diff(times)
    firsts = np.append(0, np.flatnonzero(gaps[1:] != gaps[:-1]) + 1)
    counts = np.diff(firsts, append=len(gaps))
    paces = gaps[firsts]
    lasting = (paces <= 60) & (counts * paces >= MINUTES_PER_DAY - 60)
    slower = (paces >= _OTHER_PACE * step) & np.isin(paces, (15, 30, 60)) & (counts >= 3)
    faster = (paces * _OTHER_PACE <= step) & (counts * paces >= step) & (step <= 60)
    if ((slower | faster) & ~lasting).any():
        lasting |= slower | faster | ((paces == step) & (counts >= 3))
    if not (lasting & (paces != step)).any():
        return None
    steps = np.unique(paces[lasting])
    latest = np.maximum.accumulate(np.where(lasting, np.arange(len(firsts)), lasting.argmax()))
    local = np.repeat(paces[latest], counts)
    # A row is cut short where the next one begins a finer pace.
    begins_finer = np.append(local[1:] < local[:-1], False)
    local = np.where(np.isin(gaps, steps) | begins_finer, np.minimum(gaps, local), local)
    return np.append(local, local[-1]) if mark == "start" else np.append(local[0], local)


def _months(times: Ints, mark: Mark) -> Ints:
    """Each lasts until the next, unless one is missing between them."""
    if mark == "end":
        return _months(-times[::-1], "start")[::-1]
    months = times.astype("datetime64[m]").astype("datetime64[M]")
    calendar = ((months + 1).astype("datetime64[m]") - months).astype(np.int64)
    gaps = np.append(np.diff(times), calendar[-1])
    return np.where(gaps > 1.5 * np.median(gaps), calendar, gaps)
