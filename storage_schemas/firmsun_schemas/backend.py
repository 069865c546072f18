"""Plain objects at a store's address, through Zarr's own storage layer."""

from pathlib import Path

from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore

from firmsun_schemas.errors import StoreError


class Backend:
    """The bytes behind a store. Each write is atomic."""

    def __init__(self, address: str) -> None:
        if "://" in address:
            raise StoreError(f"{address}: a store must be a local path")
        # Absolute, as a worker may run in another directory.
        self.address = str(Path(address).resolve())
        self.zarr: ZarrStore = LocalStore(Path(self.address))

    def is_vacant(self) -> bool:
        """Whether nothing is at the address, or only an empty folder."""
        path = Path(self.address)
        return not path.exists() or (path.is_dir() and not any(path.iterdir()))

    def get(self, key: str) -> bytes | None:
        if not Path(self.address).is_dir():
            return None
        found = sync(self.zarr.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def put(self, key: str, data: bytes) -> None:
        sync(self.zarr.set(key, default_buffer_prototype().buffer.from_bytes(data)))

    def delete(self, prefix: str) -> None:
        """Remove everything below a prefix."""
        sync(self.zarr.delete_dir(prefix))

    def move_over(self, other: "Backend") -> None:
        """Replace all that `other` holds with all that is here."""
        other.delete("")
        Path(self.address).rename(other.address)

    def keys(self) -> list[str]:
        async def gather() -> list[str]:
            return [key async for key in self.zarr.list()]

        return sync(gather())
