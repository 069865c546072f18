"""Find the homes in files, and bring each to a checked trace."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from firmsun.errors import InputError
from firmsun.history import whole_days
from firmsun.readers import plain
from firmsun.settings.reading import ReadSettings
from firmsun.trace import Trace


@dataclass(frozen=True)
class Refusal:
    """A home whose data cannot be used, and why."""

    home: str
    reason: str


def list_files(inputs: Iterable[str | Path]) -> list[Path]:
    """The files named, and the tables inside the folders named."""
    files = []
    for path in map(Path, inputs):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        inside = sorted(filter(plain.is_table, path.iterdir())) if path.is_dir() else [path]
        if not inside:
            raise InputError(f"{path}: the folder holds no {', '.join(plain.ENDINGS)} file")
        files += inside
    return files


def read_homes(path: Path, settings: ReadSettings) -> Iterator[Trace | Refusal]:
    """Each home in a file. A faulty home is refused alone; an unreadable file raises."""
    for home, rows in plain.split_homes(path):
        try:
            trace = plain.to_trace(home, rows, settings.step_minutes)
            whole_days(trace)
        except InputError as error:
            yield Refusal(home, f"{path}: {error}")
        else:
            yield trace


def read_trace(
    path: str | Path, settings: ReadSettings | None = None, *, home: str | None = None
) -> Trace:
    """One home's trace from a file; `home` chooses it where the file holds several."""
    homes = {each.home: each for each in read_homes(Path(path), settings or ReadSettings())}
    if home is None and len(homes) == 1:
        [home] = homes
    if home is None or home not in homes:
        raise InputError(f"{path}: choose one of its homes with home=: {list(homes)[:10]}")
    found = homes[home]
    if isinstance(found, Refusal):
        raise InputError(found.reason)
    return found
