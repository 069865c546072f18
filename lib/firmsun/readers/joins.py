"""Channels that continue one another: stacked tables, and labels that take turns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.readers import repeats
from firmsun.readers.channels import Channel
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.registers import climbs


def joined(channels: Sequence[Channel], *, by_name: bool = False) -> list[Channel]:
    """Those that are left with one name are numbered. `by_name`, one name is always one channel."""
    if len({channel.stamps for channel in channels}) <= 1:
        return list(channels)
    groups: list[list[Channel]] = []
    for channel in channels:
        named_first = sorted(
            groups, key=lambda group: group[0].meaning.name != channel.meaning.name
        )
        if group := next(
            (group for group in named_first if _continues(channel, group, by_name)), None
        ):
            group.append(channel)
        else:
            groups.append([channel])
    whole = [_concatenate(group) if len(group) > 1 else group[0] for group in groups]
    counts = Counter(part.meaning.name for part in whole)
    found, seen = list[Channel](), Counter[str]()
    for part in whole:
        if counts[name := part.meaning.name] > 1:
            seen[name] += 1
            if part.meaning.is_stated:  # it is to be added, but once
                part = replace(part, meaning=replace(part.meaning.unstated(), form="part"))
            found += filter(None, [repeats.numbered(part, seen[name] - 1)])
        else:
            found.append(part)
    return found


def _continues(channel: Channel, group: Sequence[Channel], by_name: bool) -> bool:
    def kind(part: Channel) -> tuple[object, ...]:
        meaning = part.meaning
        return meaning.quantity, meaning.unit, part.stamps.kind, list(part.weather)

    first = group[0]
    if channel.stamps is first.stamps or kind(channel) != kind(first):
        return False
    shared = any(np.isin(channel.stamps.minutes, part.stamps.minutes).any() for part in group)
    if any(part.meaning.name == channel.meaning.name for part in group):
        return by_name or not shared or _step(channel) == _step(first)
    if shared:
        return False
    if not any(_overlap(channel, part) for part in group):
        return True
    # Sensors that log at times of their own interleave too, and do not take turns.
    apart = {channel.meaning.form, first.meaning.form} & {"device", "leg"}
    return channel.meaning.column == first.meaning.column and not (apart or climbs(channel))


def _overlap(first: Channel, second: Channel) -> bool:
    here, there = first.stamps.minutes, second.stamps.minutes
    return bool(max(here.min(), there.min()) < min(here.max(), there.max()))


def _step(channel: Channel) -> int:
    times = distinct(channel.stamps.minutes)
    return commonest(np.diff(times)) if len(times) > 1 else 0


def _concatenate(group: Sequence[Channel]) -> Channel:
    first = group[0]
    names = dict.fromkeys(part.meaning.name for part in group)
    voids = [np.zeros(len(c.values), bool) if c.is_void is None else c.is_void for c in group]
    versions = [part.versions for part in group if part.versions is not None]
    return Channel(
        replace(first.meaning, others=tuple(names)[1:]),
        first.stamps.join([channel.stamps for channel in group[1:]]),
        np.concatenate([channel.values for channel in group]),
        {
            name: np.concatenate([channel.weather[name] for channel in group])
            for name in first.weather
        },
        np.concatenate(voids) if any(part.is_void is not None for part in group) else None,
        np.concatenate(versions) if len(versions) == len(group) else None,
    )
