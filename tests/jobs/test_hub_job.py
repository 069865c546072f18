import csv
from dataclasses import replace

import numpy as np
import pytest

from firmsun.hub import HubSettings, cost_carbon_front
from firmsun.synthetic import to_plain_table
from firmsun_schemas import Store

HERE = ("--workers", 0)


@pytest.fixture(scope="module")
def meter(fleet_folder):
    return fleet_folder / "simulated-01.csv"


def costs(ran):
    return [point["annual_cost"] for point in ran.data["homes"][0]["front"]]


def test_fronts_are_the_librarys_and_are_stored(cli, fleet, fleet_folder, tmp_path):
    out = tmp_path / "store"
    ran = cli("hub", fleet_folder, "--levels", 3, "--out", out, *HERE)
    assert ran.code == 0
    points = cost_carbon_front(fleet[0], HubSettings(levels=3)).points
    assert costs(ran) == pytest.approx([point.figures.annual_cost for point in points])
    assert [point["carbon_reduction"] for point in ran.data["homes"][2]["front"]] == [0, 0.5, 1]
    assert Store(out).open("hub")["annual_cost"].values[0].tolist() == costs(ran)
    with (out / "hub.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["annual_cost"]) for row in csv.DictReader(file)][:3] == pytest.approx(
            costs(ran)
        )
    assert cli("hub", out, "--levels", 3, "--out", out, *HERE).data["homes"] == ran.data["homes"]
    other = cli("hub", fleet_folder, "--levels", 4, "--out", out, *HERE)
    assert other.code == 2
    assert "levels was 3, now 4" in other.data["error"]


def test_an_infeasible_limit_gets_a_statement_and_no_number(cli, meter):
    ran = cli("hub", meter, "--levels", 2, "--max-battery-kwh", 1, *HERE)
    beyond = ran.data["homes"][0]["front"][1]
    assert (beyond["status"], beyond["annual_cost"], beyond["pv_kw"]) == ("infeasible", None, None)
    assert "the least possible is" in ran.shown
    ran = cli("hub", meter, "--carbon-limit-kg", -1, *HERE)
    [home] = ran.data["homes"]
    assert (ran.code, home["status"], home["front"]) == (0, "infeasible", [])
    assert "least possible is 0.0 kg" in home["reason"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--off-grid", "--levels", 3), "exclude each other"),
        (("--time-of-use", "evening=1"), "--time-of-use: 'evening=1' is not a rate"),
        (("--tmy", "tmy.csv"), "add --years"),
    ],
)
def test_options_that_cannot_work_are_refused(cli, meter, options, message):
    ran = cli("hub", meter, *options, *HERE)
    assert ran.code == 2
    assert message in ran.data["error"]


def test_study_of_each_homes_own_years(cli, fleet, meter, tmp_path):
    home, scales = fleet[0], np.repeat([[1, 1.3, 0.8], [1, 0.98, 1.03]], 8760, axis=1)
    load_kw, sun = np.tile([home.load_kw, home.pv_kw_per_kw], 3) * scales
    path, out = tmp_path / "long.csv", tmp_path / "store"
    to_plain_table(replace(home, load_kw=load_kw, pv_kw_per_kw=sun)).to_csv(path, index=False)
    ran = cli("hub", path, meter, "--years", "--levels", 1, "--out", out, *HERE)
    years = ran.data["years"]
    assert [home["home"] for home in years["left_out"]] == ["simulated-01"]
    cost = next(each for each in years["findings"] if each["quantity"] == "annual_cost")
    assert cost["r_squared_demand"] > 0.99
    assert cost["unmatched_within_between"] == 1
    stored = Store(out).open("hub_years").sel(home="long")
    assert stored["load_year_name"].values.tolist() == [2023, 2024, 2025]
    assert np.array_equal(stored["matched"], np.eye(3))
    by_load = stored["sized"].sel(quantity="annual_cost").values[:, 0, 0]
    assert by_load / by_load[0] == pytest.approx([1, 1.3, 0.8], rel=1e-4)
