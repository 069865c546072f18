"""Sort a lake's rows by home, in tasks, through the store.

A task reads a *group* of consecutive files, and writes their rows as *runs* that are sorted by
home. A run is one object of compressed blocks, so any range of homes is one request to each run.
The group's `Index` is written last, and marks it done. Groups stay in the store: a run that was cut
short goes on from them, and an update reads only the files that no group has.
"""

import json
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, chain
from math import inf
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from firmsun.model import InputError, located, message
from firmsun.readers.lake.batches import Schema, schema_of
from firmsun.readers.lake.layouts import LakeLayout, lake_layout, sampled_files, samples_of
from firmsun.readers.lake.sorting import HomesOf, Sorter, packed, unpacked
from firmsun.readers.layouts.choices import Source
from firmsun.readers.partitions import path_keys
from firmsun_jobs.ingest.lake import Digests, Partition, batches_of, readers_of
from firmsun_jobs.runtime import staging
from firmsun_jobs.runtime.group_stages import ONLY_STORAGE, GroupStage, run_groups
from firmsun_jobs.runtime.inputs import data_digest, digest_of
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words
from firmsun_schemas import Store

FOLDER = "lake"
_GROUPS, _SAMPLES, _INDEXES = (f"{FOLDER}/{name}" for name in ("groups", "samples", "indexes"))
_HOMES = f"{staging.FOLDER}/homes-of-meters"
_RUN_BYTES = 2**27  # a task holds about three times this
_GROUP_BYTES = (2**22, 2**27)  # of files: the least that is worth a task, and the most
_SHOWN_FAULTS = 10


class SortedRun(BaseModel):
    """For each block: the first and the last of its homes, its rows, and where its bytes end.

    `meters` is how many its group had shown by then.
    """

    key: str
    layout: str
    blocks: list[tuple[str, str, int, int]]
    meters: int


class Index(BaseModel):
    """What a group was made from, and holds.

    `files` has each one's name, size, stamp and digest. `applied` says for each schema how its
    columns were taken. `customers` is a digest of the table of homes, and `homes` one of the homes
    that it gave this group's own meters.
    """

    files: list[tuple[str, int, str, str]]
    applied: dict[str, str] = {}
    customers: str = ""
    homes: str = ""
    runs: list[SortedRun] = []
    notes: list[str] = []


class Shuffled(NamedTuple):
    """The lake's runs in the order of its files, their layouts by schema, and repairs."""

    runs: list[SortedRun]
    layouts: dict[str, LakeLayout]
    notes: list[str]


@dataclass
class _Group:
    """`earlier` is its index, if all that may have changed is the table of homes."""

    files: list[Partition]
    earlier: Index | None = None

    @cached_property
    def key(self) -> str:
        return digest_of(repr(path_keys(part.address)).encode() + part.mark for part in self.files)


def known_digests(store: Store) -> Digests:
    indexes = _stored_indexes(store).values()
    return {(name, size, stamp): digest for i in indexes for name, size, stamp, digest in i.files}


def keep_shuffled(source: Store, target: Store) -> None:
    """For an update that has no need to read the lake."""
    if source.backend.children(FOLDER):
        target.backend.copy_from(source.backend, FOLDER)


def shuffle(
    run: Run, name: str, lake: Sequence[Partition], source: Source, homes: Mapping[str, str]
) -> Shuffled:
    """`homes` has the home of each meter to take. Without any, each meter is a home."""
    store = run.store
    if run.reuse.earlier and not store.backend.children(FOLDER):
        keep_shuffled(run.reuse.earlier, store)
    layouts, indexes = _Layouts(store, name, source, homes), _stored_indexes(store)
    groups = _grouped(lake, indexes, run.engine.workers)
    layouts.restore({schema for g in groups if g.earlier for schema in g.earlier.applied})
    if new := [part for group in groups if not group.earlier for part in group.files]:
        layouts.infer_from(sampled_files(new))
    customers = _offer_homes(store, homes)
    groups = [g if g.earlier and layouts.agree(g.earlier) else _Group(g.files) for g in groups]
    done = {g.key: g.earlier for g in groups if g.earlier and g.earlier.customers == customers}
    while waiting := [group for group in groups if group.key not in done]:
        known = {layout.schema: layout for layout in layouts.by_schema.values()}
        sort = partial(_sort_group, store, known, source.choices.settings.encoding, customers)
        stage = GroupStage(label="sort", groups=waiting, compute=sort, needs=ONLY_STORAGE)
        faults, unknown = [], []
        for group, [task] in run_groups(run, stage):
            if isinstance(found := task.result(), Index):
                done[group.key] = found
            elif isinstance(found, Partition):
                unknown.append(found)
            else:
                faults += found
        if faults:
            more = [f"and {len(faults) - _SHOWN_FAULTS:,} more"] * (len(faults) > _SHOWN_FAULTS)
            raise InputError("\n".join([*map(words, faults[:_SHOWN_FAULTS]), *more]))
        layouts.infer_from(sampled_files(unknown) if unknown else [])
    ordered = [done[group.key] for group in groups]
    _drop_unused(store, set(done), {schema for index in ordered for schema in index.applied})
    runs = [each for index in ordered for each in index.runs]
    return Shuffled(runs, layouts.by_schema, [note for index in ordered for note in index.notes])


class _Layouts:
    """Each schema's layout. Its sample is stored, so that an update opens no earlier file."""

    def __init__(self, store: Store, name: str, source: Source, meters: Container[str]) -> None:
        self._store, self._name, self._source, self._meters = store, name, source, meters
        self.by_schema: dict[str, LakeLayout] = {}

    def restore(self, schemas: set[str]) -> None:
        for name in self._store.backend.children(_SAMPLES):
            if name.partition("-")[2] in schemas:
                self._add(
                    self._name, unpacked(self._store.backend.get(f"{_SAMPLES}/{name}") or b"")
                )

    def infer_from(self, files: Sequence[Partition]) -> None:
        encoding, backend = self._source.choices.settings.encoding, self._store.backend
        for address, sample in samples_of(readers_of(files, encoding)):
            if (key := _schema_key(schema_of(sample))) not in self.by_schema:
                self._add(address, sample)
                for stale in (name for name in backend.children(_SAMPLES) if name.endswith(key)):
                    backend.delete(f"{_SAMPLES}/{stale}")
                backend.put(f"{_SAMPLES}/{len(self.by_schema):04}-{key}", packed(sample))

    def agree(self, index: Index) -> bool:
        """Whether its rows were taken as they would be now."""
        return all(
            schema in self.by_schema and _applied(self.by_schema[schema]) == applied
            for schema, applied in index.applied.items()
        )

    def _add(self, place: str, sample: pa.RecordBatch) -> None:
        with located(place):
            layout = lake_layout(sample, self._source, [*self.by_schema.values()], self._meters)
        self.by_schema[_schema_key(schema_of(sample))] = layout


def _schema_key(schema: Schema) -> str:
    return data_digest(schema)


def _applied(layout: LakeLayout) -> str:
    table, choices = layout.table, layout.table.source.choices
    roles = (
        table.value_columns,
        sorted(table.columns.strangers),
        [*table.columns.timing.roles.values()],
    )
    read_as = choices.stated.decimal, choices.settings.encoding, choices.layout.zero_status
    places = layout.places, table.used_columns, layout.id_place, layout.multiplier
    return json.dumps([places, roles, table.columns.beside, read_as])


def _stored_indexes(store: Store) -> dict[str, Index]:
    keys = store.backend.children(_INDEXES)
    texts = store.backend.each(store.backend.get, [f"{_INDEXES}/{key}" for key in keys])
    return {
        key: Index.model_validate_json(text or "") for key, text in zip(keys, texts, strict=True)
    }


def _grouped(lake: Sequence[Partition], indexes: Mapping[str, Index], workers: int) -> list[_Group]:
    """The stored groups whose files are unchanged and still consecutive, and new ones between."""
    by_first = defaultdict(list)
    for index in indexes.values():
        name, _, _, digest = index.files[0]
        by_first[name, digest].append(len(index.files))
    share = sum(part.size for part in lake) / (2 * workers) if workers > 1 else inf
    most_bytes, groups, place = np.clip(share, *_GROUP_BYTES), list[_Group](), 0
    held_bytes = inf
    while place < len(lake):
        part = lake[place]
        tried = (_Group(list(lake[place : place + n])) for n in by_first[part.name, part.digest])
        if stored := next((group for group in tried if group.key in indexes), None):
            groups.append(_Group(stored.files, indexes[stored.key]))
            place, held_bytes = place + len(stored.files), inf
            continue
        if held_bytes + part.size > most_bytes:
            groups.append(_Group([]))
            held_bytes = 0
        groups[-1].files.append(part)
        place, held_bytes = place + 1, held_bytes + part.size
    return groups


def _offer_homes(store: Store, homes: Mapping[str, str]) -> str:
    """Put each meter's home where the tasks find it. Returns a digest of them."""
    if not homes:
        return ""
    data = packed(pa.record_batch({"meter": list(homes), "home": list(homes.values())}))
    store.backend.put(_HOMES, data)
    return digest_of([data])


def _homes_of(table: pa.RecordBatch | None, meters: list[str]) -> Sequence[str | None]:
    if table is None:
        return meters
    places = pc.index_in(pa.array(meters, pa.string()), table["meter"])
    return list(table["home"].take(places).to_pylist())


def _drop_unused(store: Store, groups: set[str], schemas: set[str]) -> None:
    backend = store.backend
    for folder in (_INDEXES, _GROUPS):
        for key in set(backend.children(folder)) - groups:
            backend.delete(f"{folder}/{key}")
    for name in backend.children(_SAMPLES):
        if name.partition("-")[2] not in schemas:
            backend.delete(f"{_SAMPLES}/{name}")


def _sort_group(
    store: Store,
    layouts: Mapping[Schema, LakeLayout],
    encoding: str | None,
    customers: str,
    group: _Group,
) -> Index | Partition | list[str]:
    """The group's index; or a file whose schema has no layout yet; or its files' faults."""
    backend, key = store.backend, group.key
    table = unpacked(backend.get(_HOMES) or b"") if customers else None
    homes_of, meters_key = partial(_homes_of, table), f"{_GROUPS}/{key}/meters"
    if index := group.earlier:
        meters = unpacked(backend.get(meters_key) or b"")["meter"].to_pylist()
        if index.homes == _digest(homes_of(meters)):
            return _finished(store, key, index.model_copy(update={"customers": customers}))
    backend.delete(f"{_INDEXES}/{key}")
    backend.delete(f"{_GROUPS}/{key}")
    writer, faults, notes = _RunWriter(store, key, homes_of), [], list[str]()
    for part in group.files:
        try:
            batches = batches_of(part, encoding)
            if (first := next(batches, None)) is None:
                continue
            if not (layout := layouts.get(schema_of(first))):
                return part
            for used in layout.applied_to(part.address, chain([first], batches), notes):
                writer.add(layout, used)
        except InputError as error:
            faults.append(message(error))
    if faults:
        return faults
    writer.end_run()
    backend.put(
        meters_key, packed(pa.record_batch({"meter": pa.array(writer.meters, pa.string())}))
    )
    index = Index(
        files=[part[1:] for part in group.files],
        applied={_schema_key(schema): _applied(layouts[schema]) for schema in writer.sorters},
        customers=customers,
        homes=_digest(homes_of(writer.meters)),
        runs=writer.runs,
        notes=list(map(words, notes)),
    )
    return _finished(store, key, index)


def _digest(homes: Sequence[str | None]) -> str:
    return digest_of([json.dumps(homes).encode()])


def _finished(store: Store, key: str, index: Index) -> Index:
    store.backend.put(f"{_INDEXES}/{key}", index.model_dump_json().encode())
    return index


class _RunWriter:
    """Ends a run when it is full, or when the schema changes."""

    def __init__(self, store: Store, group: str, homes_of: HomesOf) -> None:
        self._store, self._group, self._homes_of = store, group, homes_of
        self._schema: Schema = ()
        self.sorters, self.runs = dict[Schema, Sorter](), list[SortedRun]()

    @property
    def meters(self) -> list[str]:
        return [meter for sorter in self.sorters.values() for meter in sorter.meters]

    def add(self, layout: LakeLayout, rows: pa.RecordBatch) -> None:
        if (schema := layout.schema) != self._schema or self.sorters[
            schema
        ].held_bytes > _RUN_BYTES:
            self.end_run()
        self._schema = schema
        self.sorters.setdefault(schema, Sorter(layout.id_place, self._homes_of)).add(rows)

    def end_run(self) -> None:
        if self._schema and (blocks := list(self.sorters[self._schema].take_sorted())):
            key = f"{_GROUPS}/{self._group}/{len(self.runs)}"
            self._store.backend.put(key, b"".join(block.data for block in blocks))
            ends = accumulate(len(block.data) for block in blocks)
            listed = [(b.first, b.last, b.rows, end) for b, end in zip(blocks, ends, strict=True)]
            meters, layout = len(self.sorters[self._schema].meters), _schema_key(self._schema)
            self.runs.append(SortedRun(key=key, layout=layout, blocks=listed, meters=meters))
