"""Two workers against one, each engine against local processes, and a large fleet's footprint.

The homes are derived from real ones. These are wall-clock figures, so they need an idle machine.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import home_years, report, write_derived_fleet
from firmsun_schemas import Store
from firmsun_schemas.sizing import SIZES

ENGINES = ("local", "ray", "dask")
PARTS = ("engines", "overhead", "fleet")
PROJECTED_HOMES = (100_000, 1_000_000)
_POLL_S = 0.05

Options = tuple[str, ...]


class Sized(NamedTuple):
    """What one `firmsun size` cost and left."""

    homes: int
    wall_s: float
    driver_peak_mb: float
    store_mb: float
    objects: int
    sizes_csv: bytes


@cache  # both parts need the small fleet on two local workers
def size(fleet: Path, engine: str, workers: int, options: Options) -> Sized:
    """Run the command as a user would, from its start to its exit, into a new store."""
    out = fleet.with_suffix(".zarr")
    command = [sys.executable, "-m", "firmsun_jobs", "size", str(fleet), "--out", str(out)]
    command += ["--engine", engine, "--workers", str(workers), *options]
    started, peak_mb = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            peak_mb = max(peak_mb, _peak_mb(driver.pid))
            time.sleep(_POLL_S)
    wall_s = time.perf_counter() - started
    if driver.returncode or "failed" in (status := Store(out).column(SIZES, SIZES.status)):
        raise SystemExit(f"failed: {' '.join(command)}")
    lengths = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
    sizes_csv = (out / "sizes.csv").read_bytes()
    shutil.rmtree(out)
    return Sized(len(status), wall_s, peak_mb, sum(lengths) / 1e6, len(lengths), sizes_csv)


def _peak_mb(pid: int) -> float:
    """The kernel's high-water mark for this process alone; `getrusage` would add its workers."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return 0.0


def compare_engines(fleet: Path, engines: Sequence[str], options: Options) -> None:
    local = size(fleet, "local", 2, options)
    for engine in engines:
        two, one = (size(fleet, engine, workers, options) for workers in (2, 1))
        report(
            engine=engine,
            derived_homes=two.homes,
            one_worker_s=one.wall_s,
            two_workers_s=two.wall_s,
            speed_up=one.wall_s / two.wall_s,
            over_local_percent=100 * (two.wall_s / local.wall_s - 1),
            same_sizes=one.sizes_csv == two.sizes_csv == local.sizes_csv,
        )


def repeat_overhead(fleet: Path, engines: Sequence[str], rounds: int, options: Options) -> None:
    """Two workers on each engine in turn, as one run's noise can be half of the overhead."""
    for _ in range(rounds):
        wall_s = {engine: size.__wrapped__(fleet, engine, 2, options).wall_s for engine in engines}
        report(**{f"{engine}_two_workers_s": each for engine, each in wall_s.items()})


def grow_fleet(fleets: Sequence[Path], options: Options) -> None:
    """Two fleets on two local workers, and the straight line through them."""
    small, large = (size(fleet, "local", 2, options) for fleet in fleets)
    for run in (small, large):
        report(**{key: value for key, value in run._asdict().items() if key != "sizes_csv"})
    report(driver_memory_ratio=large.driver_peak_mb / small.driver_peak_mb)
    for homes in PROJECTED_HOMES:
        share = (homes - small.homes) / (large.homes - small.homes)
        wall_s, driver_mb, store_mb, objects = (
            low + share * max(0, high - low)  # noise must not make a flat line fall
            for low, high in zip(small[1:5], large[1:5], strict=True)
        )
        report(
            projected_homes=homes,
            core_hours=2 * wall_s / 3600,
            driver_gb=driver_mb / 1000,
            store_gb=store_mb / 1000,
            objects=round(objects),
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to `firmsun size`.", allow_abbrev=False
    )
    parser.add_argument("real_homes", type=Path, help="a folder of real homes")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--rounds", type=int, default=2, help="more runs of two workers")
    parser.add_argument("--homes", type=int, default=500)
    parser.add_argument("--large-homes", type=int, default=5000)
    asked, others = parser.parse_known_args()
    years, options = home_years(asked.real_homes), tuple(others)
    report(real_home_years=len(years), options=options)
    with tempfile.TemporaryDirectory() as folder:
        size(write_derived_fleet(years, 1, Path(folder, "compile")), "local", 1, options)
        small = write_derived_fleet(years, asked.homes, Path(folder, "small"))
        if "engines" in asked.parts:
            compare_engines(small, asked.engines, options)
        if "overhead" in asked.parts:
            repeat_overhead(small, asked.engines, asked.rounds, options)
        if "fleet" in asked.parts:
            large = write_derived_fleet(years, asked.large_homes, Path(folder, "large"))
            grow_fleet([small, large], options)


if __name__ == "__main__":
    main()
