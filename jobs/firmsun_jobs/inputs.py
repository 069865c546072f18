"""Input files by address. Every job lists, opens and fingerprints its files through here."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from firmsun.readers import list_files


def list_inputs(inputs: Sequence[str]) -> list[str]:
    """The files named and those in the folders named, as addresses that any worker can open."""
    return [str(path.absolute()) for path in list_files(inputs)]


@contextmanager
def local_file(address: str) -> Iterator[Path]:
    """A path at which the file can be read, under its own name."""
    yield Path(address)


def fingerprint(addresses: Sequence[str]) -> str:
    """A digest of names and contents, so that moving or touching the input changes nothing."""
    digest = hashlib.sha256()
    for path in map(Path, addresses):
        digest.update(path.name.encode(errors="surrogateescape"))
        try:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            continue  # reading it fails too, and names the cause
    return digest.hexdigest()[:24]
