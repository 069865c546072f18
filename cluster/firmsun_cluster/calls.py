"""A task on its way to a worker and back. It travels as bytes, so that the worker is set up
before the task's imports run, and an error keeps its type on every engine."""

import pickle
import traceback
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import cloudpickle

from firmsun_cluster.gpu import unseen_gpu

Prepare = Callable[[], object]


class Call(NamedTuple):
    """`prepare` is the packed steps that set a worker up, and `task` a packed `(task, item)`."""

    prepare: bytes
    task: bytes
    timeout_s: float
    has_gpu: bool


class Reply(NamedTuple):
    """`remark` is for the user."""

    value: Any = None
    error: Exception | None = None
    remark: str = ""


def pack(value: object) -> bytes:
    packed: bytes = cloudpickle.dumps(value)
    return packed


def execute(call: Call, on_start: Callable[[], object]) -> bytes:
    """Runs on the worker, and returns a packed `Reply`. `on_start` follows the task's imports."""
    try:
        _set_up(call.prepare)
        task, item = pickle.loads(call.task)
        on_start()
        value = task(item)
        return pack(Reply(value, remark=unseen_gpu() if call.has_gpu else ""))
    except Exception as error:
        return failed(_portable(error))


def failed(error: Exception) -> bytes:
    return pack(Reply(error=error))


@cache
def _set_up(prepare: bytes) -> None:
    for step in pickle.loads(prepare):
        step()


def _portable(error: Exception) -> Exception:
    """The error with its traceback as a note, in a form that the driver can unpickle."""
    where = "".join(traceback.format_tb(error.__traceback__))
    try:
        error = pickle.loads(pack(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"On the worker:\n{where}")
    return error
