"""Stores and inputs on S3, against moto's server on loopback."""

import json
import subprocess
import time
from dataclasses import asdict, replace

import numpy as np
import pytest

from firmsun_cluster.machine import environment
from firmsun_schemas import Store, StoreError, lock
from firmsun_schemas.claim import claim_store
from firmsun_schemas.opening import open_backend
from firmsun_schemas.sizing import SIZES, TRACES
from tests.clusters import LOOPBACK, PATIENCE_S, free_port, running, s3_server
from tests.lakes import ZONE, loads, long_table, write_lake, write_sun
from tests.studies import SIZING, no_report  # noqa: F401

pytestmark = pytest.mark.slow

pytest.importorskip("s3fs")
QUICK = ("--method", "arma", "--scenarios", 40, "--period-days", 10, "--batch-size", 2)
SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as (bucket, env), environment(env):
        yield bucket, env


@pytest.fixture
def prefix(server, request):
    return f"{server[0]}/{request.node.originalname}"


def objects(address):
    backend = open_backend(address)
    return {key: backend.get(key) for key in backend.keys()}  # noqa: SIM118


def upload(folder, address):
    for path in folder.iterdir():
        open_backend(address).put(path.name, path.read_bytes())
    return address


def test_a_study_from_s3_to_s3_equals_a_local_one_and_keeps_no_credential(
    server, prefix, cli, fleet_folder, tmp_path
):
    local = cli("size", fleet_folder, *QUICK, "--workers", 0, "--out", tmp_path / "s.zarr")
    out = f"{prefix}/s.zarr"
    command = ("size", upload(fleet_folder, f"{prefix}/meters"), *QUICK, "--out", out)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running("-m", "firmsun_jobs", *command, "--workers", 1, "--json", **pipes) as driver:
        printed, logged = driver.communicate(timeout=PATIENCE_S)
    assert json.loads(printed)["homes"] == local.data["homes"]
    stored, on_disk = objects(out), objects(tmp_path / "s.zarr")
    assert stored.keys() == on_disk.keys()
    assert all(stored[key] == on_disk[key] for key in stored if "/c/" in key)
    everything = b"".join([printed, logged, *stored.values()])
    assert not [name for name in SECRETS if server[1][name].encode() in everything]

    open_backend(out).delete("status/c/1")
    assert Store(out).pending(SIZES) == [slice(2, 3)]
    assert cli(*command, "--workers", 0).data["homes"] == local.data["homes"]

    changed = (fleet_folder / "simulated-01.csv").read_bytes().replace(b",0.", b",1.", 1)
    open_backend(f"{prefix}/meters").put("simulated-01.csv", changed)
    refused = cli(*command, "--workers", 0)
    assert (refused.code, "input" in refused.data["error"]) == (2, True)


def test_workers_sort_a_lake_on_s3_through_a_store_on_s3(prefix, cli, tmp_path):
    lake = write_lake(tmp_path / "lake", long_table(expected := loads(3)))
    (lake / "_SUCCESS").touch()
    open_backend(f"{prefix}/lake").copy_from(open_backend(lake), "")
    reading = "--solar", write_sun(tmp_path), "--timezone", ZONE
    ran = cli(
        "ingest", f"{prefix}/lake", *reading, "--out", out := f"{prefix}/s.zarr", "--workers", 1
    )
    assert [home["home"] for home in ran.data["homes"]] == list(expected)
    stored = Store(out).column(TRACES, "load_kw")
    np.testing.assert_allclose(stored, list(expected.values()), rtol=1e-6)

    open_backend(f"{prefix}/lake").put("month=5/part-0.parquet", b"PAR1")
    refused = cli("ingest", f"{prefix}/lake", *reading, "--workers", 0)
    assert f"{prefix}/lake/month=5/part-0.parquet: is damaged" in refused.data["error"]


def test_overwrite_replaces_a_store_on_s3(prefix, cli, fleet_folder):
    meters, out = upload(fleet_folder, f"{prefix}/meters"), f"{prefix}/s.zarr"
    for home in ("simulated-01", "simulated-02"):
        ran = cli("ingest", f"{meters}/{home}.csv", "--workers", 0, "--out", out, "--overwrite")
        assert (ran.code, Store(out).homes()) == (0, [home])
    assert not [key for key in objects(out) if key.startswith(".firmsun")]


def test_objects_that_the_server_will_not_delete_stop_an_overwrite(
    server, prefix, cli, fleet_folder
):
    def ingest(files, *flags):
        return cli("ingest", files, "--workers", 0, "--batch-size", 1, "--out", prefix, *flags)

    one = fleet_folder / "simulated-02.csv"
    assert ingest(fleet_folder).code == 0
    open_backend(server[0]).put("on-hold", b"")
    refused = ingest(one, "--overwrite")
    open_backend(server[0])._fs.rm_file(f"{server[0]}/on-hold")
    assert (refused.code, "would not delete 3 of its objects" in refused.data["error"]) == (1, True)
    assert ingest(one).code == 0
    assert [key for key in objects(prefix) if "status/c" in key] == ["trace_status/c/0"]


def test_a_role_that_is_limited_to_the_prefixes_runs_and_updates_a_study(
    server, cli, fleet_folder, tmp_path
):
    meters, out = upload(fleet_folder, "s3://limited/meters"), "s3://limited/s.zarr"
    with pytest.raises(OSError, match="credentials"):
        open_backend("s3://limited").get("s.zarr")
    (study := tmp_path / "s.toml").write_text(SIZING.replace('"meters"', f'"{meters}"'))
    first = cli("run", study, "--out", out)
    assert first.code == 0, first.shown
    study.write_text(study.read_text() + "pv_cost = 900")
    updated = cli("run", study, "--out", out, "--update").data
    assert updated["update"]["redone"] == {"sizes": 3}
    assert updated["homes"] == cli("run", study).data["homes"]


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("s3://absent/s.zarr", "the bucket does not exist"),
        ("s3://me:hunter2@bucket/s.zarr", "no user, password or query"),
        ("s3://bucket/s.zarr?X-Amz-Signature=hunter2", "no user, password or query"),
        (f"https://me:hunter2@{LOOPBACK}/s.zarr", "https:// is not supported"),
    ],
)
def test_a_bad_address_is_refused_without_repeating_its_secret(
    address, said, server, cli, fleet_folder
):
    for command in (("ingest", fleet_folder, "--out", address), ("ingest", address)):
        ran = cli(*command, "--workers", 0)
        assert (ran.code, said in ran.data["error"]) == (2, True)
        assert "hunter2" not in ran.shown + ran.data["error"]


def test_a_server_that_is_down_is_reported_without_its_password(prefix, cli, fleet_folder):
    down = f"http://me:hunter2@{LOOPBACK}:{free_port()}"
    with environment({"AWS_ENDPOINT_URL": down, "AWS_ENDPOINT_URL_S3": down}):
        ran = cli("ingest", fleet_folder, "--workers", 0, "--out", prefix)
    assert (ran.code, "AWS_ENDPOINT_URL" in ran.data["error"]) == (1, True)
    assert "hunter2" not in ran.shown


def test_a_live_lease_turns_a_second_driver_away(prefix, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_S", 0.1)
    with claim_store(prefix) as store:
        assert store.driver()
        with pytest.raises(StoreError, match="another driver"), claim_store(prefix):
            pass
    assert Store(prefix).driver() is None


def test_a_lapsed_lease_is_taken_over_and_its_holder_can_write_no_more(prefix, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_S", PATIENCE_S)
    with claim_store(prefix) as stalled:
        lapsed = replace(stalled.driver(), renewed_at=time.time() - lock.LEASE_S - 1)
        stalled.backend.put(lock.LOCK, json.dumps(asdict(lapsed)).encode())
        with claim_store(prefix) as successor:
            with pytest.raises(StoreError, match="lost the store"):
                stalled.set_assumptions(SIZES, ["stale"])
            successor.set_assumptions(SIZES, ["current"])
    assert Store(prefix).assumptions(SIZES) == ["current"]
