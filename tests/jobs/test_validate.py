import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks.margins import read_homes
from firmsun import SizingSettings, size_home
from firmsun.sizing.calibration import calibration_of, fitted_margins, margin_losses
from firmsun.synthetic import to_plain_table
from firmsun_jobs import plots
from firmsun_schemas import Store
from firmsun_schemas.validation import COMPARISON
from tests.reference import reference_metrics, running_metrics

QUICK = ("--period-days", 10, "--workers", 0, "--batch-size", 4, "--no-screen")
TINY_GAN = ("--method", "gan", "--gan-steps", 6, "--gan-width", 2, "--scenarios", 40)
METHODS = ("--method", "boosting", "--method", "calibrated")


def write_years(fleet, folder, growth=(1.6, 1.1, 0.9), spike=1):
    """Each home's year, then the same with other days of sun and its load grown."""
    folder.mkdir()
    traces = []
    for trace, factor in zip(fleet, growth, strict=True):
        later = trace.load_kw * factor * np.where(np.arange(8760) % 24 == 3, spike, 1)
        sun = np.r_[trace.pv_kw_per_kw, np.roll(trace.pv_kw_per_kw, 120)]
        traces.append(replace(trace, load_kw=np.r_[trace.load_kw, later], pv_kw_per_kw=sun))
        to_plain_table(traces[-1]).to_parquet(folder / f"{trace.home}.parquet")
    return traces


@pytest.fixture(scope="module")
def two_years(fleet, tmp_path_factory):
    folder = tmp_path_factory.mktemp("years") / "meters"
    traces = write_years(fleet, folder)
    to_plain_table(fleet[0]).to_parquet(folder / "young.parquet")
    return folder, traces


@pytest.fixture(scope="module")
def validated(cli, two_years):
    out = two_years[0].parent / "validated.zarr"
    return out, cli("validate", two_years[0], *METHODS, "--totals", "monthly", *QUICK, "--out", out)


@pytest.fixture(scope="module")
def calibrated(cli, two_years):
    out = two_years[0].parent / "calibration.json"
    return out, cli("calibrate", two_years[0], *QUICK, "--out", out)


def test_a_year_is_sized_alone_and_tested_on_every_circular_window(validated, two_years):
    trace, first = two_years[1][0], validated[1].data["homes"][0]["methods"]["boosting"][0]
    size = size_home(trace.between(0, 8760), SizingSettings(method="boosting", period_days=10))
    later = trace.between(8760, 2 * 8760)
    unmet = running_metrics(later.load_kw, later.pv_kw_per_kw, size.pv_kw, size.battery_kwh, 10)[
        "eue"
    ]
    assert (first["cost"], first["tested_windows"]) == (size.cost, 365)
    assert first["failed_windows"] == np.sum(unmet > 0.05) > 0


def test_the_papers_test_starts_each_window_half_full(cli, two_years):
    options = ("--method", "seasonal", "--window-start", "reset", "--totals", "weekly")
    ran, trace = cli("validate", two_years[0], *options, *QUICK), two_years[1][0]
    first = ran.data["homes"][0]["methods"]["seasonal"][0]
    hours = 8760 + (np.arange(240)[:, None] + 24 * np.arange(365)[None]) % 8760
    system = np.full(365, first["pv_kw"]), first["battery_kwh"]
    unmet = reference_metrics(trace.load_kw[hours], trace.pv_kw_per_kw[hours], *system)["eue"]
    assert first["failed_windows"] == np.sum(unmet > 0.05) > 0
    assert 0.8 < ran.data["methods"]["seasonal-weekly"]["cost_vs_hourly"] < 1.2


def test_the_plot_of_unmet_load_crosses_the_target_at_the_share_that_passed(validated):
    curve = plots.unmet_load(validated[0]).axes[0].lines[0]
    passed = 100 * (1 - validated[1].data["methods"]["boosting"]["failed_window_share"])
    assert np.interp(5, *curve.get_data()) == pytest.approx(passed, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(("city", "other"), [("austin", "london"), ("london", "austin")])
def test_margins_from_one_city_hold_in_the_other(cli, shared, tmp_path, city, other):
    """A guard against a change for the worse; docs/evidence/validation.md has the figures."""
    homes = [
        years
        for part in ("clean", "faulty")
        for years in read_homes(shared / "data" / other / part)
    ]
    losses = np.mean([margin_losses(years, SizingSettings()) for years in homes], axis=0)
    calibration = calibration_of(fitted_margins(losses), len(homes), SizingSettings(), 60)
    (file := tmp_path / "other.json").write_text(calibration.to_json())
    ran = cli("validate", shared / "data" / city / "clean", "--calibration", file, "--workers", 0)
    result = ran.data["methods"]["calibrated"]
    assert 0.02 < result["failed_window_share"] < 0.04
    assert result["cost_vs_hindsight"] < {"austin": 1.22, "london": 1.25}[city]


def test_the_fleets_figures_follow_from_the_homes_and_are_stored(validated):
    out, ran = validated
    with (out / "validation.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "boosting"]
    failed, tested, cost, hindsight = (
        np.array([float(row[key]) for row in rows])
        for key in ("failed_windows", "tested_windows", "cost", "hindsight_cost")
    )
    result = ran.data["methods"]["boosting"]
    assert result["failed_window_share"] == failed.sum() / tested.sum()
    assert result["cost_vs_hindsight"] == pytest.approx(np.exp(np.log(cost / hindsight).mean()))
    stored = xr.open_zarr(out, group="validation").sel(method_name="boosting")
    assert stored["failed_window_share"] == result["failed_window_share"]
    assert [home["status"] for home in ran.data["homes"]] == ["ok", "ok", "ok", "bad_data"]
    assert "3 homes have the same sun" in " ".join(Store(str(out)).assumptions(COMPARISON))
    assert 0.7 < ran.data["methods"]["boosting-monthly"]["cost_vs_hourly"] < 1.3


def test_a_homes_test_year_does_not_move_its_size(cli, validated, fleet, tmp_path):
    write_years(fleet, tmp_path / "other", growth=(3, 1.1, 0.9))
    ran = cli("validate", tmp_path / "other", *METHODS, "--totals", "monthly", *QUICK)
    before, after = (each.data["homes"] for each in (validated[1], ran))
    for name, years in after[0]["methods"].items():
        assert years[0]["cost"] == pytest.approx(before[0]["methods"][name][0]["cost"], rel=1e-9)
    # The other homes are calibrated on it.
    assert (
        after[1]["methods"]["calibrated"][0]["cost"] > before[1]["methods"]["calibrated"][0]["cost"]
    )


@pytest.mark.slow
def test_no_homes_test_year_reaches_the_gan(cli, fleet, tmp_path):
    pytest.importorskip("torch")
    weights = []
    for spike in (1, 9):
        folder, out = tmp_path / f"in-{spike}", tmp_path / f"{spike}.zarr"
        write_years(fleet[:1], folder, growth=(1.6,), spike=spike)
        assert cli("validate", folder, *TINY_GAN, *QUICK, "--out", out).code == 0
        groups = (f"validation/generator-{year}-01-01" for year in (2023, 2024))
        weights.append([xr.open_zarr(out, group=each)["gan_weight"].values for each in groups])
    assert [np.array_equal(*pair) for pair in zip(*weights, strict=True)] == [True, False]


@pytest.mark.slow
def test_gan_training_goes_on_from_its_checkpoint(cli, fleet_folder, tmp_path, monkeypatch):
    training = pytest.importorskip("firmsun.gan.training")
    whole = cli("size", fleet_folder, *TINY_GAN, *QUICK)
    step, steps = training.Trainer._step, []

    def interrupted_once(trainer, number):
        steps.append(number)
        if len(steps) == 6:
            raise KeyboardInterrupt
        step(trainer, number)

    monkeypatch.setattr(training, "CHECKPOINT_STEPS", 4)
    monkeypatch.setattr(training.Trainer, "_step", interrupted_once)
    command = ("size", fleet_folder, *TINY_GAN, *QUICK, "--out", tmp_path / "gan.zarr")
    assert cli(*command).code == 130
    assert cli(*command).data["homes"] == whole.data["homes"]
    assert steps == [0, 1, 2, 3, 4, 5, 4, 5]
    assert not list((tmp_path / "gan.zarr").glob("*.npz"))


def test_gmm_through_the_store_is_the_librarys(cli, fleet_folder, fleet):
    ran = cli("size", fleet_folder, "--method", "gmm", "--scenarios", 40, *QUICK)
    alone = size_home(fleet[0], SizingSettings(method="gmm", scenarios=40, period_days=10))
    assert ran.data["homes"][0]["cost"] == pytest.approx(alone.cost, rel=1e-6)


def test_calibrate_records_what_validate_measures(calibrated, validated):
    out, ran = calibrated
    content, measured = json.loads(out.read_text()), validated[1].data["methods"]["calibrated"]
    assert content["measured"]["failed_window_share"] == measured["failed_window_share"]
    assert (content["homes"], content["holds_for"]["period_days"]) == (3, 10)
    reached = min(0.97, 1 - measured["failed_window_share"])
    assert ran.data["certified_confidence"] == pytest.approx(reached * 3 / 4)


def test_a_calibration_sizes_and_reduces_only_for_its_target(
    cli, calibrated, fleet_folder, tmp_path
):
    out, given = tmp_path / "sized.zarr", ("--calibration", calibrated[0], *QUICK)
    sized = cli("size", fleet_folder, *given, "--out", out)
    assert (sized.code, sized.data["settings"]["method"]) == (0, "calibrated")
    assert "vouch for 72.8%" in " ".join(sized.data["assumptions"])
    doubled = cli("reduce", out, "--pv-cost", 5000, "--battery-cost", 920, "--workers", 0)
    assert doubled.data["fleet"]["cost"] == pytest.approx(2 * sized.data["fleet"]["cost"])
    assert (
        cli("reduce", out, "--confidence", 0.9).data["fleet"]["cost"] < sized.data["fleet"]["cost"]
    )
    for refused, said in (
        (cli("size", fleet_folder, *given, "--target", 0.1), "target 0.05, not 0.1"),
        (cli("size", fleet_folder, *given, "--step-minutes", 30), "step_minutes 60, not 30"),
        (cli("size", fleet_folder, "--method", "calibrated"), "needs --calibration"),
        (cli("size", fleet_folder, "--calibration", tmp_path / "none"), "No such file"),
    ):
        assert (refused.code, said in refused.data["error"]) == (2, True)


def test_calibrate_replaces_only_a_calibration_and_needs_years(cli, calibrated, fleet_folder):
    meter = next(fleet_folder.iterdir())
    for options, said in (
        (("--out", calibrated[0]), "--overwrite"),
        (("--out", meter, "--overwrite"), "not a calibration"),
        ((), "3 or more homes with two whole years"),
    ):
        ran = cli("calibrate", fleet_folder, *QUICK, *options)
        assert (ran.code, said in ran.data["error"]) == (2, True)


def test_a_years_weather_counts_only_where_that_year_is_not_tested(cli, two_years, fleet, tmp_path):
    costs = []
    for share in (1, 0.5):  # of the sun in the winter of 2024, the first year's test year
        sun = np.tile(fleet[0].pv_kw_per_kw, 5)[: 4 * 8760 + 24]
        sun[2 * 8760 :][:2000] *= share
        times = pd.date_range("2022-01-01", periods=len(sun), freq="h")
        pd.DataFrame({"time": times, "pv_kw_per_kw": sun}).to_parquet(tmp_path / "sun.parquet")
        options = ("--method", "calibrated", "--weather-years", tmp_path / "sun.parquet", *QUICK)
        ran = cli("validate", two_years[0], *options)
        assert "4 years from 2022 to 2025" in " ".join(ran.data["assumptions"])
        costs.append([year["cost"] for year in ran.data["homes"][0]["methods"]["calibrated"]])
    # The margin is common to both years, so it cancels in their ratio.
    assert costs[1][1] / costs[1][0] > 1.01 * costs[0][1] / costs[0][0]


def test_bills_are_sized_with_their_totals_kept(cli, fleet_folder, tmp_path):
    edges = (
        np.datetime64("2023-01-10") + np.r_[0, np.cumsum([29, 33, 28, 31] * 3)] + np.arange(13) // 5
    )
    kwh, bills, out = np.linspace(300, 900, 12) % 400 + 300, tmp_path / "b.csv", tmp_path / "b.zarr"
    pd.DataFrame({"start": edges[:-1], "end": edges[1:], "kwh": kwh}).to_csv(bills, index=False)
    assert "--reference" in json.dumps(cli("size", bills, *QUICK).data)
    ran = cli("size", bills, "--reference", fleet_folder, *QUICK, "--out", out)
    assert ran.data["homes"][0]["status"] == "ok"
    assert "Totals: the hours are other homes'" in " ".join(ran.data["assumptions"])
    load_kw = xr.open_zarr(out)["load_kw"].values[0].astype(float)
    assert np.add.reduceat(load_kw, 24 * (edges[:-1] - edges[0]).astype(int)) == pytest.approx(kwh)
    refused = cli("validate", out, "--workers", 0)
    assert (refused.code, "made from bills" in refused.data["error"]) == (2, True)
