"""Input files by address: a path or `s3://`. Every job lists, opens and fingerprints its files
through here."""

import hashlib
import os
import posixpath
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from datetime import date, tzinfo
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel
from xxhash import xxh3_128

from firmsun.model import InputError, message, rewritten
from firmsun.readers.containers import is_table, list_files
from firmsun.readers.partitions import is_lake, local_files
from firmsun_schemas.addresses import S3, is_s3, resolve
from firmsun_schemas.s3 import S3Backend

_HEAD_BYTES = 4096


def list_inputs(inputs: Sequence[str]) -> list[str]:
    """The files named and those in the folders named, as addresses that any worker can open."""
    return [address for name in inputs for address in _list(str(name))]


@contextmanager
def local_file(address: str) -> Iterator[Path]:
    """A path at which the file can be read, under its own name."""
    if not is_s3(resolved := resolve(str(address))):
        yield Path(address)
        return
    with tempfile.TemporaryDirectory(prefix="firmsun-") as folder:
        copy = Path(folder, Path(resolved).name)
        try:
            S3Backend(resolved).download(copy)
        except FileNotFoundError:
            raise InputError(f"{resolved}: no such file") from None
        try:
            yield copy
        except InputError as error:
            raise InputError(
                rewritten(message(error), partial(_renamed, copy, resolved))
            ) from error


def _renamed(copy: Path, address: str, part: Any) -> Any:
    return part.replace(str(copy), address) if type(part) is str else part


def file_head(address: str) -> bytes:
    """The first bytes of a file, without the cost of the rest."""
    if is_s3(address):
        return S3Backend(address).first_bytes(_HEAD_BYTES)
    try:
        with Path(address).open("rb") as file:
            return file.read(_HEAD_BYTES)
    except (OSError, ValueError):
        return b""  # reading it fails too, and names the cause


def beside(address: str, name: str) -> str:
    """The address of a file that another names, which may be relative to it."""
    if "://" in name:
        return resolve(name)
    name = name.replace("\\", "/")
    if not is_s3(address):
        return os.path.normpath(Path(address).absolute().parent / name)
    bucket, _, key = address.removeprefix(S3).partition("/")
    return f"{S3}{bucket}{posixpath.normpath(posixpath.join('/', posixpath.dirname(key), name))}"


def fingerprint(addresses: Sequence[str]) -> str:
    """A digest of names and contents, so that moving or touching the input changes nothing."""
    return digest_of(file_marks(addresses))


def digest_of(marks: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(marks)).hexdigest()[:24]


def file_marks(addresses: Sequence[str]) -> Iterator[bytes]:
    """Each file's name, and a digest of its contents.

    On S3 an object's ETag stands for its contents, which spares the driver the download.
    """
    tags = cache(lambda folder: S3Backend(folder).file_tags())
    for address in map(str, addresses):
        file_name = Path(address).name.encode(errors="surrogateescape")
        if is_s3(resolved := resolve(address)):
            folder, _, name = resolved.rpartition("/")
            yield file_name + tags(folder).get(name, "").encode()
        else:
            yield file_name + file_digest(Path(address))


def _list(name: str) -> list[str]:
    if not is_s3(address := resolve(name)):
        return [str(path.absolute()) for path in list_files([name])]
    backend = S3Backend(address)
    if backend.is_object():
        return [address]
    if not (names := sorted(name for name in backend.file_tags() if is_table(Path(name)))):
        raise InputError(f"{address}: no such file, nor a folder that holds meter files")
    return [f"{address}/{name}" for name in names]


def file_digest(path: Path) -> bytes:
    """It only has to notice a change, which xxHash does ten times faster than SHA-256."""
    if is_lake(path):
        marks = (
            name.encode(errors="surrogateescape") + file_digest(path / name)
            for name in local_files(path)
        )
        return digest_of(marks).encode()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, xxh3_128).digest()
    except (OSError, ValueError):
        return b""  # reading it fails too, and names the cause


def data_digest(value: object) -> str:
    """A digest of plain data: numbers, text, arrays, settings, and containers of them.

    It is empty if there is no data. A function or any other object is a `TypeError`.
    """
    digest, is_empty = xxh3_128(), True
    for part in _parts(value):
        digest.update(len(part).to_bytes(8) + part)
        is_empty = False
    return "" if is_empty else digest.hexdigest()[:24]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        yield f"{array.dtype}{array.shape}".encode()
        yield ascii(array.tolist()).encode() if array.dtype.kind in "OT" else array.tobytes()
    elif isinstance(value, str | bytes | int | float | date | tzinfo):
        yield ascii(str(value)).encode()
    elif isinstance(value, BaseModel):
        yield value.model_dump_json(exclude_unset=True).encode()
    elif value is not None:
        for name, member in _members(value):
            if inner := data_digest(member):
                yield f"{name!a}={inner}".encode()


def _members(value: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple):
        return enumerate(value)
    if is_dataclass(value) and not isinstance(value, type):
        return ((part.name, getattr(value, part.name)) for part in fields(value))
    raise TypeError(f"a {type(value).__name__} is no plain data")
