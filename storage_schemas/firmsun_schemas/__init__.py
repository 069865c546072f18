"""What Firmsun stores: the tables, their format version, and the Zarr store that holds them."""

from firmsun_schemas.errors import StoreError
from firmsun_schemas.store import Store, open_store
from firmsun_schemas.versions import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "Store", "StoreError", "open_store"]
