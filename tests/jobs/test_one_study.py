"""A study's jobs together: each kWh is spent once, at one set of prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from firmsun import Battery, simulate
from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun_schemas import open_store
from tests.reference import reference_metrics

pytestmark = pytest.mark.slow
SLOT = ("--slots", "10:00-15:00", "--workers", 0)
STUDY = """
inputs = "{meters}"
[equipment]
currency = "EUR"
pv_cost = 1900
battery_cost = 240
connection_kw = 11
discount_rate = 0.03
[size]
period_days = 30
[arbitrage]
prices = "real_time.csv"
controller = "perfect"
outage_hours = 4
[hub]
levels = 1
pv_life_years = 30
[engine]
workers = 0
"""


@pytest.fixture(scope="module")
def study(cli, fleet_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_prices(simulated_prices(), folder)
    (folder / "s.toml").write_text(STUDY.format(meters=fleet_folder))
    ran = cli("run", folder / "s.toml")
    assert ran.code == 0, ran.shown
    return folder, ran.data


@pytest.fixture(scope="module")
def outsiders(study, fleet):
    loads = {f"shop-{n}": fleet[n % 3].load_kw * 0.15 for n in range(40)}
    pd.DataFrame(loads, fleet[0].times).rename_axis("time").to_csv(file := study[0] / "kw.csv")
    return ("--consumers", file, "--unit", "kW", "--no-screen")


def sold_by_month(cli, store, *options):
    """`(month, home)`: the shares under each month's own contracts."""
    runs = [cli("match", store, *SLOT, *options, "--month", month).data for month in range(1, 13)]
    return np.array(
        [[producer["allocated_share"] for producer in run["producers"]] for run in runs]
    )


def left_after_selling(trace, shares):
    times = pd.DatetimeIndex(trace.times)
    return trace.pv_kw_per_kw * (1 - shares[times.month - 1] * times.hour.isin(range(10, 15)))


def test_own_load_contracts_and_trading_all_hold_at_once(cli, study, outsiders, fleet):
    """The grid fails on any day, with the battery traded down to its reserve; contracts go on."""
    store, data = study[0] / "s.zarr", study[1]
    sold, everything = (
        sold_by_month(cli, store, *outsiders, *more) for more in ((), ("--own-risk", 1))
    )
    assert 0.02 < sold.mean() < everything.mean()
    hours = (np.arange(720)[:, None] + 24 * np.arange(365)[None]) % 8760

    def failed(place, shares):
        trace, size, trader = fleet[place], data["homes"][place], data["arbitrage"]["homes"][place]
        battery = Battery(initial_share=trader["reserve_kwh"] / size["battery_kwh"])
        sun, system = (
            left_after_selling(trace, shares),
            (np.full(365, size["pv_kw"]), size["battery_kwh"]),
        )
        unmet = reference_metrics(trace.load_kw[hours], sun[hours], *system, battery=battery)["eue"]
        return np.mean(unmet > 0.05)

    assert max(failed(place, sold[:, place]) for place in range(3)) <= 0.035
    assert max(failed(place, everything[:, place]) for place in range(3)) > 0.1
    traded = open_store(store, "fleet_arbitrage")
    assert traded["unit_stored_kwh"].min(["controller", "time"]).values == pytest.approx(
        traded["unit"].values
    )
    assert 0 < abs(traded["grid_kw"]).max() <= 3 * 11
    assert 8 < traded["power_kw"].min() <= traded["power_kw"].max() <= 11


def test_a_home_may_sell_what_it_buys_back(cli, study, fleet):
    data = cli("match", study[0] / "s.zarr", "--alpha", 0.8, "--month", 12, "--workers", 0).data
    sold, spare, mean_kw = np.array(
        [[p["allocated_share"], p["offered_share"], p["mean_kw"]] for p in data["producers"]]
    ).T
    bought = np.array([consumer["solar_kw"] for consumer in data["consumers"]]) / mean_kw
    assert (sold > spare).any()
    assert (sold - bought <= spare + 1e-6).all()


def test_priority_two_is_offered_only_what_is_curtailed(cli, study, outsiders, fleet):
    data = cli("match", study[0] / "s.zarr", *SLOT, *outsiders, "--month", 12).data
    curtailed_kwh = 0
    for trace, size, producer in zip(fleet, study[1]["homes"], data["producers"], strict=True):
        sun = left_after_selling(trace, np.full(12, producer["allocated_share"]))
        flows = simulate(
            replace(trace, pv_kw_per_kw=sun), pv_kw=size["pv_kw"], battery_kwh=size["battery_kwh"]
        )
        curtailed_kwh += flows["curtailed_kw"][-720:].sum().item()
    assert data["unallocated_kwh"] == pytest.approx(curtailed_kwh, rel=0.05)


def test_every_job_has_the_studys_prices_and_the_report_shows_the_rest(study):
    folder, data = study
    hub = data["hub"]["settings"]
    assert (data["settings"]["pv_cost"], data["settings"]["battery_cost"]) == (1900, 240)
    assert (hub["pv_cost"], hub["battery_cost"], hub["discount_rate"]) == (1900, 240, 0.03)
    assert hub["battery_efficiency"] ** 2 == pytest.approx(0.99 / 1.11)
    assert data["arbitrage"]["settings"]["wear_cost_per_kwh"] == 240 / 6000
    report = (folder / "s.zarr/report.html").read_text()
    assert "1,900 EUR per kW" in report
    assert "[hub] overrides pv_life_years: 30 (the study sets 25)." in report


def test_a_study_is_run_again_only_with_its_own_prices(cli, study):
    text = (study[0] / "s.toml").read_text()
    assert cli("run", study[0] / "s.toml").data["hub"] == study[1]["hub"]
    (other := study[0] / "other.toml").write_text('out = "s.zarr"' + text.replace("0.03", "0.05"))
    assert "discount_rate was 0.03, now 0.05" in cli("run", other).data["error"]


def test_a_fleet_pays_for_wear_and_reports_both_profits(cli, study):
    folder = study[0]
    options = (
        "--fleet",
        folder / "s.zarr",
        "--controller",
        "perfect",
        "--outage-hours",
        4,
        "--workers",
        0,
    )
    worn, free = (
        cli("arbitrage", folder / "real_time.csv", *options, *more).data
        for more in ((), ("--wear-cost-per-kwh", 0))
    )
    result, capacity_kwh = (
        worn["controllers"]["perfect"],
        sum(h["capacity_kwh"] for h in worn["homes"]),
    )
    assert result["wear_cost"] == pytest.approx(result["cycles"] * capacity_kwh * 240 / 6000)
    assert (
        0
        < result["profit"]
        < result["profit_before_wear"]
        < free["controllers"]["perfect"]["profit"]
    )
    before = sum(home["profit_before_wear"]["perfect"] for home in worn["homes"])
    assert before == pytest.approx(result["profit_before_wear"])


def test_a_home_without_a_size_buys_only_from_others(cli, fleet_folder, tmp_path):
    sized = cli("size", fleet_folder, "--max-pv-kw", 9, "--out", out := tmp_path / "s.zarr").data
    unsized = {home["home"] for home in sized["homes"] if home["status"] != "ok"}
    consumers = cli("match", out, "--month", 6, "--workers", 0).data["consumers"]
    assert unsized & {consumer["id"] for consumer in consumers if consumer["admitted"]}
    assert not unsized & {name for consumer in consumers for name in consumer["shares"]}
