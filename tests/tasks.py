"""Tasks for tests, in a module that any worker can import."""

import os
import re
import signal
import time
import uuid
from pathlib import Path


def attempts(folder, item):
    return len(list(Path(folder).glob(f"{item}.*")))


def misbehave(folder, item):
    """Note the attempt, then do as the item's name says."""
    Path(folder, f"{item}.{uuid.uuid4().hex}").write_text(str(os.getpid()))
    is_first = attempts(folder, item) == 1
    if item.startswith("crash") or (item == "unlucky" and is_first):
        os.kill(os.getpid(), signal.SIGKILL)
    if item == "flaky" and is_first:
        raise OSError("stale file handle")
    if item.startswith("hungry"):
        raise MemoryError
    if item == "wrong":
        raise ValueError("a fault of its own")
    if item.startswith("slow") and is_first:
        time.sleep(600)
    if item.startswith("stuck"):  # in C, holding the interpreter's lock
        re.fullmatch("(a*)*b", "a" * 60)
    while item.startswith("endless"):
        time.sleep(0.01)
    if item.startswith("steady"):
        time.sleep(0.4)
    return item.upper()


def misbehave_at_home(folder, home, values):
    return {"length": len(misbehave(folder, home))}


def placement(_):
    """How many GPUs this task was shown. A joined Dask names none, and hides none."""
    return len(os.environ.get("CUDA_VISIBLE_DEVICES", "0"))


def process_and_gpu(_):
    return os.getpid(), os.environ["CUDA_VISIBLE_DEVICES"]


def with_jax(_):
    import jax.numpy as jnp

    return float(jnp.ones(3).sum())


def hoard(megabytes):
    held = b"x" * (megabytes << 20)
    time.sleep(1)
    return len(held) >> 20


def thread_pools(_):
    """The size of each numerical library's pool, after work that would fill it."""
    import jax.numpy as jnp
    import numpy as np
    from threadpoolctl import threadpool_info

    square = np.ones((600, 600), np.float32)
    (jnp.asarray(square @ square) @ square).block_until_ready()
    names = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
    pools = {pool["internal_api"]: pool["num_threads"] for pool in threadpool_info()}
    return {**pools, "jax": sum("XLAEigen" in name for name in names)}


def span(_):
    started = time.monotonic()
    time.sleep(0.1)
    return started, time.monotonic()
