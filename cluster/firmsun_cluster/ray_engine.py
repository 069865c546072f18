"""Tasks on Ray. Ray reads much of its environment on import, so it is imported late."""

import logging
import os
import socket
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from firmsun_cluster.calls import Call
from firmsun_cluster.engine import Item, Needs
from firmsun_cluster.faults import EngineError, WorkerLostError
from firmsun_cluster.machine import gpu_devices
from firmsun_cluster.process import supervise
from firmsun_cluster.ray_embedded import janitor, reread_environment, starting_privately
from firmsun_cluster.remote import JOIN_TIMEOUT_S, ClusterEngine

# Results go to the store, so Ray's own holds next to nothing.
_OBJECT_STORE_BYTES = 200 * 2**20


class RayEngine(ClusterEngine):
    """One Ray task a call. Ray's own retries are off, so that all engines retry alike."""

    def _embed(self, workers: int, gpus: int | None, stack: ExitStack) -> None:
        # Ray's daemons get a home of their own, and tasks get the user's back.
        self._steps.insert(0, partial(_restore_home, os.path.expanduser("~")))  # noqa: PTH111
        with starting_privately(stack) as folder:
            self._connect(
                stack,
                address="local",
                num_cpus=workers,
                num_gpus=len(gpu_devices(gpus)),
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=folder,
            )
        stack.enter_context(janitor(folder))

    def _join(self, address: str, stack: ExitStack) -> None:
        if address != "auto":
            _check_reachable(address)
        self._connect(stack, address=address)

    def _connect(self, stack: ExitStack, **options: Any) -> None:
        was_imported = "ray" in sys.modules
        import ray

        if ray.is_initialized():
            raise EngineError("this process is connected to Ray already; call ray.shutdown() first")
        if was_imported:
            reread_environment()
        stack.callback(_shut_down)
        try:
            with warnings.catch_warnings(action="ignore"):  # it leaves files for the collector
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except Exception as error:
            raise EngineError(f"Ray at {options['address']}: {error}") from error
        self._on_cpu = ray.remote(max_retries=0)(supervise)
        # The next task may get another GPU, and another worker this one, so its worker must end.
        self._on_gpu = ray.remote(max_retries=0, num_gpus=1, max_calls=1)(_supervise_on_gpu)

    def _count(self) -> tuple[int, int]:
        import ray

        resources = ray.cluster_resources()
        return int(resources.get("CPU", 0)), int(resources.get("GPU", 0))

    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        # A cluster's GPU nodes may offer no cores, so that CPU tasks do not keep them running.
        cpus = 0 if needs.gpus and self._settings.address else needs.cpus
        placed = (self._on_gpu if needs.gpus else self._on_cpu).options(num_cpus=cpus)
        future: Future[Any] = placed.remote(self._call(task, item, needs)).future()
        return future

    def _collect(self, future: Future[Any]) -> Any:
        from ray import exceptions as ray

        try:
            reply = future.result()
        except (
            ray.WorkerCrashedError,
            ray.NodeDiedError,
            ray.OutOfMemoryError,
            ray.ObjectLostError,
            ray.LocalRayletDiedError,
        ):
            raise WorkerLostError from None
        except ray.RayError as error:
            raise EngineError(
                f"Ray could not run a task; is Firmsun installed on every worker?\n{error}"
            ) from None
        return self._unpack(reply)


def _restore_home(home: str) -> None:
    os.environ["HOME"] = home


def _supervise_on_gpu(call: Call) -> bytes:
    """Ray keeps `max_calls` by a function's name, so this needs one of its own."""
    return supervise(call)


def _shut_down() -> None:
    import ray

    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        ray.shutdown()


def _check_reachable(address: str) -> None:
    """Ray itself would go on trying for many minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.port:
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), JOIN_TIMEOUT_S).close()
    except ValueError:
        raise EngineError(f"{address}: give Ray's address as HOST:PORT, or auto") from None
    except OSError as error:
        raise EngineError(f"no Ray head answers at {address}: {error}") from None
