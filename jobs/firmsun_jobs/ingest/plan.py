"""What a fleet is read from: meter files, manifests or a lake, and the files beside them."""

import json
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from firmsun.model import EXISTING, InputError, Note
from firmsun.readers.containers import is_table
from firmsun.readers.manifest import PATHS, Entry, is_manifest, read_customers, read_manifest
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.ingest.lake import Digests, Lake, lake_among, lake_at, with_digests
from firmsun_jobs.ingest.side_files import announce_notes
from firmsun_jobs.runtime.inputs import (
    beside,
    data_digest,
    digest_of,
    file_head,
    file_marks,
    list_inputs,
    local_file,
)
from firmsun_jobs.runtime.records import plain, recorded
from firmsun_schemas import Store
from firmsun_schemas.addresses import is_s3, resolve

FILE_OPTIONS = (*PATHS, "homes")
# Stores hold digests of the settings, so a newer one counts only if it is used.
_NEWER = ("azimuth_zero", "homes", "repeats")
_SMALL_FILES, _SMALL_BYTES = 32, 4_000_000


class Plan(NamedTuple):
    """`files` hold homes yet unknown, and `entries` are the manifests' homes.

    `digest` covers every file that either depends on. `marks` has one for each file and then each
    entry, which covers all that its homes are read from. There are none for a `lake`, or for the
    `customers` that a table of homes lists, whose files are not known before they are read.
    """

    files: list[str]
    entries: list[Entry]
    settings: ReadSettings
    digest: str
    marks: list[str]
    lake: Lake | None = None
    customers: Sequence[Entry] = ()

    def without(self, marks: Container[str]) -> "Plan":
        stays = [mark not in marks for mark in self.marks]
        return self._replace(
            files=list(compress(self.files, stays)),
            entries=list(compress(self.entries, stays[len(self.files) :])),
            marks=list(compress(self.marks, stays)),
        )


def plan_reading(
    inputs: Sequence[str], settings: ReadSettings, reference_sha256: str, known: Digests
) -> Plan:
    """`known` are the digests of a lake's files, from when they were last read."""
    settings = absolute(settings)
    files, manifests, lake = _sorted_inputs(inputs)
    entries = []
    for address in manifests:
        entries += _entries(address, settings, notes := list[str]())
        announce_notes(address, notes)
    for home, count in Counter(entry.home for entry in entries).items():
        if count > 1:
            raise InputError(f"home {home} is in {count} manifests; list it in one")
    if settings.homes and manifests:
        raise InputError(Note("homes_beside_manifest", place=manifests[0]))
    customers = _customers(settings, notes := list[str]())
    announce_notes(settings.homes or "", notes)
    shared = list_inputs([name for key in FILE_OPTIONS if (name := getattr(settings, key))])
    named = _named_files([*entries, *customers])
    used = dict.fromkeys(shared + [file for found in named.values() for file in found])
    taken = set(map(resolve, used))
    files = [address for address in files if resolve(address) not in taken] if taken else files
    if not (lake or entries) and (lake := lake_among(files)):
        files = []
    if lake and (files or entries):
        raise InputError(Note("lake_beside_files", place=lake.name))
    if not (files or entries or lake):
        raise InputError("the input is only the solar file; name the homes' meter files too")
    every = [*files, *manifests, *used]
    mark = dict(zip(every, file_marks(every), strict=True))
    lake = lake and lake._replace(files=with_digests(lake.files, known))
    parts = {part.address: part.mark for part in (lake.files if lake else ())}
    in_order = [*(lake.listed if lake and lake.listed else parts), *every]
    digest = digest_of(map((mark | parts).__getitem__, in_order))
    if lake or customers:
        return Plan(files, [], settings, digest, [], lake, customers)
    common = _mark(settings, [reference_sha256.encode(), *(mark[file] for file in shared)])
    by_name = {name: digest_of(mark[f] for f in found).encode() for name, found in named.items()}
    marks = [digest_of([common.encode(), mark[file]]) for file in files]
    marks += [_entry_mark(entry, by_name, reference_sha256) for entry in entries]
    return Plan(files, entries, settings, digest, marks)


def absolute(settings: ReadSettings) -> ReadSettings:
    """With its files at addresses that any worker can open."""
    given = {key: _address(name) for key in FILE_OPTIONS if (name := getattr(settings, key))}
    return settings.model_copy(update=given)


def manifest_entries(inputs: Sequence[str], settings: ReadSettings) -> list[Entry]:
    """The homes that manifests list, or the table of homes. A store has none."""
    if any(map(Store.exists, inputs)):
        return []
    settings, manifests = absolute(settings), _sorted_inputs(inputs)[1]
    return [*_customers(settings), *(e for name in manifests for e in _entries(name, settings))]


def some_meter_files(
    inputs: Sequence[str], settings: ReadSettings, most: int
) -> list[tuple[str, ReadSettings]]:
    """Up to so many, evenly spread over the fleet, each with its settings."""
    files, manifests, _ = _sorted_inputs(inputs)
    found = [(file, settings) for file in files]
    found += [
        (e.files[0], e.settings) for name in manifests for e in _entries(name, absolute(settings))
    ]
    return [(files_at(file)[0], own) for file, own in found[:: -(-len(found) // most) or 1]]


def is_small(plan: Plan) -> bool:
    """Whether the input is read in less time than a worker takes to start."""
    files = [part.address for part in plan.lake.files] if plan.lake else plan.files
    if plan.entries or len(files) > _SMALL_FILES or any(map(is_s3, files)):
        return False
    return sum(Path(name).stat().st_size for name in files if Path(name).is_file()) <= _SMALL_BYTES


def reading_record(settings: ReadSettings) -> dict[str, Any]:
    """The settings as a store keeps them: files by name, so that moving them changes nothing."""
    names = {key: Path(name).name for key in FILE_OPTIONS if (name := getattr(settings, key))}
    return recorded(settings) | names


def marked_reading(settings: ReadSettings) -> dict[str, Any]:
    """The settings for a digest."""
    record: dict[str, Any] = plain(reading_record(settings))
    return {key: value for key, value in record.items() if value or key not in _NEWER}


def files_at(address: str) -> list[str]:
    """A folder's files. A file is known by its ending, which spares a request for each home."""
    return [address] if is_table(Path(address)) else list_inputs([address])


def _address(name: str) -> str:
    return address if is_s3(address := resolve(name)) else str(Path(name).absolute())


def _sorted_inputs(inputs: Sequence[str]) -> tuple[list[str], list[str], Lake | None]:
    """Meter files, manifests, and all lakes as one.

    Files within folders are looked into only if they are named like a manifest.
    """
    found, lakes = {}, []
    for name in inputs:
        if lake := lake_at(name):
            lakes.append(lake)
            continue
        listed = list_inputs([name])
        for address in listed:
            likely = len(listed) == 1 or "manifest" in Path(address).name.lower()
            found[address] = likely and is_manifest(file_head(address))
    files, manifests = ([part for part in found if found[part] == way] for way in (False, True))
    parts = list({part.address: part for lake in lakes for part in lake.files}.values())
    return files, manifests, Lake(lakes[0].name, parts) if lakes else None


def _customers(settings: ReadSettings, notes: list[str] | None = None) -> list[Entry]:
    if not (address := settings.homes):
        return []
    with local_file(address) as path:
        return read_customers(path, settings, partial(beside, address), notes)


def _entries(address: str, settings: ReadSettings, notes: list[str] | None = None) -> list[Entry]:
    with local_file(address) as path:
        return read_manifest(path, settings, partial(beside, address), notes)


def _named_files(entries: Sequence[Entry]) -> dict[str, list[str]]:
    """The files behind each name in the manifests."""
    named = [name for entry in entries for name in entry.files]
    alike = {id(entry.settings): entry for entry in entries}.values()
    named += [name for entry in alike for name in _side_files(entry)]
    files: dict[str, list[str]] = {name: [] for name in named}
    for name in files:
        with suppress(InputError):  # the homes that need it are refused, and say why
            files[name] = files_at(name)
    return files


def _side_files(entry: Entry) -> list[str]:
    return [name for key in PATHS if (name := getattr(entry.settings, key))]


def _entry_mark(entry: Entry, by_name: Mapping[str, bytes], reference_sha256: str) -> str:
    # Stores hold these marks: any other recipe would have every home read again.
    unstated = {name for name in EXISTING if getattr(entry.limits, name) is None}
    entry_digest = data_digest({"home": entry.home}) + entry.limits.model_dump_json(
        exclude=unstated
    )
    files = (by_name[name] for name in (*entry.files, *_side_files(entry)))
    return _mark(entry.settings, [entry_digest.encode(), reference_sha256.encode(), *files])


def _mark(settings: ReadSettings, parts: Sequence[bytes]) -> str:
    return digest_of([json.dumps(marked_reading(settings)).encode(), *parts])
