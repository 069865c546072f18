"""Time and peak memory of `size` or `design`, for fleets of homes derived from real ones."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measure import home_years, report, write_derived_fleet

_DISTINCT_HOMES = 1000


def run(job: list[str], fleet: Path, homes: int) -> None:
    command = [sys.executable, "-m", "firmsun_jobs", *job, str(fleet), "--out", f"{fleet}.zarr"]
    started, driver_mb, worker_mb = time.perf_counter(), 0.0, 0.0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                driver_mb = max(driver_mb, driver.memory_info().rss / 1e6)
                worker_mb = max(
                    [worker_mb, *(c.memory_info().rss / 1e6 for c in driver.children())]
                )
            time.sleep(0.2)
    if driver.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    wall_s = time.perf_counter() - started
    lengths = [path.stat().st_size for path in Path(f"{fleet}.zarr").rglob("*") if path.is_file()]
    core_hours = wall_s * len(psutil.Process().cpu_affinity()) / 3600
    report(
        homes=homes,
        wall_s=wall_s,
        store_mb=sum(lengths) / 1e6,
        objects=len(lengths),
        driver_mb=driver_mb,
        worker_mb=worker_mb,
        core_hours_a_million=core_hours * 1e6 / homes,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("homes", type=Path, help="a folder of real homes")
    parser.add_argument("--sizes", type=int, nargs="+", default=[5000, 50_000])
    parser.add_argument("--tariff", help="design under this tariff, rather than size")
    arguments = parser.parse_args()
    job = ["design", "--tariff", arguments.tariff] if arguments.tariff else ["size"]
    with tempfile.TemporaryDirectory() as folder:
        distinct = write_derived_fleet(
            home_years(arguments.homes), _DISTINCT_HOMES, Path(folder, "d")
        )
        files = sorted(distinct.iterdir())
        for homes in arguments.sizes:
            (fleet := Path(folder, str(homes))).mkdir()
            for home in range(homes):  # links spare the disk; each is read and sized in full
                (fleet / f"{home:07d}.parquet").hardlink_to(files[home % len(files)])
            run(job, fleet, homes)


if __name__ == "__main__":
    main()
