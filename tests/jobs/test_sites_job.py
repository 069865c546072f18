"""Groups, roofs, cars and growth on the command line, in a study and in the report."""

import json
import subprocess
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from firmsun import SizingSettings, size_home
from firmsun.sites import Roof, group_trace, with_added_load, with_roofs
from firmsun.sites.groups import GroupSum, span_of
from firmsun.synthetic import simulated_fleet, to_plain_table
from tests.clusters import PATIENCE_S, running
from tests.tariffs import TIME_OF_USE, written

HERE = ("--workers", 0)
COMMUTE = ("--ev-pattern", "mon-fri 18:00-07:30=6", "--ev-pattern", "sat-sun 09:00-17:00=6")


@pytest.fixture(scope="module")
def homes():
    return simulated_fleet(4, years=2)


@pytest.fixture(scope="module")
def street(homes, tmp_path_factory):
    """Four homes of two years and a broken one, with a file of each kind."""
    folder, first = tmp_path_factory.mktemp("street"), homes[0]
    (folder / "meters").mkdir()
    for home in homes:
        to_plain_table(home).to_csv(folder / f"meters/{home.home}.csv", index=False)
    to_plain_table(first)[:500].to_csv(folder / "meters/broken.csv", index=False)
    members = [f"{home.home},<b>elm" for home in homes[:3]]
    written(
        folder,
        "\n".join(["home,group", *members, "broken,<b>elm", f"{homes[3].home},oak"]),
        "groups.csv",
    )
    west = replace(first, pv_kw_per_kw=0.9 * np.roll(first.pv_kw_per_kw, 1))
    to_plain_table(west)[["time", "pv_kw_per_kw"]].to_csv(folder / "west.csv", index=False)
    rows = f"{first.home},main,6,0,\n{first.home},garage,30,500,west.csv"
    written(folder, f"home,roof,max_kw,fixed_cost,file\n{rows}", "roofs.csv")
    to_plain_table(homes[1])[["time", "load_kw"]].to_csv(folder / "pump.csv", index=False)
    rows = (
        f"{first.home},{day}T09:00,{day}T19:00,8"
        for day in np.arange("2023-01", "2023-03", dtype="M8[D]")
    )
    written(
        folder,
        "\n".join(
            [
                "home,arrival,departure,kwh",
                *rows,
                f"{first.home},2023-03-01T09:00,2023-03-01T10:00,30",
            ]
        ),
        "ev.csv",
    )
    return folder


def by_id(records, key="home"):
    return {record[key]: record for record in records}


def test_groups_are_sized_beside_their_members_and_shared_out(cli, homes, street, tmp_path):
    ran = cli(
        "size",
        street / "meters",
        "--groups",
        street / "groups.csv",
        "--out",
        tmp_path / "s.zarr",
        *HERE,
    )
    (elm, oak), alone = ran.data["groups"], by_id(ran.data["homes"])
    assert elm["cost"] == pytest.approx(size_home(group_trace(homes[:3])).cost, rel=1e-3)
    assert (
        elm["cost"]
        < elm["cost_alone"]
        == pytest.approx(sum(alone[h.home]["cost"] for h in homes[:3]))
    )
    assert sum(elm["cost_shares"].values()) == pytest.approx(1)
    assert all(s * elm["cost"] < alone[home]["cost"] for home, s in elm["cost_shares"].items())
    assert list(elm["left_out"]) == ["broken"]
    assert "<b>elm: broken is left out" in ran.shown
    assert (oak["cost"], oak["cost_shares"]) == (
        pytest.approx(oak["cost_alone"]),
        {homes[3].home: 1},
    )
    assert len((tmp_path / "s.zarr/shares.csv").read_text().splitlines()) == 5


def test_a_groups_limit_is_the_sum_of_its_members(cli, homes, street):
    limit_kw = 0.8 * size_home(group_trace(homes[:3])).pv_kw / 3
    ran = cli(
        "size", street / "meters", "--groups", street / "groups.csv", "--max-pv-kw", limit_kw, *HERE
    )
    assert ran.data["groups"][0]["pv_kw"] == pytest.approx(3 * limit_kw)


def test_a_large_group_is_summed_in_the_memory_of_a_few_homes(fleet):
    tracemalloc.start()
    total = GroupSum("town", [span_of(fleet[0])] * 10_000, 60)
    for number in range(10_000):
        total.add(fleet[number % 2])
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total.trace().load_kw == pytest.approx(
        5000 * (fleet[0].load_kw + fleet[1].load_kw), rel=1e-5
    )
    assert peak_bytes < 40 * fleet[0].load_kw.nbytes


@pytest.mark.parametrize(
    ("flag", "rows", "said"),
    [
        ("--groups", "home,group\nnobody,a", "row 2: home nobody is not among the inputs"),
        ("--groups", "home,group\nx,a\nx,b", "row 3: home x is in the group b, and in row 2 in a"),
        ("--groups", "home,group\nx,a b\nx,a\u00a0b", "row 2: home x is not among the inputs"),
        ("--roofs", "home,roof,max_kw\nnobody,a,3", "names none of the homes"),
        ("--roofs", "home,roof,max_kw,tilt\nx,a,3,30", "row 2: give both tilt and azimuth"),
        ("--roofs", "home,roof,max_kw\nx,a,3\nx,a,4", "row 3: home x has the roof a twice"),
        ("--roofs", "home,roof,max_kw\n" + "\n".join(f"x,{n},1" for n in range(6)), "over 5 roofs"),
        ("--ev", "home,arrival\nx,2023-01-01", "needs a header row"),
    ],
)
def test_a_faulty_table_is_refused(cli, fleet_folder, tmp_path, flag, rows, said):
    ran = cli("size", fleet_folder, flag, written(tmp_path, rows, "table.csv"), *HERE)
    assert ran.code == 2
    assert "table.csv: " in ran.data["error"]
    assert said in ran.data["error"]


def test_roofs_are_the_functions_and_stay_with_the_store(cli, homes, street, tmp_path):
    first, out = homes[0], tmp_path / "s.zarr"
    cli("ingest", street / "meters", "--out", out, *HERE)
    sized = by_id(
        cli("size", out, "--roofs", street / "roofs.csv", "--out", out, *HERE).data["homes"]
    )
    main = Roof(name="main", pv_kw_per_kw=first.pv_kw_per_kw, max_kw=6)
    garage = Roof(
        name="garage", pv_kw_per_kw=0.9 * np.roll(first.pv_kw_per_kw, 1), max_kw=30, fixed_cost=500
    )
    size = size_home(with_roofs(first, [main, garage]))
    assert {r["roof"]: r["pv_kw"] for r in sized[first.home]["roofs"]} == pytest.approx(
        size.roofs, rel=1e-3
    )
    assert all(size.roofs.values())
    assert (sized[homes[1].home]["roofs"], sized[homes[1].home]["cost"]) == (
        [],
        pytest.approx(size_home(homes[1]).cost),
    )
    for again in (("size", out), ("reduce", out), ("reduce", out, "--out", tmp_path / "copy.zarr")):
        assert by_id(cli(*again, *HERE).data["homes"]) == sized


def test_a_direction_is_modelled_from_the_weather(cli, shared, tmp_path):
    home, weather = (
        shared / "data/london/clean/MAC000058.csv.gz",
        shared / "data/london/weather_bedford.csv.gz",
    )
    rows = "MAC000058,north,9,0,35,0\nMAC000058,south,9,0,35,180"
    asked = (
        "size",
        home,
        "--roofs",
        written(tmp_path, f"home,roof,max_kw,fixed_cost,tilt,azimuth\n{rows}", "r.csv"),
        *HERE,
    )
    assert "give it with --solar" in cli(*asked).data["homes"][0]["reason"]
    place = ("--solar", weather, "--latitude", 52.227, "--longitude", -0.465)
    [plain] = cli("size", home, *place, "--tilt", 35, *HERE).data["homes"]
    north, south = cli(*asked, *place).data["homes"][0]["roofs"]
    assert (north["pv_kw"], south["pv_kw"]) == (0, pytest.approx(plain["pv_kw"], rel=1e-3))


def test_each_way_of_charging_is_reported_and_an_unmet_session_is_named(cli, homes, street):
    asked = ("size", street / f"meters/{homes[0].home}.csv", "--ev", street / "ev.csv", *HERE)
    [at_once], [solar] = (
        cli(*asked, "--ev-charging", c).data["homes"] for c in ("at-once", "solar")
    )
    assert at_once["charging"] == solar["charging"]
    ways = by_id(solar["charging"], "charging")
    assert (ways["at-once"]["cost"], ways["solar"]["cost"]) == (at_once["cost"], solar["cost"])
    assert ways["solar"]["battery_saved_kwh"] == pytest.approx(
        at_once["battery_kwh"] - solar["battery_kwh"]
    )
    assert any("cannot meet" in note and "2023-03-01T09:00" in note for note in solar["notes"])
    assert "give --ev or --ev-pattern" in cli(*asked[:2], "--ev-charging", "solar").data["error"]


def test_results_without_a_site_do_not_pass_for_those_with_one(cli, fleet_folder, tmp_path):
    asked = ("size", fleet_folder, "--out", tmp_path / "s.zarr", *HERE)
    plain = cli(*asked).data["fleet"]["cost"]
    assert "made without roofs, cars or added load" in cli(*asked, *COMMUTE).data["error"]
    assert cli(*asked, *COMMUTE, "--overwrite").data["fleet"]["cost"] > plain
    assert (
        "ev_charging was at-once" in cli(*asked, *COMMUTE, "--ev-charging", "solar").data["error"]
    )


def test_growth_is_swept(cli, homes, street, tmp_path):
    file, grid = (
        street / f"meters/{homes[0].home}.csv",
        ("--load-scale", "1,1.3", "--added-load-scale", "0,1"),
    )
    ran = cli(
        "sweep",
        file,
        "--added-load",
        street / "pump.csv",
        *grid,
        "--out",
        tmp_path / "s.zarr",
        *HERE,
    )
    assert ran.code == 0
    cost = xr.open_zarr(tmp_path / "s.zarr", group="sweep")["cost"].isel(home=0)
    site = with_added_load(homes[0], homes[1].load_kw)
    expected = [size_home(homes[0]).cost, size_home(site, SizingSettings(load_scale=1.3)).cost]
    assert np.diag(cost.values) == pytest.approx(expected, rel=1e-3)


def test_a_sweep_of_prices_keeps_the_shares_of_the_roofs(cli, street, tmp_path):
    store, meter = tmp_path / "s.zarr", street / "meters/simulated-01.csv"
    [home] = cli("size", meter, "--roofs", street / "roofs.csv", "--out", store, *HERE).data[
        "homes"
    ]
    for again in ((), ("--overwrite", "--retry-failed")):
        ran = cli("sweep", store, "--battery-cost", "300,460", "--out", store, *again, *HERE)
        assert ran.code == 0, ran.shown
        cost = xr.open_zarr(store, group="sweep")["cost"].sel(battery_cost=460).values.item()
        assert cost == pytest.approx(home["cost"], rel=1e-5)


@pytest.fixture(scope="module")
def study(street):
    written(street, TIME_OF_USE)
    text = """
        inputs = "meters"
        groups = "groups.csv"
        [site]
        roofs = "roofs.csv"
        ev = "ev.csv"
        ev_charging = "two-way"
        added_load = "pump.csv"
        [size]
        added_load_scale = 0.2
        [validate]
        [design]
        tariff = "tariff.toml"
        [match]
        [hub]
        levels = 1
    """
    return written(street, text, "study.toml")


@pytest.mark.slow
def test_a_study_has_one_site_in_every_job_and_in_the_report(cli, homes, study):
    ran, first = cli("run", study, *HERE), homes[0].home
    assert ran.code == 0
    designed, hub = (by_id(ran.data[job]["homes"])[first] for job in ("design", "hub"))
    assert [roof["roof"] for roof in designed["roofs"]] == ["main", "garage"]
    assert designed["charging"][2]["battery_kwh"] == designed["battery_kwh"]
    assert "Growth: 0.2 times the file's load is added." in ran.data["design"]["assumptions"]
    # In the hub the car charges on arrival, and not in the evening, when a kWh costs 0.3 more.
    dearer = designed["bill_without_system"] - hub["bill_without_system"]
    assert 0.3 * 8 * 300 < dearer < 0.3 * 8 * 365
    assert "The hub charges each car as soon as it arrives" in ran.shown
    tested = ran.data["validate"]
    assert tested["group_methods"]["seasonal"]["groups"] == 2
    assert tested["group_methods"]["seasonal"]["failed_window_share"] < 0.03
    assert tested["groups"][0]["cost"] == pytest.approx(ran.data["groups"][0]["cost"], rel=0.03)
    year, _ = by_id(tested["homes"])[first]["methods"]["seasonal"]
    assert year["cost"] == pytest.approx(by_id(ran.data["homes"])[first]["cost"], rel=0.03)
    assert year["hindsight_cost"] < year["cost"]
    store = study.with_suffix(".zarr")
    html = (store / "report.html").read_text()
    assert all(
        text in html for text in ("The array on each roof", "By how the cars charge", "Every group")
    )
    assert "<b>elm" not in html
    assert cli("report", store, "--home", first, "--home", "broken").code == 0
    assert "groups" in xr.open_datatree(store, engine="zarr").children

    study.write_text(
        study.read_text()
        .replace('ev_charging = "two-way"', "")
        .replace("[size]", "[size]\npv_cost = 900")
    )
    updated = cli("run", study, "--update", *HERE).data
    fresh = cli("run", study, "--overwrite", *HERE).data
    assert "<title>Firmsun report: study.zarr<" in (store / "report.html").read_text()
    assert updated["homes"] == fresh["homes"] != ran.data["homes"]
    assert (updated["groups"], updated["design"]["homes"]) == (
        fresh["groups"],
        fresh["design"]["homes"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["dask", "ray"])
def test_every_engine_gives_the_same(cli, street, engine):
    files = ("--roofs", street / "roofs.csv", "--ev", street / "ev.csv", "--ev-charging", "solar")
    designing = ("design", street / "meters", *files, "--tariff", written(street, TIME_OF_USE))
    for asked in (
        ("size", street / "meters", *files, "--groups", street / "groups.csv"),
        designing,
    ):
        here, options = cli(*asked, *HERE).data, ("--engine", engine, "--workers", 1, "--json")
        with running("-m", "firmsun_jobs", *asked, *options, stdout=subprocess.PIPE) as driver:
            there = json.loads(driver.communicate(timeout=PATIENCE_S)[0])
        assert (there["homes"], there.get("groups")) == (here["homes"], here.get("groups"))


def test_one_home_needs_no_id_and_options_name_the_columns(cli, homes, street, tmp_path):
    meter, store = street / f"meters/{homes[0].home}.csv", tmp_path / "s.zarr"
    plain = f"home,arrival,departure,kwh\n{homes[0].home},2023-02-01T18:00,2023-02-02T07:00,10.5"
    expected = cli("size", meter, "--ev", written(tmp_path, plain, "plain.csv"), *HERE).data
    export = written(tmp_path, "a;Stay;b;c\n01/02/2023 18:00;13h;10500;x", "export.csv")
    options = ("--ev", export, "--column", "b=kwh,Wh", "--date-order", "dmy", *HERE)
    cli("ingest", meter, "--out", store, *HERE)
    for source in (meter, store):
        [found] = cli("size", source, *options).data["homes"]
        assert found["cost"] == expected["homes"][0]["cost"]
        assert "left out the columns 'c'" in json.dumps(found)
    refusal = cli("size", street / "meters", *options).data["error"]
    assert "export.csv: does not say whose each row is" in refusal


def test_a_store_is_not_reused_for_other_columns_of_groups(cli, homes, street, tmp_path):
    store = tmp_path / "s.zarr"
    cli("ingest", street / f"meters/{homes[0].home}.csv", "--out", store, *HERE)
    table = written(tmp_path, f"home,a,b\n{homes[0].home},elm,oak", "groups.csv")
    asked = ("size", store, "--groups", table, "--out", tmp_path / "o.zarr", *HERE)
    assert cli(*asked, "--column", "a=group").code == 0
    assert cli(*asked, "--column", "b=group").code == 2
