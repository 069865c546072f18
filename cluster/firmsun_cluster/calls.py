"""A task on its way to a worker and back. It travels as bytes, so that the worker is set up
before the task's imports run, and an error keeps its type on every engine."""

import os
import pickle
import traceback
from collections.abc import Callable
from functools import cache
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from firmsun_cluster.machine import ONE_THREAD

Prepare = Callable[[], object]


def pack(value: object) -> bytes:
    packed: bytes = cloudpickle.dumps(value)
    return packed


def execute(prepare: bytes, call: bytes) -> bytes:
    """Runs on the worker: `call` is a packed `(task, item)`."""
    try:
        _set_up(prepare)
        task, item = pickle.loads(call)
        return pack((task(item), None))
    except Exception as error:
        return pack((None, _portable(error)))


def unpack(reply: bytes) -> Any:
    """The task's value, or the error that it raised."""
    value, error = pickle.loads(reply)
    if error is not None:
        raise error
    return value


@cache
def _set_up(prepare: bytes) -> None:
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)  # for the libraries that a cluster's worker has loaded already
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
