"""The format version, and the software versions that a store records."""

import platform
from importlib.metadata import version

from firmsun_schemas.errors import StoreError

# Raise this when a released layout changes, and migrate older stores in `check_format`.
FORMAT_VERSION = 1
_RECORDED = ("firmsun", "jax", "numpy", "pandas", "scipy", "xarray", "zarr")


def software_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _RECORDED}}


def check_format(address: str, found: object) -> None:
    """Refuse a store that this release cannot read."""
    if found is None:
        raise StoreError(f"{address}: not a Firmsun store")
    if found != FORMAT_VERSION:
        raise StoreError(
            f"{address}: written in format {found}, and this release reads format "
            f"{FORMAT_VERSION}; upgrade Firmsun"
        )
