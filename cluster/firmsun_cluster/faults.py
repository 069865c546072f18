"""What can go wrong around a task, as opposed to within it."""

import errno
import re

# jax and torch report a failed allocation as a RuntimeError.
_NO_MEMORY = re.compile(r"RESOURCE_EXHAUSTED|out of memory|can't allocate memory", re.IGNORECASE)


class EngineError(Exception):
    """An engine cannot start or go on. The message is written for the user."""


class WorkerLostError(EngineError):
    """The worker died while it held the task."""

    def __str__(self) -> str:
        return "a task's worker died on every attempt; it may have run out of memory"


class TaskTimeoutError(WorkerLostError):
    """The task ran past its time limit, and was stopped with its worker."""

    def __init__(self, timeout_s: float) -> None:
        super().__init__(timeout_s)
        self.limit = f"the time limit of {timeout_s / 60:g} minutes"

    def __str__(self) -> str:
        return f"a task ran past {self.limit}; raise --task-timeout-minutes, and run again to go on"


def is_crash(error: BaseException | None) -> bool:
    """Whether the task lost its worker or ran out of memory, which its input may have caused."""
    if isinstance(error, RuntimeError):
        return bool(_NO_MEMORY.search(str(error)))
    return isinstance(error, MemoryError | WorkerLostError)


def is_transient(error: BaseException) -> bool:
    """Whether the error may speak of the machine, so that another attempt may succeed."""
    return is_crash(error) or isinstance(error, OSError)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
