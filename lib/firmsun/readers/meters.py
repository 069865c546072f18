"""A home's series from all its files and all its meters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Bools, Floats, InputError, Note, Quantity, Series, noted
from firmsun.readers import advice
from firmsun.readers.containers import home_of
from firmsun.readers.contents import Contents, HomeRows
from firmsun.readers.flows import aligned, end_to_end
from firmsun.readers.manifest import Entry
from firmsun.settings.reading import Repeats

_FLOW = re.compile(
    r"(?i)[_\-. ]*(?<![a-z])(import|export|consumption|usage|load|generation|production|pv|solar"
    r"|delivered|received|feed[_\- ]?in|bezug|einspeisung)(?:s|ed)?(?![a-z])"
)
Held = dict[Quantity, Series]
# A meter that reads zero for so long at an end of its record is not yet, or no longer, in use.
_IDLE_MINUTES = MINUTES_PER_DAY


def held_series(entry: Entry, files: Mapping[str, Contents]) -> Held:
    """One for each quantity, from the files at these addresses."""
    if not entry.meters:
        return _of_meter(entry, [(file, _own_rows(entry.home, file)) for file in files.values()])
    by_meter = {}
    for meter in entry.meters:
        own = [f for address, f in files.items() if meter in f.homes or meter == home_of(address)]
        if own:
            by_meter[meter] = _of_meter(entry, [(file, _own_rows(meter, file)) for file in own])
    absent = advice.listed(meter for meter in entry.meters if meter not in by_meter)
    if not by_meter:
        raise InputError(Note("no_readings", meters=absent))
    held = _of_meters(by_meter) if len(by_meter) > 1 else next(iter(by_meter.values()))
    notes = [Note("meters_without_readings", meters=absent)] * bool(absent)
    return {name: noted(replace(series, id=entry.home), *notes) for name, series in held.items()}


def less_flow(address: str) -> tuple[str, str]:
    """A file's name less a word like `import` or `pv`, and that word, if it has one."""
    name = home_of(address)
    if not (found := _FLOW.search(name)):
        return name, ""
    return (name[: found.start()] + name[found.end() :]).strip("_-. "), found[1].lower()


def joined_files(stretches: Sequence[Series], on_repeat: Repeats | None) -> Series:
    if len(stretches) == 1:
        return stretches[0]
    subject = "several files with this home's id hold different"
    return end_to_end(_on_one_clock(stretches), subject, on_repeat)


def _own_rows(home: str, file: Contents) -> HomeRows:
    """A file of one home is taken whatever it calls it."""
    if home not in file.homes and len(file.homes) > 1:
        raise InputError(Note("no_such_home", home=home, homes=", ".join(list(file.homes)[:3])))
    return file.homes.get(home) or next(iter(file.homes.values()))


def _of_meter(entry: Entry, found: Iterable[tuple[Contents, HomeRows]]) -> Held:
    parts = defaultdict(list)
    for file, rows in found:
        for series in rows.series(entry.settings):
            parts[series.quantity].append(noted(series, *file.repairs))
    return {name: joined_files(some, entry.settings.repeats) for name, some in parts.items()}


def _on_one_clock(series: Sequence[Series]) -> list[Series]:
    """Summer's files alone cannot tell standard time from summer time."""
    offsets = [part.utc_offset_minutes for part in series if part.utc_offset_minutes is not None]
    if 0 < len(offsets) < len(series):
        raise InputError(Note("some_files_zoned"))
    if len(set(offsets)) < 2:
        return list(series)
    shifts = (np.timedelta64(min(offsets) - offset, "m") for offset in offsets)
    return [
        replace(part, start=part.start + shift, utc_offset_minutes=min(offsets))
        for part, shift in zip(series, shifts, strict=True)
    ]


def _of_meters(by_meter: dict[str, Held]) -> Held:
    """A meter of consumption alone measures import, if another of the home's does."""
    is_metered = any("import" in held for held in by_meter.values())
    parts = defaultdict[Quantity, dict[str, Series]](dict)
    for meter, held in by_meter.items():
        for name, series in held.items():
            is_import = name == "load" and is_metered and "import" not in held
            parts["import" if is_import else name][meter] = series
    return {name: replace(_added(some), quantity=name) for name, some in parts.items()}


def _added(by_meter: dict[str, Series]) -> Series:
    """Each meter counts from its first reading to its last, and a gap in that time is the home's.

    Meters that follow one another are so joined. Where they overlap they are added, but if they
    then read the same, as two may during a swap, that counts once.
    """
    if len(by_meter) == 1:
        return next(iter(by_meter.values()))
    clock, rows = aligned(_on_one_clock(list(by_meter.values())))
    names = advice.listed(by_meter)
    if clock.quantity not in ("load", "import", "export", "pv", "battery") or clock.array_kw:
        return end_to_end(_on_one_clock(list(by_meter.values())), f"meters {names} hold different")
    in_use = np.array([_in_use(row, _IDLE_MINUTES // clock.step_minutes) for row in rows])
    shared, readings = in_use.sum(axis=0) > 1, np.where(in_use, rows, np.nan)
    total = np.where(in_use, rows, 0).sum(axis=0)
    spread = np.fmax.reduce(readings[:, shared]) - np.fmin.reduce(readings[:, shared])
    if is_swap := not (spread > 1e-6).any():
        total[shared] = np.fmax.reduce(readings[:, shared])
    idle = ~in_use.any(axis=0)
    total[idle] = np.fmax.reduce(rows[:, idle])
    days = shared.sum() * clock.step_minutes / MINUTES_PER_DAY
    note = (
        Note("meters_joined", meters=names)
        if is_swap
        else Note("meters_added", meters=names, days=days)
    )
    return noted(replace(clock, values=total), note)


def _in_use(values: Floats, idle_steps: int) -> Bools:
    """From its first reading to its last, less any long run of zeros at either end."""
    in_use, held = np.zeros(len(values), bool), np.flatnonzero(~np.isnan(values))
    if len(live := held[values[held] != 0]):
        first = live[0] if live[0] - held[0] >= idle_steps else held[0]
        last = live[-1] if held[-1] - live[-1] >= idle_steps else held[-1]
        in_use[first : last + 1] = True
    return in_use
