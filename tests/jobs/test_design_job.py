"""`firmsun design`, its validation, and the hub under the same tariffs."""

import csv

import numpy as np
import pytest

from firmsun.design import DesignSettings, design_home
from firmsun.hub import HubSettings, cost_carbon_front
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_schemas import open_store
from tests.tariffs import DEMAND, NET_METERING, TIME_OF_USE, record, tariff_of, written

HERE = ("--workers", 0)
FIXED = ("--pv-kw", 4, "--battery-kwh", 10)


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-years")
    for trace in simulated_fleet(3, years=2):
        to_plain_table(trace).to_csv(folder / f"{trace.home}.csv", index=False)
    return folder


def test_the_command_gives_the_functions_answer_and_sums_the_fleet(
    cli, fleet, fleet_folder, tmp_path
):
    out, path = tmp_path / "d.zarr", written(tmp_path, f'name = "=1+1<b>"\n{TIME_OF_USE}')
    ran = cli("design", fleet_folder, "--tariff", path, "--survival", 0.9, "--out", out, *HERE)
    designs = [
        design_home(home, tariff_of(tmp_path, path.read_text()), DesignSettings(survival=0.9))
        for home in fleet
    ]
    for home, design in zip(ran.data["homes"], designs, strict=True):
        for name in ("pv_kw", "reserve_share", "net_present_value", "monthly_bills", "survival"):
            assert home[name] == pytest.approx(getattr(design, name))
    grid_kw, summed = sum(design.grid_kw for design in designs), ran.data["fleet"]
    assert summed["lost_revenue"] == pytest.approx(
        sum(d.bill_without_system - d.annual_bill for d in designs)
    )
    assert summed["peak_kw_before"] == pytest.approx(
        sum(home.load_kw for home in fleet).max(), rel=2e-3
    )
    assert open_store(out, "design_fleet")["grid_kw"].values == pytest.approx(grid_kw, abs=0.02)
    assert ran.shown.index("should buy") < ran.shown.index("Assumptions")
    with (out / "design.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["tariff"] == "'=1+1<b>"
    assert (
        cli("design", out, "--tariff", path, "--out", out, *HERE).data["homes"] == ran.data["homes"]
    )
    assert (
        "survival was 0.9"
        in cli("design", out, "--tariff", path, "--survival", 0.8, "--out", out, *HERE).data[
            "error"
        ]
    )
    assert "What to buy on the grid" in cli("report", out).data["sections"]
    page = cli("report", out, "--home", fleet[0].home, "--out", tmp_path / "home.html")
    assert page.code == 0
    assert "under =1+1&lt;b&gt;" in (tmp_path / "home.html").read_text()


def test_each_home_may_have_its_own_tariff(cli, fleet, fleet_folder, tmp_path):
    written(tmp_path, "price = 0.1", "cheap.toml")
    written(tmp_path, [record(), record(label="b2", name="Second")], "list.json")
    files = [fleet_folder / f"{home.home}.csv" for home in fleet]
    rows = zip("abc", files, ("cheap.toml", "list.json#b2", ""), strict=True)
    manifest = written(
        tmp_path,
        "home,file,tariff\n" + "\n".join(f"{h},{f},{t}" for h, f, t in rows),
        "manifest.csv",
    )
    a, b, c = cli("design", manifest, *FIXED, *HERE).data["homes"]
    assert a["bill_without_system"] == pytest.approx(0.1 * fleet[0].load_kw.sum())
    assert (b["tariff"], c["status"]) == ("Second", "bad_data")
    assert "--tariff for all such homes" in c["reason"]
    cli("ingest", manifest, "--out", store := tmp_path / "homes.zarr", *HERE)
    asked = ("--tariff", written(tmp_path, DEMAND), *FIXED, *HERE)
    assert "its manifest gives homes their tariffs" in cli("design", store, *asked).data["error"]
    homes = cli("design", manifest, *asked).data["homes"]
    assert [home["tariff"] for home in homes] == ["cheap.toml", "Second", "tariff.toml"]


def test_files_of_products_prices_and_critical_load(cli, fleet, fleet_folder, tmp_path):
    times = to_plain_table(fleet[0])["time"]
    written(
        tmp_path, "time,price (USD/kWh)\n" + "\n".join(f"{t},0.04" for t in times), "exports.csv"
    )
    written(tmp_path, "time,load_kw\n" + "\n".join(f"{t},0.1" for t in times), "fridge.csv")
    written(tmp_path, "kind,name,kw,kwh,cost\npanel,P,0.4,,900\nbattery,B,3,5,2000", "products.csv")
    asked = ("design", fleet_folder, "--tariff", written(tmp_path, TIME_OF_USE), *HERE)
    asked += ("--equipment", tmp_path / "products.csv", "--reserve-share", 0.6)
    plain = cli(*asked).data["homes"]
    filed = cli(
        *asked,
        "--export-prices",
        tmp_path / "exports.csv",
        "--critical-load",
        tmp_path / "fridge.csv",
    )
    for one, other in zip(plain, filed.data["homes"], strict=True):
        assert one["products"] == other["products"]
        assert one["products"].startswith(f"{round(one['pv_kw'] / 0.4)} x P")
        assert other["annual_bill"] == pytest.approx(one["annual_bill"])
        assert other["survival"] == (1 if other["battery_kwh"] else 0)
    assert any(home["battery_kwh"] for home in plain)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "give --tariff"),
        (("--tariff", "absent.json"), "absent.json"),
        (("--with-generator",), "give --survival too"),
        (("--quoted-cost", 9000), "give --pv-kw, --battery-kwh"),
        (("--outage-hours", 1000), "--outage-hours"),
        (("--export-price", 0.1, "--export-prices", "x.csv"), "--export-prices takes the place of"),
    ],
)
def test_a_faulty_question_is_refused(cli, fleet_folder, flags, said):
    ran = cli("design", fleet_folder, *flags, *HERE)
    assert ran.code == 2
    assert said in ran.data["error"]


def test_validate_tests_each_years_design_on_the_others(cli, two_years, tmp_path):
    asked = (
        "--tariff",
        written(tmp_path, TIME_OF_USE),
        "--survival",
        0.9,
        "--pv-cost",
        2000,
        *HERE,
    )
    ran = cli("validate", two_years, *asked)
    found, first = ran.data["survival"], ran.data["homes"][0]["designs"][0]
    years = [year["survival"] for home in ran.data["homes"] for year in home["designs"]]
    assert found["achieved"] == pytest.approx(np.mean(years))
    assert found["interval"][0] < found["achieved"] < found["interval"][1]
    assert found["achieved"] > found["promised"] >= 0.9  # these homes never change
    assert found["fitted_load_spread"] < 0.05
    sizes = DesignSettings(
        **{name: first[name] for name in ("pv_kw", "battery_kwh", "reserve_share")}
    )
    second_year = simulated_fleet(1, years=2)[0].between(8760, 17520)
    assert first["survival"] == pytest.approx(
        design_home(second_year, tariff_of(tmp_path, TIME_OF_USE), sizes).survival, abs=2e-3
    )
    assert "run each alone" in cli("validate", two_years, *asked, "--method", "arma").data["error"]


@pytest.mark.slow
@pytest.mark.parametrize("city", ["austin", "london"])
def test_survival_comes_true_in_real_unseen_years(cli, shared, tmp_path, city):
    asked = ("--tariff", written(tmp_path, TIME_OF_USE), "--survival", 0.95, "--outage-hours", 24)
    ran = cli("validate", shared / f"data/{city}/clean", *asked, *HERE)
    assert ran.data["survival"]["achieved"] == pytest.approx(0.95, abs=0.01)


def test_a_study_designs_with_its_own_equipment_and_tests_the_target(cli, two_years, tmp_path):
    written(tmp_path, TIME_OF_USE)
    study = f'inputs = "{two_years}"\n[equipment]\npv_cost = 1800\n[validate]\n'
    study += '[design]\ntariff = "tariff.toml"\nsurvival = 0.9\nbattery_kwh = 20\ncurrency = "EUR"'
    ran = cli("run", written(tmp_path, study, "study.toml"), *HERE)
    home = ran.data["design"]["homes"][0]
    assert home["capital_cost"] == pytest.approx(1800 * home["pv_kw"] + 460 * 20)
    assert ran.data["design"]["settings"]["battery"]["end_of_life_share"] == 0.8
    assert ran.data["design"]["validation"]["homes"] == 3
    assert "Designs in unseen years" in (tmp_path / "study.zarr/report.html").read_text()


def test_the_hub_takes_a_tariff_as_it_takes_the_same_prices(cli, fleet_folder, tmp_path):
    path = written(tmp_path, f"fixed_per_month = 10\n{TIME_OF_USE}")
    flags = ("--import-price", 0.2, "--export-price", 0.04, "--time-of-use", "16:00-21:00=0.5")
    filed, plain = (
        cli("hub", fleet_folder, "--levels", 2, *own, *HERE).data["homes"][0]
        for own in (("--tariff", path), flags)
    )
    assert filed["bill_without_system"] == pytest.approx(plain["bill_without_system"] + 120)
    for one, other in zip(filed["front"], plain["front"], strict=True):
        assert (one["pv_kw"], one["annual_cost"]) == pytest.approx(
            (other["pv_kw"], other["annual_cost"] + 120)
        )


@pytest.mark.slow
@pytest.mark.parametrize("short", [DEMAND, NET_METERING], ids=["demand", "metering"])
def test_the_hub_optimises_demand_charges_and_net_metering(fleet, tmp_path, short):
    tariff, settings = (
        tariff_of(tmp_path, short),
        HubSettings(levels=1, pv_cost=2500, battery_cost=300),
    )
    front = cost_carbon_front(fleet[0], settings, tariff)
    best, without = (
        front.points[0].figures,
        design_home(fleet[0], tariff, DesignSettings(pv_kw=0, battery_kwh=0)),
    )
    assert front.bill_without_system == pytest.approx(without.annual_bill)
    assert best.annual_cost < front.bill_without_system
    assert best.battery_kwh > 1 if short == DEMAND else best.export_kwh > 1000


@pytest.mark.parametrize(
    ("short", "said"),
    [
        ("price = 0.2\nminimum_per_month = 5", "a minimum charge"),
        ("price = [0.2, 0.1]\nup_to_kwh = [100]", "tiers whose price falls"),
        (
            'price = [0.1, 0.2]\nup_to_kwh = [9]\nexport_rule = "net-metering"',
            "--export-rule net-billing",
        ),
    ],
)
def test_the_hub_refuses_what_is_no_linear_program(cli, fleet_folder, tmp_path, short, said):
    ran = cli("hub", fleet_folder, "--tariff", written(tmp_path, short), *HERE)
    assert ran.code == 2
    assert said in ran.data["error"]
    assert "firmsun design" in ran.data["error"]


def test_homes_that_swap_tariffs_of_one_name_are_done_again(cli, fleet, fleet_folder, tmp_path):
    for region, price in (("north", 0.1), ("south", 0.4)):
        (tmp_path / region).mkdir()
        written(tmp_path / region, f"price = {price}")
    text = (
        'inputs = "m.csv"\njobs = ["design", "hub"]\n[design]\nbattery_kwh = 0\n[hub]\nlevels = 1'
    )
    study, meter = written(tmp_path, text, "s.toml"), fleet_folder / f"{fleet[0].home}.csv"

    def run(first, second, *flags):
        rows = f"a,{meter},{first}/tariff.toml\nb,{meter},{second}/tariff.toml"
        written(tmp_path, f"home,file,tariff\n{rows}", "m.csv")
        return cli("run", study, *HERE, *flags)

    assert run("north", "south").code == 0
    assert "made otherwise" in run("south", "north").shown
    updated = run("south", "north", "--update").data
    for job in ("design", "hub"):
        bills = [home["bill_without_system"] for home in updated[job]["homes"]]
        assert bills == pytest.approx([price * fleet[0].load_kw.sum() for price in (0.4, 0.1)])

    # One tariff that is no linear program costs only its own home its front.
    written(tmp_path / "north", "price = 0.1\nminimum_per_month = 30")
    a, b = run("south", "north", "--update").data["hub"]["homes"]
    assert (a["front"], b["status"]) == (updated["hub"]["homes"][0]["front"], "bad_data")
    assert "a minimum charge" in b["reason"]

    # A store keeps no tariffs, so the hub has its own prices.
    written(tmp_path, 'inputs = "s.zarr"\njobs = ["hub"]\n[hub]\nlevels = 1', "t.toml")
    ran = cli("run", tmp_path / "t.toml", *HERE)
    assert (ran.code, "The hub uses its default prices" in ran.shown) == (0, True)
