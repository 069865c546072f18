"""The cache of compiled kernels serves no stale code, and no fault of its own stops a run."""

import errno
import runpy

import pytest

from firmsun.kernels import cache

KERNEL = """
from firmsun.kernels.compiler import compiled

@compiled
def kernel(value):
    return FACTOR * value
"""


@pytest.fixture
def load(tmp_path):
    """The kernel as a new process would have it, with a constant from another file."""
    (path := tmp_path / "kernel.py").write_text(KERNEL)
    return lambda factor: runpy.run_path(path, {"FACTOR": factor}, __name__)["kernel"]


def is_loaded(kernel):
    return bool(kernel.stats.cache_hits)


def test_the_stamp_follows_every_source_that_a_kernel_can_take_code_from(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    (tmp_path / "model").mkdir()
    stamps = set()
    for text in ("a", "b", "b"):
        (tmp_path / "model/battery.py").write_text(text)
        stamps.add(cache.source_stamp.__wrapped__())
    assert len(stamps) == 2


def test_a_change_in_another_file_compiles_again(load, monkeypatch):
    assert load(2)(1) == 2
    again = load(2)
    assert (again(1), is_loaded(again)) == (2, True)
    monkeypatch.setattr(cache, "source_stamp", lambda: "upgraded")
    assert load(3)(1) == 3


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_file_is_a_miss_and_is_mended(load, tmp_path, ending, kept_bytes):
    load(2)(1)
    [path] = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:kept_bytes])
    first, second = load(2), load(2)
    assert [(kernel(1), is_loaded(kernel)) for kernel in (first, second)] == [(2, False), (2, True)]


def test_a_disk_that_fills_in_an_upgrade_stops_nothing_and_leaves_no_old_code(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    load(2)(1)
    monkeypatch.setattr(cache, "source_stamp", lambda: "upgraded")
    monkeypatch.setattr(cache._Files, "_save_data", full)
    assert [load(3)(1), load(3)(1)] == [3, 3]
