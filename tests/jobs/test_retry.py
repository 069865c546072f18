"""`--retry-failed` gives what a run without the fault gives, and spares the other homes."""

import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

from firmsun.readers.homes import HomeReader
from firmsun.sizing import methods
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_schemas import Store
from firmsun_schemas.matching import MATCHING
from tests.studies import (
    EVERY_KIND,
    SIZING,
    assert_same_results,
    no_report,  # noqa: F401
    watch_work,
    write_home,
    write_study,
)

pytestmark = pytest.mark.slow

UNLUCKY = "simulated-02"


@contextmanager
def broken(owner, name, is_hit):
    sound = getattr(owner, name)

    def faulty(*arguments):
        if is_hit(*arguments):
            raise ValueError("a fault that passes")
        return sound(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, faulty)
        yield


def no_curves():
    return broken(methods, "home_curves", lambda _, history, *__: history.id == UNLUCKY)


def no_file(name):
    return broken(HomeReader, "homes_in", lambda _, address, *__: name in address)


@pytest.fixture(scope="module")
def hit(cli, fleet, tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("hit"), fleet, EVERY_KIND)
    with no_curves():
        assert [home["status"] for home in cli("run", study).data["homes"]] == [
            "ok",
            "failed",
            "ok",
        ]
    return study.parent


@pytest.fixture(scope="module")
def undisturbed(cli, hit, tmp_path_factory):
    out = tmp_path_factory.mktemp("fresh")
    assert cli("run", hit / "s.toml", "--out", out).code == 0
    return out


@pytest.fixture
def study(hit, tmp_path):
    return shutil.copytree(hit, tmp_path / "copy") / "s.toml"


@pytest.mark.parametrize("flags", [(), ("--update",)])
def test_a_study_tries_only_its_failed_homes_again(flags, cli, study, undisturbed, monkeypatch):
    with monkeypatch.context() as patch:
        work = watch_work(patch)
        assert cli("run", study, "--retry-failed", *flags).code == 0
    del work["share"]  # of the fleet's backtest, which is new
    assert {label: set(homes) for label, homes in work.items()} == {
        label: {UNLUCKY} for label in ("simulate", "reduce", "choose", "reserve")
    }
    assert_same_results(study.with_suffix(".zarr"), undisturbed)


def test_what_rests_on_a_mended_home_is_not_passed_off_as_current(cli, study):
    store = study.with_suffix(".zarr")
    size = ("size", study.parent / "meters", "--out", store, "--workers", 0)
    assert cli(*size).data["homes"][1]["status"] == "failed"
    with no_curves():
        assert cli(*size, "--retry-failed").data["homes"][1]["status"] == "failed"
    assert cli("status", store).data["state"] == "complete"

    mended = cli(*size, "--retry-failed")
    assert mended.data["homes"][1]["status"] == "ok"
    assert "to be done again by their jobs: matching/matching" in mended.shown
    assert cli("status", store).data["waiting"] == ["match", "arbitrage"]
    assert "Matching" not in cli("report", store).data["sections"]
    assert cli("match", store, "--out", store, "--workers", 0).code == 0
    assert Store(store).settings(MATCHING)["alpha"] == 0.8
    assert cli("run", study).code == 0
    assert cli("status", store).data["state"] == "complete"


@pytest.mark.parametrize("kind", ["a longer home", "two homes", "half a home"])
def test_a_file_that_failed_is_read_again_and_the_rest_stays(
    kind, cli, fleet, tmp_path, monkeypatch
):
    study = write_study(tmp_path, fleet[:2], f"{SIZING}[hub]\nlevels = 1")
    tables = [to_plain_table(trace).assign(home=f"new-{n}") for n, trace in enumerate(fleet)]
    if kind == "a longer home":
        write_home(tmp_path, simulated_fleet(1, seed=5, years=2)[0], "late")
    elif kind == "two homes":
        pd.concat(tables[:2]).to_csv(tmp_path / "meters/late.csv", index=False)
    else:
        tables[0][:5000].to_csv(tmp_path / "meters/early.csv", index=False)
        tables[0][5000:].to_csv(tmp_path / "meters/late.csv", index=False)
    with no_file("late.csv"):
        assert "failed" in [home["status"] for home in cli("run", study).data["homes"]]
    with monkeypatch.context() as patch:
        work = watch_work(patch)
        ran = cli("run", study, "--retry-failed")
    assert {home["status"] for home in ran.data["homes"]} == {"ok"}
    mended = {home["home"] for home in ran.data["homes"]} - {"simulated-01", UNLUCKY}
    assert [set(work[label]) for label in ("simulate", "reduce", "hub")] == [mended] * 3
    assert kind == "half a home" or work["read"] == ["late"]
    assert cli("run", study, "--out", tmp_path / "fresh").code == 0
    assert_same_results(study.with_suffix(".zarr"), tmp_path / "fresh")


def test_homes_that_ran_over_are_sized_with_a_longer_limit(cli, fleet_folder, tmp_path):
    size = ("size", fleet_folder / f"{UNLUCKY}.csv", "--period-days", 10, "--method", "boosting")
    out = ("--out", tmp_path / "s.zarr")
    late = cli(*size, *out, "--task-timeout-minutes", 1e-6)
    assert (late.code, late.data["homes"][0]["status"]) == (1, "failed")
    assert cli(*size, *out, "--retry-failed").data["homes"] == cli(*size).data["homes"]
