"""All that matching keeps of a series: its power in each day's slots, and each day's energy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol, Self, TypeVar

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Dates, Floats, InputError, Note, Series, Slot, short_repr

Side = Literal["pv", "load"]
Value = TypeVar("Value")
BLOCK_SIZE = 512


class Consumers(Protocol):
    """Consumers in order of priority, in blocks that need not be in memory together."""

    @property
    def ids(self) -> Sequence[str]: ...

    def map(self, task: Callable[["SlotPower"], Value]) -> Iterator[Value]:
        """The task's value for each block, in order."""


@dataclass(frozen=True, eq=False)
class SlotPower:
    """All that matching keeps of some series. NaN marks a gap.

    Parameters
    ----------
    ids : sequence of str
        One for each series.
    days : numpy.ndarray
        Dates, ascending.
    kw : numpy.ndarray
        Mean power as (series, slot, day). [kW]
    kwh : numpy.ndarray
        Whole days' energy as (series, day). [kWh]
    notes : tuple of Note, optional
        Each repair and assumption made in reading.
    offered : numpy.ndarray, optional
        For producers, the share of their output in the slots that they can spare, as (series,
        month of the year); all of it if not given. `kwh` is then the energy that they can spare.
    """

    ids: Sequence[str]
    days: Dates
    kw: Floats
    kwh: Floats
    notes: tuple[str, ...] = ()
    offered: Floats | None = None

    __repr__ = short_repr

    def __post_init__(self) -> None:
        shape = (len(self.ids), len(self.days))
        if self.kw.ndim != 3 or self.kw.shape[::2] != shape or self.kwh.shape != shape:
            raise InputError("kw must be [series, slot, day] and kwh [series, day]")

    def on(self, days: Dates) -> Self:
        """The same series on other days.

        Parameters
        ----------
        days : numpy.ndarray
            Dates, in any order.

        Returns
        -------
        SlotPower
            NaN on the days that it lacks.
        """
        index = np.searchsorted(self.days, days).clip(max=len(self.days) - 1)
        held = self.days[index] == days
        kw, kwh = (np.where(held, array[..., index], np.nan) for array in (self.kw, self.kwh))
        return replace(self, days=days, kw=kw, kwh=kwh)

    def blocks(self) -> Iterator[Self]:
        """The series, 512 at a time.

        Yields
        ------
        SlotPower
        """
        for first in range(0, len(self.ids), BLOCK_SIZE):
            part = slice(first, first + BLOCK_SIZE)
            offered = None if self.offered is None else self.offered[part]
            yield replace(
                self, ids=self.ids[part], kw=self.kw[part], kwh=self.kwh[part], offered=offered
            )

    def map(self, task: Callable[["SlotPower"], Value]) -> Iterator[Value]:
        """Work on the series a block at a time.

        Parameters
        ----------
        task : callable
            Takes a `SlotPower`.

        Returns
        -------
        iterator
            The task's value for each block, in order.
        """
        return map(task, self.blocks())


def sample_slots(
    series: Sequence[Series], slots: Sequence[Slot], utc_offset_minutes: int | None = None
) -> SlotPower:
    """Slots are on the clock `utc_offset_minutes`, where it and the series' own are known."""
    return stack([_sample(part, slots, utc_offset_minutes) for part in series])


def stack(parts: Sequence[SlotPower]) -> SlotPower:
    """Several sets of series as one, on all their days."""
    days = np.unique(np.concatenate([part.days for part in parts]))
    aligned = [part if len(part.days) == len(days) else part.on(days) for part in parts]
    return SlotPower(
        [name for part in parts for name in part.ids],
        days,
        np.concatenate([part.kw for part in aligned]),
        np.concatenate([part.kwh for part in aligned]),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        np.concatenate(list(map(offered_by, parts)))
        if any(p.offered is not None for p in parts)
        else None,
    )


def offered_by(producers: SlotPower) -> Floats:
    return np.ones((len(producers.ids), 12)) if producers.offered is None else producers.offered


def known_mean(values: Floats) -> Floats:
    """The mean over the last axis, gaps aside; NaN, without a warning, if all are gaps."""
    count = np.isfinite(values).sum(axis=-1)
    mean: Floats = np.nansum(values, axis=-1, dtype=np.float64) / np.where(count, count, np.nan)
    return mean


def _sample(series: Series, slots: Sequence[Slot], clock: int | None) -> SlotPower:
    start, step, notes = series.first_minute, series.step_minutes, []
    if clock is not None and (offset := series.utc_offset_minutes) not in (None, clock):
        start += clock - (offset or 0)
        notes.append(Note("moved_to_one_clock", clock=clock / 60))
    last = start + step * len(series.values) - 1
    days = np.arange(start // MINUTES_PER_DAY, last // MINUTES_PER_DAY + 1)
    spans = np.array([*slots, (0, MINUTES_PER_DAY)])
    edges = (spans[:, :, None] + days * MINUTES_PER_DAY - start) / step
    if (edges[:-1] % 1).any():
        notes.append(Note("slots_cut_steps", step=step))
    kw = _mean_between(series.values, edges[:, 0], edges[:, 1]).astype(np.float32)
    return SlotPower(
        [series.id], days.astype("M8[D]"), kw[None, :-1], 24 * kw[None, -1], tuple(notes)
    )


def _mean_between(values: Floats, first: Floats, stop: Floats) -> Floats:
    """The mean between positions counted in steps; NaN if any part is missing."""
    known, steps = np.isfinite(values), np.arange(len(values) + 1)

    def integral(of: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(of, dtype=np.float64)])
        return np.asarray(np.interp(stop, steps, running) - np.interp(first, steps, running))

    whole = np.isclose(integral(known.astype(float)), stop - first)
    return np.where(whole, integral(np.where(known, values, 0)) / (stop - first), np.nan)
