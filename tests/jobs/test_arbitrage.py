import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings, backtest, read_prices
from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun_jobs.arbitrage import fleet as job

HERE = ("--workers", 0)
QUICK = ("--scenario-source", "bootstrap", "--scenarios", 50, *HERE)
SIZING = ("--method", "arma", "--scenarios", 100, "--period-days", 20, *HERE)
CHEAP = ("--controller", "day-ahead", *HERE)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_prices(
        simulated_prices(days=22, step_minutes=30), tmp_path_factory.mktemp("prices")
    )


@pytest.fixture(scope="module")
def arbitrage(cli, files):
    return lambda *flags: cli("arbitrage", files[0], "--day-ahead", files[1], *flags)


@pytest.fixture(scope="module")
def tested(arbitrage, tmp_path_factory):
    out = tmp_path_factory.mktemp("tested") / "one.zarr"
    return out, arbitrage("--out", out, *QUICK)


@pytest.fixture(scope="module")
def sized(cli, fleet_folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("sized") / "fleet.zarr"
    assert cli("size", fleet_folder, "--out", out, *SIZING).code == 0
    return out


def test_the_job_gives_what_the_library_gives(tested, files):
    _, ran = tested
    settings = ArbitrageSettings(scenario_source="bootstrap", scenarios=50)
    alone = backtest(read_prices(*files), settings)
    assert list(ran.data["controllers"]) == ["perfect", "day-ahead", "arima", "scenario", "best"]
    for name, result in ran.data["controllers"].items():
        assert result["profit"] == alone["profit"].sel(controller=name)
        assert list(result["profit_by_month"]) == ["2023-06", "2023-07"]
        assert sum(result["profit_by_month"].values()) == pytest.approx(result["profit"])
    assert "Price taker" in ran.shown
    assert "starts 50% full, and its end charge is free" in ran.shown


def test_the_stored_dispatch_adds_up_to_the_profit(tested):
    stored = xr.open_zarr(tested[0], group="arbitrage").load()
    assert stored["time"][0] == np.datetime64("2023-06-23T05:00")
    paid = (stored["grid_kw"] * stored["price"]).sum("time") * 0.5 / 1000
    np.testing.assert_allclose(-paid, stored["profit"])
    np.testing.assert_allclose(stored["cumulative_profit"][:, -1], stored["profit"], rtol=1e-6)
    np.testing.assert_allclose(stored["regret"], 1 - stored["profit"] / stored["profit"][0])
    assert pd.read_csv(tested[0] / "arbitrage.csv")["best"].sum() == pytest.approx(
        float(stored["profit"][-1]), abs=1e-5
    )


def test_a_second_run_reads_the_store_and_other_settings_are_refused(
    tested, arbitrage, monkeypatch
):
    out, ran = tested
    monkeypatch.setattr(job, "run_trials", None)
    assert arbitrage("--out", out, *QUICK).data == ran.data
    other = arbitrage("--out", out, "--power-kw", 2, *QUICK)
    assert (other.code, "power_kw was 1.0, now 2.0" in other.data["error"]) == (2, True)


@pytest.mark.slow
def test_the_gan_trains_as_a_task_that_asks_for_a_gpu(arbitrage):
    pytest.importorskip("torch")
    ran = arbitrage("--controller", "scenario", "--gan-steps", 5, "--scenarios", 10, *HERE)
    assert ran.data["settings"]["scenario_source"] == "gan"
    assert 0 < ran.data["controllers"]["scenario"]["regret"] < 1
    assert "No GPU is available" in ran.shown


def test_there_is_no_regret_where_nothing_can_be_earned(arbitrage):
    ran = arbitrage("--start-share", 0.1, "--fee-per-mwh", 10_000, *CHEAP)
    result = ran.data["controllers"]["day-ahead"]
    assert (result["profit"], result["regret"]) == (0, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--test-from", "2023-06-14"), "too little training history"),
        (("--test-from", "2024-01-01T00:00Z"), "outside the prices"),
        (("--test-from", "2019"), "--test-from: must be a date"),
        (("--capacity-kwh", 0), "--capacity-kwh"),
        (("--outage-hours", 4), "need --fleet"),
    ],
)
def test_unusable_options_leave_nothing_behind(arbitrage, tmp_path, flags, message):
    ran = arbitrage("--out", tmp_path / "out", *flags, *HERE)
    assert (ran.code, message in ran.data["error"]) == (2, True)
    assert not (tmp_path / "out").exists()


def test_each_home_earns_what_its_own_battery_would_and_keeps_its_reserve(
    arbitrage, sized, files, tmp_path
):
    out = tmp_path / "fleet.zarr"
    ran = arbitrage("--fleet", sized, "--out", out, "--reserve-share", 0, *CHEAP)
    homes, stored = ran.data["homes"], xr.open_zarr(out, group="fleet_arbitrage").load()
    assert len(set(stored["unit"].values)) > 1
    assert (stored["unit_stored_kwh"] >= stored["unit"] - 1e-6).all()
    for home in homes:
        assert 0.79 < home["power_kw"] / (0.99 * min(48, home["capacity_kwh"])) <= 1
        assert home["outage_need_kwh"] <= home["reserve_kwh"] < home["capacity_kwh"]
        reserve = home["reserve_kwh"] / home["capacity_kwh"]
        own = ArbitrageSettings(
            controller=["day-ahead"],
            capacity_kwh=home["capacity_kwh"],
            power_kw=home["power_kw"],
            wear_cost_per_kwh=460 / 6000,
            charge_efficiency=0.99,
            discharge_efficiency=1 / 1.11,
            floor_share=reserve,
            start_share=reserve,
            ceiling_share=1,
        )
        alone = backtest(read_prices(*files), own)["profit"]
        np.testing.assert_allclose(list(home["profit"].values()), alone)
    total = sum(home["profit"]["day-ahead"] for home in homes)
    assert ran.data["controllers"]["day-ahead"]["profit"] == pytest.approx(total)


def test_homes_with_one_ratio_share_a_backtest_that_is_tied_to_their_sizes(
    cli, arbitrage, sized, tmp_path
):
    out, other = shutil.copytree(sized, tmp_path / "fleet.zarr"), tmp_path / "other.zarr"
    flags = ("--outage-hours", 0, "--connection-kw", 1000, *CHEAP)
    ran = arbitrage("--fleet", out, "--out", out, *flags)
    assert xr.open_zarr(out, group="fleet_arbitrage")["unit"].values.tolist() == [0.5]
    cli("reduce", sized, "--battery-cost", 100, "--out", other, *HERE)
    resized = arbitrage("--fleet", other, *flags)
    assert resized.data["settings"]["sizes"] != ran.data["settings"]["sizes"]
    assert "holds other sizes" in arbitrage("--fleet", other, "--out", out, *flags).data["error"]


def test_a_battery_that_is_all_reserve_earns_nothing(arbitrage, sized):
    ran = arbitrage("--fleet", sized, "--reserve-share", 1, *CHEAP)
    assert [home["profit"]["perfect"] for home in ran.data["homes"]] == [0, 0, 0]
    assert "3 of 3 homes have nothing left to trade" in ran.shown


def test_a_fleet_needs_sizes_and_takes_its_batteries_from_them(arbitrage, sized, tested):
    assert "holds no finished sizes" in arbitrage("--fleet", tested[0], *CHEAP).data["error"]
    refused = arbitrage("--fleet", sized, "--power-kw", 5, *CHEAP)
    assert "leave out --battery-kw" in refused.data["error"]


def test_days_on_which_every_price_is_zero_are_named(files, tmp_path):
    table = pd.read_csv(files[0])
    table.loc[table.iloc[:, 0].str.startswith("2023-06-20"), table.columns[1]] = 0
    table.to_csv(file := tmp_path / "gap.csv", index=False)
    assert "every price is zero on 1 days (2023-06-20)" in " ".join(read_prices(file).notes)
