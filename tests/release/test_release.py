"""The two promises: programs keep working, and what was stored opens.

`pytest tests/release --freeze` adds what is new to surface.txt, and keeps what this version stores
in stored-VERSION.zip. Lines of the first, and the archives of released versions, never change.
"""

import csv
import hashlib
import json
import zipfile
from importlib.metadata import version
from unittest.mock import patch

import numpy as np
import pytest

from firmsun import SizingSettings
from firmsun_jobs.runtime.reuse import Resume
from firmsun_jobs.study.file import StudyFile
from firmsun_schemas import open_store
from firmsun_schemas.store import Store
from firmsun_schemas.tables import foundations
from tests.release import surface

pytestmark = pytest.mark.slow

KEPT = ("study.zarr", "study.toml", "calibration.json", "digests.json", "sites.zarr")


def digests(store):
    """A digest of each variable's values, with its dimensions and units."""
    found = {}
    for group in Store(store).groups():
        for name, variable in open_store(store, group).variables.items():
            values = np.asarray(variable.values)
            values = values.astype("datetime64[m]") if values.dtype.kind == "M" else values
            digest = hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:12]
            found[f"{group}/{name}"] = [digest, *variable.dims, variable.attrs.get("units")]
    return found


def freeze(folder, promises):
    surface.pin(promises)
    if (archive := surface.HERE / f"stored-{version('firmsun')}.zip").exists():
        return
    (folder / "digests.json").write_text(json.dumps(digests(folder / "study.zarr")))
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder)
            is_result = path.suffix != ".html" and not any(p.startswith(".") for p in name.parts)
            if name.parts[0] in KEPT and path.is_file() and is_result:
                packed.write(path, name)


@pytest.fixture(scope="module")
def every_command(cli, tmp_path_factory):
    """Their folder, their JSON, and the recipe of each stage that they ran."""
    folder = tmp_path_factory.mktemp("commands")
    with patch.object(Resume, "plan", autospec=True, side_effect=Resume.plan) as plan:
        printed = surface.run_commands(cli, folder)
    return folder, printed, [call.args[1] for call in plan.call_args_list]


def test_a_table_is_listed_as_resting_on_all_that_its_stage_reads(every_command):
    recipes = every_command[2]
    assert len({recipe.writes.name for recipe in recipes}) > 10
    for recipe in recipes:
        reads = [table.under(recipe.writes.group) for table in recipe.reads]
        assert foundations(recipe.writes, reads) == reads, recipe.writes.key


def test_the_public_surface_only_grows_and_on_purpose(every_command, request):
    folder, printed, _ = every_command
    promises = surface.current(printed)
    if request.config.getoption("--freeze"):
        freeze(folder, promises)
    assert sorted(surface.pinned() - promises) == [], "a released name is gone"
    assert sorted(promises - surface.pinned()) == [], "new and public: keep it with --freeze"


@pytest.fixture(params=sorted(surface.HERE.glob("stored-*.zip")), ids=lambda path: path.stem)
def stored(request, tmp_path):
    with zipfile.ZipFile(request.param) as packed:
        packed.extractall(tmp_path)
    return tmp_path


def test_a_released_store_opens_whole(stored):
    expected, found = (
        json.loads((stored / "digests.json").read_text()),
        digests(stored / "study.zarr"),
    )
    assert len(expected) > 100
    assert {name: found.get(name) for name in expected} == expected


def test_a_released_store_is_reduced_and_reported(cli, stored):
    store = stored / "study.zarr"
    assert cli("status", store).data["state"] == "complete"
    with (store / "sizes.csv").open(encoding="utf-8-sig") as file:
        costs = [float(row["cost"] or 0) for row in csv.DictReader(file)]
    reduced = cli("reduce", store, "--workers", 0).data["homes"]
    assert [home["cost"] or 0 for home in reduced] == pytest.approx(costs, rel=1e-3)
    jobs = {"Validation", "Sweep", "Matching", "Fleet arbitrage", "Battery arbitrage", "Smoothing"}
    assert {"The answer", "Cost against carbon", *jobs} <= set(
        cli("report", store).data["sections"]
    )


def test_a_released_study_file_and_calibration_are_read(stored):
    assert StudyFile.read(stored / "study.toml").study().size.scenarios == 20
    assert SizingSettings(calibration=stored / "calibration.json").calibration.homes == 3


AGAIN = (
    "run study.toml",
    "size meters --out study.zarr",
    "validate meters --out study.zarr",
    "sweep study.zarr --out study.zarr",
    "match study.zarr --out study.zarr",
    "arbitrage real_time.csv --day-ahead day_ahead.csv --fleet study.zarr --out study.zarr",
    "arbitrage real_time.csv --out study.zarr",
    "hub meters --out study.zarr",
    "smooth plant.csv --out study.zarr",
    "ingest meters --out study.zarr",
)


def test_each_job_runs_again_on_a_released_store_and_changes_nothing(cli, stored, monkeypatch):
    """Only the study gives its settings; the commands follow the store."""
    surface.write_inputs(stored)
    monkeypatch.chdir(stored)
    expected = json.loads((stored / "digests.json").read_text())
    for command in AGAIN:
        ran = cli(*command.split(), "--workers", 0)
        assert ran.code == 0, (command, ran.shown)
    assert digests("study.zarr") == expected

    refused = cli("size", "meters", "--battery-self-discharge-per-h", 0.01, "--out", "study.zarr")
    assert "self_discharge_per_h was 0.0, now 0.01" in refused.data["error"]
    calibrated = ("--calibration", "calibration.json", "--period-days", 10, "--confidence", 0.9)
    assert cli("size", "meters", *calibrated, "--workers", 0).code == 0


def test_a_released_store_that_was_interrupted_is_finished(cli, stored, monkeypatch):
    surface.write_inputs(stored)
    monkeypatch.chdir(stored)
    costs = open_store("study.zarr")["cost"].values
    for status in ("trace_status", "curve_status", "status", "hub/status"):
        (stored / "study.zarr" / status / "c/0").unlink()
    for job in ("size", "hub"):
        assert cli(job, "meters", "--out", "study.zarr", "--workers", 0).code == 0
    assert cli("status", "study.zarr").data["state"] == "complete"
    np.testing.assert_allclose(open_store("study.zarr")["cost"], costs, rtol=3e-3)
