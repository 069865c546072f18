"""The store and engine that a job works with."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmsun.model import InputError
from firmsun_cluster import Engine, EngineSettings, start_engine
from firmsun_jobs.recorded import plain
from firmsun_jobs.spelling import say
from firmsun_jobs.spreadsheet import to_csv
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.claim import claim_store
from firmsun_schemas.table import Table

_MAX_BATCH_SIZE = 32
_MIN_BATCHES = 12
_MIN_BATCHES_PER_WORKER = 4


@dataclass(frozen=True)
class Run:
    """`out` is the store as the user named it, or None for one that is thrown away."""

    store: Store
    engine: Engine
    settings: EngineSettings
    out: str | None

    def batch_size(self, homes: int) -> int:
        """Large enough to keep objects few, and small enough to keep all workers busy."""
        batches = max(_MIN_BATCHES, _MIN_BATCHES_PER_WORKER * self.engine.workers)
        return self.settings.batch_size or min(_MAX_BATCH_SIZE, max(1, homes // batches))

    def write_table(
        self, table: Table, record: Mapping[str, Any], values: Mapping[str, Any]
    ) -> None:
        self.store.write_table(table, plain(record), values)

    def write_csv(
        self, name: str, records: Iterable[Mapping[str, Any]], columns: Sequence[str]
    ) -> None:
        self.store.backend.put(name, to_csv(records, columns))

    def stored_line(self, *files: str) -> str:
        """Where the results are."""
        if self.out is None:
            return say("Nothing was stored: add `out=STORE` to keep the results.")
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

    The store is locked against other drivers. One that `overwrite` replaces stays whole until
    the job has succeeded.
    """
    with ExitStack() as stack:
        address = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="firmsun-"))
        if overwrite:
            _check_inputs_outside(resolve(address), inputs)
        request = _this_command() if overwrite else None
        store = stack.enter_context(
            claim_store(address, replace_for=request, refusals=(InputError,))
        )
        yield Run(store, stack.enter_context(start_workers(settings)), settings, out)


def start_workers(settings: EngineSettings) -> Engine:
    """The engine, with each worker set up for simulation."""
    _use_compilation_cache()
    return start_engine(settings, _prepare_worker)


def _this_command() -> str:
    return hashlib.sha256(repr([os.getcwd(), *sys.argv[1:]]).encode()).hexdigest()  # noqa: PTH109


def _check_inputs_outside(address: str, inputs: Sequence[str]) -> None:
    for name in inputs:
        if resolve(name).startswith(f"{address}/"):
            raise InputError(
                say("{name}: lies inside the store that `overwrite` replaces; move it", name=name)
            )


def _prepare_worker() -> None:
    os.environ["JAX_PLATFORMS"] = "cpu"  # GPUs are for training, and would round otherwise
    _use_compilation_cache()


def _use_compilation_cache() -> None:
    """Let this machine's processes load the compiled simulation instead of compiling it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "firmsun" / "jax"
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # without a writable home, each process compiles once
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
