"""What the benchmarks share: one core, timers, the command's cost, and derived fleets."""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from firmsun import Trace, read_trace
from firmsun.readers import list_files
from firmsun.synthetic import to_plain_table
from firmsun_cluster.machine import ONE_THREAD

HOURS_PER_YEAR = 8760


def use_one_core() -> None:
    """Pin this process, its threads and its children."""
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)  # threads that share a core spin, which would slow the other program
    core = {max(os.sched_getaffinity(0))}
    for thread in Path("/proc/self/task").iterdir():
        os.sched_setaffinity(int(thread.name), core)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time of `work`, with that of the processes it waits for."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    times = []
    for _ in range(repeats):
        before = used()
        work()
        times.append(used() - before)
    return min(times)


class CommandCost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float  # of the largest process


def run_firmsun(*arguments: object, program: str | None = None) -> CommandCost:
    """Run this checkout's command, or another, as a user would."""
    start = [program] if program else [sys.executable, "-m", "firmsun_jobs"]
    command = [*start, *map(str, arguments)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return CommandCost(time.perf_counter() - started, cpu_s, usage.ru_maxrss / 1024)


def home_years(folder: Path) -> list[Trace]:
    """Each block of 8,760 hours of each home in a folder."""
    return [
        trace.between(first, first + HOURS_PER_YEAR)
        for trace in map(read_trace, list_files([folder]))
        for first in range(0, len(trace.load_kw) - HOURS_PER_YEAR + 1, HOURS_PER_YEAR)
    ]


def write_derived_fleet(years: Sequence[Trace], homes: int, folder: Path) -> Path:
    """Homes derived from real ones: each a real home-year with its load scaled by 0.7 to 1.3."""
    folder.mkdir(parents=True)
    for number, scale in enumerate(np.random.default_rng(0).uniform(0.7, 1.3, homes)):
        year = years[number % len(years)]
        derived = replace(year, load_kw=year.load_kw * scale)
        to_plain_table(derived).to_parquet(folder / f"derived-{number:06d}.parquet")
    return folder


def report(**figures: Any) -> None:
    """One line of results, to four digits."""
    short = {k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in figures.items()}
    print(json.dumps(short), flush=True)


def compare_first_years(compare: Callable[[Trace], None], description: str | None) -> None:
    """A benchmark's `main`, for one that takes each of some homes in turn on one core."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("files", type=Path, nargs="+", help="homes; the first year is used")
    use_one_core()
    for path in parser.parse_args().files:
        compare(read_trace(path).between(0, HOURS_PER_YEAR))
