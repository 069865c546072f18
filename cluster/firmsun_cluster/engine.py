"""The interface that every engine shares, with its bound on tasks in flight and its retries."""

import pickle
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Generic, Literal, Self, TypeVar, cast

from firmsun_cluster.calls import Call, Reply, pack
from firmsun_cluster.faults import TaskTimeoutError, is_disk_full, is_transient
from firmsun_cluster.settings import EngineSettings

Item = TypeVar("Item")
Value = TypeVar("Value")

# Two tasks a worker hide the hand-over, and keep the driver's memory flat.
_TASKS_PER_WORKER = 2
# The attempts that a task gets beside others. It then gets a last one alone.
_SHARED_ATTEMPTS = 2
# So many tasks that await their last attempt point to a common fault: find out at once.
_MAX_SUSPECTS = 16
_RECOUNT_S = 2.0


@dataclass(frozen=True)
class Needs:
    """What one task occupies while it runs. It gets its `minutes` even under a shorter limit."""

    cpus: int = 1
    gpus: Literal[0, 1] = 0
    minutes: float = 0


@dataclass(frozen=True)
class Finished(Generic[Item, Value]):
    """A task that has ended, well or badly."""

    item: Item
    value: Value | None = None
    error: Exception | None = None

    def result(self) -> Value:
        """The task's value, or the error that it raised."""
        if self.error is not None:
            raise self.error
        return cast(Value, self.value)


class Engine(ABC):
    """Runs picklable functions on workers. Use it as a context manager."""

    workers: int
    gpus: int
    _prepare: bytes

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self._remarks = {""}

    def map(
        self, task: Callable[[Item], Value], items: Iterable[Item], needs: Needs | None = None
    ) -> Iterator[Finished[Item, Value]]:
        """Run `task` on each item, a bounded number at a time, yielding them as they end.

        A task is tried three times if its worker dies or it meets a transient fault, so it must
        be safe to repeat. The last attempt runs alone, so that no task is blamed for another.
        One that runs past the time limit ends at once, with `TaskTimeoutError`.
        """
        waiting, granted = iter(items), self._grant(needs or Needs())
        while suspects := (yield from self._map_together(task, waiting, granted)):
            for item in suspects:
                future = self._submit(task, item, granted)
                while not wait([future], _RECOUNT_S).done:
                    self._recount()
                yield self._finish(item, future)

    @abstractmethod
    def close(self) -> None:
        """Stop this engine's tasks, and the workers that it started."""

    @abstractmethod
    def _submit(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Future[Any]:
        """Start one task."""

    @abstractmethod
    def _collect(self, future: Future[Any]) -> Any:
        """The value of an ended task. Raises its error, or `WorkerLostError`."""

    def _recount(self) -> None:  # noqa: B027
        """Bring `workers` and `gpus` up to date, where they can change."""

    def _grant(self, needs: Needs) -> Needs:
        self._recount()
        if needs.gpus and not self.gpus:
            self._remark("No GPU is available, so tasks that ask for one run on CPUs.")
            needs = replace(needs, gpus=0)
        return replace(needs, cpus=min(needs.cpus, max(1, self.workers)))

    def _timeout_s(self, needs: Needs) -> float:
        return 60 * max(self._settings.task_timeout_minutes, needs.minutes)

    def _call(self, task: Callable[[Item], Any], item: Item, needs: Needs) -> Call:
        return Call(self._prepare, pack((task, item)), self._timeout_s(needs), bool(needs.gpus))

    def _unpack(self, packed: bytes) -> Any:
        """A reply's value, or the error that its task raised."""
        reply: Reply = pickle.loads(packed)
        self._remark(reply.remark)
        if reply.error is not None:
            raise reply.error
        return reply.value

    def _remark(self, statement: str) -> None:
        """Say each thing once."""
        if statement not in self._remarks:
            self._remarks.add(statement)
            announce(statement)

    def _room(self, needs: Needs) -> int:
        """How many tasks may be in flight. Wide tasks get no queue, which caps those running."""
        slots = self.workers // needs.cpus if needs.cpus > 1 else _TASKS_PER_WORKER * self.workers
        return max(1, _TASKS_PER_WORKER * self.gpus if needs.gpus and needs.cpus == 1 else slots)

    def _map_together(
        self, task: Callable[[Item], Value], waiting: Iterator[Item], needs: Needs
    ) -> Generator[Finished[Item, Value], None, list[Item]]:
        """Yield the tasks that end for good, and return the items that are due a last attempt."""
        running: dict[Future[Any], tuple[Item, int]] = {}
        again: deque[tuple[Item, int]] = deque()
        suspects: list[Item] = []
        while True:
            while len(running) < self._room(needs):
                if not again and len(suspects) < _MAX_SUSPECTS:
                    again.extend((item, 1) for item in islice(waiting, 1))
                if not again:
                    break
                item, attempt = again.popleft()
                running[self._submit(task, item, needs)] = item, attempt
            if not running:
                return suspects
            for future in wait(running, _RECOUNT_S, FIRST_COMPLETED).done:
                item, attempt = running.pop(future)
                finished = self._finish(item, future)
                if not _deserves_retry(finished.error):
                    yield finished
                elif attempt < _SHARED_ATTEMPTS:
                    again.append((item, attempt + 1))
                else:
                    suspects.append(item)
            self._recount()

    def _finish(self, item: Item, future: Future[Any]) -> Finished[Item, Any]:
        try:
            return Finished(item, self._collect(future))
        except Exception as error:
            return Finished(item, error=error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def announce(statement: str) -> None:
    print(statement, file=sys.stderr, flush=True)


def _deserves_retry(error: Exception | None) -> bool:
    if error is None or isinstance(error, TaskTimeoutError):
        return False
    return is_transient(error) and not is_disk_full(error)
