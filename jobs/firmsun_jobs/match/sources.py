"""Producers and consumers from files or a fleet's store.

Workers cut each series down to its slots and park it in the run's store. The driver gathers the
producers' slots; the consumers' stay parked, and are worked on a block at a time.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from firmsun.matching.slots import Side, SlotPower, sample_slots, stack
from firmsun.model import InputError, Series, Slot, home_series, message, placed
from firmsun.readers.containers import home_of
from firmsun.readers.slots import Fault, read_side
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.ingest.layouts import local_layout, with_layout_digest
from firmsun_jobs.ingest.stored import site_tables, stored_site
from firmsun_jobs.match.producers import Producer
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.inputs import fingerprint, list_inputs, local_file
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_jobs.runtime.stored_notes import stored_reason
from firmsun_jobs.size.stored import sized_site, stored_settings
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sizing import CURVES, SIZES, TRACES
from firmsun_schemas.table import Row

Value = TypeVar("Value")
_FOLDER = "matching"
_MAX_PER_TASK = 256
_TASKS_PER_WORKER = 4


# What a source yields for each home or file: its series and notes.
_Found = Iterator[tuple[Sequence[Series | Producer | Fault], Sequence[str]]]


@dataclass(frozen=True)
class Files:
    addresses: Sequence[str]
    side: Side
    reading: ReadSettings

    def record(self) -> dict[str, Any]:
        return {"files": fingerprint(self.addresses), **with_layout_digest(self.reading)}

    def split(self, workers: int) -> list[Callable[[], _Found]]:
        parts = _slices(len(self.addresses), workers, 1)
        return [replace(self, addresses=self.addresses[part])._read for part in parts]

    def _read(self) -> _Found:
        for address in self.addresses:
            try:
                with local_file(address) as path, local_layout(self.reading) as here:
                    found = read_side(path, self.side, here)
            except InputError as error:
                yield [Fault(home_of(Path(address)), message(error))], ()
            else:
                yield found


@dataclass(frozen=True)
class Fleet:
    """Each home consumes its load, and produces its yield times the array it was sized."""

    store: Store
    side: Side
    own_risk: float

    def __post_init__(self) -> None:
        table, command = (SIZES, "size") if self.side == "pv" else (TRACES, "ingest")
        if not self.store.is_finished(table):
            raise StoreError(
                f"{self.store.address}: holds no finished {table.name}; run `firmsun {command}` "
                + say("first, or give `producers` and `consumers` as files")
            )

    def record(self) -> dict[str, Any]:
        record = {"traces": self.store.settings(TRACES)}
        if self.side == "load":
            return record
        digest = hashlib.sha256(self.store.column(SIZES, "pv_kw").tobytes()).hexdigest()[:24]
        return record | {"sizes": self.store.settings(SIZES), "pv_kw": digest}

    def split(self, workers: int) -> list[Callable[[], _Found]]:
        batches = self.store.batches
        return [
            partial(self._read, part)
            for part in _slices(batches[-1].stop, workers, batches[0].stop)
        ]

    def _read(self, homes: slice) -> _Found:
        store = self.store
        tables = [*site_tables(store), *[SIZES] * (self.side == "pv")]
        sizing = stored_settings(store) if store.is_finished(CURVES) else None
        for rows in zip(*(store.read_rows(table, homes) for table in tables), strict=True):
            home, verdict = rows[0].home, rows[-1]
            values = {name: value for row in rows for name, value in row.values.items()}
            if verdict.status != "ok":
                reason = stored_reason(verdict.reason, verdict.reason_json)
                yield [Fault(home, placed(verdict.status, reason))], ()
            elif self.side != "pv":
                yield (
                    [home_series(stored_site(home, values, sizing or SizingSettings()), "load")],
                    (),
                )
            else:
                trace = sized_site(home, values, sizing or SizingSettings())
                size = float(values["pv_kw"]), float(values["battery_kwh"])
                if sizing and self.own_risk < 1:
                    yield [Producer(trace, *size, sizing, self.own_risk)], ()
                else:
                    yield [home_series(trace, "pv", size[0])], ()


Source = Files | Fleet


def sources(
    run: Run, names: Sequence[str], side: Side, reading: ReadSettings, own_risk: float
) -> list[Source]:
    """Each store and each run of files, in order; with no names, the run's own fleet."""
    found: list[Source] = []
    for name in names:
        if Store.exists(name):
            found.append(Fleet(Store(name), side, own_risk))
        else:
            joined = found.pop() if found and isinstance(found[-1], Files) else None
            earlier = joined.addresses if isinstance(joined, Files) else ()
            found.append(Files([*earlier, *list_inputs([name])], side, reading))
    return found or [Fleet(run.store, side, own_risk)]


@dataclass
class _Receipt:
    """What was parked. `clocks` holds the series' UTC offsets in order, None if unknown."""

    ids: list[str] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    clocks: dict[int | None, None] = field(default_factory=dict)

    def add(self, other: "_Receipt") -> None:
        self.ids += other.ids
        self.parts += other.parts
        self.faults |= other.faults
        self.notes |= other.notes
        self.clocks |= other.clocks


@dataclass(frozen=True)
class Parked:
    """One side's series in the store. As consumers, it maps work over the engine."""

    run: Run
    receipt: _Receipt

    @property
    def ids(self) -> Sequence[str]:
        return self.receipt.ids

    @property
    def clock(self) -> int | None:
        return _first_known(self.receipt)

    def map(self, task: Callable[[SlotPower], Value]) -> Iterator[Value]:
        return map_groups(
            self.run, "", partial(_on_block, self.run.store, task), self.receipt.parts
        )

    def gather(self) -> SlotPower:
        return stack([_collect(self.run.store, part) for part in self.receipt.parts])


def park(run: Run, given: Sequence[Source], slots: Sequence[Slot], clock: int | None) -> Parked:
    """Sample one side. Without a `clock`, the first series that knows its UTC offset sets it."""
    side, receipt = given[0].side, _Receipt()
    readers = [read for source in given for read in source.split(run.engine.workers)]
    named = [(f"{_FOLDER}/{side}-{number}", read) for number, read in enumerate(readers)]
    for part in map_groups(run, f"read {side}", partial(_park, run.store, slots, clock), named):
        receipt.add(part)
    if len(receipt.faults) == len(receipt.ids):
        raise InputError(next(iter(receipt.faults.values())))
    if clock is None and len(receipt.clocks.keys() - {None}) > 1:
        return park(run, given, slots, _first_known(receipt))
    return Parked(run, receipt)


def clear_parked(store: Store) -> None:
    store.backend.delete(f"{staging.FOLDER}/{_FOLDER}")
    if not store.backend.keys(staging.FOLDER):
        store.backend.delete(staging.FOLDER)


def _first_known(receipt: _Receipt) -> int | None:
    return next((clock for clock in receipt.clocks if clock is not None), None)


def _slices(count: int, workers: int, multiple: int) -> list[slice]:
    size = min(_MAX_PER_TASK, count // (_TASKS_PER_WORKER * max(1, workers)))
    size = max(1, size // multiple) * multiple
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def _park(
    store: Store, slots: Sequence[Slot], clock: int | None, item: tuple[str, Callable[[], _Found]]
) -> _Receipt:
    (name, read), receipt, sampled = item, _Receipt(), []
    for found, notes in read():
        for part in found:
            if isinstance(part, Fault):
                receipt.faults[part.id] = part.reason
                sampled.append(_without_readings(part.id, len(slots)))
            else:
                sample = (
                    part.sampled if isinstance(part, Producer) else partial(sample_slots, [part])
                )
                sampled.append(sample(slots, clock))
                receipt.clocks[part.utc_offset_minutes] = None
            receipt.notes |= dict.fromkeys(sampled[-1].notes)
        receipt.notes |= dict.fromkeys(notes)
    for number, block in enumerate(stack(sampled).blocks()):
        receipt.ids += block.ids
        receipt.parts.append(f"{name}-{number}")
        values = {name: getattr(block, name) for name in ("ids", "days", "kw", "kwh", "offered")}
        staging.park(store, receipt.parts[-1], [Row(name, values=values)])
    return receipt


def _without_readings(name: str, slots: int) -> SlotPower:
    gaps = np.full((1, slots, 1), np.nan, np.float32)
    return SlotPower([name], np.zeros(1, "M8[D]"), gaps, gaps[:, 0])


def _collect(store: Store, part: str) -> SlotPower:
    return SlotPower(**staging.collect(store, part)[0].values)


def _on_block(store: Store, task: Callable[[SlotPower], Value], part: str) -> Value:
    return task(_collect(store, part))
