"""A backend's objects, as Zarr's storage layer sees them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from typing import TypeVar

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.abc.store import Store as ZarrStore

from firmsun_schemas.backend import Backend

Value = TypeVar("Value")

_SETTLE_S = 10
_loops: set[asyncio.AbstractEventLoop] = set()


class ZarrView(ZarrStore):
    """`root` is read in place of the backend's own `zarr.json`."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(
        self, backend: Backend, *, read_only: bool = False, root: bytes | None = None
    ) -> None:
        super().__init__(read_only=read_only)
        self.backend, self._root = backend, root

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrView) and other.backend.address == self.backend.address

    def with_read_only(self, read_only: bool = False) -> "ZarrView":
        return ZarrView(self.backend, read_only=read_only, root=self._root)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        is_replaced = key == "zarr.json" and self._root
        if (data := self._root if is_replaced else await self._call(self.backend.get, key)) is None:
            return None
        if isinstance(byte_range, RangeByteRequest):
            data = data[byte_range.start : byte_range.end]
        elif isinstance(byte_range, OffsetByteRequest):
            data = data[byte_range.offset :]
        elif byte_range:
            data = data[-byte_range.suffix :]
        return prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._call(self.backend.get, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        await self._call(self.backend.put, key, value.to_bytes())

    async def delete(self, key: str) -> None:
        await self._call(self.backend.delete, key)

    async def delete_dir(self, prefix: str) -> None:
        await self.delete(prefix.rstrip("/"))

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await self._call(self.backend.keys, prefix.rstrip("/")):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await self._call(self.backend.children, prefix.rstrip("/")):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def _call(self, request: Callable[..., Value], *arguments: object) -> Value:
        """Requests to a server overlap; for a file, a thread costs more than it saves."""
        _loops.add(asyncio.get_running_loop())
        if self.backend.is_remote:
            return await asyncio.to_thread(request, *arguments)
        return request(*arguments)


def settle_writes() -> None:
    """Wait for Zarr's own thread, which goes on writing when its caller is interrupted."""

    async def settled() -> None:
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=_SETTLE_S)

    for loop in filter(lambda loop: loop.is_running(), tuple(_loops)):
        asyncio.run_coroutine_threadsafe(settled(), loop).result()
