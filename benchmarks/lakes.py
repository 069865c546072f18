"""Read a lake against plain pyarrow, and a typed file for each home against its CSV.

Each home is a real home-year with its load scaled, and noise of its own. Times are CPU time on one
core, within one process that has imported all it needs.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from benchmarks.measure import (
    HOURS_PER_YEAR,
    cpu_seconds,
    home_years,
    report,
    run_firmsun,
    use_one_core,
)
from firmsun import ReadSettings, Trace
from firmsun.model import Floats
from firmsun_cluster import EngineSettings
from firmsun_jobs.ingest.plan import plan_reading
from firmsun_jobs.ingest.read import read_fleet
from firmsun_jobs.ingest.traces import ingest_fleet
from firmsun_jobs.runtime.run import open_run

_ZONE = "America/Chicago"
_HOURS = pd.date_range("2015-01-01", periods=HOURS_PER_YEAR, freq="h", tz=_ZONE)
_KEYS = {"month": "%Y-%m", "date": "%Y-%m-%d", "year": "%Y"}
_ROWS_PER_WRITE = 2**20


def _kwh(years: Sequence[Trace], homes: int, hours: slice, seed: int) -> Floats:
    """As `(hour, home)`, to the Wh."""
    real = np.array([year.load_kw[hours] for year in years]).T[:, np.arange(homes) % len(years)]
    scales = np.random.default_rng(0).uniform(0.7, 1.3, homes)
    return (real * scales * np.random.default_rng(seed).uniform(0.9, 1.1, real.shape)).round(3)


def write_lake(folder: Path, years: Sequence[Trace], homes: int, key: str) -> Path:
    """`meter, time, kwh` in the order of time, with a file for each month, date or year."""
    meters = pa.array([f"M{number:07d}" for number in range(homes)])
    values, firsts = np.unique(_HOURS.strftime(_KEYS[key]), return_index=True)
    schema = pa.schema(
        {"meter": pa.string(), "time": pa.timestamp("us", "UTC"), "kwh": pa.float64()}
    )
    for value, first, stop in zip(values, firsts, [*firsts[1:], HOURS_PER_YEAR], strict=True):
        (folder / f"{key}={value}").mkdir(parents=True)
        with pq.ParquetWriter(folder / f"{key}={value}/part-0.parquet", schema) as writer:
            for start in range(first, stop, count := max(1, _ROWS_PER_WRITE // homes)):
                hours = slice(start, min(start + count, stop))
                kwh = _kwh(years, homes, hours, start)
                ids = meters.take(np.tile(np.arange(homes), len(kwh)))
                writer.write_table(
                    pa.table([ids, _HOURS[hours].repeat(homes), kwh.ravel()], schema=schema)
                )
    return folder


def plain_read(lake: Path) -> Floats:
    """Into an array of homes by hours, with no check."""
    table = ds.dataset(lake, partitioning="hive").to_table(
        ["meter", "time", "kwh"], use_threads=False
    )
    meters = pc.dictionary_encode(table["meter"]).combine_chunks()
    hours = (table["time"].cast(pa.int64()).to_numpy() - _HOURS[0].value // 1000) // 3_600_000_000
    loads = np.full((len(meters.dictionary), HOURS_PER_YEAR), np.nan, np.float32)
    loads[meters.indices.to_numpy(), hours] = table["kwh"].to_numpy()
    return loads


def read_and_screen(inputs: Path, settings: ReadSettings, *, is_stored: bool = False) -> None:
    """Up to each home's checked trace, waiting in the store; or on to the table of traces."""
    with open_run(None, EngineSettings(workers=0)) as run:
        if is_stored:
            ingest_fleet(run, [str(inputs)], settings)
        else:
            homes = read_fleet(run, plan_reading([str(inputs)], settings, "", {}), None)
            assert np.mean([home.steps > 0 for home in homes]) > 0.9


def compare_lakes(folder: Path, years: Sequence[Trace], homes: int, settings: ReadSettings) -> None:
    for key in ("month", "date"):
        lake = write_lake(folder / key, years, homes, key)
        works = [partial(read_and_screen, lake, settings, is_stored=way) for way in (False, True)]
        plain: Callable[[], object] = partial(plain_read, lake)
        runs = [[cpu_seconds(plain), *map(cpu_seconds, works)] for _ in range(3)]
        plain_ms, read_ms, stored_ms = 1000 * np.min(runs, axis=0) / homes
        report(
            by=key,
            pyarrow_ms_a_home=plain_ms,
            read_ratio=read_ms / plain_ms,
            stored_ratio=stored_ms / plain_ms,
        )


def compare_files(folder: Path, years: Sequence[Trace], homes: int, settings: ReadSettings) -> None:
    """Each home's year starts on another day, so no two files share their times."""
    kinds = [folder / kind for kind in ("csv", "parquet")]
    for home, kwh in enumerate(_kwh(years, homes, slice(None), 0).T):
        table = pd.DataFrame({"time": _HOURS + pd.Timedelta(days=home), "kwh": kwh})
        for kind in kinds:
            kind.mkdir(exist_ok=True)
            getattr(table, f"to_{kind.name}")(kind / f"{home}.{kind.name}", index=False)
    runs = [
        [cpu_seconds(partial(read_and_screen, kind, settings)) for kind in kinds] for _ in range(3)
    ]
    csv_ms, typed_ms = 1000 * np.min(runs, axis=0) / homes
    report(csv_ms_a_home=csv_ms, typed_ratio=typed_ms / csv_ms)


def measure_memory(folder: Path, years: Sequence[Trace], homes: int, solar: Path) -> None:
    """The whole year is one file. A child's peak starts from its parent's, so another writes it."""
    with ProcessPoolExecutor(1) as pool:
        lake = pool.submit(write_lake, folder / "year", years, homes, "year").result()
    cost = run_firmsun(
        "ingest", lake, "--solar", solar, "--timezone", _ZONE, "--out", folder / "s.zarr"
    )
    report(
        homes=homes,
        rows=homes * HOURS_PER_YEAR,
        wall_s=cost.wall_s,
        largest_process_mb=cost.peak_mb,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of homes in Austin")
    parser.add_argument("--homes", type=int, default=400)
    parser.add_argument("--memory", action="store_true", help="measure that instead, on all cores")
    given = parser.parse_args()
    years = [year for year in home_years(given.data) if np.isfinite(year.load_kw).all()]
    with tempfile.TemporaryDirectory() as name:
        solar = (folder := Path(name)) / "sun.csv"
        sun = np.nan_to_num(years[0].pv_kw_per_kw)
        pd.DataFrame({"time": _HOURS, "pv_kw_per_kw": sun}).to_csv(solar, index=False)
        if given.memory:
            measure_memory(folder, years, given.homes, solar)
            return
        use_one_core()
        settings = ReadSettings(solar=solar, timezone=_ZONE)
        compare_lakes(folder, years, given.homes, settings)
        compare_files(folder, years, min(given.homes, 100), settings)


if __name__ == "__main__":
    main()
