"""Ingest a long table of half-hours against `pyarrow.csv`, and at ten times the size.

python -m benchmarks.ingest [--homes 1000] [--order home|time] [--no-larger] [--all-cores]

Times are CPU seconds on one core, or with --all-cores, seconds on the clock with default workers.
"""

import argparse
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import report, run_firmsun, use_one_core
from firmsun.synthetic import simulated_fleet

_STEPS = 17_520
_SHAPES = 20
_ROWS_PER_WRITE = 1_000_000


def write_table(path: Path, homes: int, order: str) -> Path:
    """Simulated homes, each scaled and with noise of its own, sorted by home or by time."""
    fleet, rng = simulated_fleet(_SHAPES), np.random.default_rng(0)
    load_kw = np.array([np.repeat(each.load_kw, 2) for each in fleet], float)
    pv = np.array([np.repeat(each.pv_kw_per_kw, 2) for each in fleet], float).round(4)
    times = pa.array(np.datetime_as_string(fleet[0].start + 30 * np.arange(_STEPS), "m"))
    ids, scales = pa.array(f"home-{n:05d}" for n in range(homes)), rng.uniform(0.7, 1.3, homes)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(b"home,time,load_kw,pv_kw_per_kw\n")
        for first in range(0, homes * _STEPS, _ROWS_PER_WRITE):
            rows = np.arange(first, min(first + _ROWS_PER_WRITE, homes * _STEPS))
            home, step = np.divmod(rows, _STEPS) if order == "home" else divmod(rows, homes)[::-1]
            load = load_kw[home % _SHAPES, step] * scales[home] * rng.uniform(0.8, 1.2, len(rows))
            columns = [ids.take(home), times.take(step), load.round(3), pv[home % _SHAPES, step]]
            pyarrow.csv.write_csv(pa.table(columns, names=list("abcd")), file, options)
    return path


def written_apart(path: Path, homes: int, order: str) -> Path:
    """A child's peak memory starts from its parent's, so the parent must stay small."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(write_table, path, homes, order).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=1000)
    parser.add_argument("--order", choices=("home", "time"), default="home")
    parser.add_argument("--larger", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--folder", help="where to write; needs 12 GB by default")
    parser.add_argument("--all-cores", action="store_true")
    given = parser.parse_args()
    workers = () if given.all_cores else ("--workers", 0)
    if not given.all_cores:
        use_one_core()
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        table = written_apart(Path(folder, "long.csv"), given.homes, given.order)
        costs = [
            run_firmsun("ingest", table, *workers, "--out", Path(folder, f"{run}.zarr"))
            for run in range(3)
        ]
        ingest_s = min(each.wall_s if given.all_cores else each.cpu_s for each in costs)
        peak_mb = min(each.peak_mb for each in costs)
        if given.larger:
            larger = written_apart(Path(folder, "larger.csv"), 10 * given.homes, given.order)
            cost = run_firmsun("ingest", larger, *workers, "--out", Path(folder, "l.zarr"))
            report(homes=10 * given.homes, **cost._asdict(), growth=cost.peak_mb / peak_mb - 1)
        timer = time.perf_counter if given.all_cores else time.process_time
        parse_s = min(timeit.repeat(lambda: pyarrow.csv.read_csv(table), timer=timer, number=1))
        report(
            homes=given.homes,
            table_mb=table.stat().st_size / 1e6,
            pyarrow_s=parse_s,
            ingest_s=ingest_s,
            ratio=ingest_s / parse_s,
            peak_mb=peak_mb,
        )


if __name__ == "__main__":
    main()
