"""`firmsun sweep`, against sizing each point on its own."""

import itertools

import numpy as np
import pytest

from firmsun import SizingSettings, read_trace, size_home
from firmsun.settings.sweep import SweepSettings
from firmsun.sizing import methods
from firmsun_jobs.sweep import stages as sweep
from firmsun_schemas import Store

QUICK = ("--period-days", 10, "--scenarios", 40, "--workers", 0)


@pytest.fixture
def file(fleet_folder):
    return fleet_folder / "simulated-01.csv"


@pytest.fixture
def calls(monkeypatch):
    """How often a home was fitted and simulated."""
    counts = {"fit_model": 0, "home_curves": 0}

    def count(module, name):
        def counted(*arguments, original=getattr(module, name)):  # noqa: B008
            counts[name] += 1
            return original(*arguments)

        monkeypatch.setattr(module, name, counted)

    count(methods, "fit_model")
    count(methods, "home_curves")
    return counts


def test_each_point_equals_a_sizing_of_its_own_and_work_is_shared(cli, file, calls, tmp_path):
    grid = ("--method", "arma,boosting", "--battery-initial-share", "0.5,1", "--target", 0.1)
    prices = ("--pv-cost", "1000:3000:1000", "--confidence", 0.9, "--confidence", 0.95)
    ran = cli("sweep", file, *QUICK, *grid, *prices, "--out", tmp_path / "s")
    assert calls == {"fit_model": 1, "home_curves": 4}
    stored = Store(tmp_path / "s").open("sweep")
    dims = ("method_name", "battery_initial_share", "confidence", "pv_cost")
    assert stored.cost.dims == ("home", *dims)
    assert stored.pv_cost.attrs["units"] == "currency/kW"
    points = list(itertools.product(["arma", "boosting"], [0.5, 1], [0.9, 0.95], [1e3, 2e3, 3e3]))
    for at in (1, 11, 15, 20):
        method, share, confidence, pv_cost = points[at]
        settings = SizingSettings(
            **{"method": method, "confidence": confidence, "pv_cost": pv_cost, "target": 0.1},
            **{"period_days": 10, "scenarios": 40, "battery": {"initial_share": share}},
        )
        alone = size_home(read_trace(file), settings)
        point = stored.sel(dict(zip(dims, points[at], strict=True))).squeeze()
        assert (point.pv_kw, point.battery_kwh) == pytest.approx((alone.pv_kw, alone.battery_kwh))
        assert ran.data["points"][at]["cost"] == pytest.approx(alone.cost)
        assert np.ravel(ran.data["homes"][0]["cost"])[at] == pytest.approx(alone.cost)


def test_a_sized_store_lends_its_settings_and_curves_and_keeps_its_sizes(
    cli, file, calls, tmp_path
):
    store = tmp_path / "sized"
    sized = cli("size", file, *QUICK, "--target", 0.2, "--out", store).data["fleet"]
    copied = cli("sweep", store, "--pv-cost", "2500,100", "--workers", 0)
    assert copied.data["points"][0]["cost"] == sized["cost"]
    in_place = ("sweep", store, "--out", store, "--workers", 0)
    assert cli(*in_place, "--pv-cost", "2500,100").code == 0
    assert "made otherwise" in cli(*in_place, "--max-pv-kw", "0.001,99").data["error"]
    ran = cli(*in_place, "--max-pv-kw", "0.001,99", "--max-battery-kwh", 99, "--overwrite")
    assert calls["home_curves"] == 1
    assert [point["sized"] for point in ran.data["points"]] == [0, 1]
    assert "totals cover different homes" in ran.shown
    stored = Store(store).open("sweep")
    assert set(stored.dims) == {"home", "max_pv_kw"}
    assert stored.point_status.values.tolist() == [["infeasible", "ok"]]
    assert Store(store).open().cost.item() == sized["cost"]


def test_an_interrupted_sweep_goes_on_and_a_bad_home_fails_alone(
    cli, file, calls, tmp_path, monkeypatch
):
    (tmp_path / "empty.csv").touch()
    command = ("sweep", file, tmp_path / "empty.csv", *QUICK, "--target", "0.1,0.2")
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "_gather", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        assert cli(*command, "--out", tmp_path / "s").code == 130
    ran = cli(*command, "--out", tmp_path / "s")
    assert calls["home_curves"] == 2
    homes = {home["home"]: home for home in ran.data["homes"]}
    assert (homes["empty"]["status"], homes["empty"]["cost"]) == ("bad_data", [None, None])
    assert homes["simulated-01"]["cost"] == [point["cost"] for point in ran.data["points"]]
    assert not (tmp_path / "s" / "sweep_parts").exists()


def test_a_range_is_exact_and_a_reference_fitter_stays_with_its_method():
    assert SweepSettings(target="0.01:0.04:0.01").target == (0.01, 0.02, 0.03, 0.04)
    sizing = SizingSettings(method="arma", fitter="statsmodels")
    grid = sweep.plan_grid(sizing, SweepSettings(method="gmm,arma"))
    assert [point.fitter for [point] in grid.runs] == ["batched", "statsmodels"]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--target", 0.1), "nothing to sweep"),
        (("--target", "0.1,2"), "--target: Input should be less than 1"),
        (("--pv-cost", "1:10:4"), "is not a range"),
        (("--pv-cost", "1:1e30:1"), "is not a range"),
        (("--pv-cost", "1:200:1", "--battery-cost", "1:200:1"), "past the limit of 10,000"),
        (("--battery-floor-share", "0,0.9"), "initial_share must lie between"),
        (("--method", "arma", "--confidence", "0.9,0.9999"), "too few scenarios"),
        (("--fitter", "statsmodels", "--target", "0.1,0.2"), "is for the method arma"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(cli, file, tmp_path, flags, said):
    ran = cli("sweep", file, *flags, "--out", tmp_path / "s")
    assert ran.code == 2
    assert said in ran.data["error"]
    assert not (tmp_path / "s").exists()
