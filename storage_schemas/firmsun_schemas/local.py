"""A store in a folder."""

import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from firmsun_schemas.backend import Backend

Value = TypeVar("Value")
_UNFINISHED = ".firmsun-partial"
_BUSY_PAUSES_S = (0.01, 0.1, 0.5, 1.0)


class LocalBackend(Backend):
    """A folder."""

    def __init__(self, root: Path) -> None:
        self.root, self.address = root, str(root)

    def get(self, key: str) -> bytes | None:
        try:
            return self._afresh(Path.read_bytes, key)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def get_range(self, key: str, first: int, stop: int) -> bytes:
        def read(path: Path) -> bytes:
            with path.open("rb") as file:
                file.seek(first)
                return file.read(stop - first)

        return self._afresh(read, key)

    def put(self, key: str, data: bytes) -> None:
        """Zarr's own store would leave the writes of a killed process among the chunks."""
        target, unfinished = self.root / key, self.root / f"{_UNFINISHED}-{uuid.uuid4().hex}"
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())  # or a machine that is switched off may leave it empty
            target.parent.mkdir(parents=True, exist_ok=True)
            _patiently(unfinished.replace, target)
        except OSError as error:
            unfinished.unlink(missing_ok=True)
            raise write_error(self.root, error) from error

    def delete(self, prefix: str) -> None:
        path = self.root / prefix
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def move(self, source: str, target: str) -> None:
        _patiently((self.root / source).replace, self.root / target)

    def children(self, prefix: str = "") -> list[str]:
        try:
            return sorted(self._afresh(os.listdir, prefix))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def keys(self, prefix: str = "") -> list[str]:
        below = (self.root / prefix).rglob("*")
        return sorted(path.relative_to(self.root).as_posix() for path in below if path.is_file())

    def contents(self) -> list[str]:
        return [self.root.name] if self.root.is_file() else super().contents()

    def remove_unfinished_writes(self) -> None:
        for path in self.root.glob(f"{_UNFINISHED}-*"):
            path.unlink(missing_ok=True)

    def _copy_object(self, source: Backend, key: str) -> None:
        """A second name costs no space, and is safe because no file is ever changed in place."""
        with suppress(OSError):
            if isinstance(source, LocalBackend):
                (self.root / key).parent.mkdir(parents=True, exist_ok=True)
                return os.link(source.root / key, self.root / key)
        return super()._copy_object(source, key)

    def _afresh(self, read: Callable[[Path], Value], key: str) -> Value:
        """An NFS client remembers for a minute that a name was absent, though another machine has
        made it since. Opening a folder makes the client ask the server whether it has changed."""
        with suppress(FileNotFoundError):
            return read(self.root / key)
        for folder in (self.root.parent, *(self.root / up for up in Path(key).parents[::-1])):
            with suppress(OSError):
                os.scandir(folder).close()
        return read(self.root / key)


def _patiently(rename: Callable[[Path], object], target: Path) -> None:
    """Windows and SMB refuse to replace a file for as long as a reader has it open."""
    for pause_s in _BUSY_PAUSES_S:
        with suppress(PermissionError):
            rename(target)
            return
        time.sleep(pause_s)
    rename(target)


def write_error(root: Path, error: OSError) -> OSError:
    """The same error, naming the store and the cure."""
    cure = "mend that, then run the same command again to go on"
    return OSError(error.errno, f"cannot write to {root}: {error.strerror}; {cure}")
