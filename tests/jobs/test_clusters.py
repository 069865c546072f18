"""The same study on each engine: embedded, and on a head with two separately started workers."""

import json
import re
import shutil
import socket
import subprocess
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client

from firmsun.scenarios.arma_fit import fit_batched
from firmsun_cluster import EngineSettings, Needs, WorkerLostError, start_engine
from firmsun_cluster.inline import InlineEngine
from firmsun_cluster.machine import environment
from tests import tasks
from tests.clusters import (
    LOOPBACK,
    PATIENCE_S,
    dask_head,
    family,
    kill_family,
    meanwhile,
    ray_head,
    running,
    wait_until,
)

pytestmark = pytest.mark.slow

QUICK = ("--method", "arma", "--scenarios", 40, "--period-days", 10)


@pytest.fixture(scope="module")
def expected(cli, fleet_folder):
    homes = cli("size", fleet_folder, *QUICK, "--workers", 0).data["homes"]
    assert {home["status"] for home in homes} == {"ok"}
    return homes


@pytest.mark.parametrize(("name", "head"), [("ray", ray_head), ("dask", dask_head)])
def test_a_cluster_that_grows_from_nothing_and_loses_a_machine(
    name, head, cli, fleet_folder, expected, tmp_path, capsys
):
    with head(tmp_path) as (address, env, add_worker), environment(env):
        # As under an autoscaler: tasks wait for the workers and the GPU that were promised.
        promised = EngineSettings(engine=name, address=address, workers=2, gpus=1)
        with start_engine(promised) as engine:
            placed = meanwhile(list, engine.map(tasks.placement, range(3), Needs(gpus=1)))
            workers = [add_worker(), add_worker(gpus=1)]
            assert [each.result() for each in placed.result(PATIENCE_S)] == [1] * 3
        assert "no workers yet" in capsys.readouterr().err

        joined = ("--engine", name, "--address", address, "--batch-size", 2)
        ran = cli("size", fleet_folder, *QUICK, *joined, "--out", tmp_path / "s.zarr")
        assert ran.data["homes"] == expected

        counted = EngineSettings(engine=name, address=address)
        with start_engine(counted) as engine:
            assert (engine.workers, engine.gpus) == (2, 1)
            task = partial(tasks.misbehave, tmp_path)
            ended = meanwhile(list, engine.map(task, ["slow"]))
            wait_until(lambda: [path for path in tmp_path.glob("slow.*") if path.stat().st_size])
            kill_family(_machine_of(int(next(tmp_path.glob("slow.*")).read_text()), workers))
            assert [each.result() for each in ended.result(PATIENCE_S)] == ["SLOW"]


def test_a_dask_whose_workers_have_paused_stops_the_run(cli, fleet_folder, tmp_path, monkeypatch):
    monkeypatch.setattr("firmsun_cluster.dask_engine.PAUSED_S", 1)
    with dask_head(tmp_path) as (address, _, add_worker):
        small = add_worker(0, "--memory-limit=40MiB", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            wait_until(lambda: "paused" in str(client.scheduler_info()["workers"]))
        ran = cli("size", fleet_folder, *QUICK, "--engine", "dask", "--address", address)
        assert ran.code == 1
        assert "paused for want of memory" in ran.data["error"]
        assert "--memory-limit above 40 MiB" in ran.data["error"]

        kill_family(small)
        add_worker(0, "--memory-limit=400MiB")
        with start_engine(EngineSettings(engine="dask", address=address)) as engine:
            ended = {each.item: type(each.error) for each in engine.map(tasks.hoard, [10, 500])}
        assert ended == {10: type(None), 500: WorkerLostError}


def _machine_of(pid, workers):
    return next(worker for worker in workers if psutil.Process(pid) in family(worker))


@pytest.mark.parametrize("name", ["ray", "dask"])
def test_an_embedded_cluster_gives_the_same_sizes_and_keeps_to_loopback(
    name, fleet_folder, expected, tmp_path
):
    """The connections are traced where strace exists and the network is loopback alone."""
    trace = tmp_path / "trace"
    is_traced = shutil.which("strace") and _has_only_loopback()
    calls = "trace=bind,connect,sendto,sendmsg,sendmmsg"
    strace = ["strace", "-f", "-q", "--seccomp-bpf", "-e", calls, "-o", str(trace)]
    options = ("--engine", name, "--workers", 2, "--batch-size", 1, "--json")
    for _ in range(3):
        with running(
            *("-m", "firmsun_jobs", "size", fleet_folder, *QUICK, *options),
            under=strace if is_traced else (),
            stdout=subprocess.PIPE,
        ) as driver:
            printed = driver.communicate(timeout=PATIENCE_S)[0]
        if not is_traced or _is_whole(trace):
            break
    assert json.loads(printed)["homes"] == expected
    if not is_traced:
        pytest.skip("the sizes are right; the connections were not traced")
    hosts = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]+)"', trace.read_text()))
    assert hosts - {"::1"} == {LOOPBACK}


def _is_whole(trace):
    """strace itself can die, with all that it traces, as Ray's workers are stopped."""
    return "+++" in trace.read_text().splitlines()[-1]


def _has_only_loopback():
    return [name for name, link in psutil.net_if_stats().items() if link.isup] == ["lo"]


@pytest.mark.parametrize("name", ["ray", "dask"])
def test_a_cluster_that_is_not_there_is_reported(name, cli, fleet_folder, monkeypatch):
    monkeypatch.setattr(f"firmsun_cluster.{name}_engine.JOIN_TIMEOUT_S", 1)
    with socket.socket() as unanswered:
        unanswered.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{unanswered.getsockname()[1]}"
        ran = cli("size", fleet_folder, *QUICK, "--engine", name, "--address", address)
    assert (ran.code, f"answers at {address}" in ran.data["error"]) == (1, True)


def test_the_statsmodels_fitter_gets_a_task_for_each_home_series_and_month(
    cli, fleet_folder, expected, monkeypatch
):
    """With the quick fitter in its place, the sizes show that every fit finds its way back."""
    submit, months = InlineEngine._submit, []

    def counting(engine, task, item, needs):
        months.append(isinstance(item, tuple) and isinstance(item[1], np.ndarray))
        return submit(engine, task, item, needs)

    monkeypatch.setattr(InlineEngine, "_submit", counting)
    monkeypatch.setattr("firmsun_jobs.size.fit.fit_statsmodels", fit_batched)
    options = ("--fitter", "statsmodels", "--workers", 0, "--batch-size", 2)
    assert cli("size", fleet_folder, *QUICK, *options).data["homes"] == expected
    assert sum(months) == len(expected) * 2 * 12
