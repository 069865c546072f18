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
    lake_description,
    lake_layout,
    lake_tables,
    sampled_files,
    samples_by_schema,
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
    """Its folder, and its files in the order in which later ones correct earlier ones."""

    name: str
    files: list[Partition]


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
    for file in data_files(address, objects):
        tag, size = objects[file]
        files.append(Partition(f"{address}/{file}", file, size, tag, tag))
    return Lake(address, files)


def lake_among(files: Sequence[str]) -> Lake | None:
    """Files that were listed one by one, if they are parts of one long table.

    Those are in folders named `key=value`, or are Parquet files whose names differ in their numbers
    alone, and which hold the same meters.
    """
    listed = [Partition(file, PurePath(file).name) for file in sorted(files, key=natural_order)]
    if len(files) < 2:
        return None
    folder = str(PurePath(os.path.commonpath([file.removeprefix(S3) for file in files])))
    lake = Lake(S3 * is_s3(files[0]) + folder, listed)
    if all(map(path_keys, files)):
        return lake
    names = {re.sub(r"\d+|^part-.*", "0", part.name) for part in listed}
    is_numbered = (
        len(names) == 1 and len(files) >= _LEAST_NUMBERED and files[0].endswith(".parquet")
    )
    return lake if is_numbered and len(_meters_in(listed[0]) & _meters_in(listed[-1])) > 1 else None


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
    files = [(part.address, partial(batches_of, part, settings.encoding)) for part in lake.files]
    return lake_contents(lake.name, lake_tables(lake.name, files, source, _SAMPLED_ROWS), source)


def describe_lake(lake: Lake, settings: ReadSettings) -> Description:
    """What inference makes of each schema in a sample, as far as it gets."""
    source, parts = source_of(settings), list[Description]()
    with suppress(InputError):
        some = sampled_files(lake.files)
        batches = (b for part in some for b in batches_of(part, settings.encoding, is_sample=True))
        parts.extend(lake_description(rows, source) for rows in samples_by_schema(batches).values())
    return Description.joined(parts)
