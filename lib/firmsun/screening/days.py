"""A series as a table of days, with what was found in it and what was done about it."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmsun.model import (
    MINUTES_PER_DAY,
    Bools,
    Floats,
    InputError,
    Ints,
    Note,
    Series,
    block_means,
    resampled,
)

INTERPOLATED_HOURS = 3
FILLED_HOURS = 48
MAX_FILLED_SHARE = 0.1
STUCK_HOURS = 24
_LISTED = 12
_DONOR_DAYS = 3


class Days:
    """`values` is `(day, step of day)`, with NaN before and after the series; `flat` is a view."""

    def __init__(self, series: Series, name: str, step_minutes: int) -> None:
        if 60 % series.step_minutes or series.first_minute % series.step_minutes:
            series = resampled(series, step_minutes)
        self.series, self.name, self.notes = series, name, list(series.notes)
        self.per_hour = 60 // series.step_minutes
        self.first_day, minute = divmod(series.first_minute, MINUTES_PER_DAY)
        first = minute // series.step_minutes
        self.span = slice(first, first + len(series.values))
        per_day = 24 * self.per_hour
        self.values = np.empty((-(-self.span.stop // per_day), per_day))
        self.flat = self.values.reshape(-1)
        self.flat[:first] = self.flat[self.span.stop :] = np.nan
        self.flat[self.span] = series.values
        self.explained = np.zeros(self.flat.shape, bool)
        if np.isnan(series.values).all():
            raise InputError(Note("empty_series", name=name))

    def hours(self) -> Floats:
        """Hourly means, as `(day, hour)`."""
        if self.per_hour == 1:
            return self.values.copy()
        return block_means(self.per_hour, self.flat).reshape(-1, 24)

    def remove(self, faulty: Bools, cause: str) -> None:
        """Blank some steps, or some whole days, and say why and when."""
        if faulty.any():
            steps = np.repeat(faulty, len(self.flat) // len(faulty))
            self.flat[steps] = np.nan
            self.explained |= steps
            self.notes.append(Note("removed", name=self.name, fault=cause, dates=self.dates(steps)))

    def remove_stuck(self, above: float) -> None:
        """A live meter never repeats one value for a day, whatever its resolution."""
        same = (self.flat[1:] == self.flat[:-1]) & (self.flat[1:] > above)
        if np.count_nonzero(same) >= (repeats := STUCK_HOURS * self.per_hour - 1):
            first, stop = runs(same, repeats)
            self.remove(marked(first, stop + 1, len(self.flat)), Note("stuck"))

    def remove_excess(self, above: Bools) -> None:
        """Impossible values. A day with hours of them is in another unit, its low hours too."""
        if above.any():
            often = bridged(above.reshape(self.values.shape).sum(axis=1) >= 3 * self.per_hour)
            steps = above | np.repeat(often, self.values.shape[1])
            self.remove(steps, Note("excess", count=above.sum()))

    def dates(self, steps: Bools) -> str:
        """The days on which the steps fall; of many stretches, the longest."""
        first, stop = runs(steps.reshape(len(self.values), -1).sum(axis=1) > 0)
        shown = np.sort(np.argsort(first - stop, kind="stable")[:_LISTED])
        ends = (np.array([first, stop - 1]).T[shown] + self.first_day).astype("datetime64[D]")
        listed = ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in ends)
        return listed + (f" and {len(first) - _LISTED} more" if len(first) > _LISTED else "")

    def refusal(self, reason: str) -> InputError:
        found, fault = (
            self.notes[len(self.series.notes) :],
            Note("of_series", name=self.name, fault=reason),
        )
        return InputError(Note("after_notes", notes=found, fault=fault) if found else fault)

    def finish(self, step_minutes: int) -> Series:
        """The series at a step, with its short holes filled and its long ones left out."""
        if np.isnan(self.flat[self.span]).any():
            self._fill()
        found = replace(self.series, values=self.flat[self.span], notes=tuple(self.notes))
        return resampled(found, step_minutes)

    def _holes(self) -> Bools:
        holes = np.zeros(len(self.flat), bool)
        holes[self.span] = np.isnan(self.flat[self.span])
        return holes

    def _fill(self) -> None:
        holes = self._holes()
        if holes[self.span].all():
            raise self.refusal(Note("nothing_usable"))
        first, stop = runs(holes)
        hours = (stop - first) / self.per_hour
        brief, short = (
            np.flatnonzero(marked(first[chosen], stop[chosen], len(holes)))
            for chosen in (hours <= INTERPOLATED_HOURS, hours <= FILLED_HOURS)
        )
        known = np.flatnonzero(~np.isnan(self.flat))
        self.flat[short] = self._from_other_days(short)
        self.flat[brief] = np.interp(brief, known, self.flat[known])
        left = self._holes()
        if (filled := holes & ~left).sum() > MAX_FILLED_SHARE * len(self.series.values):
            share = filled[self.span].mean()
            raise self.refusal(Note("many_short_gaps", share=share))
        if filled.any():
            count = f"{len(runs(filled)[0]):,} ({filled.sum() / self.per_hour:,.4g} h in all)"
            self.notes.append(
                Note("gaps_filled", name=self.name, count=count, dates=self.dates(filled))
            )
        if (missing := left & ~self.explained).any():
            self.notes.append(Note("gap", name=self.name, dates=self.dates(missing)))
        if left.any():
            self.notes.append(
                Note("days_left_out", name=self.name, days=left.sum() / self.per_hour / 24)
            )

    def _from_other_days(self, steps: Ints) -> Floats:
        """The same time of the nearest day that has it: a mean of days would have no peaks."""
        values = np.full(len(steps), np.nan)
        for days in sorted(range(-_DONOR_DAYS, _DONOR_DAYS + 1), key=abs)[1:]:
            donors = steps + days * self.values.shape[1]
            wanted = np.isnan(values) & (donors >= 0) & (donors < len(self.flat))
            values[wanted] = self.flat[donors[wanted]]
        return values


def runs(mask: Bools, shortest: int = 1) -> tuple[Ints, Ints]:
    """Where each run of at least so many True begins, and where it stops."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    long = edges[1::2] - edges[::2] >= shortest
    return edges[::2][long], edges[1::2][long]


def marked(first: Ints, stop: Ints, length: int) -> Bools:
    """The mask with these runs."""
    mask = np.zeros(length, bool)
    for begins, stops in zip(first.tolist(), stop.tolist(), strict=True):
        mask[max(begins, 0) : stops] = True
    return mask


def bridged(days: Bools) -> Bools:
    """The days, and any week or less between them, in which the fault only did not show."""
    if not days.any():
        return days
    first, stop = runs(~days)
    between = (stop - first <= 7) & (first > 0) & (stop < len(days))
    return days | marked(first[between], stop[between], len(days))


def windows(values: Floats, width: int) -> Floats:
    """Each run of `width` along the first axis, as a last axis."""
    return sliding_window_view(values, width, axis=0)


def highest(rows: Floats) -> Floats:
    """Each short row's greatest known value. numpy is several times quicker down columns."""
    greatest: Floats = np.fmax.reduce(np.ascontiguousarray(rows.T))
    return greatest


def ranked(values: Floats, share: float) -> float:
    """The value above this share of the known ones, or 0. Far quicker than `np.nanquantile`."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[round(share * (len(known) - 1))]) if len(known) else 0.0
