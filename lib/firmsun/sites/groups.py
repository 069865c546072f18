"""Homes behind one array and battery: their summed load and mean yield, aligned in time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from firmsun.model import (
    DAYS_PER_YEAR,
    MINUTES_PER_DAY,
    Floats,
    InputError,
    Note,
    Trace,
    as_trace,
)

# A step counts while the members that have a reading make up this share of the group's load.
_LEAST_PRESENT = 0.75
_MOST_DAYS_SHORT = 30


class Span(NamedTuple):
    """When a member's readings begin and end, in minutes since 1970 on its own standard time."""

    first: int
    stop: int
    utc_offset_minutes: int | None


def span_of(trace: Trace) -> Span:
    minutes = len(trace.load_kw) * trace.step_minutes
    return Span(trace.first_minute, trace.first_minute + minutes, trace.utc_offset_minutes)


def sharing_a_year(spans: Sequence[Span]) -> list[bool]:
    """Which members cover the year that most of them do."""
    first, stop = np.array([span[:2] for span in spans]).T // MINUTES_PER_DAY
    last_start = stop - (DAYS_PER_YEAR - _MOST_DAYS_SHORT)
    days = np.unique(first)[::-1]
    covering = np.searchsorted(np.sort(first), days, "right") - np.searchsorted(
        np.sort(last_start), days
    )
    day = days[np.argmax(covering)]
    return list(map(bool, (first <= day) & (day <= last_start)))


class GroupSum:
    """Takes members one at a time, so that a group of any size needs the memory of a few homes."""

    def __init__(self, name: str, spans: Sequence[Span], step_minutes: int) -> None:
        offsets = [s.utc_offset_minutes for s in spans if s.utc_offset_minutes is not None]
        self._name, self._step = name, step_minutes
        self._offset = max(set(offsets), key=offsets.count) if offsets else None
        first = min(span.first + self._ahead(span) for span in spans)
        self._first = first - first % step_minutes
        steps = -(
            (self._first - max(span.stop + self._ahead(span) for span in spans)) // step_minutes
        )
        # By step: the load, the mean loads of those who have it, the yield, and how many have that.
        self._sums = np.zeros((4, steps))
        self._mean_kw = self._squares = self._max_pv_kw = self._max_battery_kwh = 0.0
        self._existing_pv_kw = self._existing_battery_kwh = 0.0

    def add(self, member: Trace) -> None:
        sums, mean_kw = self._sums[:, self._steps(member)], float(np.nanmean(member.load_kw))
        for row, values, weight in ((0, member.load_kw, mean_kw), (2, member.pv_kw_per_kw, 1.0)):
            is_known = ~np.isnan(values)
            sums[row] += np.where(is_known, values, 0)
            sums[row + 1] += weight * is_known
        self._mean_kw, self._squares = self._mean_kw + mean_kw, self._squares + mean_kw**2
        self._max_pv_kw += member.max_pv_kw or np.inf
        self._max_battery_kwh += member.max_battery_kwh or np.inf
        self._existing_pv_kw += member.existing_pv_kw or 0
        self._existing_battery_kwh += member.existing_battery_kwh or 0

    def trace(self) -> Trace:
        """Where a few members have a gap, the others' load is scaled up to stand in for them."""
        load_kw, present_kw, yields, count = self._sums
        is_known = (present_kw >= _LEAST_PRESENT * self._mean_kw) & (count > 0)
        scale = np.where(is_known, self._mean_kw / np.maximum(present_kw, 1e-12), np.nan)
        days = np.sum(scale > 1 + 1e-9) * self._step / MINUTES_PER_DAY
        return Trace(
            home=self._name,
            start=np.datetime64(self._first, "m"),
            step_minutes=self._step,
            utc_offset_minutes=self._offset,
            load_kw=load_kw * scale,
            pv_kw_per_kw=np.where(is_known, yields / np.maximum(count, 1), np.nan),
            max_pv_kw=self._max_pv_kw if self._max_pv_kw < np.inf else None,
            max_battery_kwh=self._max_battery_kwh if self._max_battery_kwh < np.inf else None,
            existing_pv_kw=self._existing_pv_kw or None,
            existing_battery_kwh=self._existing_battery_kwh or None,
            homes=self._mean_kw**2 / self._squares,
            notes=(Note("members_stood_in", days=days),) if days >= 1 else (),
        )

    def weighted_kw(self, member: Trace, weights: Floats, group_kw: Floats) -> float:
        """The sum of a member's load times `weights`, with its usual part of `group_kw` in gaps."""
        load_kw = np.nan_to_num(group_kw) * (np.nanmean(member.load_kw) / self._mean_kw)
        in_span = load_kw[self._steps(member)]
        in_span[:] = np.where(np.isnan(member.load_kw), in_span, member.load_kw)
        return float((load_kw * weights).sum())

    def _ahead(self, span: Span) -> int:
        """A member whose zone is unknown is taken to be in the group's."""
        offset = span.utc_offset_minutes
        return 0 if offset is None or self._offset is None else self._offset - offset

    def _steps(self, member: Trace) -> slice:
        first = (member.first_minute + self._ahead(span_of(member)) - self._first) // self._step
        return slice(first, first + len(member.load_kw))


def group_trace(members: Iterable[Trace], name: str = "group") -> Trace:
    """Homes that share one array and battery, as one site.

    Parameters
    ----------
    members : list of Trace or pandas.DataFrame
        Homes with the same step, and a year in common.
    name : str, optional
        The group's id.

    Returns
    -------
    Trace
        Their summed load and mean yield. `size_home` gives it a group's smaller margin.
    """
    traces = list(map(as_trace, members))
    spans = list(map(span_of, traces))
    if len({trace.step_minutes for trace in traces}) != 1 or not all(sharing_a_year(spans)):
        raise InputError("a group's homes need the same step, and a year in common")
    total = GroupSum(name, spans, traces[0].step_minutes)
    for trace in traces:
        total.add(trace)
    return total.trace()
