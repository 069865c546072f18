"""Objects on S3, or on a server that speaks its protocol. The `AWS_*` variables configure it."""

import atexit
import os
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.core.common import concurrent_map
from zarr.core.sync import sync
from zarr.storage import FsspecStore

from firmsun_schemas.addresses import S3, without_credentials
from firmsun_schemas.backend import Backend
from firmsun_schemas.errors import StoreError

Value = TypeVar("Value")
_CHANGED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")


class S3Backend(Backend):
    """All that lies below `s3://bucket/prefix`. The key "" is the object at that address."""

    def __init__(self, address: str) -> None:
        self.address, self._root = address, address.removeprefix(S3)
        self._fs = _file_system(tuple(item for item in os.environ.items() if "AWS_" in item[0]))
        self.zarr = _DiscreetStore(self._fs, path=self._root)

    def get(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(self._wait(self._fs._cat_file(self._path(key))))
        return None

    def put(self, key: str, data: bytes) -> None:
        self._wait(self._fs._pipe_file(self._path(key), data))

    def delete(self, prefix: str) -> None:
        paths = [self._path(key) for key in (prefix, *self.keys(prefix))]
        for first in range(0, len(paths), 1000):  # the most that one request takes
            self._wait(self._fs._bulk_delete(paths[first : first + 1000]))

    def move(self, source: str, target: str) -> None:
        paths = [self._path(key) for key in self.keys(source) or [source]]
        targets = [self._path(target) + path.removeprefix(self._path(source)) for path in paths]
        self._wait(_copy_all(self._fs, paths, targets))
        self.delete(source)

    def children(self, prefix: str = "") -> list[str]:
        return sorted({name.rstrip("/") for name, _ in self._list(prefix, Delimiter="/")})

    def keys(self, prefix: str = "") -> list[str]:
        return [f"{prefix}/{name}".lstrip("/") for name, _ in self._list(prefix)]

    def file_tags(self) -> dict[str, str]:
        """The ETag of each object directly below the address."""
        return {name: tag for name, tag in self._list("", Delimiter="/") if tag}

    def is_object(self) -> bool:
        bucket, _, key = self._root.partition("/")
        with suppress(FileNotFoundError):
            return bool(
                key and self._wait(self._fs._call_s3("head_object", Bucket=bucket, Key=key))
            )
        return False

    def contents(self) -> list[str]:
        return [self._root] if self.is_object() else super().contents()

    def download(self, path: Path) -> None:
        self._wait(self._fs._get_file(self._root, str(path)))

    def first_bytes(self, count: int) -> bytes:
        """The start of the object at the address; nothing if it is empty."""
        if not self._wait(self._fs._info(self._root))["size"]:
            return b""
        return bytes(self._wait(self._fs._cat_file(self._root, start=0, end=count)))

    def get_tagged(self, key: str) -> tuple[bytes, str] | None:
        """An object and its ETag."""

        async def read() -> tuple[bytes, str]:
            bucket, _, name = self._path(key).partition("/")
            reply = await self._fs._call_s3("get_object", Bucket=bucket, Key=name)
            return await reply["Body"].read(), reply["ETag"]

        with suppress(FileNotFoundError):
            return self._wait(read())
        return None

    def put_if(self, key: str, data: bytes, tag: str | None) -> bool:
        """Write only if the object still has this ETag, or with None is still absent."""

        async def write() -> bool:
            condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
            try:
                await self._fs._pipe_file(self._path(key), data, **condition)
            except OSError as error:
                if _code(error) in _CHANGED:
                    return False
                raise
            return True

        return self._wait(write())

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}".rstrip("/")

    def _list(self, prefix: str, **options: str) -> Iterator[tuple[str, str]]:
        """Names below a prefix, with their ETags; a folder has none."""
        bucket, _, start = f"{self._path(prefix)}/".partition("/")
        while True:
            page = self._wait(
                self._fs._call_s3("list_objects_v2", Bucket=bucket, Prefix=start, **options)
            )
            found = [(each["Key"], each["ETag"]) for each in page.get("Contents", [])]
            found += [(each["Prefix"], "") for each in page.get("CommonPrefixes", [])]
            yield from ((key.removeprefix(start), tag) for key, tag in found if key != start)
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def _wait(self, request: Coroutine[Any, Any, Value]) -> Value:
        with _explained(self.address):
            return sync(request)


class _DiscreetStore(FsspecStore):
    """Zarr's requests, with their errors explained."""

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        with _explained(S3 + self.path):
            return await super().get(key, prototype, byte_range)

    async def set(self, key: str, value: Buffer, byte_range: tuple[int, int] | None = None) -> None:
        with _explained(S3 + self.path):
            await super().set(key, value, byte_range)

    async def exists(self, key: str) -> bool:
        with _explained(S3 + self.path):
            return await super().exists(key)

    async def delete(self, key: str) -> None:
        with _explained(S3 + self.path):
            await self.fs._rm_file(f"{self.path}/{key}")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        with _explained(S3 + self.path):
            async for name in super().list_dir(prefix):
                yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        with _explained(S3 + self.path):
            async for key in super().list_prefix(prefix):
                yield key


@contextmanager
def _explained(address: str) -> Iterator[None]:
    """Any failure as an `OSError`, which counts as transient, with no credential in its text."""
    try:
        yield
    except FileNotFoundError as error:
        if _code(error) == "NoSuchBucket":
            raise StoreError(f"{address}: the bucket does not exist; create it first") from None
        raise
    except Exception as error:
        cure = "check the credentials and AWS_ENDPOINT_URL"
        raise OSError(without_credentials(f"{address}: {error}; {cure}")) from None


def _code(error: OSError) -> str | None:
    """S3's own name for an error that s3fs has translated."""
    code: str | None = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
    return code


async def _copy_all(fs: Any, sources: list[str], targets: list[str]) -> None:
    await concurrent_map(list(zip(sources, targets, strict=True)), fs._copy_basic, limit=32)


@cache
def _file_system(_settings: tuple[tuple[str, str], ...]) -> Any:
    """One client a process, on Zarr's event loop. Others write too, so no listing is cached."""
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise StoreError("s3:// needs the cloud extra: pip install 'firmsun[cloud]'") from None
    fs = S3FileSystem(
        asynchronous=True,
        use_listings_cache=False,
        skip_instance_cache=True,
        max_concurrency=1,  # to read an object in parts, it would first ask for each one's size
    )
    atexit.register(lambda: fs._s3 and sync(fs._s3.close()))
    return fs
