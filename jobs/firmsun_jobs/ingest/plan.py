"""What a fleet is read from: meter files, manifests, and the solar files beside them."""

import json
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from firmsun.model import EXISTING, InputError
from firmsun.readers.containers import is_table
from firmsun.readers.manifest import PATHS, Entry, is_manifest, read_manifest
from firmsun.settings.reading import ReadSettings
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

_SMALL_FILES, _SMALL_BYTES = 32, 4_000_000


class Plan(NamedTuple):
    """`files` hold homes yet unknown, and `entries` are the manifests' homes.

    `digest` covers every file that either depends on. `marks` has one for each file and then each
    entry, which covers all that its homes are read from.
    """

    files: list[str]
    entries: list[Entry]
    settings: ReadSettings
    digest: str
    marks: list[str]

    def without(self, marks: Container[str]) -> "Plan":
        stays = [mark not in marks for mark in self.marks]
        return self._replace(
            files=list(compress(self.files, stays)),
            entries=list(compress(self.entries, stays[len(self.files) :])),
            marks=list(compress(self.marks, stays)),
        )


def plan_reading(inputs: Sequence[str], settings: ReadSettings, reference_sha256: str = "") -> Plan:
    settings = absolute(settings)
    files, manifests = _files_and_manifests(inputs)
    entries = []
    for address in manifests:
        entries += _entries(address, settings, notes := list[str]())
        announce_notes(address, notes)
    for home, count in Counter(entry.home for entry in entries).items():
        if count > 1:
            raise InputError(f"home {home} is in {count} manifests; list it in one")
    shared = list_inputs([name for key in PATHS if (name := getattr(settings, key))])
    named = _named_files(entries)
    used = dict.fromkeys(shared + [file for found in named.values() for file in found])
    taken = set(map(resolve, used))
    files = [address for address in files if resolve(address) not in taken] if taken else files
    if not files and not entries:
        raise InputError("the input is only the solar file; name the homes' meter files too")
    every = [*files, *manifests, *used]
    mark = dict(zip(every, file_marks(every), strict=True))
    common = _mark(settings, [reference_sha256.encode(), *(mark[file] for file in shared)])
    by_name = {name: digest_of(mark[f] for f in found).encode() for name, found in named.items()}
    marks = [digest_of([common.encode(), mark[file]]) for file in files]
    marks += [_entry_mark(entry, by_name, reference_sha256) for entry in entries]
    return Plan(files, entries, settings, digest_of(mark[file] for file in every), marks)


def absolute(settings: ReadSettings) -> ReadSettings:
    """With its files at addresses that any worker can open."""
    given = {key: _address(name) for key in PATHS if (name := getattr(settings, key))}
    return settings.model_copy(update=given)


def manifest_entries(inputs: Sequence[str], settings: ReadSettings) -> list[Entry]:
    """The homes that manifests list. A store has none."""
    manifests = [] if any(map(Store.exists, inputs)) else _files_and_manifests(inputs)[1]
    return [entry for address in manifests for entry in _entries(address, absolute(settings))]


def some_meter_files(
    inputs: Sequence[str], settings: ReadSettings, most: int
) -> list[tuple[str, ReadSettings]]:
    """Up to so many, evenly spread over the fleet, each with its settings."""
    files, manifests = _files_and_manifests(inputs)
    found = [(file, settings) for file in files]
    found += [
        (e.files[0], e.settings) for name in manifests for e in _entries(name, absolute(settings))
    ]
    return [(files_at(file)[0], own) for file, own in found[:: -(-len(found) // most) or 1]]


def is_small(plan: Plan) -> bool:
    """Whether the input is read in less time than a worker takes to start."""
    if plan.entries or len(plan.files) > _SMALL_FILES or any(map(is_s3, plan.files)):
        return False
    return (
        sum(Path(name).stat().st_size for name in plan.files if Path(name).is_file())
        <= _SMALL_BYTES
    )


def reading_record(settings: ReadSettings) -> dict[str, Any]:
    """The settings as a store keeps them: files by name, so that moving them changes nothing."""
    names = {key: Path(name).name for key in PATHS if (name := getattr(settings, key))}
    return recorded(settings) | names


def marked_reading(settings: ReadSettings) -> dict[str, Any]:
    """The settings for a digest. Stores hold those, so a newer one counts only if it is used."""
    record: dict[str, Any] = plain(reading_record(settings))
    return {key: value for key, value in record.items() if key != "azimuth_zero" or value}


def files_at(address: str) -> list[str]:
    """A folder's files. A file is known by its ending, which spares a request for each home."""
    return [address] if is_table(Path(address)) else list_inputs([address])


def _address(name: str) -> str:
    return address if is_s3(address := resolve(name)) else str(Path(name).absolute())


def _files_and_manifests(inputs: Sequence[str]) -> tuple[list[str], list[str]]:
    """Files within folders are looked into only if they are named like a manifest."""
    found = {}
    for name in inputs:
        listed = list_inputs([name])
        for address in listed:
            likely = len(listed) == 1 or "manifest" in Path(address).name.lower()
            found[address] = likely and is_manifest(file_head(address))
    return [part for part in found if not found[part]], [part for part in found if found[part]]


def _entries(address: str, settings: ReadSettings, notes: list[str] | None = None) -> list[Entry]:
    with local_file(address) as path:
        return read_manifest(path, settings, partial(beside, address), notes)


def _named_files(entries: Sequence[Entry]) -> dict[str, list[str]]:
    """The files behind each name in the manifests."""
    named = [name for entry in entries for name in entry.files]
    named += [name for entry in entries for name in _side_files(entry)]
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
