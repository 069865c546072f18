"""A task's process: calls on standard input, and on standard output None, then the reply."""

import gc
import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO

from firmsun_cluster.calls import Call, execute


def main() -> None:
    gc.set_threshold(100_000)  # most objects are made by imports, and stay
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a task prints is no reply
    calls: SimpleQueue[Call] = SimpleQueue()
    Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        reply = execute(calls.get(), lambda: _send(replies, None))
        sys.stdout.flush()
        _send(replies, reply)


def _send(replies: BinaryIO, reply: bytes | None) -> None:
    try:
        pickle.dump(reply, replies)
        replies.flush()
    except OSError:
        os._exit(1)


def _listen(requests: BinaryIO, calls: SimpleQueue[Call]) -> None:
    """The pipe closes when the parent dies, however it dies; the worker then dies in mid-task."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
