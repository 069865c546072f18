import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from firmsun.readers.homes import HomeReader
from firmsun.synthetic import to_plain_table
from firmsun_cluster.machine import environment
from firmsun_jobs.output.spreadsheet import to_csv
from firmsun_jobs.runtime.inputs import beside
from firmsun_schemas import Store
from firmsun_schemas.opening import open_backend
from tests.clusters import s3_server

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
ODD_IDS = ["=1+1", "../x", "007", "7", "Müller", "NA", "1e3", "a,b"]


@pytest.fixture
def ingest(cli, tmp_path):
    return lambda *given: cli("ingest", *given, "--workers", 0, "--out", tmp_path / "s.zarr")


@pytest.fixture
def tables(fleet):
    return list(map(to_plain_table, fleet))


def stored(tmp_path):
    return Store(tmp_path / "s.zarr").open()


def statuses(ran):
    return {home["home"]: home["status"] for home in ran.data["homes"]}


def test_odd_ids_stay_text_and_name_no_file(ingest, tables, tmp_path):
    pd.concat(tables[0].assign(home=home) for home in ODD_IDS).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert statuses(ingest(tmp_path / "a.csv")) == dict.fromkeys(ODD_IDS, "ok")
    assert list(stored(tmp_path).home.values) == ODD_IDS
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "s.zarr"]


def test_text_is_inert_in_a_spreadsheet():
    homes = ["=1+1", "+1", "-1", "@a", " =1", "Müller"]
    text = to_csv([{"home": home, "kw": -1.5} for home in homes], ["home", "kw"]).decode(
        "utf-8-sig"
    )
    cells = [row[0] for row in csv.reader(io.StringIO(text)) if row[1] == "-1.5"]
    assert cells == ["'=1+1", "'+1", "'-1", "'@a", "' =1", "Müller"]


def test_homes_spread_over_files_are_joined(ingest, fleet, tables, tmp_path):
    long = pd.concat(table.assign(home=f"h{at}") for at, table in enumerate(tables))
    (tmp_path / "in").mkdir()
    for half, rows in long.groupby((long.index > 4000) & (long.home != "h1")):
        rows.to_csv(tmp_path / f"in/{half}.csv", index=False)
    assert statuses(ingest(tmp_path / "in")) == {"h0": "ok", "h1": "ok", "h2": "ok"}
    np.testing.assert_array_equal(stored(tmp_path).load_kw, [each.load_kw for each in fleet])


def test_each_home_takes_its_own_column_of_the_solar_file(ingest, fleet, tables, tmp_path):
    for name, order in (("load_kw", (0, 1, 2)), ("pv_kw_per_kw", (1, 0))):
        wide = tables[0][["time"]].assign(**{f"home_{at}": tables[at][name] for at in order})
        wide.to_csv(tmp_path / f"{name}.csv", index=False)
    ran = ingest(tmp_path, "--solar", tmp_path / "pv_kw_per_kw.csv")
    assert statuses(ran) == {"home_0": "ok", "home_1": "ok", "home_2": "bad_data"}
    wanted = [each.pv_kw_per_kw for each in fleet[:2]]
    np.testing.assert_array_equal(stored(tmp_path).pv_kw_per_kw[:2], wanted)


def test_an_unusable_solar_file_exits_2(ingest, fleet_folder, tmp_path):
    (tmp_path / "sun.csv").write_text("nothing\n")
    for name in ("sun.csv", "absent.csv"):
        ran = ingest(fleet_folder, "--solar", tmp_path / name)
        assert (ran.code, name in ran.data["error"]) == (2, True)


@pytest.fixture
def manifest(tables, tmp_path):
    (tmp_path / "in").mkdir()
    tables[0].iloc[:4000, :2].to_csv(tmp_path / "in/spring.csv", index=False)
    tables[0].iloc[4000:, :2].to_csv(tmp_path / "in/autumn.csv", index=False)
    output = tables[1][["time"]].assign(pv_kw=4 * tables[1].pv_kw_per_kw)
    output.to_csv(tmp_path / "in/inverter.csv", index=False)
    (tmp_path / "fleet.csv").write_text(
        "home;file;solar;array_kw;tilt;max_pv_kw\n"
        "007;in/spring.csv;in/inverter.csv;4;;7,5\n"
        "007;in/autumn.csv;;;;\n"
        "lost;in/absent.csv;;;;\n"
        f"=1+1;in/spring.csv;{GREENSBORO};;20;\n"
        "=1+1;in/autumn.csv;;;;\n"
    )
    return tmp_path / "fleet.csv"


def test_a_manifest_gives_each_home_its_files_site_and_limits(ingest, manifest, fleet, tmp_path):
    ran = ingest(manifest)
    assert list(statuses(ran).items()) == [("007", "ok"), ("lost", "bad_data"), ("=1+1", "ok")]
    assert "absent.csv" in ran.data["homes"][1]["reason"]
    assert "tilt 20" in " ".join(ran.data["homes"][2]["notes"])
    first = stored(tmp_path).sel(home="007")
    np.testing.assert_array_equal(first.load_kw, fleet[0].load_kw)
    np.testing.assert_allclose(first.pv_kw_per_kw, fleet[1].pv_kw_per_kw, atol=1e-6)
    assert first.max_pv_kw == 7.5


@pytest.mark.parametrize("name", ["in/autumn.csv", "in/inverter.csv", "fleet.csv"])
def test_a_change_to_any_file_is_noticed_on_resume(ingest, manifest, tmp_path, name):
    manifest.write_text("".join(manifest.read_text().splitlines(True)[:3]))
    assert [ingest(manifest).code for _ in range(2)] == [0, 0]
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    ran = ingest(manifest)
    assert (ran.code, "the input files have changed" in ran.data["error"]) == (2, True)


def test_a_manifest_and_its_files_may_be_on_s3(ingest, manifest, fleet, tmp_path):
    pytest.importorskip("s3fs")
    manifest.write_text("".join(manifest.read_text().splitlines(True)[:4]))
    with s3_server(tmp_path) as (bucket, env), environment(env):
        for path in (manifest, *tmp_path.glob("in/*")):
            open_backend(bucket).put(f"fleet/{path.relative_to(tmp_path)}", path.read_bytes())
        assert statuses(ingest(f"{bucket}/fleet/fleet.csv")) == {"007": "ok", "lost": "bad_data"}
        np.testing.assert_array_equal(stored(tmp_path).load_kw[0], fleet[0].load_kw)
        open_backend(bucket).put("fleet/in/inverter.csv", b"changed")
        assert "the input files have changed" in ingest(f"{bucket}/fleet/fleet.csv").data["error"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("home,file,tilt\na,a.csv,95\n", "row 2: tilt"),
        ("home,file,tlit\na,a.csv,9\n", "unknown column tlit"),
        ("home,file,tilt\na,a.csv,9\na,b.csv,10\n", "row 3: tilt differs"),
        ("home,file\na,\n", "row 2: needs a home and a file"),
        ("home,file\n", "has no rows below its header"),
    ],
)
def test_a_faulty_manifest_names_the_row(ingest, tmp_path, content, said):
    (tmp_path / "fleet.csv").write_text(content)
    ran = ingest(tmp_path / "fleet.csv")
    assert (ran.code, f"fleet.csv: {said}" in ran.data["error"]) == (2, True)


def test_a_manifests_names_are_relative_to_it():
    assert beside("s3://b/x/fleet.csv", "../in/a.csv") == "s3://b/in/a.csv"
    assert beside("/x/fleet.csv", "in\\a.csv") == "/x/in/a.csv"
    assert beside("/x/fleet.csv", "s3://b/a.csv") == "s3://b/a.csv"


def test_a_file_that_exhausts_memory_fails_alone(ingest, fleet_folder, monkeypatch):
    def open_file(self, address, *given, real=HomeReader.open_file):
        if address.endswith("02.csv"):
            raise MemoryError
        return real(self, address, *given)

    monkeypatch.setattr(HomeReader, "open_file", open_file)
    assert list(statuses(ingest(fleet_folder, "--batch-size", 3)).values()) == [
        "ok",
        "failed",
        "ok",
    ]


@pytest.mark.parametrize("batch_size", [1, 3])
def test_a_home_that_lost_a_month_of_pv_borrows_the_fleets(
    ingest, fleet, tables, tmp_path, batch_size
):
    lost = slice(2880, 3600)
    tables[0].loc[lost.start : lost.stop - 1, "pv_kw_per_kw"] = 0
    tables[2].loc[lost.start : lost.stop - 1, "load_kw"] = 0
    (tmp_path / "in").mkdir()
    for name, table in zip("abc", tables, strict=True):
        table.to_csv(tmp_path / f"in/{name}.csv", index=False)
    ran = ingest(tmp_path / "in", "--batch-size", batch_size)
    assert statuses(ran) == {"a": "ok", "b": "ok", "c": "bad_data"}
    assert "borrowed from home b" in " ".join(ran.data["homes"][0]["notes"])
    assert "--no-screen" in ran.data["homes"][2]["reason"]
    borrowed, true = stored(tmp_path).pv_kw_per_kw[0].values, fleet[0].pv_kw_per_kw
    assert borrowed[lost].sum() == pytest.approx(true[lost].sum(), rel=0.05)
    np.testing.assert_array_equal(borrowed[:2800], true[:2800])


def test_a_layout_serves_a_fleet_and_a_change_to_it_is_noticed(ingest, fleet, tables, tmp_path):
    tables[0].set_axis(["when", "a", "b"], axis=1).to_csv(tmp_path / "home.csv", index=False)
    layout = tmp_path / "layout.toml"
    layout.write_text('[columns]\nwhen = "start"\na = "load kW"\nb = "pv kW/kW"\n')
    asked = ingest(tmp_path / "home.csv")
    assert (asked.code, "--unit" in asked.data["error"]) == (2, True)
    assert statuses(ingest(tmp_path / "home.csv", "--layout", layout)) == {"home": "ok"}
    np.testing.assert_array_equal(stored(tmp_path).load_kw[0], fleet[0].load_kw)
    layout.write_text(layout.read_text().replace("load kW", "load W"))
    assert (
        "the input files have changed"
        in ingest(tmp_path / "home.csv", "--layout", layout).data["error"]
    )
