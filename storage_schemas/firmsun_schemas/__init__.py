"""What Firmsun stores: the tables, their format version, and the Zarr store that holds them.

`Store` is for Firmsun's jobs. Users read results with `open_store`, or plain `xarray.open_zarr`.
Names load on first use, so that a table's description does not import Zarr.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["FORMAT_VERSION", "StoreError", "open_store"]
