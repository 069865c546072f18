"""`firmsun smooth`, from file to store."""

import numpy as np
import pytest

from benchmarks.smoothing import size_by_lp
from firmsun.predictability import PlantBattery
from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun_jobs.smooth import stages as job
from firmsun_schemas import Store
from firmsun_schemas.smooth import BATTERIES

QUICK = ("--workers", 0, "--no-forecasts")
STUDY = ("--window-minutes", 240, "--imbalance-price", 45)


@pytest.fixture(scope="module")
def rows():
    return plant_table(synthetic_plant(20, 15))


@pytest.fixture(scope="module")
def file(rows, tmp_path_factory):
    path = tmp_path_factory.mktemp("plant") / "plant.csv"
    rows.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def study(cli, file):
    store = file.with_suffix(".zarr")
    return cli("smooth", file, *STUDY, "--workers", 0, "--out", store), store


def test_both_decompositions_get_sizes_forecasts_and_costs(study):
    ran, _ = study
    assert (ran.code, ran.data["period_minutes"], ran.data["test_steps"]) == (0, 1440, 192)
    for part in (ran.data, ran.data["causal"]):
        [window] = part["windows"]
        assert 0 < window["energy_kwh"] < window["unadjusted_energy_kwh"]
        assert len(window["rmse_kw"]) == 4
        assert window["rmse_kw"]["random_walk"]["1"] < part["rmse_kw"]["random_walk"]["1"] / 3
        below = {name: cost < 45 for name, cost in window["levelised_cost"].items()}
        assert window["paper_below_imbalance_price"] == below
        pays = {
            name: cost < window["avoided_cost_per_year"]
            for name, cost in window["annual_cost"].items()
        }
        assert window["below_imbalance_price"] == pays


def test_the_store_holds_parts_that_add_up(study):
    assert Store(study[1]).assumptions(BATTERIES) == study[0].data["assumptions"]
    stored = Store(study[1]).open("smooth")
    total_kw = stored.trend_kw + stored.seasonal_kw + stored.remainder_kw
    assert float(abs(total_kw - stored.output_kw).max()) < 1e-3
    assert (stored.energy_kwh <= stored.tried_energy_kwh.min("trial")).all()


def test_a_second_run_computes_nothing_and_other_settings_are_refused(
    cli, file, study, monkeypatch
):
    ran, store = study
    for name in ("read_plant", "size_window", "forecast_rmse"):
        monkeypatch.delattr(job, name)
    assert cli("smooth", file, *STUDY, "--workers", 0, "--out", store).data == ran.data
    refused = cli("smooth", file, *QUICK, "--window-minutes", 120, "--out", store)
    assert refused.code == 2
    assert "window_minutes was [240]" in refused.data["error"]


def test_a_changed_layout_does_not_pass_for_the_stored_one(cli, rows, file, tmp_path):
    layout, column = tmp_path / "layout.toml", rows.columns[1]
    asked = ("smooth", file, *QUICK, "--layout", layout, "--out", tmp_path / "s.zarr")
    layout.write_text(f'[columns]\n"{column}" = "pv kW"')
    assert cli(*asked).code == cli(*asked).code == 0
    layout.write_text(f'[columns]\n"{column}" = "pv W"')
    assert "the layout files have changed" in cli(*asked).data["error"]


@pytest.mark.slow
def test_workers_give_the_drivers_result(cli, file, study):
    assert cli("smooth", file, *STUDY, "--workers", 1).data == {**study[0].data, "store": None}


def test_one_of_several_series_is_chosen_and_averaged_on_request(cli, tmp_path):
    path = tmp_path / "two.csv"
    rows = plant_table(synthetic_plant(12, 5))
    rows.assign(east=rows.pv_kw, west=2 * rows.pv_kw).drop(columns="pv_kw").to_csv(
        path, index=False
    )
    assert "--series: east, west" in cli("smooth", path, *QUICK).data["error"]
    options = (*QUICK, *STUDY, "--step-minutes", 15, "--filter", "savitzky-golay")
    east, west = (cli("smooth", path, "--series", name, *options).data for name in ("east", "west"))
    assert "steps of 5 minutes were averaged to 15" in east["repairs"]
    assert west["windows"][0]["energy_kwh"] == pytest.approx(2 * east["windows"][0]["energy_kwh"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda rows: rows.assign(pv_kw=np.random.default_rng(0).random(len(rows))),
            (),
            "no period",
        ),
        (lambda rows: rows[:500], (), "give 1,024 to"),
        (lambda rows: rows, ("--window-minutes", 10), "--window-minutes from 30"),
    ],
)
def test_unusable_input_gets_a_statement(cli, rows, tmp_path, change, options, message):
    change(rows).to_csv(tmp_path / "odd.csv", index=False)
    ran = cli("smooth", tmp_path / "odd.csv", *QUICK, *options)
    assert (ran.code, list(ran.data)) == (2, ["error"])
    assert message in ran.data["error"]
    assert "odd.csv" in ran.data["error"]


@pytest.mark.slow
def test_a_real_inverter_runs_as_it_is_and_agrees_with_the_lp(cli, shared, tmp_path):
    file, store = shared / "data/pv_5min/inverter_2016.csv.gz", tmp_path / "store"
    data = cli("smooth", file, *QUICK, "--window-minutes", 216, "--out", store).data
    assert (data["step_minutes"], data["period_minutes"], data["stationary"]) == (5, 1440, True)
    assert any("at night were taken as 0" in repair for repair in data["repairs"])
    stored = Store(store).open("smooth")
    assert 0 <= stored.output_kw.min() < stored.output_kw.max() < 5
    battery_kw = stored.battery_kw.values[0, 0, : data["train_steps"]].astype(float)
    energy_kwh, _ = size_by_lp(battery_kw, 5 / 60, PlantBattery())
    assert data["windows"][0]["energy_kwh"] == pytest.approx(energy_kwh, rel=1e-6)


@pytest.mark.slow
def test_the_real_inverters_battery_is_far_from_paying(cli, shared):
    options = ("--window-minutes", 432, "--imbalance-price", 45, "--no-forecasts", "--workers", 0)
    data = cli("smooth", shared / "data/pv_5min/inverter_2016.csv.gz", *options).data
    [window] = data["causal"]["windows"]
    assert window["capital_cost"]["I"] == pytest.approx(8461, rel=0.01)
    assert 10 < window["avoided_cost_per_year"] < 35
    assert window["paper_below_imbalance_price"]["I"]
    assert not any(window["below_imbalance_price"].values())
