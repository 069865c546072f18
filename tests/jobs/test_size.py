import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from firmsun import InfeasibleError, SizingSettings, read_trace, size_home
from firmsun.synthetic import to_plain_table
from firmsun_cluster import local

QUICK = ("--method", "arma", "--scenarios", 100, "--period-days", 20, "--workers", 0)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def sized(cli, fleet_folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("sized") / "fleet.zarr"
    return out, cli("size", fleet_folder, "--out", out, *QUICK)


def test_the_job_gives_what_the_library_gives(sized, fleet_folder):
    _, ran = sized
    home = ran.data["homes"][1]
    settings = SizingSettings(method="arma", scenarios=100, period_days=20)
    alone = size_home(read_trace(fleet_folder / f"{home['home']}.csv"), settings)
    assert (ran.code, home["status"], home["cost"]) == (0, "ok", alone.cost)
    assert "not of next year" in ran.shown


def test_plain_xarray_opens_everything_with_units(sized):
    out, ran = sized
    stored = xr.open_zarr(out).load()
    assert {"load_kw", "arma_ar", "curve_pv_kw", "envelope_pv_kw", "status"} <= set(stored)
    assert all("units" in each.attrs for each in stored.values() if each.dtype.kind in "fi")
    assert stored["cost"].values.tolist() == [home["cost"] for home in ran.data["homes"]]
    assert stored.attrs["settings"]["curves"]["scenarios"] == 100
    assert "jax" in stored.attrs["versions"]


@pytest.mark.slow
def test_processes_and_batches_change_nothing(cli, sized, fleet_folder):
    spread = cli("size", fleet_folder, *QUICK, "--workers", 2, "--batch-size", 2)
    assert spread.data["homes"] == sized[1].data["homes"]


def test_reduce_equals_a_new_run_and_leaves_the_store(cli, sized, tmp_path):
    out, ran = sized
    before, changes = contents(out), ("--pv-cost", 900, "--confidence", 0.9)
    anew = cli("size", out, *QUICK, *changes).data["homes"]
    assert anew != ran.data["homes"]
    assert cli("reduce", out, *changes, "--workers", 0).data["homes"] == anew
    kept = cli("reduce", out, *changes, "--workers", 0, "--out", tmp_path / "cheap.zarr")
    assert kept.data["homes"] == anew
    assert cli("reduce", tmp_path / "cheap.zarr", "--workers", 0).data["homes"] == anew
    assert cli("reduce", out, *changes, "--out", out).code == 2
    assert contents(out) == before


def test_a_store_is_replaced_only_when_asked(cli, sized, fleet_folder, tmp_path):
    out = shutil.copytree(sized[0], tmp_path / "copy.zarr")
    before, other = contents(out), (*QUICK, "--target", 0.1, "--out", out)
    refused = cli("size", fleet_folder, *other)
    assert (refused.code, "target was 0.05, now 0.1" in refused.shown) == (2, True)
    assert cli("size", tmp_path / "mistyped.csv", *other, "--overwrite").code == 2
    assert contents(out) == before
    assert cli("size", fleet_folder, *other, "--overwrite").code == 0
    assert xr.open_zarr(out).attrs["settings"]["curves"]["target"] == 0.1


def test_bad_homes_are_named_and_the_others_go_on(cli, fleet, tmp_path):
    good, folder = to_plain_table(fleet[0]), tmp_path / "in"
    folder.mkdir()
    homes = {"=1+1": good, "007": good[:900], "big": good.assign(load_kw=good.load_kw * 5)}
    pd.concat(rows.assign(home=home) for home, rows in homes.items()).to_csv(
        folder / "long.csv", index=False
    )
    (folder / "empty.csv").write_text("a,b\n")
    limits = ("--max-pv-kw", 25, "--max-battery-kwh", 100)
    ran = cli("size", folder, *QUICK, *limits, "--out", tmp_path / "s.zarr")
    status = {home["home"]: home["status"] for home in ran.data["homes"]}
    assert status == {"=1+1": "ok", "007": "bad_data", "big": "infeasible", "empty": "bad_data"}
    assert ran.code == 0
    with (tmp_path / "s.zarr/sizes.csv").open(encoding="utf-8-sig") as file:
        assert "'=1+1" in [row["home"] for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--scenarios", 20), ["at least 33"]),
        (("--target", 5, "--battery-floor-share", "x"), ["--target", "--battery-floor-share"]),
    ],
)
def test_unusable_options_exit_2(cli, fleet_folder, options, said):
    ran = cli("size", fleet_folder, "--method", "arma", *options)
    assert ran.code == 2
    assert all(words in ran.data["error"] for words in said)


def test_help_imports_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'jax', 'zarr'} & set(sys.modules)"
    code = f"import sys, firmsun_jobs.cli; sys.exit(str({heavy}) if {heavy} else 0)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_alternatives_and_caveats_reach_the_json_the_csv_and_the_report(
    cli, fleet_folder, fleet, tmp_path
):
    out, asked = tmp_path / "roofed.zarr", ("--max-pv-kw", 3, "--confidence", 0.995)
    ran = cli("size", fleet_folder, *asked, "--out", out)
    with pytest.raises(InfeasibleError) as refused:
        size_home(fleet[0], SizingSettings(max_pv_kw=3, confidence=0.995))
    expected = vars(refused.value.alternative)
    assert ran.data["homes"][0]["alternative"] == pytest.approx(expected, rel=1e-3)
    assert "Alternatives within the limits" in ran.shown
    first = pd.read_csv(out / "sizes.csv").iloc[0]
    assert {name: first[f"alternative_{name}"] for name in expected} == pytest.approx(
        expected, 1e-3
    )
    assert cli("reduce", out).data["homes"] == ran.data["homes"]
    assert (
        "An alternative within the limits is 3.0 kW"
        in Path(cli("report", out).data["report"]).read_text()
    )
    freed = cli("reduce", out, "--max-pv-kw", 1000).data
    assert [home["alternative"] for home in freed["homes"]] == [None] * 3
    assert "past that they follow an assumed tail" in freed["homes"][0]["caveats"][0]
    assert "Outside what was learnt" in " ".join(freed["assumptions"])


def test_a_moments_work_starts_no_worker_unless_one_is_asked_for(cli, fleet_folder, monkeypatch):
    started, running = [], local.TaskProcess._running
    monkeypatch.setattr(
        local.TaskProcess, "_running", lambda one: started.append(1) or running(one)
    )
    alone = cli("size", fleet_folder)
    assert not started
    assert cli("size", fleet_folder, "--workers", 1).data["homes"] == alone.data["homes"]
    assert started
