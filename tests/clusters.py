"""Clusters and an S3 server for tests, all on loopback. Each yields its address and the
environment variables that a client needs."""

import fcntl
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread

import psutil

from firmsun_cluster.machine import environment

LOOPBACK = "127.0.0.1"
REPOSITORY = Path(__file__).resolve().parents[1]
BUCKET = "bucket"
PATIENCE_S = 300  # only a failing test waits this long
_MARK = "FIRMSUN_TEST_FAMILY"


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=PATIENCE_S):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def family(process):
    """The live processes that descend from one that `running` started, orphans included."""
    found = []
    for each in psutil.process_iter():
        with suppress(psutil.Error):
            if each.environ().get(_MARK) == process.mark and is_alive(each):
                found.append(each)
    return found


def kill_family(process):
    while members := family(process):
        for member in members:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        time.sleep(0.02)


@contextmanager
def running(*arguments, env=None, under=(), **options):
    """`python ARGUMENTS`, which can import the tests, and ends with all that it started."""
    variables = {**os.environ, **(env or {}), _MARK: secrets.token_hex(8)}
    paths = [variables.get("PYTHONPATH"), str(REPOSITORY)]
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    variables["SPT_NOENV"] = "1"  # or Ray's process titles overwrite the mark
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    command = [*under, sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=variables, start_new_session=True, **options) as process:
        process.mark = variables[_MARK]
        try:
            yield process
        finally:
            process.kill()
            kill_family(process)


@contextmanager
def _server(folder, ready, *arguments, env):
    """A process that has said `ready`. One that ends before it has fails with its log."""
    log = folder / f"{secrets.token_hex(4)}.log"
    with log.open("w") as file, running(*arguments, env=env, stdout=file, stderr=file) as process:
        wait_until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield process


def meanwhile(function, *arguments):
    """A future of the call, from a thread that cannot keep a failed test from ending."""
    future = Future()

    def call():
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)

    Thread(target=call, daemon=True).start()
    return future


@contextmanager
def ray_head(folder):
    """A head with no cores, and the function that starts a one-core worker for it."""
    env = {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    }
    # Without this file in its home, a head asks cloud metadata addresses where it runs.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    with tempfile.TemporaryDirectory(dir="/tmp") as short_path, ExitStack() as stack:
        # Heads take turns across test processes, as some of Ray's ports are fixed.
        turn = stack.enter_context(Path(tempfile.gettempdir(), "firmsun-ray-head.lock").open("w"))
        fcntl.lockf(turn, fcntl.LOCK_EX)
        port = free_port()

        def node(*command):
            own = {**env, "HOME": str(folder), "PYTHONUNBUFFERED": "1"}
            return stack.enter_context(_server(folder, "will now block", *command, env=own))

        def worker(gpus=0):
            return node("-m", "tests.ray_worker", f"{LOOPBACK}:{port}", gpus)

        options = (
            f"--head --port={port} --node-ip-address={LOOPBACK} --temp-dir={short_path} --block "
            f"--ray-client-server-port={free_port()} --num-cpus=0 --object-store-memory=80000000 "
            "--min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 "
            "--include-dashboard=false --no-monitor --disable-usage-stats"
        )
        node("-m", "ray.scripts.scripts", "start", *options.split())
        yield f"{LOOPBACK}:{port}", env, worker


@contextmanager
def dask_head(folder):
    """A scheduler, and the function that starts a one-core worker for it."""
    port = free_port()
    address = f"tcp://{LOOPBACK}:{port}"
    with ExitStack() as stack:

        def node(ready, *options):
            common = (f"--host={LOOPBACK}", "--no-dashboard", f"--dashboard-address={LOOPBACK}:0")
            own = {"DASK_TEMPORARY_DIRECTORY": str(folder)}
            command = ("-m", "dask", *options, *common)
            return stack.enter_context(_server(folder, ready, *command, env=own))

        def worker(gpus=0):
            resources = [f"--resources=GPU={gpus}"] if gpus else []
            return node("Registered to", "worker", address, "--nthreads=1", *resources)

        node("Scheduler at", "scheduler", f"--port={port}")
        yield address, {}, worker


@contextmanager
def ray_cluster(folder):
    """A head and two separately started workers."""
    with ray_head(folder) as (address, env, worker):
        worker()
        worker()
        yield address, env


@contextmanager
def s3_server(folder):
    """moto's server, with one empty bucket."""
    import boto3

    port = free_port()
    env = {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://{LOOPBACK}:{port}",
        "AWS_ACCESS_KEY_ID": "test-access-key-id",
        "AWS_SECRET_ACCESS_KEY": "test-secret-access-key",
        "AWS_SESSION_TOKEN": "test-session-token",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "no-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "no-credentials"),
        "no_proxy": LOOPBACK,
    }
    with _server(folder, "Running on", "-m", "moto.server", "-H", LOOPBACK, "-p", port, env=env):
        with environment(env):
            client = boto3.Session().client("s3")
            client.create_bucket(Bucket=BUCKET)
            client.close()
        yield f"s3://{BUCKET}", env
