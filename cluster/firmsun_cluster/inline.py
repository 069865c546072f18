"""The engine with no workers: tasks run in the calling process."""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Event, Thread, get_ident
from traceback import walk_stack
from typing import Any

from threadpoolctl import threadpool_limits

from firmsun_cluster.engine import Engine, Item, Needs
from firmsun_cluster.faults import TaskTimeoutError
from firmsun_cluster.gpu import unseen_gpu
from firmsun_cluster.machine import ONE_THREAD, environment, gpu_devices
from firmsun_cluster.settings import EngineSettings

_AGAIN_S = 0.5


class InlineEngine(Engine):
    """Runs each task as it is submitted, where a debugger or profiler can see it."""

    workers = 0

    def __init__(self, settings: EngineSettings) -> None:
        super().__init__(settings)
        self.gpus = len(gpu_devices(settings.gpus))

    def close(self) -> None:
        """There is nothing to stop."""

    def _room(self, needs: Needs) -> int:
        return 1

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            # As on a worker: sums that are split among threads round differently.
            with environment(ONE_THREAD), threadpool_limits(1):
                value = _within(self._timeout_s(needs), partial(task, item))
        except _Overrun:
            future.set_exception(TaskTimeoutError(self._timeout_s(needs)))
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(value)
            self._remark(unseen_gpu() if needs.gpus else "")
        return future

    def _collect(self, future: Future[Any]) -> Any:
        return future.result()


class _Overrun(BaseException):
    """Like Ctrl-C, it passes a task's own handlers."""


def _within(seconds: float, work: Callable[[], Any]) -> Any:
    """Raise `_Overrun` in the work after a time, as soon as it runs Python code."""
    thread, done = get_ident(), Event()

    def interrupt() -> None:
        delay = seconds
        while not done.wait(delay):
            delay = _AGAIN_S
            if not _is_importing(thread) and not done.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(_Overrun)
                )

    timer = Thread(target=interrupt, daemon=True)
    try:
        try:
            timer.start()
            return work()
        finally:
            done.set()
    finally:
        done.set()  # the first may be where the overrun lands
        timer.join()


def _is_importing(thread: int) -> bool:
    """A library that is cut short in its import cannot be used for the rest of the process."""
    stack = walk_stack(sys._current_frames()[thread])
    return any("importlib._bootstrap" in frame.f_code.co_filename for frame, _ in stack)
