"""Run a study undisturbed, then on hosts that fail, and compare the two stores."""

import json
import os
import subprocess
import sys
import time

import boto3

from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_schemas.opening import open_backend
from tests.clusters import wait_until
from tests.hosts.engines import Dask, KubeRay
from tests.hosts.network import Host, make_bridge

HOMES, CUT_OFF_S = 40, 60
METERS, STORE = "s3://utility/meters", "s3://utility/fleet.zarr"
STUDY = f"""
inputs = "{METERS}"
out = "{STORE}"
[size]
method = "arma"
scenarios = 40
period_days = 10
[match]
[hub]
levels = 2
[engine]
batch_size = 1
[kubernetes]
max_pods = 3
pod_cpus = 1
"""
_STARTED = time.monotonic()


def say(text):
    print(f"{time.monotonic() - _STARTED:4.0f} s  {text}", flush=True)


def firmsun(*arguments):
    command = [sys.executable, "-m", "firmsun_jobs", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def start_s3(logs):
    """A server on a host of its own, with the meter files; returns what its clients need."""
    server = Host("s3", logs, {})
    server.start(f"python -m moto.server -H {server.address} -p 9000 2>/dev/null")
    server.await_port(9000)
    env = {
        "AWS_ACCESS_KEY_ID": "test-access-key-id",
        "AWS_SECRET_ACCESS_KEY": "test-secret-access-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://{server.address}:9000",
    }
    for name in [n for n in os.environ if n.startswith("AWS_") or n.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ.update(env)
    boto3.client("s3").create_bucket(Bucket="utility")
    for trace in simulated_fleet(HOMES):
        text = to_plain_table(trace).to_csv(index=False)
        open_backend(METERS).put(f"{trace.home}.csv", text.encode())
    return env


def contents():
    """Every object, byte for byte, but for the order of the keys in JSON."""
    backend = open_backend(STORE)
    read = {key: backend.get(key) for key in backend.keys()}  # noqa: SIM118
    return {key: json.loads(data) if key.endswith(".json") else data for key, data in read.items()}


def batches():
    tables = ("trace_status", "model_status", "curve_status", "status", "hub/status")
    return sum(len(open_backend(STORE).children(f"{name}/c")) for name in tables)


def await_batches(driver, count):
    """The run must get so far, and must not have ended, or the next fault would prove nothing."""

    def is_there():
        assert driver.poll() is None, "the run has ended"
        time.sleep(0.5)
        return batches() >= count

    wait_until(is_there, 900)


def prove(engine, folder):
    make_bridge()
    env = start_s3(folder)
    (study := folder / "study.toml").write_text(STUDY)
    firmsun("run", study, "--workers", 0)
    undisturbed, total = contents(), batches()
    open_backend(STORE).delete("")
    say(f"An undisturbed run in one process wrote {len(undisturbed):,} objects.")

    job = firmsun("submit", study, "--dry-run")["manifest"]
    kind = {"ray": KubeRay, "dask": Dask}[engine]
    cluster = kind(job, folder, env)
    first, second = cluster.add_worker(), cluster.add_worker()
    driver = cluster.submit()

    def at(fault):
        say(f"At {batches()} of {total} batches: {fault}.")

    await_batches(driver, HOMES + 10)
    first.kill()
    at("killed a worker's host")
    await_batches(driver, 2 * HOMES + 5)  # past a stage's end, so the lost tasks were done again
    second.unplug()
    at(f"cut the other worker off for {CUT_OFF_S} s")
    time.sleep(CUT_OFF_S)
    second.plug_in()
    cluster.add_worker()
    at("added a worker")
    await_batches(driver, 3 * HOMES + 5)
    assert engine != "ray" or cluster.passes_probe()
    cluster.head.kill()
    at("killed the head")
    assert batches() < total
    if engine == "ray":
        assert not any(cluster.passes_probe() for _ in range(3))
        say(f"The submitter's probe fails; the submitter {'ended' if driver.poll() else 'waits'}.")

    orphans, cluster = cluster, kind(job, folder, env)  # the old workers are left running
    cluster.add_worker(), cluster.add_worker()
    at("submitted again, to a new cluster")
    assert cluster.submit().wait(1200) == 0, "the second run failed"
    orphans.delete()
    cluster.delete()
    found = contents()
    differing = sorted(
        key for key in {*found, *undisturbed} if found.get(key) != undisturbed.get(key)
    )
    assert not differing, differing
    say(f"All {len(found):,} objects equal the undisturbed run's.")
