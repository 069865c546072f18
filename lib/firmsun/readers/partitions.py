"""A lake is a folder of one long table's files, in folders named `key=value`. This is its names."""

import os
import re
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path, PurePath
from urllib.parse import unquote

from firmsun.model import InputError, Note, placed

_ENDINGS = re.compile(r"\.(parquet|parq|pq|(csv|tsv|txt)(\.(gz|bz2|zst))?)$|^[^.]+$", re.IGNORECASE)
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")
# Such a table keeps files that it has replaced, which only its log tells from the others.
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def is_key(folder: str) -> bool:
    return re.fullmatch(r"[^=]+=.*", folder) is not None


def is_lake(path: Path) -> bool:
    if not path.is_dir():
        return False
    with os.scandir(path) as entries:
        return any(is_key(entry.name) and entry.is_dir() for entry in entries)


def path_keys(address: str) -> dict[str, str]:
    """The keys of the folders that lead to a file, with their values."""
    folders = list(takewhile(is_key, reversed(PurePath(address).parts[:-1])))
    pairs = (map(unquote, folder.split("=", 1)) for folder in reversed(folders))
    return {key: "" if value in _NO_VALUE else value for key, value in pairs}


def data_files(place: str, sizes: Mapping[str, int]) -> list[str]:
    """Of all the files below a lake, those with its rows, in order. Numbers sort by their value.

    Writers leave markers, checksums and unfinished work under names that begin with `_` or `.`.
    Files beside the partitions, such as a table of customers, are not part of the table. Spark
    leaves an empty CSV file for a task that had no rows, beside those of the others.
    """
    found = []
    for name in sizes:
        *folders, file = parts = PurePath(name).parts
        if log := next((_LOGS[part] for part in parts if part in _LOGS), None):
            raise InputError(Note("logged_table", place=place, kind=log))
        is_hidden = file.startswith(("_", ".")) or any(
            part.startswith(("_", ".")) and not is_key(part) for part in folders
        )
        if is_hidden or not (folders and is_key(folders[0])) or file.endswith("$folder$"):
            continue
        if _ENDINGS.search(file):
            found.append(name)
        elif not file.lower().endswith((".crc", ".md")):
            raise InputError(Note("foreign_partition", place=f"{place}/{name}"))
    filled = {PurePath(name).parent for name in found if sizes[name]}
    found = [n for n in found if sizes[n] or ".par" in n or PurePath(n).parent not in filled]
    if not found:
        raise InputError(Note("empty_lake", place=place))
    return sorted(found, key=natural_order)


def local_files(folder: Path) -> list[str]:
    """The data files of a lake on disk, by their paths within it."""

    def unreadable(error: OSError) -> None:
        fault = Note("unreadable_file", lower=(error.strerror or "").lower())
        raise InputError(placed(error.filename, fault))

    walk = os.walk(folder, onerror=unreadable, followlinks=True)
    paths = (Path(top, file) for top, _, files in walk for file in files)
    sizes = {path.relative_to(folder).as_posix(): path.lstat().st_size for path in paths}
    return data_files(str(folder), sizes)


def natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
