"""A backend's objects as the zarr package reads them, for xarray."""

import asyncio
import warnings
from collections.abc import AsyncIterator, Callable, Iterable
from typing import NoReturn, TypeVar

import xarray as xr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.errors import ZarrUserWarning

from firmsun_schemas.backend import Backend

Value = TypeVar("Value")


def open_dataset(backend: Backend, group: str, consolidated_root: bytes | None) -> xr.Dataset:
    """A group as a lazy dataset, by the copies of its metadata in a root if one is given."""
    # Zarr remarks on sizes.csv, and that consolidation is not yet in its specification.
    with warnings.catch_warnings(action="ignore", category=ZarrUserWarning):
        dataset: xr.Dataset = xr.open_zarr(
            ZarrView(backend, consolidated_root),
            group=group or None,
            chunks=None,
            consolidated=consolidated_root is not None,
            zarr_format=3,
        )
    return dataset


class ZarrView(ZarrStore):
    """It only reads. `root` stands in for the backend's own `zarr.json`."""

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, backend: Backend, root: bytes | None = None) -> None:
        super().__init__(read_only=True)
        self.backend, self._root = backend, root

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrView) and other.backend.address == self.backend.address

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

    async def set(self, key: str, value: Buffer) -> NoReturn:
        raise PermissionError(key)

    async def delete(self, key: str) -> NoReturn:
        raise PermissionError(key)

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
        if self.backend.is_remote:
            return await asyncio.to_thread(request, *arguments)
        return request(*arguments)
