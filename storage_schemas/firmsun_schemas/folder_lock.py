"""The kernel's lock on a store in a folder. It ends with its holder, however that ends.

It has a file of its own, because on SMB and Windows nobody else can read a file that is locked.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from firmsun_schemas.backend import CONTROL
from firmsun_schemas.local import write_error

_FILE = f"{CONTROL}/lock"
# `is_locked` holds the lock for an instant, which must not turn a new driver away.
_PATIENCE_S = 0.5
_TRIES = 5


@contextmanager
def folder_lock(root: Path) -> Iterator[bool]:
    """Hold the folder if no one else does, and say whether that is so. No trace is left."""
    path, is_new = root / _FILE, not root.exists()
    if (lock := _acquired(root, path)) is None:
        yield False
        return
    try:
        yield True
    finally:
        is_removed = _remove(path)  # while it is held, or it might be the next driver's
        lock.release()
        if not is_removed:
            _remove(path)  # Windows removes only a file that nobody has open
        with suppress(OSError):
            for folder in (path.parent, *[root] * is_new):
                folder.rmdir()


def is_locked(root: Path) -> bool:
    """A reader who may not even try the lock takes its file for a live driver's."""
    if not (path := root / _FILE).exists():
        return False
    try:
        with FileLock(path, timeout=_PATIENCE_S / 5):
            return False
    except OSError:  # which a timeout is
        return True


def _acquired(root: Path, path: Path) -> BaseFileLock | None:
    for _ in range(_TRIES):
        lock = FileLock(path, timeout=_PATIENCE_S, thread_local=False)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            return None
        except FileNotFoundError:
            continue  # the last driver has just removed the folder
        except OSError as error:
            raise write_error(root, error) from error
        if path.exists():  # a lock on a file that the last driver has removed guards nothing
            return lock
        lock.release()
    return None


def _remove(path: Path) -> bool:
    try:
        path.unlink(missing_ok=True)
    except OSError:
        return False
    return True
