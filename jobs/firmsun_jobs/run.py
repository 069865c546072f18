"""The store and engine that a job works with."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from firmsun.errors import InputError
from firmsun_cluster import Engine, EngineSettings, start_engine
from firmsun_schemas import Store
from firmsun_schemas.backend import Backend

_MAX_BATCH_SIZE = 32
_MIN_BATCHES = 12


@dataclass(frozen=True)
class Run:
    """`out` is the store as the user named it, or None for one that is thrown away."""

    store: Store
    engine: Engine
    settings: EngineSettings
    out: str | None

    def batch_size(self, homes: int) -> int:
        """Large enough to keep objects few, and small enough to keep all workers busy."""
        return self.settings.batch_size or min(_MAX_BATCH_SIZE, max(1, homes // _MIN_BATCHES))

    def stored_line(self, *files: str) -> str:
        """Where the results are."""
        if self.out is None:
            return "Nothing was stored: add --out STORE to keep the results."
        paths = ", ".join(f"{self.out.rstrip('/')}/{name}" for name in files)
        return f"Stored in {self.out}" + (f"; for a spreadsheet, {paths}" if files else "")


@contextmanager
def open_run(
    out: str | None,
    settings: EngineSettings,
    *,
    overwrite: bool = False,
    inputs: Sequence[str] = (),
) -> Iterator[Run]:
    """Start the engine on the store at `out`, which is created, continued or replaced.

    A store that `overwrite` replaces stays whole until the job has succeeded.
    """
    _use_compilation_cache()
    with ExitStack() as stack:
        store = stack.enter_context(_store_for(out, overwrite, inputs))
        yield Run(store, stack.enter_context(start_engine(settings)), settings, out)


@contextmanager
def _store_for(out: str | None, overwrite: bool, inputs: Sequence[str]) -> Iterator[Store]:
    if out is None:
        with tempfile.TemporaryDirectory(prefix="firmsun-") as folder:
            yield Store.create(folder)
    elif not Store.exists(out):
        with _new_store(out) as store:
            yield store
    elif overwrite:
        _check_inputs_outside(Store(out).address, inputs)
        with _new_store(f"{Store(out).address}.firmsun-replacement") as store:
            yield store
        store.move_to(out)
    else:
        yield Store(out)


@contextmanager
def _new_store(address: str) -> Iterator[Store]:
    """A new store, taken away again if the input turns out to be unusable."""
    store = Store.create(address, overwrite=True)
    try:
        yield store
    except InputError:
        store.backend.delete("")
        raise


def _check_inputs_outside(address: str, inputs: Sequence[str]) -> None:
    for name in inputs:
        if Backend(name).address.startswith(address + os.sep):
            raise InputError(f"{name}: lies inside the store that --overwrite replaces; move it")


def _use_compilation_cache() -> None:
    """Let workers, and later runs, load the compiled simulation instead of compiling it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "firmsun" / "jax"
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # without a writable home, each process compiles once
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
