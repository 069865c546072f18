"""A local worker process: calls on standard input, replies on standard output."""

import gc
import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO

from firmsun_cluster.calls import execute


def main() -> None:
    gc.set_threshold(100_000)  # most objects are made by imports, and stay
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a task prints is no reply
    calls: SimpleQueue[tuple[bytes, bytes]] = SimpleQueue()
    Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        reply = execute(*calls.get())
        sys.stdout.flush()
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(1)


def _listen(requests: BinaryIO, calls: SimpleQueue[tuple[bytes, bytes]]) -> None:
    """The pipe closes when the driver dies, however it dies; the worker then dies in mid-task."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
