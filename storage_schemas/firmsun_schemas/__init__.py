"""What Firmsun stores: the tables, their format version, and the Zarr store that holds them.

`Store` is for Firmsun's jobs. Users read results with `open_store`, or plain `xarray.open_zarr`.
"""

from firmsun_schemas.errors import StoreError
from firmsun_schemas.store import Store as Store
from firmsun_schemas.store import open_store
from firmsun_schemas.versions import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "StoreError", "open_store"]
