"""The cache of compiled kernels on disk. It never serves stale code, and never stops a run.

numba stamps a kernel with its own file alone. But a kernel's machine code also holds every function
and constant that it takes from other files, so here the stamp is a digest of all the science.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from xxhash import xxh3_128

# numba has no annotations for these.
_FunctionCache: Any = caching.FunctionCache
_IndexedFiles: Any = caching.IndexDataCacheFile

_PACKAGE = Path(__file__).parents[1]


@cache
def source_stamp() -> str:
    """A digest of every source file that a kernel can take code or a constant from."""
    digest = xxh3_128()
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.relative_to(_PACKAGE).parts[0] != "readers":  # no science imports them
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Files(_IndexedFiles):  # type: ignore[misc]
    """A kernel's index, and a file of machine code for each signature.

    Each file repeats the stamp and the key that it was saved for. The index is written first, so
    after a full disk, or a race between two processes, it may point at another's file.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (source_stamp(), key, data))

    def load(self, key: Any) -> Any:
        saved = super().load(key)
        return saved[2] if saved and saved[:2] == (source_stamp(), key) else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything; the next save replaces it
            return {}


class KernelCache(_FunctionCache):  # type: ignore[misc]
    """numba's cache, in numba's usual places. What cannot be read or written is compiled anew."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # as for the index
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
