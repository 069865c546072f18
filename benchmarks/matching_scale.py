"""Matching against the paper's cone program, and the command's time and memory on portfolios.

Portfolios are simulated: a year of noon hours, in Parquet files of 500 series each. `portfolios`
runs the command on them. `job` runs all of it but reading and screening, in this process.
"""

import argparse
import json
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.matching_paper import moment_program
from benchmarks.measure import cpu_seconds, report, run_firmsun
from firmsun.matching import MatchSettings, SlotPower, match
from firmsun.matching.slots import Side
from firmsun.model import Floats, Series
from firmsun.settings.matching import MatchInputs
from firmsun_cluster import EngineSettings
from firmsun_jobs.job import Request
from firmsun_jobs.match import sources as match_sources
from firmsun_jobs.match.job import MATCH, MatchSection
from firmsun_jobs.runtime import records
from firmsun_jobs.runtime.run import open_run

DAYS = np.datetime64("2023-01-01") + np.arange(365)
SERIES_PER_FILE = 500
SUN = np.random.default_rng(0).beta(5, 2, len(DAYS))


def loads(count: int, rng: np.random.Generator) -> Floats:
    return rng.uniform(0.5, 2, (count, 1)) * rng.lognormal(0, 0.3, (count, len(DAYS)))


def in_memory(name: str, kw: Floats) -> SlotPower:
    return SlotPower([f"{name}{at}" for at in range(len(kw))], DAYS, kw[:, None], kw)


def against_the_paper() -> None:
    rng = np.random.default_rng(1)
    beta, load = rng.uniform(20, 60, 50), loads(500, rng)
    case = in_memory("p", np.outer(beta, SUN)), in_memory("c", load)
    settings, theirs = MatchSettings(method="gaussian"), []
    paper_s = cpu_seconds(lambda: theirs.append(moment_program(beta, SUN, load, ndtri(0.9))), 2)
    exact_s = cpu_seconds(lambda: match(*case, settings), 5)
    assert theirs[0] is not None
    difference = np.abs(match(*case, settings).shares @ beta / (theirs[0] @ beta) - 1).max()
    report(paper_s=paper_s, exact_s=exact_s, ratio=paper_s / exact_s, difference=float(difference))


def hourly_kw(count: int, seed: int, producers: bool, local_clouds: float) -> Floats:
    """A row for each series, which holds the noon value from 09:00 to 15:00."""
    rng, hours = np.random.default_rng([seed, producers]), np.arange(24)
    shape = np.where((hours >= 9) & (hours < 15), 1, 0 if producers else 0.5)
    noon = loads(count, rng)
    if producers:
        noon = rng.uniform(20, 60, (count, 1)) * SUN * rng.lognormal(0, local_clouds, noon.shape)
    return (noon[:, :, None] * shape).reshape(count, -1)


def write_files(folder: Path, count: int, producers: bool, local_clouds: float) -> None:
    folder.mkdir()
    times = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h", name="time")
    for first in range(0, count, SERIES_PER_FILE):
        kw = hourly_kw(min(SERIES_PER_FILE, count - first), first, producers, local_clouds)
        names = [f"{folder.name[0]}{first + at}" for at in range(len(kw))]
        table = pd.DataFrame(kw.T.astype(np.float32), times, names).reset_index()
        table.to_parquet(folder / f"{first:06d}.parquet", compression="zstd", use_dictionary=False)


def job(given: argparse.Namespace) -> None:
    """Empty files stand for the real ones, and their series are simulated when they are read."""

    def simulated(path: Path, side: Side, _: object) -> tuple[list[Series], list[str]]:
        rows = hourly_kw(SERIES_PER_FILE, int(path.stem), side == "pv", given.local_clouds)
        return [
            Series(
                id=f"{side}{path.stem}-{at}",
                quantity=side,
                start=DAYS[0],
                step_minutes=60,
                values=kw,
            )
            for at, kw in enumerate(rows)
        ], []

    for count in sorted(given.consumers):
        with (
            tempfile.TemporaryDirectory() as name,
            patch.object(match_sources, "read_side", simulated),
        ):
            files = [
                Path(name, f"{n}.csv")
                for n in range(max(count, given.producers) // SERIES_PER_FILE)
            ]
            for path in files:
                path.touch()
            sides = MatchInputs(
                producers=tuple(map(str, files[: given.producers // SERIES_PER_FILE])),
                consumers=tuple(map(str, files[: count // SERIES_PER_FILE])),
            )
            _report_job(Path(name, "store"), sides, MatchSettings(method=given.method))


def _report_job(out: Path, sides: MatchInputs, settings: MatchSettings) -> None:
    started = time.process_time()
    with open_run(str(out), EngineSettings(workers=0)) as run:
        section = MatchSection(**dict(sides), **records.given(settings))
        data = MATCH.complete(run, MATCH.read_inputs(run, Request(section))).data
    json.dumps(data)
    report(
        producers=len(data["producers"]),
        consumers=len(data["consumers"]),
        solution=data["solution"],
        admitted=sum(each["admitted"] for each in data["consumers"]),
        contracts=sum(len(each["shares"]) for each in data["consumers"]),
        cpu_s=time.process_time() - started,
        peak_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )


def portfolios(given: argparse.Namespace) -> None:
    # A child's peak memory starts from its parent's, so another process writes the files.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as writer:
        producers, files = Path(name, "producers"), Path(name, "consumers")
        writer.submit(write_files, producers, given.producers, True, given.local_clouds).result()
        writer.submit(write_files, files, max(given.consumers), False, 0).result()
        for count in given.consumers:
            chosen = sorted(files.iterdir())[: count // SERIES_PER_FILE]
            cost = run_firmsun(
                *("match", "--producers", producers, "--method", given.method, "--json"),
                *(part for path in chosen for part in ("--consumers", path)),
                *("--out", Path(name, f"{count}.zarr"), "--workers", given.workers),
            )
            report(producers=given.producers, consumers=count, **cost._asdict())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("paper", "portfolios", "job"))
    parser.add_argument("--producers", type=int, default=10_000)
    parser.add_argument("--consumers", type=int, nargs="+", default=[25_000, 50_000, 100_000])
    parser.add_argument("--method", default="empirical")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--local-clouds", type=float, default=0, help="0 makes multiples")
    given = parser.parse_args()
    if given.task == "paper":
        against_the_paper()
    else:
        {"portfolios": portfolios, "job": job}[given.task](given)


if __name__ == "__main__":
    main()
