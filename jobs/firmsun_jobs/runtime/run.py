"""The store and engine that a job works with."""

import math
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmsun.model import InputError
from firmsun_cluster import Engine, EngineSettings, start_engine
from firmsun_jobs.runtime.inputs import data_digest
from firmsun_jobs.runtime.records import plain
from firmsun_jobs.runtime.reuse import Resume, Retry, Update
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.claim import claim_store
from firmsun_schemas.table import Table

# A chunk holds 256 hourly years, or 32 homes however long their traces are.
_BATCH_STEPS, _LONG_HOMES_PER_BATCH = 256 * 8784, 32
_LARGE_FLEET = 128
_MIN_BATCHES = 12
_MIN_BATCHES_PER_WORKER = 4


@dataclass(frozen=True)
class Run:
    """`out` is the store as the user named it, or None for one that is thrown away."""

    reuse: Resume
    engine: Engine
    settings: EngineSettings
    out: str | None

    @property
    def store(self) -> Store:
        return self.reuse.store

    def holds(self, table: Table, record: Mapping[str, Any]) -> bool:
        """Whether the store has the table as recorded; an error if it has it made otherwise."""
        return self.reuse.holds(table, record)

    def task_size(self, items: int, most: int = _LONG_HOMES_PER_BATCH) -> int:
        """Small enough to keep all workers busy."""
        tasks = max(_MIN_BATCHES, _MIN_BATCHES_PER_WORKER * self.engine.workers)
        return self.settings.batch_size or min(most, max(1, items // tasks))

    def batch_size(self, homes: int, steps: int) -> int:
        """A large fleet has few batches, to keep objects few, and as many for each local worker."""
        most = int(np.clip(_BATCH_STEPS // max(steps, 1), _LONG_HOMES_PER_BATCH, 256))
        if self.settings.batch_size or self.settings.engine != "local" or homes < _LARGE_FLEET:
            return self.task_size(homes, most)
        workers = max(1, self.engine.workers)
        return math.ceil(homes / (workers * math.ceil(homes / (workers * most))))

    def inline_if(self, is_short: bool) -> "Run":
        """Work that is shorter than a worker's start stays here, unless workers were asked for.

        A time limit of the user's asks for them, as only a worker can be stopped at any moment.
        """
        has_limit = "task_timeout_minutes" in self.settings.model_fields_set
        is_free = self.settings.engine == "local" and self.settings.workers is None
        if is_short and is_free and not has_limit:
            return replace(self, engine=start_engine(EngineSettings(workers=0)))
        return self

    def write_table(
        self, table: Table, record: Mapping[str, Any], values: Mapping[str, Any]
    ) -> None:
        self.store.write_table(table, plain(record), values)


@contextmanager
def open_run(
    out: str | None,
    settings: EngineSettings,
    *,
    overwrite_for: object = None,
    update_for: object = None,
    inputs: Sequence[str] = (),
) -> Iterator[Run]:
    """Start the engine on the store at `out`, which is locked against other drivers.

    The store is created or continued, unless it is to be overwritten or updated. A new one is then
    built beside it, and takes its place once the job has succeeded. `overwrite_for` or `update_for`
    is all that is asked, as plain data: an interrupted new store goes on only for the same request.
    """
    asked = {"overwrite": overwrite_for, "update": update_for}
    with ExitStack() as stack:
        address = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="firmsun-"))
        if request := data_digest(asked) or None:
            _check_inputs_outside(resolve(address), inputs)
        store = stack.enter_context(
            claim_store(address, replace_for=request, refusals=(InputError,))
        )
        reuse = Resume(store)
        if update_for is not None and store.address != resolve(address):
            reuse = Update(store, Store(address), retries_failed=settings.retry_failed)
        elif settings.retry_failed and overwrite_for is None:
            reuse = Retry(store)
        yield Run(reuse, stack.enter_context(start_workers(settings)), settings, out)


def start_workers(settings: EngineSettings) -> Engine:
    """The engine, with each worker set up for simulation."""
    _use_compilation_cache()
    return start_engine(settings, _use_compilation_cache)


def _check_inputs_outside(address: str, inputs: Sequence[str]) -> None:
    for name in inputs:
        if resolve(name).startswith((f"{address}/", address + os.sep)):
            raise InputError(
                say("{name}: lies inside the store that is to be replaced; move it", name=name)
            )


def _use_compilation_cache() -> None:
    """Let this machine's processes load the compiled simulation instead of compiling it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "firmsun" / "jax"
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # without a writable home, each process compiles once
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
