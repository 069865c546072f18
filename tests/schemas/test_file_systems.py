"""Stand-ins for what the manuals say of NFS, SMB and Windows."""

import errno
import fcntl
import json
import os
import subprocess
import time
from pathlib import Path

import pytest

from firmsun_schemas import Store, StoreError
from firmsun_schemas.claim import claim_store
from firmsun_schemas.local import LocalBackend
from firmsun_schemas.table import Row, Table, per_home
from tests.clusters import PATIENCE_S, running

TABLE = Table("levels", "One number.", {"level": per_home("kW", "a level")})
QUICK = ("--method", "boosting", "--period-days", 10, "--confidence", 0.8)


def be_an_nfs_client(monkeypatch, root, *, asks_on_open, keeps_s=PATIENCE_S):
    """This process remembers each name below `root` that was absent, until it writes the name
    itself. By nfs(5), it forgets those of a folder once it sees that the folder has changed."""
    absent, scandir, rename = {}, os.scandir, Path.replace

    def remembering(read):
        def cached(path):
            names = [
                name for name in (*Path(path).parents[::-1], Path(path)) if root in name.parents
            ]
            for name in names:
                if time.monotonic() < absent.get(name, 0) or not name.exists():
                    absent.setdefault(name, time.monotonic() + keeps_s)
                    raise FileNotFoundError(errno.ENOENT, "absent", str(name))
            return read(path)

        return cached

    def opening(folder):
        for name in [name for name in absent if asks_on_open and name.parent == folder]:
            del absent[name]
        return scandir(folder)

    def writing(source, target):
        for name in (target, *target.parents):
            absent.pop(name, None)
        return rename(source, target)

    monkeypatch.setattr(Path, "read_bytes", remembering(Path.read_bytes))
    monkeypatch.setattr(os, "listdir", remembering(os.listdir))
    monkeypatch.setattr(os, "scandir", opening)
    monkeypatch.setattr(Path, "replace", writing)


@pytest.mark.slow
def test_a_driver_on_nfs_sees_what_its_workers_wrote(cli, fleet_folder, tmp_path, monkeypatch):
    expected = cli("size", fleet_folder, *QUICK, "--workers", 0).data["homes"]
    be_an_nfs_client(monkeypatch, tmp_path, asks_on_open=True)
    ran = cli("size", fleet_folder, *QUICK, "--workers", 1, "--out", tmp_path / "s.zarr")
    assert (ran.code, ran.data["homes"]) == (0, expected)


@pytest.mark.parametrize(("keeps_s", "waits_s"), [(0.2, 20), (PATIENCE_S, 0.1)])
def test_a_blank_status_is_waited_for_and_never_passes_for_a_result(
    keeps_s, waits_s, tmp_path, monkeypatch
):
    store = Store.create(tmp_path)
    store.set_homes(["a"], 1)
    store.declare(TABLE, {}, {})
    monkeypatch.setattr("firmsun_schemas.store.VISIBLE_S", waits_s)
    be_an_nfs_client(monkeypatch, tmp_path, asks_on_open=False, keeps_s=keeps_s)
    assert store.pending(TABLE)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(Path, "replace", lambda *paths: os.replace(*paths))  # noqa: PTH105
        store.write_rows(TABLE, slice(0, 1), [Row("a", values={"level": 1})])
    if keeps_s < waits_s:
        store.await_written(TABLE)
        assert store.column(TABLE, "status").tolist() == ["ok"]
        return
    with pytest.raises(OSError, match="were written, but are not seen here"):
        store.await_written(TABLE)
    with pytest.raises(StoreError, match="unfinished"):
        store.column(TABLE, "status")


def test_no_one_reads_the_locked_file_which_smb_would_deny(tmp_path, monkeypatch):
    read = Path.read_bytes

    def mandatory(path):
        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise PermissionError(errno.EACCES, "Permission denied") from None
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", mandatory)
    with claim_store(tmp_path) as store:
        store.set_assumptions(TABLE, ["the fence lets this pass"])
        assert Store(tmp_path).driver().pid == os.getpid()
        with pytest.raises(StoreError, match=f"process {os.getpid()}"), claim_store(tmp_path):
            pass
    assert Store(tmp_path).driver() is None


def test_a_file_that_a_reader_has_open_is_replaced_once_it_is_closed(tmp_path, monkeypatch):
    refusals = [PermissionError(errno.EACCES, "in use")] * 2

    def rename(source, target):
        if refusals:
            raise refusals.pop()
        os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(Path, "replace", rename)
    LocalBackend(tmp_path).put("a", b"new")
    assert (tmp_path / "a").read_bytes() == b"new"


_WITHOUT_POSIX = """
import os, signal, sys
import ctypes, multiprocessing, pathlib, shutil, subprocess, psutil  # they ask which system this is
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios"]))
for name in "fork getuid geteuid killpg sched_getaffinity setsid mkfifo".split():
    delattr(os, name)
for name in "SIGALRM alarm setitimer pause".split():
    delattr(signal, name)
"""


@pytest.mark.slow
def test_the_local_path_needs_nothing_that_windows_lacks(fleet_folder, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(_WITHOUT_POSIX)
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    file, pipes = fleet_folder / "simulated-01.csv", {"stdout": subprocess.PIPE, "cwd": tmp_path}
    for command in (("inspect", file), ("ingest", file, "--workers", 1, "--out", "s.zarr")):
        with running("-m", "firmsun_jobs", *command, "--json", env=env, **pipes) as process:
            printed = json.loads(process.communicate(timeout=PATIENCE_S)[0])
        assert process.returncode == 0, printed
    assert printed["homes"][0]["status"] == "ok"
