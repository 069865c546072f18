import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from firmsun.hub import HubSettings, cost_carbon_front, grid_for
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
        (("--price-adder", 0.1), "give that too"),
        (("--prices", "p.csv", "--import-price", 0.2), "takes the place of --import-price"),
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
    assert by_load / by_load[0] == pytest.approx([1, 1.3, 0.8], rel=0.01)


def write(path, start, column, values, step="h"):
    times = pd.date_range(start, periods=len(values), freq=step)
    pd.DataFrame({"time": times, column: values}).to_csv(path, index=False)
    return path


def test_hourly_files_reach_each_step_in_their_own_units(cli, fleet, meter, tmp_path):
    price, carbon = np.random.default_rng(0).uniform([[0.05], [100]], [[0.5], [600]], (2, 8760))
    files = (
        *("--prices", write(tmp_path / "p.csv", "2023", "price (USD/kWh)", price)),
        *("--export-prices", write(tmp_path / "e.csv", "2019", "price", 100 * price)),
        *("--carbon", write(tmp_path / "c.csv", "2023", "carbon", carbon.repeat(2), "30min")),
    )
    options = ("--price-adder", 0.1, "--reduction", 0.5, "--out", tmp_path / "store", *HERE)
    ran = cli("hub", meter, *files, *options)
    settings = HubSettings(price_adder=0.1, reduction=[0.5])
    series = {"import_price": price, "export_price": price / 10, "carbon_g_per_kwh": carbon}
    [point] = cost_carbon_front(fleet[0], settings, grid_for(fleet[0], settings, **series)).points
    [home] = ran.data["homes"]
    assert costs(ran) == pytest.approx([point.figures.annual_cost], 1e-4)
    assert home["carbon_without_system_kg"] == pytest.approx(fleet[0].load_kw @ carbon / 1000, 1e-4)
    assert "another year" in "".join(home["notes"])
    write(tmp_path / "p.csv", "2023", "price (USD/kWh)", 2 * price)
    assert "the prices files have changed" in cli("hub", meter, *files, *options).data["error"]


@pytest.mark.parametrize(
    ("values", "message"),
    [([0.2, 0.3] * 4380, "name its unit"), ([90, 80, np.nan] * 2920, "values are missing")],
)
def test_a_doubtful_price_file_is_refused(cli, meter, tmp_path, values, message):
    ran = cli("hub", meter, "--prices", write(tmp_path / "p.csv", "2023", "price", values), *HERE)
    assert (ran.code, message in ran.data["error"]) == (2, True), ran.data


def test_time_of_use_follows_the_homes_clock(cli, fleet, tmp_path):
    path = tmp_path / "home.csv"
    to_plain_table(replace(fleet[0], utc_offset_minutes=-360)).to_csv(path, index=False)
    rates = ("--import-price", 0, "--time-of-use", "jul 18:00-19:00=1", "--levels", 1)
    ran = cli("hub", path, *rates, "--timezone", "America/Chicago", *HERE)
    july_at_17_standard = fleet[0].load_kw.reshape(365, 24)[181:212, 17].sum()
    assert ran.data["homes"][0]["bill_without_system"] == pytest.approx(july_at_17_standard, 1e-3)


def test_study_against_weather_files(cli, fleet, meter, tmp_path):
    folder, out, sun = tmp_path / "weather", tmp_path / "store", fleet[0].pv_kw_per_kw
    folder.mkdir()
    for year, scale in {2021: 0.9, 2022: 0.95, 2023: 1}.items():
        write(folder / f"{year}.csv", str(year), "pv_kw_per_kw", scale * sun)
    tmy = write(tmp_path / "usual.csv", "2001", "pv_kw_per_kw", 0.95 * sun)
    options = ("--years", "--weather-years", folder, "--tmy", tmy, "--levels", 1, "--out", out)
    ran = cli("hub", meter, *options, *HERE)
    stored = Store(out).open("hub_years").sel(quantity="annual_cost").squeeze()
    assert stored["weather_year_name"].values.tolist() == [2021, 2022, 2023]
    assert stored["matched"].values.tolist() == [0, 0, 1]
    dark, usual, own = stored["sized"].values
    assert dark > usual > own
    assert (own, stored["typical"].item()) == pytest.approx((*costs(ran), usual), 1e-4)


@pytest.mark.slow
def test_real_carbon_that_skips_years_is_read(cli, shared):
    home, carbon = (
        shared / "data/london/clean/MAC000015.csv.gz",
        shared / "data/carbon/gb_2012_2013_2022.csv.gz",
    )
    ran = cli("hub", home, "--carbon", carbon, "--levels", 1, "--workers", 0)
    load_kw, kg = (pd.read_csv(file, index_col="time").iloc[:, 0] for file in (home, carbon))
    expected = 8760 * (load_kw * kg).mean()
    assert ran.data["homes"][0]["carbon_without_system_kg"] == pytest.approx(expected, rel=0.02)
