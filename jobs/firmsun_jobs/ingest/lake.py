"""Which inputs are a lake, and which files it has."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path, PurePath
from typing import NamedTuple

import pyarrow as pa

from firmsun.model import InputError, located
from firmsun.readers.contents import Contents
from firmsun.readers.lake.batches import read_batches
from firmsun.readers.lake.layouts import (
    Batches,
    lake_description,
    lake_layout,
    lake_tables,
    sampled_files,
    samples_of,
)
from firmsun.readers.layouts.description import Description
from firmsun.readers.partitions import (
    data_files,
    is_key,
    is_lake,
    local_files,
    natural_order,
    path_keys,
)
from firmsun.readers.reading import lake_contents
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.ingest.layouts import source_of
from firmsun_jobs.runtime.inputs import file_digest, local_file
from firmsun_schemas.addresses import S3, is_s3, resolve
from firmsun_schemas.s3 import S3Backend

_LEAST_NUMBERED = 4
_SAMPLED_ROWS = 2**23
# By a file's name, size and stamp, the digest of its contents.
Digests = Mapping[tuple[str, int, str], str]


class Partition(NamedTuple):
    """A file of a lake. Its `stamp` changes when it is written, and its `digest` with its rows."""

    address: str
    name: str
    size: int = 0
    stamp: str = ""
    digest: str = ""

    @property
    def mark(self) -> bytes:
        """As `file_marks` gives, with the name that it has within the lake."""
        content = self.digest.encode() if is_s3(self.address) else bytes.fromhex(self.digest)
        return self.name.encode(errors="surrogateescape") + content


class Lake(NamedTuple):
    """Its folder, and its files in the order in which later ones correct earlier ones.

    `listed` has them as they were given, if they were plain files and no lake's folder.
    """

    name: str
    files: list[Partition]
    listed: Sequence[str] = ()


def lake_at(name: str) -> Lake | None:
    """If the input is a folder that is partitioned."""
    if not is_s3(address := resolve(name)):
        if not is_lake(folder := Path(name).absolute()):
            return None
        return Lake(str(folder), [Partition(str(folder / f), f) for f in local_files(folder)])
    backend = S3Backend(address)
    if backend.is_object() or not any(map(is_key, backend.children())):
        return None
    objects, files = backend.objects(), []
    for file in data_files(address, {name: size for name, (_, size) in objects.items()}):
        tag, size = objects[file]
        files.append(Partition(f"{address}/{file}", file, size, tag, tag))
    return Lake(address, files)


def lake_among(files: Sequence[str]) -> Lake | None:
    """Files that were listed one by one, if they are parts of one long table.

    Those are in folders named `key=value` and have meters' ids. Or they are Parquet files whose
    names differ in their numbers alone, and which hold the same meters.
    """
    names = {re.sub(r"\d+|^part-.*", "0", PurePath(file).name) for file in files}
    is_numbered = (
        len(names) == 1 and len(files) >= _LEAST_NUMBERED and files[0].endswith(".parquet")
    )
    is_keyed = len({PurePath(file).parent for file in files}) > 1 and all(map(path_keys, files))
    if not (is_numbered or is_keyed):
        return None
    parts = [Partition(file, PurePath(file).name) for file in sorted(files, key=natural_order)]
    first, last = _meters_in(parts[0]), _meters_in(parts[-1])
    if not (first and last if is_keyed else len(first & last) > 1):
        return None
    folder = os.path.commonpath([file.removeprefix(S3) for file in files])
    return Lake(S3 * is_s3(files[0]) + folder, parts, files)


def with_digests(lake: Sequence[Partition], known: Digests) -> list[Partition]:
    """A file on disk is read for that only if it has been written since its digest was `known`."""
    tags, found = cache(lambda folder: S3Backend(folder).objects()), []
    for part in lake:
        if not is_s3(part.address):
            size, stamp = 0, ""
            with suppress(OSError):  # reading it fails too, and names the cause
                stat = Path(part.address).stat()
                size, stamp = stat.st_size, str(stat.st_mtime_ns)
            digest = known.get((part.name, size, stamp)) or file_digest(Path(part.address)).hex()
            part = part._replace(size=size, stamp=stamp, digest=digest)
        elif not part.digest:
            folder, _, name = part.address.rpartition("/")
            tag, size = tags(folder).get(name, ("", 0))
            part = part._replace(size=size, stamp=tag, digest=tag)
        found.append(part)
    return found


def batches_of(
    part: Partition, encoding: str | None, *, is_sample: bool = False
) -> Iterator[pa.RecordBatch]:
    with local_file(part.address) as path, located(path):
        yield from read_batches(path, path_keys(part.address), encoding, is_sample=is_sample)


def readers_of(files: Sequence[Partition], encoding: str | None) -> list[tuple[str, Batches]]:
    return [(part.address, partial(batches_of, part, encoding)) for part in files]


def _meters_in(part: Partition) -> set[str]:
    """Those in a sample of it."""
    with suppress(InputError):
        for sample in batches_of(part, None, is_sample=True):
            layout = lake_layout(sample, source_of(ReadSettings()))
            if layout.id_place is not None:
                return set(sample[layout.places[layout.id_place]].unique().to_pylist())
    return set()


def lake_sample(lake: Lake, settings: ReadSettings) -> Contents:
    """The lake's first rows, for a look at how all of it is taken."""
    source = source_of(settings)
    files = readers_of(lake.files, settings.encoding)
    return lake_contents(lake.name, lake_tables(lake.name, files, source, _SAMPLED_ROWS), source)


def describe_lake(lake: Lake, settings: ReadSettings) -> Description:
    """What inference makes of each schema in a sample, as far as it gets."""
    source, parts = source_of(settings), list[Description]()
    with suppress(InputError):
        samples = samples_of(readers_of(sampled_files(lake.files), settings.encoding))
        parts.extend(lake_description(sample, source) for _, sample in samples)
    return Description.joined(parts)
