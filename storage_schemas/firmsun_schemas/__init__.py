"""What Firmsun stores: the tables, their format version, and the Zarr store that holds them.

`Store` is for Firmsun's jobs. What is public is the stored layout, which `xarray.open_zarr` reads.
"""

from firmsun_schemas.errors import StoreError as StoreError
from firmsun_schemas.store import Store as Store
from firmsun_schemas.versions import FORMAT_VERSION

__all__ = ["FORMAT_VERSION"]
