"""Engines on this machine: worker processes, or the calling process itself."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor

from firmsun_cluster.engine import Engine, Item, Value

# A worker has one core, so its numerical libraries get one thread each.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC", "NPROC"), "1"
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ProcessEngine(Engine):
    """Worker processes. They are spawned, as forking a process that has started jax can hang."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), initializer=_use_one_thread
        )

    def submit(self, task: Callable[[Item], Value], item: Item) -> Future[Value]:
        return self._pool.submit(task, item)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class InlineEngine(Engine):
    """Runs each task as it is submitted, where a debugger or profiler can see it."""

    workers = 0

    def submit(self, task: Callable[[Item], Value], item: Item) -> Future[Value]:
        future: Future[Value] = Future()
        try:
            future.set_result(task(item))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """There is nothing to stop."""


def _use_one_thread() -> None:
    os.environ.update(ONE_THREAD)
