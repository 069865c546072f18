"""The two promises: programs keep working, and what was stored opens.

`pytest tests/release --freeze` adds what is new to surface.txt, and keeps what this version stores
in stored-VERSION.zip. Lines of the first, and the archives of released versions, never change.
"""

import csv
import hashlib
import json
import zipfile
from importlib.metadata import version

import numpy as np
import pytest

from firmsun import SizingSettings
from firmsun_jobs.study.file import StudyFile
from firmsun_schemas import open_store
from firmsun_schemas.store import Store
from tests.release import surface

KEPT = ("study.zarr", "study.toml", "calibration.json", "digests.json")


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
    surface.pin(surface.pinned() | promises)
    if (archive := surface.HERE / f"stored-{version('firmsun')}.zip").exists():
        return
    (folder / "digests.json").write_text(json.dumps(digests(folder / "study.zarr")))
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder)
            is_result = path.suffix != ".html" and not any(p.startswith(".") for p in name.parts)
            if name.parts[0] in KEPT and path.is_file() and is_result:
                packed.write(path, name)


def test_the_public_surface_only_grows_and_on_purpose(cli, tmp_path, request):
    promises = surface.current(surface.run_commands(cli, tmp_path))
    if request.config.getoption("--freeze"):
        freeze(tmp_path, promises)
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
