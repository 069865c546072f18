"""Worker processes on this machine."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Condition
from typing import Any

from firmsun_cluster.calls import Call, Prepare, pack
from firmsun_cluster.engine import Engine, Item, Needs
from firmsun_cluster.machine import usable_cores, worker_devices
from firmsun_cluster.process import TaskProcess
from firmsun_cluster.settings import EngineSettings


class ProcessEngine(Engine):
    """Worker processes, each with one core and at most one GPU."""

    def __init__(self, settings: EngineSettings, prepare: Prepare) -> None:
        super().__init__(settings)
        self.workers = settings.workers or usable_cores()
        self._all = [TaskProcess(device) for device in worker_devices(self.workers, settings.gpus)]
        self.gpus = sum(bool(worker.device) for worker in self._all)
        self._idle, self._freed = list(self._all), Condition()
        self._prepare = pack([prepare])
        self._threads = ThreadPoolExecutor(self.workers)

    def close(self) -> None:
        for worker in self._all:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.reap()

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        return self._threads.submit(self._on_idle_worker, self._call(task, item, needs))

    def _collect(self, future: Future[Any]) -> Any:
        return self._unpack(future.result())

    def _on_idle_worker(self, call: Call) -> bytes:
        with self._freed:
            worker = self._freed.wait_for(
                lambda: [worker for worker in self._idle if worker.device or not call.has_gpu]
            )[-1]  # the last one used has its imports done
            self._idle.remove(worker)
        try:
            return worker.call(call)
        finally:
            with self._freed:
                self._idle.append(worker)
                self._freed.notify_all()
