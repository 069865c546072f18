"""One driver a store: a kernel lock in a folder, and a lease on S3, where nothing sees a death."""

import json
import logging
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from threading import Event, Thread
from typing import TYPE_CHECKING, cast

from firmsun_schemas.backend import CONTROL, Backend
from firmsun_schemas.errors import StoreError
from firmsun_schemas.folder_lock import folder_lock, is_locked
from firmsun_schemas.local import LocalBackend

if TYPE_CHECKING:
    from firmsun_schemas.s3 import S3Backend

LOCK = f"{CONTROL}/driver.json"
LEASE_S = 60.0
RENEW_S = 5.0


@dataclass(frozen=True)
class Driver:
    """The process that works on a store. `since` is ISO 8601, in UTC."""

    host: str
    pid: int
    since: str
    claim: str = ""
    renewed_at: float = 0.0


def locked(backend: Backend) -> AbstractContextManager[Driver]:
    """Hold the store, or raise `StoreError` if another driver does."""
    since = datetime.now(UTC).isoformat(timespec="seconds")
    me = Driver(socket.gethostname(), os.getpid(), since, uuid.uuid4().hex)
    if isinstance(backend, LocalBackend):
        return _file_lock(backend, me)
    return _lease(cast("S3Backend", backend), me)


def live_driver(backend: Backend) -> Driver | None:
    """Who holds the store now. On S3, a killed driver seems live until its lease ends."""
    driver = last_driver(backend)
    if not isinstance(backend, LocalBackend):
        return driver if driver and time.time() - driver.renewed_at < LEASE_S else None
    return driver if driver and is_locked(backend.root) else None


def last_driver(backend: Backend) -> Driver | None:
    """Who took the store last and has not given it back, alive or dead."""
    return _decode(backend.get(LOCK))


@contextmanager
def _file_lock(backend: LocalBackend, me: Driver) -> Iterator[Driver]:
    with folder_lock(backend.root) as is_mine:
        if not is_mine:
            raise _busy(backend, last_driver(backend))
        try:
            backend.put(LOCK, _encode(me))
            yield me
        finally:
            backend.remove_unfinished_writes()
            backend.delete(LOCK)


@contextmanager
def _lease(backend: "S3Backend", me: Driver) -> Iterator[Driver]:
    if not _renew(backend, me, _await_lapse(backend)):
        raise _busy(backend, last_driver(backend))
    done = Event()
    heartbeat = Thread(target=_keep_renewing, args=(backend, me, done), daemon=True)
    heartbeat.start()
    try:
        yield me
    finally:
        done.set()
        heartbeat.join(RENEW_S)
        with suppress(OSError):  # then it lapses
            if _own_tag(backend, me):
                backend.delete(LOCK)


def _await_lapse(backend: "S3Backend") -> str | None:
    """Watch the lease until it is free, and return its ETag. One that is renewed is refused."""
    first, deadline = backend.get_tagged(LOCK), time.monotonic() + LEASE_S
    if first and live_driver(backend):
        logging.getLogger(__name__).warning(
            "%s: waiting up to %d s to see whether its last driver lives", backend.address, LEASE_S
        )
    while (found := backend.get_tagged(LOCK)) is not None:
        holder = _decode(found[0])
        if found != first:
            raise _busy(backend, holder)
        if not holder or time.time() - holder.renewed_at > LEASE_S or time.monotonic() > deadline:
            return found[1]
        time.sleep(RENEW_S / 5)
    return None


def _keep_renewing(backend: "S3Backend", me: Driver, done: Event) -> None:
    while not done.wait(RENEW_S):
        with suppress(OSError):  # the lease outlasts several failures
            if not (tag := _own_tag(backend, me)):
                return
            _renew(backend, me, tag)


def _renew(backend: "S3Backend", me: Driver, tag: str | None) -> bool:
    return backend.put_if(LOCK, _encode(replace(me, renewed_at=time.time())), tag)


def _own_tag(backend: "S3Backend", me: Driver) -> str | None:
    data, tag = backend.get_tagged(LOCK) or (None, None)
    return tag if (holder := _decode(data)) and holder.claim == me.claim else None


def _encode(driver: Driver) -> bytes:
    return json.dumps(asdict(driver)).encode()


def _decode(data: bytes | None) -> Driver | None:
    try:
        return Driver(**json.loads(data or b""))
    except (ValueError, TypeError):  # absent, or its writer was cut short
        return None


def _busy(backend: Backend, holder: Driver | None) -> StoreError:
    who = f" (process {holder.pid} on {holder.host}, since {holder.since})" if holder else ""
    return StoreError(
        f"{backend.address}: another driver is working on this store{who}; "
        "wait for it to end, or choose another store"
    )
