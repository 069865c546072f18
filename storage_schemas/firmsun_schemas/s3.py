"""Objects on S3, or on a server that speaks its protocol. The `AWS_*` variables configure it."""

import os
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from firmsun_schemas.addresses import S3, without_credentials
from firmsun_schemas.backend import Backend
from firmsun_schemas.errors import StoreError

Value = TypeVar("Value")
_CHANGED = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey")
_DELETE_ATTEMPTS = 3


class S3Backend(Backend):
    """All that lies below `s3://bucket/prefix`. The key "" is the object at that address."""

    is_remote = True

    def __init__(self, address: str) -> None:
        self.address, self._root = address, address.removeprefix(S3)
        self._fs = _file_system(tuple(item for item in os.environ.items() if "AWS_" in item[0]))

    def get(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(self._wait(self._fs._cat_file(self._path(key))))
        return None

    def get_range(self, key: str, first: int, stop: int) -> bytes:
        return bytes(self._wait(self._fs._cat_file(self._path(key), start=first, end=stop)))

    def put(self, key: str, data: bytes) -> None:
        self._wait(self._fs._pipe_file(self._path(key), data))

    def delete(self, prefix: str) -> None:
        names = [self._path(key).partition("/")[2] for key in (prefix, *self.keys(prefix))]
        for first in range(0, len(names), 1000):  # the most that one request takes
            self._delete_objects(names[first : first + 1000])

    def move(self, source: str, target: str) -> None:
        paths = [self._path(key) for key in self.keys(source) or [source]]
        targets = [self._path(target) + path.removeprefix(self._path(source)) for path in paths]
        self._wait(self._fs._copy(paths, targets, batch_size=32))
        self.delete(source)

    def copy_from(self, source: Backend, prefix: str) -> None:
        """Within S3, the server copies."""
        if not isinstance(source, S3Backend) or not (keys := source.keys(prefix)):
            return super().copy_from(source, prefix)
        paths, targets = ([backend._path(key) for key in keys] for backend in (source, self))
        self._wait(self._fs._copy(paths, targets, batch_size=32))
        return None

    def children(self, prefix: str = "") -> list[str]:
        return sorted({name.rstrip("/") for name, *_ in self._list(prefix, Delimiter="/")})

    def keys(self, prefix: str = "") -> list[str]:
        return [f"{prefix}/{name}".lstrip("/") for name, *_ in self._list(prefix)]

    def file_tags(self) -> dict[str, str]:
        """The ETag of each object directly below the address."""
        return {name: tag for name, tag, _ in self._list("", Delimiter="/") if tag}

    def objects(self) -> dict[str, tuple[str, int]]:
        """The ETag and the size of each object at any depth below the address."""
        return {name: (tag, size) for name, tag, size in self._list("") if not name.endswith("/")}

    def is_object(self) -> bool:
        """A role that is limited to `PREFIX/*` may not even ask about the bare prefix."""
        bucket, _, key = self._root.partition("/")

        async def ask() -> bool:
            with suppress(FileNotFoundError, PermissionError):
                return bool(await self._fs._call_s3("head_object", Bucket=bucket, Key=key))
            return False

        return bool(key) and self._wait(ask())

    def contents(self) -> list[str]:
        return [self._root] if self.is_object() else super().contents()

    def download(self, path: Path) -> None:
        self._wait(self._fs._get_file(self._root, str(path)))

    def first_bytes(self, count: int) -> bytes:
        """The start of the object at the address; nothing if it is empty."""
        if not self._wait(self._fs._info(self._root))["size"]:
            return b""
        return self.get_range("", 0, count)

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

    def _delete_objects(self, names: list[str]) -> None:
        """The request succeeds though single keys fail, which s3fs's own bulk delete ignores."""
        bucket = self._root.partition("/")[0]
        for _ in range(_DELETE_ATTEMPTS):
            asked = {"Objects": [{"Key": name} for name in names], "Quiet": True}
            reply = self._wait(self._fs._call_s3("delete_objects", Bucket=bucket, Delete=asked))
            if not (errors := [e for e in reply.get("Errors", []) if e["Code"] != "NoSuchKey"]):
                return
            names = [error["Key"] for error in errors]
        raise OSError(
            f"{self.address}: the server would not delete {len(errors):,} of its objects, like "
            f"{errors[0]['Key']} ({errors[0]['Code']}); allow s3:DeleteObject on them or lift "
            "their lock, then run the same command again to go on"
        )

    def _list(self, prefix: str, **options: str) -> Iterator[tuple[str, str, int]]:
        """Names below a prefix, with their ETags and sizes; a folder has neither."""
        bucket, _, start = f"{self._path(prefix)}/".partition("/")
        while True:
            page = self._wait(
                self._fs._call_s3("list_objects_v2", Bucket=bucket, Prefix=start, **options)
            )
            found = [(e["Key"], e["ETag"], e["Size"]) for e in page.get("Contents", [])]
            found += [(entry["Prefix"], "", 0) for entry in page.get("CommonPrefixes", [])]
            yield from ((k.removeprefix(start), tag, size) for k, tag, size in found if k != start)
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def _wait(self, request: Coroutine[Any, Any, Value]) -> Value:
        from fsspec.asyn import sync

        with _explained(self.address):
            return cast(Value, sync(self._fs.loop, lambda: request))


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


@cache
def _file_system(_settings: tuple[tuple[str, str], ...]) -> Any:
    """One client a process. Others write too, so no listing is cached."""
    try:
        from s3fs import S3FileSystem
    except ImportError:
        raise StoreError("s3:// needs the cloud extra: pip install 'firmsun[cloud]'") from None
    return S3FileSystem(
        use_listings_cache=False,
        skip_instance_cache=True,
        max_concurrency=1,  # to read an object in parts, it would first ask for each one's size
    )
