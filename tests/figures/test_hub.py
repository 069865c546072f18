"""The figures of `hub`, and that a study's `hub` and `design` give one system one value."""

from pathlib import Path

import numpy as np
import pytest

from firmsun.design import Tariff
from firmsun.hub import HubSettings, cost_carbon_front
from firmsun.model import step_prices
from tests.figures import by_hand
from tests.figures.by_hand import assert_every_figure, present_value
from tests.studies import no_report  # noqa: F401

TARIFF = """
currency = "EUR"
price = 0.22
export_price = 0.06
fixed_per_month = 12
[[period]]
when = "16:00-21:00"
price = 0.46
"""
STUDY = """
inputs = "{meter}"
jobs = ["design", "hub"]
[equipment]
pv_cost = 1000
max_pv_kw = 4
battery_cost = {battery_cost}
[design]
tariff = "tariff.toml"
{design}
[hub]
levels = 1
{hub}
[engine]
workers = 0
"""


@pytest.fixture
def meter(fleet_folder):
    return fleet_folder / "simulated-01.csv"


@pytest.fixture
def study(cli, meter, tmp_path):
    def run(*flags, tariff=TARIFF, battery_cost=5000, design="", hub=""):
        (tmp_path / "tariff.toml").write_text(tariff)
        text = STUDY.format(meter=meter, battery_cost=battery_cost, design=design, hub=hub)
        (tmp_path / "s.toml").write_text(text)
        ran = cli("run", tmp_path / "s.toml", *flags)
        assert ran.code == 0, ran.shown
        return ran

    return run


def test_the_papers_figures_of_an_array_at_its_roofs_limit(cli, meter):
    options = "--max-pv-kw", 2, "--battery-cost", 9000, "--export-price", 0.1, "--levels", 1
    ran = cli("hub", meter, *options, "--workers", 0)
    [home], (_, load_kw, sun) = ran.data["homes"], by_hand.read_home(meter)
    bought, sold = (load_kw - 2 * sun).clip(0), (2 * sun - load_kw).clip(0)
    without, bill = 0.35 * load_kw.sum(), 0.35 * bought.sum() - 0.1 * sold.sum()
    saving = without - bill - 0.048 * 2 * sun.sum()
    annuity = 1000 / present_value([0, *[1] * 25], 0.05)
    assert_every_figure(
        home["front"][0],
        {
            "carbon_reduction": 0,
            "pv_kw": 2,
            "battery_kwh": 0,
            "capital_cost": 1000,
            "annual_bill": bill,
            "annual_saving": saving,
            "annual_cost": without - saving + annuity,
            "payback_years": 1000 / saving,
            "net_present_value": present_value([-1000, *[saving] * 25], 0.05),
            "carbon_kg": 0.2 * bought.sum(),
            "carbon_limit_kg": 0.2 * bought.sum(),
            "import_kwh": bought.sum(),
            "export_kwh": sold.sum(),
            "peak_import_kw": bought.max(),
        },
    )
    assert home["bill_without_system"] == pytest.approx(without, rel=1e-5)
    assert home["carbon_without_system_kg"] == pytest.approx(0.2 * load_kw.sum(), rel=1e-5)
    assert f"they pay {without - saving + annuity:,.0f} at the cheapest" in ran.shown


@pytest.mark.parametrize(
    "design",
    [
        "",
        "pv_upkeep_per_kw = 15\npv_fade_per_year = 0.02\nprice_growth = 0.02\nload_scale = 1.3",
        "incentive_share = 0.3\npv_rebate_per_kw = 50\npv_fixed_cost = 500\nmax_export_kw = 2.5",
        "pv_cost = 1500\ndiscount_rate = 0.03",
    ],
)
def test_a_study_gives_one_array_one_value(study, design):
    data = study(design=design).data
    [designed], [point] = data["design"]["homes"], data["hub"]["homes"][0]["front"]
    assert (designed["pv_kw"], designed["battery_kwh"]) == (4, 0)
    for name in ("pv_kw", "battery_kwh", "capital_cost", "net_present_value", "payback_years"):
        assert point[name] == pytest.approx(designed[name], rel=1e-6, abs=1e-6), name
    without = data["hub"]["homes"][0]["bill_without_system"]
    assert without == pytest.approx(designed["bill_without_system"])


def test_with_a_battery_the_hub_differs_only_by_its_foresight(cli, study, meter, tmp_path):
    ideal = "[design.battery]\nfloor_slope_h = 0\nceiling_slope_h = 0"
    [point] = study(battery_cost=250, design=ideal).data["hub"]["homes"][0]["front"]
    sizes = "--pv-kw", point["pv_kw"], "--battery-kwh", point["battery_kwh"] * (0.99 * 1.11) ** 0.5
    options = "--pv-cost", 1000, "--battery-cost", 250 / (0.99 * 1.11) ** 0.5, "--workers", 0
    options += "--battery-floor-slope-h", 0, "--battery-ceiling-slope-h", 0
    [same] = cli("design", meter, "--tariff", tmp_path / "tariff.toml", *sizes, *options).data[
        "homes"
    ]
    assert point["battery_kwh"] > 2
    assert point["net_present_value"] == pytest.approx(same["net_present_value"], rel=0.04)


def test_a_fixed_cost_that_a_battery_cannot_earn_is_spared(study):
    [point] = study(battery_cost=250, design="battery_fixed_cost = 9000").data["hub"]["homes"][0][
        "front"
    ]
    assert (point["battery_kwh"], point["capital_cost"]) == pytest.approx((0, 4000))


def test_a_sections_own_prices_win_and_a_tariff_that_is_no_program_is_named(study):
    own = study(hub="import_price = 0.5").data["hub"]
    assert "Import: 0.5 per kWh" in own["assumptions"][0]
    ran = study("--overwrite", tariff=f"minimum_per_month = 30\n{TARIFF}")
    assert "its values do not compare with the designs'" in ran.shown
    assert "a minimum charge" in ran.shown


def test_the_command_goes_on_with_a_studys_fronts(cli, study, meter, tmp_path):
    made = study().data["hub"]["homes"]
    (tmp_path / "s.zarr/hub/status/c/0").unlink()
    [again] = cli("hub", meter, "--out", tmp_path / "s.zarr", "--workers", 0).data["homes"]
    assert again["front"] == made[0]["front"]


def test_an_export_price_of_zero_replaces_the_tariffs(cli, meter, tmp_path):
    (tariff := tmp_path / "tariff.toml").write_text(TARIFF)
    (unpaid := tmp_path / "unpaid.toml").write_text(TARIFF.replace("0.06", "0"))

    def bill(*options):
        ran = cli("hub", meter, *options, "--levels", 1, "--max-pv-kw", 8, "--workers", 0)
        return ran.data["homes"][0]["front"][0]["annual_bill"]

    assert bill("--tariff", tariff, "--export-price", 0) == bill("--tariff", unpaid)
    assert bill("--tariff", tariff) < bill("--tariff", unpaid) - 50


@pytest.mark.parametrize("kind", [float, np.float32, np.array])
def test_any_kind_of_number_is_a_constant_price(fleet, kind):
    tariff = Tariff(
        import_price=kind(0.25), export_price=kind(0.125), time_of_use=["16:00-21:00=1"]
    )
    prices, _ = step_prices(tariff, fleet[0])
    assert prices.import_price[:24].tolist() == [0.25] * 16 + [1] * 5 + [0.25] * 3
    assert set(prices.export_price) == {0.125}


def test_each_efficiency_may_be_given_alone(fleet):
    def cost(**efficiencies):
        settings = HubSettings(levels=1, battery_cost=100, **efficiencies)
        return cost_carbon_front(fleet[0], settings).points[0].figures.annual_cost

    both = cost(battery_charge_efficiency=0.9, battery_discharge_efficiency=0.9)
    assert cost() < cost(battery_charge_efficiency=0.9) < both == cost(battery_efficiency=0.9)


def test_a_studys_yearly_figures_are_those_of_the_mean_age(study, meter):
    ran = study(design="pv_fade_per_year = 0.02\npv_cost = 700")
    [point], (times, load_kw, sun) = ran.data["hub"]["homes"][0]["front"], by_hand.read_home(meter)
    prices = np.where((times.hour >= 16) & (times.hour < 21), 0.46, 0.22)

    def bill(pv_kw):
        return by_hand.monthly_bills(times, load_kw - pv_kw * sun, prices, 0.06, 12).sum()

    by_year_kw, annuity = 4 * 0.98 ** np.arange(25), 1 / present_value([0, *[1] * 25], 0.05)
    mean_kw = annuity * present_value([0, *by_year_kw], 0.05)
    flows = [-2800, *(bill(0) - bill(kw) - 4 * 32 for kw in by_year_kw)]
    bought, sold = (load_kw - mean_kw * sun).clip(0), (mean_kw * sun - load_kw).clip(0)
    expected = {
        **{"carbon_reduction": 0, "pv_kw": 4, "battery_kwh": 0, "capital_cost": 2800},
        "annual_bill": bill(mean_kw),
        "annual_saving": bill(0) - bill(mean_kw) - 4 * 32,
        "annual_cost": bill(0) - annuity * present_value(flows, 0.05),
        "net_present_value": present_value(flows, 0.05),
        "payback_years": by_hand.payback(flows),
        **dict.fromkeys(("carbon_kg", "carbon_limit_kg"), 0.2 * bought.sum()),
        **{"import_kwh": bought.sum(), "export_kwh": sold.sum(), "peak_import_kw": bought.max()},
    }
    assert_every_figure(point, expected, rel=2e-3)  # savings are interpolated between four ages
    assert "[hub] follows [design] in pv_cost: 700 (the study sets 1,000)" in ran.shown


def test_a_premium_beside_a_demand_charge_leaves_the_hub_its_own_prices(cli, study):
    ran = study(tariff="price = 0.1\nexport_price = 0.12\n[[demand]]\nprice_per_kw = 5")
    assert ran.data["hub"]["homes"][0]["status"] == "ok"
    assert "The hub uses its default prices" in ran.shown
    report = Path(cli("report", ran.data["store"]).data["report"]).read_text(encoding="utf-8")
    assert "The hub uses its default prices" in report.partition("Needs attention")[2][:500]
    assert ran.shown.splitlines()[-2].endswith("s.zarr/hub.csv")


def test_results_that_the_last_run_left_out_are_named(cli, study, tmp_path):
    assert "did not include" not in study().shown
    (file := tmp_path / "s.toml").write_text(file.read_text().replace(', "hub"]', "]"))
    assert "last run did not include hub" in cli("run", file, "--update").shown
    report = cli("report", tmp_path / "s.zarr").data["report"]
    assert "last run did not include hub" in Path(report).read_text(encoding="utf-8")


def test_a_key_that_is_left_out_follows_the_store(study):
    first = study(design="incentive_share = 0.3").data
    again = study().data
    assert [again[job]["homes"] for job in ("design", "hub")] == [
        first[job]["homes"] for job in ("design", "hub")
    ]


def test_under_a_growing_tariff_buying_nothing_costs_the_same_as_having_nothing(cli, meter):
    dear = "--pv-cost", 90000, "--battery-cost", 90000, "--levels", 1, "--workers", 0
    shown = cli("hub", meter, *dear, "--price-growth", 0.03).shown
    bills = 0.35 * by_hand.read_home(meter)[1].sum() * 1.03 ** np.arange(25)
    level = present_value([0, *bills], 0.05) / present_value([0, *[1] * 25], 0.05)
    assert shown.count(f"they pay {level:,.0f} ") == 2


def test_the_papers_payback_is_the_price_over_the_saving_of_a_degrading_array(fleet):
    settings = HubSettings(levels=1, max_pv_kw=3, max_battery_kwh=0, pv_fade_per_year=0.03)
    figures = cost_carbon_front(fleet[0], settings).points[0].figures
    expected = figures.capital_cost / figures.annual_saving
    assert figures.payback_years == pytest.approx(expected, rel=0.02)
