"""Files by name, and what gzip and zip hold."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from firmsun.model import InputError, Note
from firmsun.readers import limits
from firmsun.readers.partitions import is_lake

ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".xml", ".epw", ".nem12", ".zip", ".gz")
DAMAGE = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,
)
_HEAD_BYTES = 2**14
_UNREAD = {
    b"%PDF": "a PDF",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted workbook",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}


class Member(NamedTuple):
    """One unpacked file. `check_size` refuses it if too much has come out of its archive."""

    name: str
    head: bytes
    stream: IO[bytes]
    check_size: Callable[[], None]

    def read(self, count: int) -> bytes:
        data = self.stream.read(count)
        self.check_size()
        return data

    def whole(self) -> bytes:
        data = io.BytesIO()
        while block := self.read(limits.LINE_BYTES):
            data.write(block)
            limits.check(data.tell(), limits.WHOLE_BYTES, "bytes for this format")
        return data.getvalue()


def is_table(path: Path) -> bool:
    """Whether a file in a folder is input, by its name alone."""
    name = path.name.lower()
    return name.endswith(ENDINGS) and not name.startswith((".", "~$", "readme", "license"))


def home_of(path: Path | str) -> str:
    """A file's name less its endings."""
    name = PurePosixPath(Path(path).name)
    if name.suffix.lower() in (".gz", ".zip") and Path(name.stem).suffix.lower() in ENDINGS:
        name = PurePosixPath(name.stem)
    return name.stem.encode(errors="surrogateescape").decode(errors="replace")


def list_files(inputs: Iterable[str | Path]) -> list[Path]:
    """The files named, and the tables inside the folders named.

    Parameters
    ----------
    inputs : list of paths
        Files and folders. A lake, whose folders are named `key=value`, counts as one file.

    Returns
    -------
    list of pathlib.Path
        In the order given, and by name within a folder.
    """
    files = []
    for path in map(Path, inputs):
        if not path.exists():
            raise InputError(Note("no_such_file", place=path))
        is_folder = path.is_dir() and not is_lake(path)
        inside = sorted(filter(is_table, path.iterdir())) if is_folder else [path]
        if not inside:
            raise InputError(Note("empty_folder", place=path, endings=", ".join(ENDINGS)))
        files += inside
    return files


def members(path: Path) -> Iterator[Member]:
    """The file itself, or each that it packs. Kinds go by content, and nothing is extracted."""
    try:
        file = path.open("rb")
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(Note("unreadable_file", lower=(error.strerror or "").lower())) from None
    with file:
        limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
        yield from _unpack(path.name, file, lambda: None, file.tell, 0)


def check_zip(archive: zipfile.ZipFile, limit_bytes: int) -> None:
    """Refuse by the sizes that the archive declares, which `zipfile` never reads past."""
    inside = archive.infolist()
    limits.check(len(inside), limits.ARCHIVE_FILES, "files in an archive")
    unpacked = sum(entry.file_size for entry in inside)
    limits.check(unpacked, limit_bytes, "unpacked bytes")
    _check_ratio(unpacked, sum(entry.compress_size for entry in inside))
    if any(entry.flag_bits & 1 for entry in inside):
        raise InputError("is encrypted; unpack it first")
    if any(entry.header_offset < 0 for entry in inside):
        raise zipfile.BadZipFile("bad offset")


def _check_ratio(unpacked: int, packed: int) -> None:
    if unpacked > limits.FREE_UNPACKED_BYTES:
        limits.check(unpacked / max(packed, 1), limits.UNPACKED_RATIO, "unpacked bytes a byte")
        limits.check(unpacked, limits.FILE_BYTES, "unpacked bytes")


def _unpack(
    name: str, stream: IO[bytes], check: Callable[[], None], packed: Callable[[], int], depth: int
) -> Iterator[Member]:
    limits.check(depth, limits.ARCHIVE_DEPTH, "archives within one another")
    member = Member(name, stream.read(_HEAD_BYTES), stream, check)
    stream.seek(0)
    for magic, kind in _UNREAD.items():
        if member.head.startswith(magic):
            raise InputError(Note("unread_format", kind=kind))
    if member.head.startswith(b"\x1f\x8b"):
        with gzip.open(stream) as inner:
            yield from _unpack(
                name,
                inner,  # type: ignore[arg-type]
                lambda: _check_ratio(inner.tell(), packed()),
                packed,
                depth + 1,
            )
    elif member.head.startswith(b"PK\x03\x04"):
        seekable = io.BytesIO(member.whole()) if depth else stream
        yield from _unzip(member._replace(stream=seekable), packed, depth)
    else:
        yield member


def _unzip(member: Member, packed: Callable[[], int], depth: int) -> Iterator[Member]:
    with zipfile.ZipFile(member.stream) as archive:
        if "[Content_Types].xml" in archive.namelist():
            check_zip(archive, limits.WHOLE_BYTES)
            yield member
            return
        check_zip(archive, limits.FILE_BYTES)
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
            if is_table(Path(entry.filename)) and not entry.is_dir():
                with archive.open(entry) as inner:
                    yield from _unpack(entry.filename, inner, member.check_size, packed, depth + 1)
