"""The interface that every engine shares."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

# Two tasks a worker hide the hand-over, and keep the driver's memory flat.
_TASKS_PER_WORKER = 2


class EngineError(Exception):
    """An engine cannot start or go on. The message is written for the user."""


@dataclass(frozen=True)
class Needs:
    """What one task occupies while it runs."""

    cpus: int = 1
    gpus: int = 0


@dataclass(frozen=True)
class Finished(Generic[Item, Value]):
    """A task that has ended, well or badly."""

    item: Item
    future: Future[Value]

    def result(self) -> Value:
        """The task's value, or the error that it raised."""
        return self.future.result()


class Engine(ABC):
    """Runs picklable functions on workers. Use it as a context manager."""

    workers: int

    @abstractmethod
    def submit(self, task: Callable[[Item], Value], item: Item) -> Future[Value]:
        """Start one task."""

    @abstractmethod
    def close(self) -> None:
        """Stop the workers that this engine started."""

    def map(
        self, task: Callable[[Item], Value], items: Iterable[Item], needs: Needs | None = None
    ) -> Iterator[Finished[Item, Value]]:
        """Run `task` on each item, a bounded number at a time, yielding them as they end."""
        if needs and needs.gpus:
            logging.getLogger(__name__).warning("No GPU is available; running on CPUs instead.")
        waiting = iter(items)
        running: dict[Future[Value], Item] = {}
        while True:
            room = max(1, _TASKS_PER_WORKER * self.workers) - len(running)
            running |= {self.submit(task, item): item for item in islice(waiting, room)}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield Finished(running.pop(future), future)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
