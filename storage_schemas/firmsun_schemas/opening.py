"""The backend for an address."""

from pathlib import Path

from firmsun_schemas.addresses import is_s3, resolve
from firmsun_schemas.backend import Backend
from firmsun_schemas.local import LocalBackend
from firmsun_schemas.s3 import S3Backend


def open_backend(address: str | Path) -> Backend:
    resolved = resolve(str(address))
    if is_s3(resolved):
        return S3Backend(resolved)
    return LocalBackend(Path(resolved))
