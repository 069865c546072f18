"""Plain objects at a store's address, and the same bytes as Zarr's storage layer sees them."""

import asyncio
import os
import shutil
import uuid
from abc import ABC, abstractmethod
from pathlib import Path

from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer
from zarr.core.sync import sync
from zarr.storage import LocalStore

from firmsun_schemas.addresses import is_s3, resolve

# What only a driver needs: its lock, and a replacement under way.
CONTROL = ".firmsun"
_UNFINISHED = ".firmsun-partial"
_SETTLE_S = 10


class Backend(ABC):
    """The bytes behind a store. Each write is atomic."""

    address: str
    zarr: ZarrStore

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """An object; None if there is none."""

    @abstractmethod
    def put(self, key: str, data: bytes) -> None:
        """Create or replace an object."""

    @abstractmethod
    def delete(self, prefix: str) -> None:
        """Remove an object, or everything below a prefix, if it is there."""

    @abstractmethod
    def move(self, source: str, target: str) -> None:
        """Rename an object or a prefix. If it is cut short, a second call finishes it."""

    @abstractmethod
    def children(self, prefix: str = "") -> list[str]:
        """The names directly below a prefix."""

    @abstractmethod
    def keys(self, prefix: str = "") -> list[str]:
        """Every object below a prefix."""

    def contents(self) -> list[str]:
        """The top-level names, less those that only a driver needs."""
        return [name for name in self.children() if not name.startswith(CONTROL)]


def open_backend(address: str | Path) -> Backend:
    resolved = resolve(str(address))
    if is_s3(resolved):
        from firmsun_schemas.s3 import S3Backend

        return S3Backend(resolved)
    return LocalBackend(Path(resolved))


def settle_writes() -> None:
    """Wait for Zarr's own thread, which goes on writing when its caller is interrupted."""

    async def settled() -> None:
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=_SETTLE_S)

    sync(settled())


class LocalBackend(Backend):
    """A folder."""

    def __init__(self, root: Path) -> None:
        self.root, self.address = root, str(root)
        self.zarr = _TidyStore(root)

    def get(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def put(self, key: str, data: bytes) -> None:
        _write_atomically(self.root, key, data)

    def delete(self, prefix: str) -> None:
        path = self.root / prefix
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def move(self, source: str, target: str) -> None:
        (self.root / source).replace(self.root / target)

    def children(self, prefix: str = "") -> list[str]:
        try:
            return sorted(os.listdir(self.root / prefix))  # noqa: PTH208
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


class _TidyStore(LocalStore):
    """Zarr's own would leave the writes of a killed process among the chunks, hard to find."""

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        _write_atomically(self.root, key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():  # only the driver makes groups, so nothing races
            await self.set(key, value)


def _write_atomically(root: Path, key: str, data: bytes) -> None:
    target, unfinished = root / key, root / f"{_UNFINISHED}-{uuid.uuid4().hex}"
    try:
        root.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # or a machine that is switched off may leave it empty
        target.parent.mkdir(parents=True, exist_ok=True)
        unfinished.replace(target)
    except OSError as error:
        unfinished.unlink(missing_ok=True)
        raise write_error(root, error) from error


def write_error(root: Path, error: OSError) -> OSError:
    """The same error, naming the store and the cure."""
    cure = "mend that, then run the same command again to go on"
    return OSError(error.errno, f"cannot write to {root}: {error.strerror}; {cure}")
