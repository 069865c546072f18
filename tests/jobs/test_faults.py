"""Whatever stops a run, the same command finishes it, and the store is as if nothing had."""

import json
import os
import random
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.clusters import PATIENCE_S, REPOSITORY, family, running, wait_until

pytestmark = pytest.mark.slow

QUICK = ("--method", "arma", "--scenarios", 40, "--period-days", 10, "--batch-size", 2)
EXIT_CODES = {"worker-killed": 0, "driver-killed": -signal.SIGKILL, "disk-full": 1, "ctrl-c": 130}
MESSAGES = {"disk-full": "No space left on device", "ctrl-c": "interrupted"}
INLINE, LOCAL = ("--workers", 0), ("--workers", 1)
RAY, DASK = ("--engine", "ray", *LOCAL), ("--engine", "dask", *LOCAL)
TRIALS = [
    *(("worker-killed", engine) for engine in (LOCAL, LOCAL, RAY, DASK)),
    *(("driver-killed", engine) for engine in (*[INLINE] * 5, LOCAL, RAY)),
    *(("disk-full", engine) for engine in (*[INLINE] * 4, LOCAL)),
    *(("ctrl-c", engine) for engine in (INLINE, INLINE, LOCAL, DASK)),
]


class Undisturbed(NamedTuple):
    store: Path
    homes: list
    writes: int


@contextmanager
def sabotaged(fault, write, folder, *arguments):
    paths = [str(REPOSITORY / "tests/saboteur"), os.environ.get("PYTHONPATH")]
    env = {
        "SABOTAGE": f"{fault} {write} {folder}",
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
    }
    with (
        (folder / "stdout").open("w") as stdout,
        (folder / "stderr").open("w") as stderr,
        running(
            *("-m", "firmsun_jobs", *arguments, "--json"), env=env, stdout=stdout, stderr=stderr
        ) as driver,
    ):
        yield driver


def contents(store):
    """Every file, byte for byte, but for the order of the keys in Zarr's metadata."""
    return {
        str(path.relative_to(store)): (json.loads if path.suffix == ".json" else bytes)(
            path.read_bytes()
        )
        for path in store.rglob("*")
        if path.is_file()
    }


def finished_batches(store):
    return {path: path.stat().st_mtime_ns for path in store.glob("*status/c/*")}


@pytest.fixture(scope="module")
def undisturbed(fleet_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    command = ("size", fleet_folder, *QUICK, *INLINE, "--out", folder / "s.zarr")
    with sabotaged("none", 0, folder, *command) as driver:
        assert driver.wait(PATIENCE_S) == 0
    homes = json.loads((folder / "stdout").read_text())["homes"]
    assert {home["status"] for home in homes} == {"ok"}
    return Undisturbed(folder / "s.zarr", homes, (folder / "writes").stat().st_size)


@pytest.mark.parametrize(
    ("seed", "fault", "engine"),
    [(seed, *trial) for seed, trial in enumerate(TRIALS)],
    ids=[f"{seed}-{fault}-{engine[1]}" for seed, (fault, engine) in enumerate(TRIALS)],
)
def test_a_resumed_store_equals_an_undisturbed_one(
    seed, fault, engine, undisturbed, cli, fleet_folder, tmp_path
):
    store = tmp_path / "s.zarr"
    command = ("size", fleet_folder, *QUICK, "--out", store)
    # The last few writes are the driver's, where no worker could be hit.
    write = random.Random(seed).randrange(undisturbed.writes - 10 * (fault == "worker-killed"))
    with sabotaged(fault, write, tmp_path, *command, *engine) as driver:
        code, shown = driver.wait(PATIENCE_S), (tmp_path / "stderr").read_text()
        wait_until(lambda: not family(driver))
    assert (tmp_path / "struck").exists()
    assert code == EXIT_CODES[fault], shown
    assert MESSAGES.get(fault, "") in shown
    assert "Traceback" not in shown

    finished = finished_batches(store)
    assert cli(*command, *INLINE).data["homes"] == undisturbed.homes
    assert contents(store) == contents(undisturbed.store)
    assert finished.items() <= finished_batches(store).items(), "finished work was done again"


def test_changed_input_or_settings_leave_an_unfinished_store_alone(
    undisturbed, cli, fleet_folder, tmp_path
):
    store = shutil.copytree(undisturbed.store, tmp_path / "s.zarr")
    for status in ("curve_status", "status"):
        (store / status / "c/1").unlink()
    before = contents(store)
    meters = shutil.copytree(fleet_folder, tmp_path / "moved")
    command = ("size", meters, *QUICK, *INLINE, "--out", store)

    other_target = cli(*command, "--target", 0.1)
    assert (other_target.code, "target was 0.05, now 0.1" in other_target.shown) == (2, True)
    changed = meters / "simulated-03.csv"
    lines = changed.read_text()
    changed.write_text(lines.replace(",0.", ",1.", 1))
    other_input = cli(*command)
    assert (other_input.code, "input" in other_input.data["error"]) == (2, True)
    assert contents(store) == before

    changed.write_text(lines)
    assert cli(*command).code == 0
    assert contents(store) == contents(undisturbed.store)


_HOLDER = """
import sys
from firmsun_schemas.claim import claim_store
with claim_store(sys.argv[1]):
    print(flush=True)
    input()
"""


def test_a_second_driver_is_refused_until_the_first_has_died(cli, fleet_folder, tmp_path):
    store = tmp_path / "s.zarr"
    command = ("ingest", fleet_folder, *INLINE, "--out", store)
    with running("-c", _HOLDER, store, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        assert first.stdout.readline()
        for options in ((), ("--overwrite",)):
            second = cli(*command, *options)
            assert (second.code, f"process {first.pid}" in second.data["error"]) == (2, True)
    assert cli(*command).code == 0
