"""The fleet and the study from Python, and what each edge calls a setting."""

from pathlib import Path

import numpy as np
import pytest

from firmsun import FirmsunError, InputError, SizingSettings, size_home
from firmsun.synthetic import to_plain_table
from firmsun_jobs import run_study, size_fleet
from firmsun_schemas import StoreError

QUICK = SizingSettings(period_days=5)


def test_files_frames_and_traces_give_each_homes_own_size(fleet, fleet_folder):
    expected = [size_home(trace, QUICK).cost for trace in fleet]
    for inputs in (fleet_folder, fleet, {trace.home: trace.to_pandas() for trace in fleet}):
        sizes = size_fleet(inputs, QUICK, workers=0)
        assert sizes["home"].values.tolist() == [trace.home for trace in fleet]
        np.testing.assert_allclose(sizes["cost"], expected, rtol=1e-6)


def test_homes_in_memory_go_on_in_their_store_and_others_are_refused(fleet, tmp_path):
    homes = [fleet[0], fleet[1].between(0, 100)]
    first = size_fleet(homes, QUICK, out=tmp_path / "s", workers=0)
    assert first["status"].values.tolist() == ["ok", "bad_data"]
    assert size_fleet(homes, out=tmp_path / "s", workers=0).identical(first)
    with pytest.raises(StoreError, match="`overwrite=True`"):
        size_fleet(fleet[:2], out=tmp_path / "s", workers=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda: size_fleet(3),
        lambda: size_fleet([]),
        lambda: run_study(3),
        lambda: size_fleet("a", {}),
    ],
)
def test_wrong_types_are_refused(call):
    with pytest.raises(InputError, match=r"must be|no homes"):
        call()


def test_a_study_gives_a_tree_of_its_jobs(fleet_folder, tmp_path):
    study = {"inputs": fleet_folder, "out": tmp_path / "s", "engine": {"workers": 0}}
    study |= {"size": {"period_days": 5}, "hub": {"levels": 2}, "match": {}}
    tree = run_study(study)
    assert set(tree.children) == {"hub", "matching"}
    assert (tree["cost"].shape, tree["hub/annual_cost"].shape) == ((3,), (3, 2))
    assert Path(tree.attrs["report"]).exists()
    with pytest.raises(FirmsunError, match=r"\[smooth\] has no result"):
        run_study(study | {"smooth": {"file": __file__}})


def test_each_edge_spells_a_stored_reason_its_own_way(cli, fleet, tmp_path):
    (tmp_path / "meters").mkdir()
    table = to_plain_table(fleet[0])
    table.to_csv(tmp_path / "meters/a.csv", index=False)
    table.drop(columns="pv_kw_per_kw").to_csv(tmp_path / "meters/b.csv", index=False)
    store, study = tmp_path / "s.zarr", tmp_path / "s.toml"
    study.write_text('inputs = "meters"\n[engine]\nworkers = 0')
    sizes = size_fleet(tmp_path / "meters", QUICK, out=store, workers=0)
    assert sizes["reason"].values[1].endswith("with `solar`")
    assert cli("run", study).data["homes"][1]["reason"].endswith("with solar in [reading]")
    assert cli("status", store).data["failures"][0]["reason"].endswith("with --solar")
