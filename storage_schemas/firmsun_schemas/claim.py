"""A driver's hold on a store: create it, go on with it, or replace it.

A driver may be killed between any two writes. The next one tidies up from what it finds.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmsun_schemas.backend import CONTROL, Backend
from firmsun_schemas.catalogue import Fence
from firmsun_schemas.errors import StoreError
from firmsun_schemas.lock import locked
from firmsun_schemas.opening import open_backend
from firmsun_schemas.store import Store, check_ours

Errors = tuple[type[Exception], ...]

# The replacement grows inside the store, which may be a mount point or the root of a bucket.
_REPLACEMENT = f"{CONTROL}/replacement"
_REQUEST = f"{CONTROL}/replacement-request"
_PHASE = f"{CONTROL}/replacement-phase"
_METADATA = "zarr.json"


@contextmanager
def claim_store(
    address: str | Path, *, replace_for: str | None = None, refusals: Errors = ()
) -> Iterator[Store]:
    """The store at `address`, for this driver alone.

    With `replace_for`, a new store takes the old one's place once the block has succeeded. It
    names the request: an interrupted replacement goes on only for the same one. `refusals` are
    the errors that running again would not cure, after which no empty store is left behind.
    """
    backend = open_backend(address)
    if backend.get(_PHASE) is None:
        check_ours(backend)
    with locked(backend) as driver:
        fence = Fence(backend.address, driver.claim)
        _put_replacement_in_place(backend)
        if replace_for is not None and Store.exists(address):
            yield from _replacing(backend, fence, replace_for.encode(), (StoreError, *refusals))
        else:
            yield from _continuing(backend, fence, (StoreError, *refusals))


@contextmanager
def rebuilding(store: Store) -> Iterator[Store]:
    """An empty store, which takes the place of a claimed one once the block has succeeded."""
    assert store.fence
    yield from _replacing(store.backend, store.fence, uuid.uuid4().bytes, (Exception,))
    store.forget_fleet()


def replacement_under_way(store: Store) -> Store | None:
    """The store that an unfinished run with `replace_for` has been writing."""
    address = f"{store.address}/{_REPLACEMENT}"
    return Store(address) if Store.exists(address) else None


def _continuing(backend: Backend, fence: Fence, refusals: Errors) -> Iterator[Store]:
    is_new = not Store.exists(backend.address)
    store = _open_or_create(backend.address, fence)
    try:
        yield store
    except refusals:
        if is_new and not store.holds_tables():
            _clear(backend)
        raise


def _replacing(backend: Backend, fence: Fence, request: bytes, refusals: Errors) -> Iterator[Store]:
    if backend.get(_REQUEST) != request:
        _drop_replacement(backend)
        backend.put(_REQUEST, request)
    try:
        yield _open_or_create(f"{backend.address}/{_REPLACEMENT}", fence)
    except refusals:
        fence.check()
        _drop_replacement(backend)
        raise
    fence.check()
    backend.put(_PHASE, b"clear")
    _put_replacement_in_place(backend)


def _open_or_create(address: str, fence: Fence) -> Store:
    if not Store.exists(address):
        Store.create(address)
    store = Store(address, fence)
    if not store.is_consolidated():
        store.consolidate()
    return store


def _put_replacement_in_place(backend: Backend) -> None:
    """Finish a replacement that has succeeded. No reader sees a store with parts of both."""
    if (phase := backend.get(_PHASE)) is None:
        return
    if phase == b"clear":
        backend.delete(_METADATA)
        _clear(backend)
        backend.put(_PHASE, b"move")
    for name in _metadata_last(open_backend(f"{backend.address}/{_REPLACEMENT}").contents()):
        backend.move(f"{_REPLACEMENT}/{name}", name)
    _drop_replacement(backend)
    backend.delete(_PHASE)


def _drop_replacement(backend: Backend) -> None:
    backend.delete(_REQUEST)
    backend.delete(_REPLACEMENT)


def _clear(backend: Backend) -> None:
    for name in _metadata_last(backend.contents()):
        backend.delete(name)


def _metadata_last(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: name == _METADATA)
