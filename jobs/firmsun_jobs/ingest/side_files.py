"""Files beside the fleet's that name homes. A task carries an address; a worker reads it once."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from firmsun.model import InputError, Note, Series, located, placed
from firmsun.readers.containers import home_of
from firmsun.readers.loads import read_loads
from firmsun.settings.reading import ReadSettings
from firmsun_cluster.engine import announce
from firmsun_jobs.runtime.inputs import digest_of, fingerprint, list_inputs, local_file
from firmsun_jobs.runtime.spelling import words

Content = TypeVar("Content")


@dataclass(frozen=True)
class SideFile(Generic[Content]):
    read: Callable[[Path, ReadSettings], Content]
    address: str
    digest: str
    reading: ReadSettings

    @property
    def content(self) -> Content:
        content: Content = _content(self)
        return content


def side_file(
    read: Callable[[Path, ReadSettings], Content], name: str, reading: ReadSettings
) -> SideFile[Content]:
    """Read once here, so that a fault in it is found before any work."""
    if len(addresses := list_inputs([name])) != 1:
        raise InputError(f"{name}: is a folder; give one file, which names the homes")
    _content(file := SideFile(read, addresses[0], fingerprint(addresses), reading))
    return file


@lru_cache(maxsize=8)
def _content(file: SideFile[Any]) -> Any:
    with local_file(file.address) as path:
        return file.read(path, file.reading)


def options_mark(read: Callable[[ReadSettings], object], reading: ReadSettings) -> str:
    """What a table's digest gains if the options change what is read from it, and else nothing."""
    options = ReadSettings(**reading.only({"encoding", "decimal", "column"}))
    with suppress(InputError):
        if options == ReadSettings() or read(ReadSettings()) == read(options):
            return ""
    return "#" + digest_of([options.model_dump_json().encode()])


def announce_notes(name: str, notes: Iterable[str]) -> None:
    """What was assumed of a table that is the whole fleet's, and so of no one home."""
    for note in notes:
        announce(words(placed(name, note)))


LoadFile = SideFile[dict[str, Series]]


def load_file(name: str, reading: ReadSettings) -> LoadFile:
    return side_file(_loads, name, reading)


def load_for(file: LoadFile, home: str) -> Series | None:
    """The home's own; or the file's only one, if that has no id but the file's name."""
    loads = file.content
    return loads.get(home, loads.get(home_of(file.address)) if len(loads) == 1 else None)


def required_load(file: LoadFile, home: str) -> Series:
    if not (load := load_for(file, home)):
        with located(file.address):
            raise InputError(Note("no_load_for_home", home=home))
    return load


def _loads(path: Path, reading: ReadSettings) -> dict[str, Series]:
    return {series.id: series for series in read_loads(path, reading)}
