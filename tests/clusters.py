"""Clusters and an S3 server for tests, all on loopback. Each yields its address and the
environment variables that a client needs."""

import os
import re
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
    """A process whose log has matched `ready`, whose group is its `address`. Servers choose their
    own ports, as one that is chosen for them can be taken before they bind it."""
    log = folder / f"{secrets.token_hex(4)}.log"
    with log.open("w") as file, running(*arguments, env=env, stdout=file, stderr=file) as process:
        wait_until(lambda: re.search(ready, log.read_text()) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        process.address = re.search(ready, log.read_text())[1]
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

        def node(*arguments):
            own = {**env, "HOME": str(folder)}
            command = ("-m", "tests.ray_node", *arguments)
            return stack.enter_context(_server(folder, r"Node of (\S+) is up", *command, env=own))

        address = node(short_path).address
        yield address, env, lambda gpus=0: node(address, gpus)


@contextmanager
def dask_head(folder):
    """A scheduler, and the function that starts a one-core worker for it."""
    with ExitStack() as stack:

        def node(ready, *options):
            common = (f"--host={LOOPBACK}", "--no-dashboard", f"--dashboard-address={LOOPBACK}:0")
            own = {"DASK_TEMPORARY_DIRECTORY": str(folder)}
            command = ("-m", "dask", *options, *common)
            return stack.enter_context(_server(folder, ready, *command, env=own))

        def worker(gpus=0, *options):
            resources = [f"--resources=GPU={gpus}"] if gpus else []
            return node("(Registered) to", "worker", address, "--nthreads=1", *resources, *options)

        address = node(r"Scheduler at: +(tcp://\S+)\s", "scheduler", "--port=0").address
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
    """moto's server, with two empty buckets."""
    import boto3

    env = {
        "AWS_ACCESS_KEY_ID": "test-access-key-id",
        "AWS_SECRET_ACCESS_KEY": "test-secret-access-key",
        "AWS_SESSION_TOKEN": "test-session-token",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder / "no-config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder / "no-credentials"),
        "no_proxy": LOOPBACK,
    }
    command = ("-m", "tests.s3_node")
    with _server(folder, r"Running on (http://[\d.]+:\d+)\D", *command, env=env) as server:
        env |= dict.fromkeys(("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"), server.address)
        with environment(env):
            client = boto3.Session().client("s3")
            client.create_bucket(Bucket=BUCKET)
            client.create_bucket(Bucket="limited")
            client.close()
        yield f"s3://{BUCKET}", env


def head_files(job):
    """What the downward API would put on the head, by path."""
    head = job["spec"]["rayClusterSpec"]["headGroupSpec"]["template"]
    [volume] = [each for each in head["spec"]["volumes"] if "downwardAPI" in each]
    mounts = {m["name"]: m["mountPath"] for m in head["spec"]["containers"][0]["volumeMounts"]}
    return {
        f"{mounts[volume['name']]}/{item['path']}": head["metadata"]["annotations"][
            item["fieldRef"]["fieldPath"].split("'")[1]
        ]
        for item in volume["downwardAPI"]["items"]
    }
