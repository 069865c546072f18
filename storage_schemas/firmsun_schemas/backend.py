"""Plain objects at a store's address."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")
_REQUESTS_AT_ONCE = 16

# What only a driver needs: its lock, and a replacement under way.
CONTROL = ".firmsun"


class Backend(ABC):
    """The bytes behind a store. Each write is atomic."""

    address: str
    is_remote = False

    @abstractmethod
    def get(self, key: str) -> bytes | None:
        """An object; None if there is none."""

    @abstractmethod
    def get_range(self, key: str, first: int, stop: int) -> bytes:
        """Some bytes of an object that is there."""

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

    def each(self, request: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Requests to a server overlap; for files, threads cost more than they save."""
        if not self.is_remote or len(items) < 2:
            return list(map(request, items))
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            return list(threads.map(request, items))

    def copy_from(self, source: "Backend", prefix: str) -> None:
        """Take an object of another backend, or everything below a prefix, under the same keys."""
        for key in source.keys(prefix) or [prefix]:
            self._copy_object(source, key)

    def _copy_object(self, source: "Backend", key: str) -> None:
        if (data := source.get(key)) is not None:
            self.put(key, data)

    def contents(self) -> list[str]:
        """The top-level names, less those that only a driver needs."""
        return [name for name in self.children() if not name.startswith(CONTROL)]
