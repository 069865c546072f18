"""Tasks on Dask. A worker offers a GPU as the resource `GPU`."""

import logging
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from typing import Any

import dask.config
from distributed import Client, KilledWorker, Nanny, Scheduler, Security, SpecCluster, get_worker
from distributed.utils import silence_logging_cmgr

from firmsun_cluster.calls import Call
from firmsun_cluster.engine import Item, Needs
from firmsun_cluster.faults import EngineError, WorkerLostError
from firmsun_cluster.machine import LOOPBACK, ONE_THREAD, environment, worker_devices
from firmsun_cluster.process import supervise
from firmsun_cluster.remote import JOIN_TIMEOUT_S, ClusterEngine

_EMBEDDED: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 0,  # all engines retry alike, in `Engine.map`
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.worker-ttl": None,  # on one machine, silence is no sign of death
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # The default also sets a trim threshold for malloc, which slows array code down.
    "distributed.nanny.pre-spawn-environ": {},
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
# Ctrl-C is for the driver, which then stops its workers. They would each print a traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_ANY_PORT = f"{LOOPBACK}:0"
_LOST_SCHEDULER = "the Dask scheduler is gone; run the same command again to go on"
# A worker that pauses to spill data soon resumes. One that has nothing to spill never does.
PAUSED_S = 60.0


class DaskEngine(ClusterEngine):
    """One Dask task a call."""

    _stuck_since: float | None = None

    def _embed(self, workers: int, gpus: int | None, stack: ExitStack) -> None:
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="dask-", ignore_cleanup_errors=True)
        )
        stack.enter_context(dask.config.set({**_EMBEDDED, "temporary-directory": folder}))
        stack.enter_context(environment(ONE_THREAD))
        # Any user of the machine can reach loopback, but only this run has these credentials.
        private = {"host": LOOPBACK, "protocol": "tls://", "security": Security.temporary()}
        scheduler = {**private, "port": 0, "dashboard_address": _ANY_PORT, "dashboard": False}
        specs = (_worker_spec(device, private) for device in worker_devices(workers, gpus))
        cluster = SpecCluster(
            workers=dict(enumerate(specs)),
            scheduler={"cls": Scheduler, "options": scheduler},
            security=private["security"],
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        stack.callback(cluster.sync, _kill_workers, list(cluster.workers.values()))
        self._client = stack.enter_context(Client(cluster, set_as_default=False))

    def _join(self, address: str, stack: ExitStack) -> None:
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # its faults become our errors
        try:
            client = Client(address, timeout=JOIN_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise EngineError(f"no Dask scheduler answers at {address}: {error}") from None
        self._client = stack.enter_context(client)

    def _count(self) -> tuple[int, int]:
        if self._client.status != "running":
            raise EngineError(_LOST_SCHEDULER)
        try:
            workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        except OSError:
            raise EngineError(_LOST_SCHEDULER) from None
        self._check_not_stuck(list(workers))
        gpus = sum(worker["resources"].get("GPU", 0) for worker in workers)
        return sum(worker["nthreads"] for worker in workers), int(gpus)

    def _check_not_stuck(self, workers: list[dict[str, Any]]) -> None:
        """Stop if workers have paused, and for some time no task has run or ended on any."""
        paused = [worker for worker in workers if worker["status"] == "paused"]
        if not paused or any(w["metrics"].get("task_counts", {}).get("executing") for w in workers):
            self._stuck_since = None
        elif self._stuck_since is None:
            self._stuck_since = time.monotonic()
        elif time.monotonic() - self._stuck_since > PAUSED_S:
            raise EngineError(
                f"{len(paused)} of Dask's {len(workers)} workers have paused for want of memory, "
                f"and no task has run for {PAUSED_S:g} seconds; restart them with a "
                f"--memory-limit above {paused[0]['memory_limit'] / 2**20:,.0f} MiB, then run the "
                "same command again to go on"
            )

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        if self._client.status != "running":
            raise EngineError(_LOST_SCHEDULER)
        resources = {"GPU": needs.gpus} if needs.gpus else None
        executor = self._client.get_executor(pure=False, resources=resources)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a large call
            future: Future[Any] = executor.submit(_supervise, self._call(task, item, needs))
        return future

    def _collect(self, future: Future[Any]) -> Any:
        self._stuck_since = None
        try:
            reply = future.result()
        except KilledWorker:
            raise WorkerLostError from None
        except CancelledError:
            raise EngineError(_LOST_SCHEDULER) from None
        except Exception as error:
            raise EngineError(
                f"Dask could not run a task; is Firmsun installed on every worker?\n{error}"
            ) from None
        return self._unpack(reply)


def _supervise(call: Call) -> bytes:
    """Dask watches only the worker's own memory, so the task's is held to the same limit here."""
    return supervise(call, get_worker().memory_manager.memory_limit)


def _worker_spec(device: str, private: dict[str, Any]) -> dict[str, Any]:
    options = {
        **private,
        "nthreads": 1,
        "memory_limit": 0,  # a paused worker would wait for ever, as it has nothing to spill
        "dashboard_address": _ANY_PORT,
        "resources": {"GPU": 1} if device else {},
        "preload": [_IGNORE_CTRL_C],
        "env": {"CUDA_VISIBLE_DEVICES": device},
        "silence_logs": logging.CRITICAL,
    }
    return {"cls": Nanny, "options": options}


async def _kill_workers(nannies: list[Nanny]) -> None:
    """A worker that is asked to close waits for its task; this does not."""
    for nanny in nannies:
        with suppress(TimeoutError):  # it is killed all the same, and a busy machine reaps it late
            await nanny.close(timeout=0.1)
