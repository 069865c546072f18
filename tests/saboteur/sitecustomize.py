"""With this folder on PYTHONPATH, a run meets a fault in the middle of a chosen write.

SABOTAGE is `FAULT WRITE FOLDER`. The driver and its workers count their writes together.
"""

import errno
import os
import signal
import sys
import time
from pathlib import Path

FAULT, WRITE, FOLDER = os.environ["SABOTAGE"].split(maxsplit=2)
DRIVER = int(os.environ.setdefault("SABOTAGED_DRIVER", str(os.getpid())))


def _is_due():
    with Path(FOLDER, "writes").open("ab", buffering=0) as tally:
        tally.write(b"d" if os.getpid() == DRIVER else b"w")
        return tally.tell() > int(WRITE)


def _is_first_strike():
    try:
        Path(FOLDER, "struck").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _before_rename(event, arguments):
    if event != "os.rename" or ".firmsun-partial" not in str(arguments[0]) or not _is_due():
        return
    if FAULT == "none" or (FAULT == "worker-killed" and os.getpid() == DRIVER):
        return
    if _is_first_strike() or FAULT == "disk-full":
        _strike(Path(arguments[0]))


def _strike(unfinished):
    if FAULT == "ctrl-c":
        os.killpg(DRIVER, signal.SIGINT)
        time.sleep(0.2)  # the write is still under way when the driver reacts
        return
    os.truncate(unfinished, unfinished.stat().st_size // 2)
    if FAULT == "disk-full":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    os.kill(DRIVER if FAULT == "driver-killed" else os.getpid(), signal.SIGKILL)
    time.sleep(600)  # a worker must end with its driver


if os.getpid() == DRIVER:  # a shell's background job would ignore Ctrl-C
    signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(_before_rename)
