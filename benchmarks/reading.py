"""Read a fleet's half-hours in each layout against `pyarrow.csv`, and at ten times the size.

python -m benchmarks.reading [--homes 1000] [--folder DIR]
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.ingest import write_table
from benchmarks.measure import cpu_seconds, report, run_firmsun, use_one_core
from firmsun.readers.reading import open_file
from firmsun.settings.reading import ReadSettings

_DAYS, _PER_DAY = 365, 48


def write_wide(path: Path, homes: int, layout: str) -> Path:
    """A column a home, or a row a day."""
    load_kw = np.random.default_rng(0).gamma(2, 0.4, (homes, _DAYS * _PER_DAY)).round(3)
    times = np.datetime64("2023-01-01T00:00") + 30 * np.arange(_DAYS * _PER_DAY)
    if layout == "column a home":
        columns = {"time": times.astype(str)} | {f"h{n}_kw": row for n, row in enumerate(load_kw)}
    else:
        days = times[::_PER_DAY].astype("datetime64[D]").astype(str)
        columns = {"home": np.repeat(np.arange(homes), _DAYS), "date": np.tile(days, homes)}
        for time, values in zip(times[:_PER_DAY], load_kw.reshape(-1, _PER_DAY).T, strict=True):
            columns[f"{str(time)[-5:]} kW"] = values
    pyarrow.csv.write_csv(pa.table(columns), path)
    return path


def read_every_home(path: Path) -> None:
    for home in open_file(path, ReadSettings()).homes.values():
        home.series()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=1000)
    parser.add_argument("--folder", help="where to write; needs 1.1 GB for each 1,000 homes")
    given = parser.parse_args()
    use_one_core()
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        path = Path(folder, "fleet.csv")
        # First, as a child's peak memory starts from its parent's.
        small, large = (
            run_firmsun("inspect", write_table(path, homes, "home")).peak_mb
            for homes in (given.homes // 10, given.homes)
        )
        report(tenth_peak_mb=small, peak_mb=large, growth=large / small - 1)
        for layout in ("home", "time", "column a home", "row a day"):
            (write_table if layout in ("home", "time") else write_wide)(path, given.homes, layout)
            parse_s = cpu_seconds(partial(pyarrow.csv.read_csv, path), repeats=2)
            read_s = cpu_seconds(partial(read_every_home, path), repeats=2)
            report(layout=layout, pyarrow_s=parse_s, read_s=read_s, ratio=read_s / parse_s)


if __name__ == "__main__":
    main()
