"""This machine's cores, GPUs and environment."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

LOOPBACK = "127.0.0.1"
# A worker has one core, so its numerical libraries get one thread each. jax reads the last two.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC", "NPROC"), "1"
)
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """The cores that this process may use, within a container's limit if it has one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


def gpu_devices(count: int | None) -> list[str]:
    """CUDA's names for the visible GPUs. A `count` is taken on trust."""
    if (named := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        found = [name for name in named.split(",") if name not in ("", "-1", "NoDevFiles")]
    else:
        found = [str(number) for number, _ in enumerate(Path("/dev").glob("nvidia[0-9]*"))]
    if count is None or count <= len(found):
        return found[:count]
    return [str(number) for number in range(count)]


def worker_devices(workers: int, gpus: int | None) -> list[str]:
    """A GPU for each of the first workers, and "" for the rest."""
    return [*gpu_devices(gpus), *[""] * workers][:workers]


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
