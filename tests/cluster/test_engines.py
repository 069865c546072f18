"""One contract, held against each real engine as it is embedded."""

import errno
import math
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import psutil
import pytest
from pydantic import ValidationError
from threadpoolctl import threadpool_info, threadpool_limits

from firmsun_cluster import (
    EngineError,
    EngineSettings,
    Needs,
    TaskTimeoutError,
    WorkerLostError,
    start_engine,
)
from firmsun_cluster.faults import is_transient
from firmsun_cluster.machine import ONE_THREAD, environment
from firmsun_cluster.ray_embedded import reread_environment, starting_privately
from tests import tasks
from tests.clusters import LOOPBACK, PATIENCE_S, family, is_alive, running, wait_until

pytestmark = pytest.mark.slow

ENGINES = ["local", "ray", "dask"]


@pytest.fixture(scope="class", params=ENGINES)
def engine(request):
    with (
        environment(dict.fromkeys(ONE_THREAD, "4")),
        start_engine(EngineSettings(engine=request.param, workers=2, gpus=1)) as engine,
    ):
        yield engine


def results(engine, task, items, needs=None):
    return [each.result() for each in engine.map(task, items, needs)]


class TestEachEngine:
    def test_faults_are_retried_and_blame_only_their_own_task(self, engine, tmp_path):
        tries = {"crash": 3, "a": 1, "unlucky": 2, "flaky": 2, "hungry": 3, "wrong": 1, "b": 1}
        ended = {each.item: each for each in engine.map(partial(tasks.misbehave, tmp_path), tries)}
        errors = {item: type(each.error) for item, each in ended.items() if each.error}
        assert errors == {"crash": WorkerLostError, "hungry": MemoryError, "wrong": ValueError}
        assert all(ended[item].result() == item.upper() for item in tries.keys() - errors)
        # Dask also repeats a task whose value was lost with its worker.
        assert all(tasks.attempts(tmp_path, item) >= count for item, count in tries.items())
        assert tasks.attempts(tmp_path, "crash") == 3

    def test_a_task_that_runs_over_is_stopped_once_and_its_queue_is_not_blamed(
        self, engine, tmp_path, monkeypatch
    ):
        monkeypatch.setattr(engine, "_settings", EngineSettings(task_timeout_minutes=1 / 60))
        items = ["stuck", "endless", "a", "b"]
        ended = {each.item: each for each in engine.map(partial(tasks.misbehave, tmp_path), items)}
        errors = {item: type(each.error) for item, each in ended.items() if each.error}
        assert errors == dict.fromkeys(items[:2], TaskTimeoutError)
        assert [tasks.attempts(tmp_path, item) for item in items] == [1] * 4
        assert not psutil.pid_exists(int(next(tmp_path.glob("stuck.*")).read_text()))

    def test_a_task_that_sees_no_gpu_says_so_once(self, engine, capsys, monkeypatch):
        monkeypatch.setattr(engine, "_remarks", {""})
        assert results(engine, tasks.with_jax, range(2), Needs(gpus=1)) == [3, 3]
        said = capsys.readouterr().err
        assert (said.count("granted a GPU but sees none"), "jax" in said) == (1, True)

    def test_items_are_taken_only_as_there_is_room(self, engine):
        items = iter(range(100))
        next(engine.map(abs, items))
        assert next(items) == 2 * engine.workers

    def test_gpu_tasks_get_a_gpu_one_at_a_time(self, engine):
        assert results(engine, tasks.placement, range(3), Needs(gpus=1)) == [1] * 3
        spans = sorted(results(engine, tasks.span, range(3), Needs(gpus=1)))
        assert all(first[1] <= second[0] for first, second in pairwise(spans))

    def test_a_task_that_needs_every_core_runs_alone(self, engine):
        spans = sorted(results(engine, tasks.span, range(3), Needs(cpus=8)))
        assert all(first[1] <= second[0] for first, second in pairwise(spans))

    @pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
    def test_a_worker_has_one_thread_whatever_the_driver_has(self, engine):
        [pools] = results(engine, tasks.thread_pools, [0])
        assert len(pools) >= 2
        assert set(pools.values()) == {1}

    def test_tasks_see_the_users_home(self, engine):
        assert results(engine, os.getenv, ["HOME"]) == [os.environ["HOME"]]

    def test_only_loopback_is_listened_on(self, engine):
        me = psutil.Process()
        hosts = {
            connection.laddr.ip.removeprefix("::ffff:")
            for process in filter(is_alive, [me, *me.children(recursive=True)])
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }
        assert hosts <= {LOOPBACK, "::1"}
        assert hosts or type(engine).__name__ == "ProcessEngine"


def test_embedded_ray_turns_away_a_client_without_its_token():
    import ray

    with start_engine(EngineSettings(engine="ray", workers=1)):
        address = ray.get_runtime_context().gcs_address
        code = f"import ray; ray.init({address!r})"
        options = {"env": {"RAY_AUTH_TOKEN": "mistyped"}, "stderr": subprocess.PIPE, "text": True}
        with running("-c", code, **options) as client:
            assert "AuthenticationError" in client.communicate(timeout=PATIENCE_S)[1]
    assert not ray.is_initialized()


def test_ray_ends_a_worker_after_its_gpu_task_and_keeps_the_others():
    with start_engine(EngineSettings(engine="ray", workers=1, gpus=2)) as engine:
        before = results(engine, tasks.process_and_gpu, range(2))
        on_gpus = results(engine, tasks.process_and_gpu, range(3), Needs(gpus=1))
        wait_until(lambda: not any(_is_running(pid) for pid, _ in on_gpus))  # its memory is free
    assert before == [(before[0][0], "")] * 2
    assert len({pid for pid, _ in [*before, *on_gpus]}) == 4
    assert {device for _, device in on_gpus} <= {"0", "1"}


def _is_running(pid):
    return any(process.pid == pid and is_alive(process) for process in psutil.process_iter())


def test_a_ray_that_lacks_the_private_names_is_refused(monkeypatch):
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    with pytest.raises(EngineError, match=r"ENABLE_RAY_CLUSTER.*has not imported Ray"):
        reread_environment()


def test_embedded_dask_turns_away_a_client_without_its_credentials():
    from distributed import Client, Security

    with start_engine(EngineSettings(engine="dask", workers=1)) as engine:
        scheduler = engine._client.scheduler_info()
        [(worker, about)] = scheduler["workers"].items()
        assert {each[:6] for each in (scheduler["address"], worker, about["nanny"])} == {"tls://"}
        place = scheduler["address"].removeprefix("tls")
        for scheme, security in (("tcp", None), ("tls", Security.temporary())):
            with pytest.raises((OSError, RuntimeError)):
                Client(scheme + place, security=security, timeout=1, set_as_default=False)
        assert results(engine, abs, [-1]) == [1]


def test_a_task_in_the_driver_is_stopped_too(tmp_path):
    with start_engine(EngineSettings(workers=0, task_timeout_minutes=0.001)) as engine:
        task = partial(tasks.misbehave, tmp_path)
        [late] = engine.map(task, ["endless"])
        assert results(engine, task, ["steady"], Needs(minutes=1)) == ["STEADY"]
    assert "time limit of 0.001 minutes; raise --task-timeout-minutes" in str(late.error)


def test_embedded_ray_needs_no_help_to_keep_to_itself(monkeypatch):
    """Nothing starts here: this is the setting that `ray.init` would find."""
    wanted = {
        "RAY_AUTH_MODE": "token",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled:",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
    for name in wanted:
        monkeypatch.delenv(name, raising=False)
    before = dict(os.environ)
    with ExitStack() as stack, starting_privately(stack) as folder:
        assert {name: os.environ[name] for name in wanted} == wanted
        assert Path.home() == Path(folder)
        assert (Path.home() / "ray_bootstrap_config.yaml").exists()
    assert dict(os.environ) == before


_SLOW_DRIVER = """
import signal, sys, functools, firmsun_cluster as cluster, tests.tasks
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
with cluster.start_engine(cluster.EngineSettings(engine=sys.argv[1], workers=1)) as engine:
    list(engine.map(functools.partial(tests.tasks.misbehave, sys.argv[2]), ["slow", "slower"]))
"""


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.parametrize("how", ["SIGKILL", "Ctrl-C"])
def test_workers_end_with_their_driver_in_mid_task(name, how, tmp_path):
    with running("-c", _SLOW_DRIVER, name, tmp_path) as driver:
        wait_until(lambda: any(tmp_path.glob("slow*")))
        assert len(family(driver)) > 1
        if how == "SIGKILL":
            driver.kill()
        else:
            os.killpg(driver.pid, signal.SIGINT)
        driver.wait(PATIENCE_S)  # the task would take ten minutes
        wait_until(lambda: not family(driver))


def test_a_task_in_the_driver_has_one_thread_too():
    def pools(_):
        return {int(os.environ["OMP_NUM_THREADS"]), *(p["num_threads"] for p in threadpool_info())}

    import_module("numpy")
    with (
        environment(dict.fromkeys(ONE_THREAD, "2")),
        threadpool_limits(2),
        start_engine(EngineSettings(workers=0)) as engine,
    ):
        assert results(engine, pools, [0]) == [{1}]
        assert 2 in pools(0)


def test_without_a_gpu_tasks_run_on_cpus_and_it_is_said_once(capsys):
    with start_engine(EngineSettings(workers=0, gpus=0)) as engine:
        for _ in range(2):
            assert results(engine, math.sqrt, [4], Needs(gpus=1)) == [2]
    assert capsys.readouterr().err.count("No GPU") == 1


@pytest.mark.parametrize(("code", "most_calls"), [(errno.ENOSPC, 1), (errno.EIO, 40)])
def test_a_fault_that_hits_every_task_is_reported_early(code, most_calls):
    calls = []

    def fail(item):
        calls.append(item)
        raise OSError(code, "no")

    with start_engine(EngineSettings(workers=0)) as engine:
        assert next(engine.map(fail, range(1000))).error.errno == code
    assert len(calls) <= most_calls


def test_failed_allocations_in_jax_and_torch_are_transient():
    assert is_transient(RuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes"))
    assert is_transient(RuntimeError("DefaultCPUAllocator: can't allocate memory"))
    assert not is_transient(RuntimeError("shapes differ"))


def test_a_script_needs_no_main_guard_and_may_print(tmp_path):
    script = Path(tmp_path, "script.py")
    script.write_text(
        "from firmsun_cluster import EngineSettings, start_engine\n"
        "with start_engine(EngineSettings(workers=1)) as engine:\n"
        "    print(next(engine.map(lambda item: print('aside') or item + 1, [1])).result())\n"
    )
    with running(script, stdout=subprocess.PIPE, text=True) as process:
        assert process.communicate(timeout=PATIENCE_S)[0] == "2\n"


@pytest.mark.parametrize(
    "settings",
    [
        {"address": f"{LOOPBACK}:1"},
        {"engine": "ray", "workers": 0},
        {"engine": "dask", "address": f"tcp://me:hunter2@{LOOPBACK}:1"},
    ],
)
def test_settings_that_do_not_fit_are_refused(settings):
    with pytest.raises(ValidationError) as refusal:
        EngineSettings(**settings)
    assert "hunter2" not in str(refusal.value)
