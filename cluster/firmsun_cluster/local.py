"""Engines on this machine: worker processes, or the calling process itself.

`ProcessPoolExecutor` would not do: one dead worker breaks all its tasks, none can be told from
the culprit, and its workers outlive a killed driver.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from threading import Condition, Lock
from typing import Any

from threadpoolctl import threadpool_limits

from firmsun_cluster.calls import Prepare, pack, unpack
from firmsun_cluster.engine import Engine, Item, Needs
from firmsun_cluster.faults import EngineError, WorkerLostError
from firmsun_cluster.machine import ONE_THREAD, environment, gpu_devices, worker_devices

# Or glibc hands each home's arrays back to the system, and the next home pays to map them again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


class _Worker:
    """A process that starts at its first call, and again after it has died.

    It is a new interpreter, as a fork of a process that has started jax can hang.
    """

    def __init__(self, device: str) -> None:
        self.device = device
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._lock = Lock()

    def call(self, prepare: bytes, call: bytes) -> bytes:
        process = self._running()
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            pickle.dump((prepare, call), process.stdin)
            process.stdin.flush()
            reply: bytes = pickle.load(process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            self.reap()
            raise WorkerLostError from None
        return reply

    def kill(self) -> None:
        """End the process for good, from any thread."""
        with self._lock:
            self._is_closed = True
            if process := self._process:
                process.kill()

    def reap(self) -> None:
        if process := self._process:
            with suppress(BrokenPipeError), process:
                process.kill()
            process.wait()
            self._process = None

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise EngineError("the engine is closed")
            own = {"PYTHONPATH": os.pathsep.join(sys.path), "CUDA_VISIBLE_DEVICES": self.device}
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", "firmsun_cluster.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**_KEEP_MEMORY, **os.environ, **ONE_THREAD, **own},
                process_group=0,  # Ctrl-C is for the driver, which then stops its workers
            )
            return self._process


class ProcessEngine(Engine):
    """Worker processes, each with one core and at most one GPU."""

    def __init__(self, workers: int, gpus: int | None, prepare: Prepare) -> None:
        self._all = [_Worker(device) for device in worker_devices(workers, gpus)]
        self.workers, self.gpus = workers, sum(bool(worker.device) for worker in self._all)
        self._idle, self._freed = list(self._all), Condition()
        self._prepare = pack([prepare])
        self._threads = ThreadPoolExecutor(workers)

    def close(self) -> None:
        for worker in self._all:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.reap()

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        return self._threads.submit(self._call, pack((task, item)), needs)

    def _collect(self, future: Future[Any]) -> Any:
        return unpack(future.result())

    def _call(self, call: bytes, needs: Needs) -> bytes:
        with self._freed:
            worker = self._freed.wait_for(
                lambda: [worker for worker in self._idle if worker.device or not needs.gpus]
            )[-1]  # the last one used has its imports done
            self._idle.remove(worker)
        try:
            return worker.call(self._prepare, call)
        finally:
            with self._freed:
                self._idle.append(worker)
                self._freed.notify_all()


class InlineEngine(Engine):
    """Runs each task as it is submitted, where a debugger or profiler can see it."""

    workers = 0

    def __init__(self, gpus: int | None = None) -> None:
        self.gpus = len(gpu_devices(gpus))

    def close(self) -> None:
        """There is nothing to stop."""

    def _room(self, needs: Needs) -> int:
        return 1

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            # As on a worker: sums that are split among threads round differently.
            with environment(ONE_THREAD), threadpool_limits(1):
                future.set_result(task(item))
        except Exception as error:
            future.set_exception(error)
        return future

    def _collect(self, future: Future[Any]) -> Any:
        return future.result()
