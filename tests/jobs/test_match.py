import shutil

import numpy as np
import pandas as pd
import pytest

from firmsun_cluster import EngineSettings
from firmsun_jobs.job import Request
from firmsun_jobs.match.job import MATCH, MatchSection
from firmsun_jobs.runtime.run import open_run
from firmsun_schemas import Store, StoreError
from firmsun_schemas.matching import MATCHING
from firmsun_schemas.sizing import SIZES
from firmsun_schemas.table import Row


def write(path, columns, start="2023-01-01"):
    table = pd.DataFrame(columns)
    table.insert(0, "time", pd.date_range(start, periods=len(table), freq="h"))
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def files(fleet, tmp_path_factory):
    folder, sun = tmp_path_factory.mktemp("match"), fleet[0].pv_kw_per_kw
    producers = write(folder / "producers.csv", {"barn": 4 * sun, "=school": 40 * sun})
    consumers = write(folder / "consumers.csv", {trace.home: trace.load_kw for trace in fleet})
    return "match", "--producers", producers, "--consumers", consumers, "--workers", 0


def set_sizes(address, pv_kw):
    store = Store(address)
    store.declare(SIZES, {"pv_cost": 1}, {"knot": 1, "roof": 1, "charging": 3})
    for batch in store.batches:
        rows = [
            Row(home, values={"pv_kw": kw}) if kw else Row(home, "infeasible", "roof too small")
            for home, kw in zip(store.homes(batch), pv_kw[batch], strict=True)
        ]
        store.write_rows(SIZES, batch, rows)


@pytest.fixture
def sized(cli, fleet_folder, tmp_path):
    address = tmp_path / "fleet.zarr"
    assert cli("ingest", fleet_folder, "--out", address, "--workers", 0).code == 0
    set_sizes(address, [20, None, 30])
    return address


def test_json_store_and_csv_agree(cli, files, tmp_path):
    out = tmp_path / "match.zarr"
    ran = cli(*files, "--out", out, "--backtest", "forward", "--slots", "11:00-12:00,12:00-13:00")
    assert (ran.code, ran.data["solution"]) == (0, "exact")
    listed = [(p, c["id"], s) for c in ran.data["consumers"] for p, s in c["shares"].items()]
    stored = Store(out).open("matching")
    parts = (stored[f"contract_{key}"].values for key in ("producer", "consumer", "share"))
    assert list(zip(*parts, strict=True)) == listed
    table = pd.read_csv(out / "contracts.csv", dtype={"share": str}).astype({"share": float})
    assert table["share"].tolist() == [share for *_, share in listed]
    assert set(table["producer"]) == {"barn", "'=school"}
    assert 0.999 < table.groupby("producer")["share"].sum().max() <= 1
    achieved = stored["achieved_alpha"].sel(scheme="forward").values
    assert np.isnan(achieved[:, 0]).all()
    assert np.nanmean(achieved) == pytest.approx(0.9, abs=0.08)
    assert "match again for each month" in "".join(Store(out).assumptions(MATCHING))
    assert not (out / "staging").exists()


def test_workers_change_nothing(cli, files):
    alone = cli(*files, "--method", "gmm")
    assert alone.data == cli(*files, "--method", "gmm", "--workers", 2).data
    assert all(consumer["admitted"] for consumer in alone.data["consumers"])


def test_a_stored_matching_is_reused_and_other_settings_refused(cli, files, tmp_path, monkeypatch):
    first = cli(*files, "--out", tmp_path / "s")
    monkeypatch.setattr("firmsun_jobs.match.stages.match", None)
    assert cli(*files, "--out", tmp_path / "s").data == first.data
    other = cli(*files, "--out", tmp_path / "s", "--alpha", 0.8)
    assert (other.code, "alpha was 0.9" in other.data["error"]) == (2, True)


def test_nobody_admitted_is_an_answer(cli, files, tmp_path):
    ran = cli(*files, "--method", "robust", "--alpha", 0.99, "--out", tmp_path / "s")
    assert ran.code == 0
    assert {each["cause"] for each in ran.data["consumers"]} == {"no_amount_would_do"}


def test_a_sized_fleet_is_tied_to_its_sizes(sized, fleet):
    with open_run(str(sized), EngineSettings(workers=0)) as run:
        data = MATCH.complete(run, MATCH.read_inputs(run, Request(MatchSection()))).data
        noon_kw = [trace.pv_kw_per_kw[12::24].mean() for trace in fleet]
        assert [each["mean_kw"] for each in data["producers"]] == pytest.approx(
            np.multiply(noon_kw, [20, 0, 30]), 1e-4
        )
        assert [each["admitted"] for each in data["consumers"]] == [True] * 3
        assert "roof too small" in "".join(data["notes"])
        set_sizes(sized, [21, None, 30])
        with pytest.raises(StoreError, match="made otherwise"):
            MATCH.complete(run, MATCH.read_inputs(run, Request(MatchSection())))


def test_overwriting_in_place_keeps_the_fleet(cli, sized):
    for alpha in (0.9, 0.8):
        ran = cli("match", sized, "--out", sized, "--overwrite", "--alpha", alpha, "--workers", 0)
        assert ran.code == 0
    assert Store(sized).settings(MATCHING)["alpha"] == 0.8
    assert Store(sized).column(SIZES, "pv_kw")[0] == 20


def test_terms_and_a_broken_file_in_a_folder(cli, files, tmp_path):
    folder, terms = tmp_path / "consumers", tmp_path / "terms.csv"
    folder.mkdir()
    shutil.copy(files[4], folder)
    (folder / "broken.csv").write_text("nothing here")
    terms.write_text("consumer,alpha,priority\nsimulated-01,0.8,\nsimulated-02,,2\n")
    ran = cli(*files[:3], "--consumers", folder, "--terms", terms, "--workers", 0)
    broken, first, second, _ = ran.data["consumers"]
    assert (broken["cause"], "broken.csv" in broken["reason"]) == ("bad_data", True)
    assert (first["alpha"], second["shares"], second["granted_kwh"] > 0) == (0.8, {}, True)
    terms.write_text("consumer,alpha\nsimulated-01,90\n")
    assert "row 2, alpha" in cli(*files, "--terms", terms).data["error"]


def test_sentinels_and_dead_meters_do_not_shrink_a_contract(cli, files, fleet, tmp_path):
    load_kw, hours = fleet[0].load_kw, np.arange(8760)
    columns = {
        "sound": load_kw,
        "sentinels": np.where(hours % 1200 == 12, -9999, load_kw),
        "zero_filled": np.where((hours > 2000) & (hours < 3500), 0, load_kw),
        "gap": np.where((hours > 2000) & (hours < 3500), np.nan, load_kw),
        "shop": np.where(abs(hours % 24 - 12) < 5, load_kw, 0),
        "empty": np.where(hours < 0, load_kw, 0),
    }
    consumers = write(tmp_path / "meters.csv", columns)
    ran = cli(*files[:3], "--consumers", consumers, "--method", "gaussian", "--workers", 0)
    sound, sentinels, zero_filled, gap, shop, empty = ran.data["consumers"]
    for found, expected in [(sentinels, sound), (shop, sound), (zero_filled, gap)]:
        assert found["solar_kw"] == pytest.approx(expected["solar_kw"], 0.005)
    assert empty["cause"] == "bad_data"
    assert "zero_filled: load is zero-filled" in "".join(ran.data["notes"])


def test_unusable_input_is_explained(cli, files, fleet, tmp_path):
    earlier = write(tmp_path / "earlier.csv", {"flat": fleet[0].load_kw}, "2019-01-01")
    for arguments, message in [
        ((*files, "--slots", "01:00-02:00"), "night"),
        ((*files, "--alpha", 1), "--alpha"),
        ((*files[:3], "--consumers", earlier, "--workers", 0), "do not overlap"),
        ((*files, "--consumers", files[4]), "id of its own"),
        (files[:3], "--consumers"),
    ]:
        ran = cli(*arguments)
        assert (ran.code, message in ran.data["error"]) == (2, True), ran.data
