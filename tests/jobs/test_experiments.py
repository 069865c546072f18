"""The papers' experiments: each is one command, and its plot shows what was stored."""

import numpy as np
import pytest

from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun.matching import MatchSettings, backtest, read_slots
from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun_jobs import plots
from firmsun_schemas import open_store

pytestmark = pytest.mark.slow


def test_matching_at_each_alpha(cli, fleet, tmp_path):
    frame = fleet[0].to_pandas()[: 120 * 24].rename_axis("time")
    (40 * frame[["pv_kw_per_kw"]]).set_axis(["roof"], axis=1).to_csv(roof := tmp_path / "roof.csv")
    frame[["load_kw"]].to_csv(flat := tmp_path / "flat.csv")
    sides, out = ("--producers", roof, "--consumers", flat), tmp_path / "m.zarr"
    ran = cli("match", *sides, "--experiment", "--workers", 0, "--out", out)
    [row] = [r for r in ran.data["experiment"] if (r["method"], r["alpha"]) == ("gaussian", 0.8)]
    settings = MatchSettings(method="gaussian", alpha=0.8)
    alone = backtest(read_slots(roof, "pv"), read_slots(flat, "load"), "folds", settings)
    assert row["mean_alpha"] == pytest.approx(alone.summary()["mean_alpha"])
    months = alone.covered_days[0, :, 0] / alone.days[0, :, 0]
    assert row["monthly_reached_share"] == np.mean(months >= 0.8)
    assert plots.alpha_sweep(out).axes[0].lines[1].get_ydata()[1] == pytest.approx(months.mean())
    assert "Matching at each alpha" in cli("report", out).data["sections"]


def test_arbitrages_errors_scenarios_and_dispatch(cli, tmp_path):
    write_prices(simulated_prices(), tmp_path)
    options = ("--controller", "arima", "--scenario-source", "bootstrap", "--workers", 0)
    out = tmp_path / "a.zarr"
    assert (
        cli("arbitrage", tmp_path / "real_time.csv", *options, "--experiment", "--out", out).code
        == 0
    )
    sample, test = open_store(out, "price_forecasts"), open_store(out, "arbitrage")
    steps = sample.sizes["sample_time"]
    assert test["time"][steps] - test["time"][0] == np.timedelta64(7, "D")
    np.testing.assert_allclose(sample["actual"], test["price"][:steps], rtol=1e-6)
    np.testing.assert_array_equal(sample["sample_time"], test["time"][:steps])
    low, high = np.quantile(sample["scenario_price"], [0, 1], axis=0)
    assert np.mean((low <= sample["actual"]) & (sample["actual"] <= high)) > 0.3
    assert len(plots.dispatch(out).axes) == 3
    assert "Price forecasts" in cli("report", out).data["sections"]


def test_smoothings_control_needs_a_larger_battery(cli, tmp_path):
    plant_table(synthetic_plant(30, 15)).to_csv(file := tmp_path / "plant.csv", index=False)
    out = tmp_path / "s.zarr"
    data = cli(
        "smooth", file, "--window-minutes", 240, "--experiment", "--workers", 0, "--out", out
    ).data
    [raw], [decomposed] = data["control"]["windows"], data["windows"]
    assert raw["energy_kwh"] > decomposed["energy_kwh"]
    assert raw["rmse_kw"]["random_walk"]["5"] > decomposed["rmse_kw"]["random_walk"]["5"]
    assert data["control"]["test_objection"].keys() == {"stl", "causal"}
    assert plots.smoothing_control(out).axes[0].lines[-1].get_ydata()[0] == raw["energy_kwh"]
    assert "Smoothing" in cli("report", out).data["sections"]
