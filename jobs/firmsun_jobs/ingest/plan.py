"""What a fleet is read from: meter files, manifests, and the solar files beside them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from firmsun.model import InputError
from firmsun.readers.containers import is_table
from firmsun.readers.manifest import PATHS, Entry, is_manifest, read_manifest
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.inputs import beside, file_head, fingerprint, list_inputs, local_file
from firmsun_jobs.recorded import recorded
from firmsun_schemas.addresses import is_s3, resolve

_SMALL_FILES, _SMALL_BYTES = 32, 4_000_000


class Plan(NamedTuple):
    """`files` hold homes yet unknown, and `entries` are the manifests' homes.

    `digest` covers every file that either depends on.
    """

    files: list[str]
    entries: list[Entry]
    settings: ReadSettings
    digest: str


def plan_reading(inputs: Sequence[str], settings: ReadSettings) -> Plan:
    given = {key: _address(name) for key in PATHS if (name := getattr(settings, key))}
    settings = settings.model_copy(update=given)
    files, manifests = _files_and_manifests(inputs)
    entries = [entry for address in manifests for entry in _entries(address, settings)]
    for home, count in Counter(entry.home for entry in entries).items():
        if count > 1:
            raise InputError(f"home {home} is in {count} manifests; list it in one")
    used = dict.fromkeys(list_inputs(list(given.values())) + _named_files(entries))
    taken = set(map(resolve, used))
    files = [address for address in files if resolve(address) not in taken] if taken else files
    if not files and not entries:
        raise InputError("the input is only the solar file; name the homes' meter files too")
    return Plan(files, entries, settings, fingerprint([*files, *manifests, *used]))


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


def _entries(address: str, settings: ReadSettings) -> list[Entry]:
    with local_file(address) as path:
        return read_manifest(path, settings, partial(beside, address))


def _named_files(entries: Sequence[Entry]) -> list[str]:
    named = [name for entry in entries for name in entry.files]
    named += [name for entry in entries for key in PATHS if (name := getattr(entry.settings, key))]
    files = []
    for name in dict.fromkeys(named):
        with suppress(InputError):  # the homes that need it are refused, and say why
            files += files_at(name)
    return files
