"""What the engines on Ray and Dask share."""

import time
from abc import abstractmethod
from contextlib import ExitStack

from firmsun_cluster.calls import Prepare, pack
from firmsun_cluster.engine import Engine, announce
from firmsun_cluster.machine import usable_cores
from firmsun_cluster.settings import EngineSettings

JOIN_TIMEOUT_S = 10
_COUNT_EVERY_S = 2.0


class ClusterEngine(Engine):
    """An embedded cluster, or a connection to one whose workers come and go."""

    def __init__(self, settings: EngineSettings, prepare: Prepare) -> None:
        super().__init__(settings)
        self._counted_at = float("-inf")
        self._steps = [prepare]
        with ExitStack() as stack:
            if settings.address:
                self._join(settings.address, stack)
            else:
                self._embed(settings.workers or usable_cores(), settings.gpus, stack)
            self._recount()
            if not self._count()[0]:
                announce("The cluster has no workers yet; tasks will wait for them.")
            self._prepare = pack(self._steps)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    @abstractmethod
    def _embed(self, workers: int, gpus: int | None, stack: ExitStack) -> None:
        """Start a cluster on this machine, and leave its teardown on the stack."""

    @abstractmethod
    def _join(self, address: str, stack: ExitStack) -> None:
        """Connect to a cluster, and leave the disconnection on the stack."""

    @abstractmethod
    def _count(self) -> tuple[int, int]:
        """The cores and GPUs that the cluster has now."""

    def _recount(self) -> None:
        """Stated numbers win, as an autoscaler adds only the workers that tasks wait for."""
        if time.monotonic() - self._counted_at >= _COUNT_EVERY_S:
            cores, gpus = self._count()
            self.workers = self._settings.workers or cores
            self.gpus = gpus if self._settings.gpus is None else self._settings.gpus
            self._counted_at = time.monotonic()
