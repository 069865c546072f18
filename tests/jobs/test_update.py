"""`run --update` gives what a fresh run gives, and computes only what a change bears on."""

import random
import shutil
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_jobs.runtime import stages
from firmsun_schemas import Store
from tests.release import surface
from tests.studies import (
    EVERY_KIND,
    SIZING,
    assert_same_results,
    files,
    no_report,  # noqa: F401
    watch_work,
    write_home,
    write_study,
)

pytestmark = pytest.mark.slow

HOMES = ["simulated-01", "simulated-02", "simulated-03"]


@pytest.fixture(scope="module")
def done(cli, fleet, tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("done"), fleet, EVERY_KIND)
    assert cli("run", study).code == 0
    return study.parent


@pytest.fixture
def study(done, tmp_path):
    return shutil.copytree(done, tmp_path / "copy") / "s.toml"


@pytest.fixture
def sized(cli, fleet, tmp_path):
    study = write_study(tmp_path, fleet, SIZING)
    assert cli("run", study).code == 0
    return study


def edit(study, old, new):
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))


def update_as_fresh(cli, study, monkeypatch):
    """The update's JSON and work, once its store has been found equal to a fresh one."""
    with monkeypatch.context() as patch:
        work = watch_work(patch)
        ran = cli("run", study, "--update")
    assert ran.code == 0, ran.shown
    assert cli("run", study, "--out", study.parent / "fresh", "--overwrite").code == 0
    assert_same_results(study.with_suffix(".zarr"), study.parent / "fresh")
    return ran.data["update"], dict(work)


def test_a_changed_section_is_redone_alone(cli, study, monkeypatch):
    edit(study, "alpha = 0.8", "alpha = 0.7")
    edit(study, "[240]", "[360]")
    assert "--update" in cli("run", study).data["error"]
    changes, work = update_as_fresh(cli, study, monkeypatch)
    assert changes == {
        "redone": {"matching/matching": None, "smooth/batteries": None},
        "removed": [],
    }
    assert work == {}


def test_a_price_changes_the_sizes_and_what_rests_on_them_but_no_curve(cli, study, monkeypatch):
    edit(study, "[size]", "[size]\npv_cost = 900")
    work = watch_work(monkeypatch)
    changes = cli("run", study, "--update").data["update"]
    assert work.keys() == {"reduce", "choose", "reserve", "share", "hub"}
    assert {"matching/matching", "fleet_arbitrage/fleet_backtest"} < changes["redone"].keys()
    assert not [name for name in changes["redone"] if name.startswith("smooth")]


def test_added_changed_and_removed_files_cost_only_their_homes(cli, study, fleet, monkeypatch):
    write_home(study.parent, simulated_fleet(1, seed=5, years=2)[0], "a-longer-one")
    write_home(study.parent, replace(fleet[2], load_kw=fleet[2].load_kw * 1.2))
    (study.parent / "meters/simulated-01.csv").unlink()
    changes, work = update_as_fresh(cli, study, monkeypatch)
    del work["share"]  # of the fleet's backtest, which is new
    assert work.keys() == {"read", "simulate", "reduce", "choose", "reserve", "hub"}
    assert {tuple(sorted(set(homes))) for homes in work.values()} == {("a-longer-one", HOMES[2])}
    assert changes["redone"]["sizes"] == 2


def test_a_removed_sections_results_stay_for_as_long_as_they_hold(cli, study):
    store = study.with_suffix(".zarr")
    before, groups = files(store), Store(store).groups()
    study.write_text(SIZING)
    ran = cli("run", study, "--update")
    assert ran.data["update"] == {"redone": {}, "removed": []}
    assert "Nothing had to be done anew." in ran.shown
    after = files(store)
    assert after.keys() == before.keys()
    assert {key for key in after if after[key] != before[key] and "study/" not in key} == {
        "zarr.json"
    }

    edit(study, "target = 0.1", "target = 0.15")
    gone = cli("run", study, "--update").data["update"]["removed"]
    assert gone == ["fleet_arbitrage", "matching", "sweep"]
    assert Store(store).groups() == [g for g in groups if g.partition("/")[0] not in gone]


def test_the_old_results_stay_until_the_new_are_whole(cli, study, monkeypatch):
    store, prices = study.with_suffix(".zarr"), study.parent / "real_time.csv"
    before, good = files(store), prices.read_text()
    edit(study, "confidence = 0.8", "confidence = 0.7")
    prices.write_text("no prices")
    failed = cli("run", study, "--update")
    assert (failed.code, "[arbitrage] has no result" in failed.data["error"]) == (1, True)
    assert files(store) == before

    prices.write_text(good)
    work = watch_work(monkeypatch)
    assert cli("run", study, "--update").code == 0
    assert work.keys() == {"reserve", "share"}, "the rest was done by the run that failed"
    assert Store(store).open().attrs["settings"]["sizes"]["confidence"] == 0.7


@pytest.mark.parametrize("changes_again", [False, True])
def test_an_interrupted_update_goes_on(changes_again, cli, sized, fleet, monkeypatch):
    before, write = files(sized.with_suffix(".zarr")), stages._write
    write_home(sized.parent, replace(fleet[0], load_kw=fleet[0].load_kw * 2))

    def interrupted(store, own, task):
        if own.label == "reduce":
            raise KeyboardInterrupt
        write(store, own, task)

    with monkeypatch.context() as patch:
        patch.setattr(stages, "_write", interrupted)
        assert cli("run", sized, "--update").code == 130
    assert files(sized.with_suffix(".zarr")) == before
    if changes_again:
        write_home(sized.parent, replace(fleet[0], load_kw=fleet[0].load_kw * 3))
    _, work = update_as_fresh(cli, sized, monkeypatch)
    assert work == dict.fromkeys(["reduce", *["read", "simulate"] * changes_again], HOMES[:1])


def test_files_of_many_homes_and_homes_of_many_files(cli, fleet, tmp_path, monkeypatch):
    sized, meters = write_study(tmp_path, fleet[:1], SIZING), tmp_path / "meters"
    assert cli("run", sized).code == 0
    tables = [to_plain_table(trace).assign(home=name) for trace, name in zip(fleet, "xyz")]  # noqa: B905
    pd.concat(tables[:2]).to_csv(meters / "export.csv", index=False)
    tables[2][:5000].to_csv(meters / "z-spring.csv", index=False)
    (meters / "empty.csv").write_text("")
    with monkeypatch.context() as patch:
        work = watch_work(patch)
        assert cli("run", sized, "--update").code == 0
    assert work["read"] == ["empty", "export", "z-spring"]

    tables[1]["load_kw"] *= 2
    pd.concat(tables[:2]).to_csv(meters / "export.csv", index=False)
    _, work = update_as_fresh(cli, sized, monkeypatch)
    assert (work["read"], work["simulate"]) == (["export"], ["y"])

    tables[2][5000:].to_csv(meters / "z-winter.csv", index=False)
    assert update_as_fresh(cli, sized, monkeypatch)[1]["simulate"] == ["z"]


def test_a_manifest_is_read_again_only_where_it_has_changed(cli, sized, monkeypatch):
    def manifest(limit):
        rows = [f"{n},meters/{home}.csv,{limit * (n == 1)}" for n, home in enumerate(HOMES)]
        (sized.parent / "manifest.csv").write_text("\n".join(["home,file,max_pv_kw", *rows]))

    manifest("50")
    edit(sized, '"meters"', '"manifest.csv"')
    assert cli("run", sized, "--update").code == 0
    manifest("40")
    _, work = update_as_fresh(cli, sized, monkeypatch)
    assert work == {"read": ["1"], "simulate": ["1"], "reduce": ["1"]}


def test_any_series_of_changes_ends_as_a_fresh_run(cli, sized, fleet, monkeypatch):
    chance, longer = random.Random(0), simulated_fleet(1, seed=5, years=2)
    for _ in range(2):
        for name in chance.sample("abcd", 2):
            if (path := sized.parent / f"meters/{name}.csv").exists():
                path.unlink()
            else:
                write_home(sized.parent, chance.choice([*fleet, *longer]), name)
        sized.write_text(SIZING + chance.choice(["", "", "pv_cost = 1000", "metric = 'lolp'"]))
        update_as_fresh(cli, sized, monkeypatch)


def test_a_released_store_is_updated(cli, tmp_path):
    """It has no list of its files, so all are read, but the traces show which homes are new."""
    with zipfile.ZipFile(surface.HERE / "stored-0.2.0.zip") as packed:
        packed.extractall(tmp_path)
    surface.write_inputs(tmp_path)
    (tmp_path / "meters/simulated-03.csv").unlink()
    study, costs = tmp_path / "study.toml", Store(tmp_path / "study.zarr").open()["cost"].values
    study.write_text(study.read_text().partition("[validate]")[0] + "[engine]\nworkers = 0")
    ran = cli("run", study, "--update")
    assert ran.data["update"]["redone"] == {}
    assert [home["cost"] for home in ran.data["homes"]] == costs[:2].tolist()
    assert {"", "arbitrage", "smooth", "study"} == set(Store(tmp_path / "study.zarr").groups())


def test_update_starts_a_store_and_excludes_overwrite(cli, fleet, tmp_path):
    study = write_study(tmp_path, fleet[:1], SIZING)
    assert "give one of them" in cli("run", study, "--update", "--overwrite").data["error"]
    assert cli("run", study, "--update").data["homes"][0]["status"] == "ok"


def test_a_new_home_lends_its_sun_to_one_that_had_none(cli, fleet, tmp_path, monkeypatch):
    dark = fleet[0].pv_kw_per_kw.copy()
    dark[2880:3600] = 0
    other = replace(fleet[2], load_kw=fleet[2].load_kw[:500], pv_kw_per_kw=dark[:500])
    study = write_study(tmp_path, [replace(fleet[0], pv_kw_per_kw=dark), other], SIZING)
    assert cli("run", study).data["homes"][0]["status"] == "bad_data"
    write_home(tmp_path, fleet[1])
    update_as_fresh(cli, study, monkeypatch)
    assert cli("run", study).data["homes"][0]["status"] == "ok"
