"""The process in which a task runs, on every engine, so that it can be stopped at any moment.

`ProcessPoolExecutor` would not do: one dead worker breaks all its tasks, none can be told from
the culprit, and its workers outlive a killed driver.
"""

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from threading import Event, Lock, Thread
from typing import Any

import psutil

from firmsun_cluster.calls import Call, failed
from firmsun_cluster.faults import EngineError, TaskTimeoutError, WorkerLostError
from firmsun_cluster.machine import ONE_THREAD

# Or glibc hands each home's arrays back to the system, and the next home pays to map them again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# Ctrl-C is for the driver, which then stops its workers.
if sys.platform == "win32":
    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_GROUP: dict[str, Any] = {"process_group": 0}
# A process's start and imports are not counted against its first task, but must end too.
_START_S = 600.0
_WATCH_S = 0.2


class TaskProcess:
    """A process that starts at its first call, and again after it has died.

    It is a new interpreter, as a fork of a process that has started jax can hang. `device` is its
    `CUDA_VISIBLE_DEVICES`; with None it has its parent's.
    """

    def __init__(self, device: str | None) -> None:
        self.device = device
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._lock = Lock()

    def call(self, call: Call, memory_bytes: int | None = None) -> bytes:
        """The call's reply. The process is killed if it runs over its time or `memory_bytes`."""
        process = self._running()
        assert process.stdin is not None
        assert process.stdout is not None
        with _Watchdog(process, call.timeout_s, memory_bytes) as watchdog:
            try:
                pickle.dump(call, process.stdin)
                process.stdin.flush()
                while (reply := pickle.load(process.stdout)) is None:  # the task has started
                    watchdog.start_clock()
            except (OSError, EOFError, pickle.UnpicklingError):
                reply = None
        if reply is None or watchdog.has_killed:
            self.reap()
            late = TaskTimeoutError(call.timeout_s)
            return failed(late if watchdog.is_late else WorkerLostError())
        return bytes(reply)

    def kill(self) -> None:
        """End the process for good, from any thread."""
        with self._lock:
            self._is_closed = True
            if process := self._process:
                process.kill()

    def reap(self) -> None:
        if process := self._process:
            with suppress(OSError), process:
                process.kill()
            process.wait()
            self._process = None

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise EngineError("the engine is closed")
            own = {"PYTHONPATH": os.pathsep.join(sys.path)}
            own |= {} if self.device is None else {"CUDA_VISIBLE_DEVICES": self.device}
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", "firmsun_cluster.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**_KEEP_MEMORY, **os.environ, **ONE_THREAD, **own},
                **_OWN_GROUP,
            )
            return self._process


class _Watchdog(Thread):
    """Kills a process that is late or too large."""

    def __init__(
        self, process: subprocess.Popen[bytes], seconds: float, memory_bytes: int | None
    ) -> None:
        super().__init__(daemon=True)
        self.has_killed = self.is_late = False
        self._process, self._memory_bytes, self._done = process, memory_bytes, Event()
        self._seconds, self._deadline = seconds, time.monotonic() + max(_START_S, seconds)

    def start_clock(self) -> None:
        self._deadline = time.monotonic() + self._seconds

    def run(self) -> None:
        while not self.has_killed and not self._done.wait(min(_WATCH_S, self._seconds + 0.002)):
            self.is_late = time.monotonic() > self._deadline
            if self.is_late or self._is_too_large():
                self.has_killed = True
                self._process.kill()

    def _is_too_large(self) -> bool:
        with suppress(psutil.Error):
            if self._memory_bytes:
                return psutil.Process(self._process.pid).memory_info().rss > self._memory_bytes
        return False

    def __enter__(self) -> "_Watchdog":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self.join()


_idle: list[TaskProcess] = []
_idle_lock = Lock()


def supervise(call: Call, memory_bytes: int | None = None) -> bytes:
    """Runs on a cluster's worker, which could not stop a task that ran in its own process.

    A process serves one GPU or none, as CUDA reads its devices only once.
    """
    device = os.environ.get("CUDA_VISIBLE_DEVICES") if call.has_gpu else ""
    with _idle_lock:
        process = _idle.pop() if _idle else TaskProcess(device)
    if process.device != device:
        process.reap()
        process = TaskProcess(device)
    try:
        reply = process.call(call, memory_bytes)
    except BaseException:
        process.reap()
        raise
    with _idle_lock:
        _idle.append(process)
    return reply
