"""The store and engine that a job works with."""

import hashlib
import math
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmsun.model import InputError
from firmsun_cluster import Engine, EngineSettings, start_engine
from firmsun_jobs.recorded import plain
from firmsun_jobs.retry import Retry
from firmsun_jobs.spelling import say
from firmsun_jobs.spreadsheet import to_csv
from firmsun_jobs.update import Update
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.claim import claim_store
from firmsun_schemas.study import STUDY
from firmsun_schemas.table import Table

# A chunk holds 256 hourly years, or 32 homes however long their traces are.
_BATCH_STEPS, _LONG_HOMES_PER_BATCH = 256 * 8784, 32
_LARGE_FLEET = 128
_MIN_BATCHES = 12
_MIN_BATCHES_PER_WORKER = 4


@dataclass(frozen=True)
class Run:
    """`out` is the store as the user named it, or None for one that is thrown away."""

    store: Store
    engine: Engine
    settings: EngineSettings
    out: str | None

    @property
    def currency(self) -> str:
        """That of the store's study, if it names one."""
        return str((self.store.settings(STUDY) or {}).get("currency", ""))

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
    update_for: str | None = None,
    inputs: Sequence[str] = (),
) -> Iterator[Run]:
    """Start the engine on the store at `out`, which is created, continued or replaced.

    The store is locked against other drivers. One that `overwrite` replaces stays whole until
    the job has succeeded. So does one that is updated; `update_for` names what is asked, and an
    interrupted update goes on only for the same.
    """
    with ExitStack() as stack:
        address = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="firmsun-"))
        if request := _this_command() if overwrite else update_for:
            _check_inputs_outside(resolve(address), inputs)
        store = stack.enter_context(
            claim_store(address, replace_for=request, refusals=(InputError,))
        )
        if update_for and store.address != resolve(address):
            store = Update(store, Store(address), retry_failed=settings.retry_failed)
        elif settings.retry_failed and not overwrite:
            store = Retry(store)
        yield Run(store, stack.enter_context(start_workers(settings)), settings, out)


def start_workers(settings: EngineSettings) -> Engine:
    """The engine, with each worker set up for simulation."""
    _use_compilation_cache()
    return start_engine(settings, _use_compilation_cache)


def _this_command() -> str:
    return hashlib.sha256(repr([os.getcwd(), *sys.argv[1:]]).encode()).hexdigest()  # noqa: PTH109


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
