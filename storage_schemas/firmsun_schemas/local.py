"""A store in a folder."""

import os
import shutil
import uuid
from pathlib import Path

from firmsun_schemas.backend import Backend

_UNFINISHED = ".firmsun-partial"


class LocalBackend(Backend):
    """A folder."""

    def __init__(self, root: Path) -> None:
        self.root, self.address = root, str(root)

    def get(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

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
            unfinished.replace(target)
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


def write_error(root: Path, error: OSError) -> OSError:
    """The same error, naming the store and the cure."""
    cure = "mend that, then run the same command again to go on"
    return OSError(error.errno, f"cannot write to {root}: {error.strerror}; {cure}")
