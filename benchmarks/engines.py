"""Two workers against one, and each engine against local processes.

The homes are derived from real ones. These are wall-clock figures, so they need an idle machine.
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import home_years, report, run_firmsun, write_derived_fleet
from firmsun_schemas import Store
from firmsun_schemas.sizing import SIZES

ENGINES = ("local", "ray", "dask")

Options = tuple[str, ...]


class Sized(NamedTuple):
    homes: int
    wall_s: float
    sizes_csv: bytes


@cache
def size(fleet: Path, engine: str, workers: int, options: Options) -> Sized:
    """Run the command as a user would, from its start to its exit, into a new store."""
    out = fleet.with_suffix(".zarr")
    arguments = ("size", fleet, "--out", out, "--engine", engine, "--workers", workers, *options)
    wall_s = run_firmsun(*arguments).wall_s
    if "failed" in (status := Store(out).column(SIZES, SIZES.status)):
        raise SystemExit(f"homes failed on {engine}")
    sizes_csv = (out / "sizes.csv").read_bytes()
    shutil.rmtree(out)
    return Sized(len(status), wall_s, sizes_csv)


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


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to `firmsun size`.", allow_abbrev=False
    )
    parser.add_argument("real_homes", type=Path, help="a folder of real homes")

    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--homes", type=int, default=2000)
    asked, others = parser.parse_known_args()
    years, options = home_years(asked.real_homes), tuple(others)
    report(real_home_years=len(years), options=options)
    with tempfile.TemporaryDirectory() as folder:
        size(write_derived_fleet(years, 1, Path(folder, "compile")), "local", 1, options)
        fleet = write_derived_fleet(years, asked.homes, Path(folder, "fleet"))
        compare_engines(fleet, asked.engines, options)


if __name__ == "__main__":
    main()
