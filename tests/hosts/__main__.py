"""The proof is the first process of namespaces of its own. When it ends, in whatever way, the
kernel ends every host, and removes every link and mount."""

import os
import signal
import sys
import tempfile
from pathlib import Path

from tests.hosts.network import PRIVATE
from tests.hosts.proof import prove

LIMIT_S = 40 * 60
_SHOWN_LINES = 25


def give_up(*_):
    raise TimeoutError(f"stopped, or not done in {LIMIT_S} seconds")


if __name__ == "__main__":
    if sys.argv[1:] not in (["ray"], ["dask"]):
        sys.exit("usage: python -m tests.hosts ray|dask")
    if os.getpid() != 1:
        os.execvp(PRIVATE[0], [*PRIVATE, sys.executable, "-m", "tests.hosts", sys.argv[1]])
    for each in (signal.SIGALRM, signal.SIGTERM):
        signal.signal(each, give_up)
    signal.alarm(LIMIT_S)
    with tempfile.TemporaryDirectory(prefix="firmsun-hosts-") as folder:
        try:
            prove(sys.argv[1], Path(folder))
        except BaseException:
            for log in sorted(Path(folder).glob("*.log")):
                lines = log.read_text(errors="replace").splitlines()[-_SHOWN_LINES:]
                print(f"--- {log.name}", *lines, sep="\n", file=sys.stderr)
            raise
