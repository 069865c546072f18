"""The figures of `size`, `sweep`, `validate`, `match`, `arbitrage` and `smooth`, worked out apart.

The searches behind them, the scenarios' fidelity and the forecasts are tested in `tests/lib`.
"""

from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import adfuller

from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_schemas import open_store
from tests.figures import by_hand
from tests.figures.by_hand import assert_every_figure
from tests.reference import running_metrics

INLINE = ("--workers", 0)


def test_sizes_their_costs_and_what_a_group_saves(cli, fleet_folder, tmp_path):
    (groups := tmp_path / "groups.csv").write_text("home,group\nsimulated-01,a\nsimulated-02,a\n")
    prices = "--pv-cost", 1500, "--battery-cost", 400
    ran = cli("size", fleet_folder, *prices, "--groups", groups, *INLINE)
    homes, [group] = ran.data["homes"], ran.data["groups"]
    costs = [1500 * home["pv_kw"] + 400 * home["battery_kwh"] for home in homes]
    assert [home["cost"] for home in homes] == pytest.approx(costs)
    sums = {name: sum(home[name] for home in homes) for name in ("pv_kw", "battery_kwh")}
    sums |= {f"added_{name}": total for name, total in sums.items()}
    assert_every_figure(ran.data["fleet"], sums | {"cost": sum(costs)})
    shared = 1500 * group["pv_kw"] + 400 * group["battery_kwh"]
    expected = {"homes": 2, "cost": shared, "cost_alone": sum(costs[:2])}
    assert {key: group[key] for key in expected} == pytest.approx(expected)
    assert group["saving"] == pytest.approx(1 - shared / sum(costs[:2]), abs=1e-6)
    assert sum(group["cost_shares"].values()) == pytest.approx(1)
    assert f"{sum(costs):,.0f} in all; {median(costs):,.0f} for the median home" in ran.shown
    assert f"That saves {1 - shared / sum(costs[:2]):.0%}" in ran.shown


def test_a_sweeps_totals(cli, fleet_folder):
    data = cli("sweep", fleet_folder, "--battery-discharge-efficiency", "0.8,1", *INLINE).data
    assert data["dimensions"] == {"battery_discharge_factor": [1.25, 1]}
    for place, point in enumerate(data["points"]):
        pv_kw, kwh = (
            sum(h[name][place] for h in data["homes"]) for name in ("pv_kw", "battery_kwh")
        )
        totals = {"sized": 3, "pv_kw": pv_kw, "battery_kwh": kwh, "cost": 2500 * pv_kw + 460 * kwh}
        assert_every_figure(point, totals | {"battery_discharge_factor": [1.25, 1][place]})


def test_a_validations_failures_hindsight_and_interval(cli, tmp_path):
    for trace in simulated_fleet(3, years=2):
        to_plain_table(trace).to_csv(tmp_path / f"{trace.home}.csv", index=False)
    options = "--method", "seasonal", "--period-days", 20, "--confidence", 0.8
    data = cli("validate", tmp_path, *options, *INLINE).data
    _, load_kw, sun = by_hand.read_home(tmp_path / "simulated-01.csv")
    first = data["homes"][0]["methods"]["seasonal"][0]

    def failures(pv_kw, battery_kwh):
        eue = running_metrics(load_kw[8760:], sun[8760:], pv_kw, battery_kwh, 20)["eue"]
        return (eue > 0.05).sum(axis=0)

    assert first["failed_windows"] == pytest.approx(
        failures(first["pv_kw"], first["battery_kwh"])[0], abs=1
    )
    # No split of a little less than the hindsight's cost passes every window; one of more does.
    shares = np.linspace(0.3, 0.95, 40)
    budgets = np.repeat([0.98, 1.02], len(shares)) * first["hindsight_cost"]
    spent = np.tile(shares, 2) * budgets
    less, more = failures(spent / 2500, (budgets - spent) / 460).reshape(2, -1).min(axis=1)
    assert less > 0 == more

    years = pd.DataFrame(
        {"home": home["home"], **year}
        for home in data["homes"]
        for year in home["methods"]["seasonal"]
    )
    failed = years.groupby("home")["failed_windows"].sum().to_numpy() / 730
    share = failed.mean()
    # Korn and Graubard: Clopper-Pearson for the trials that the variance between homes implies.
    trials = (
        share * (1 - share) / (failed.var(ddof=1) / 3) * (1.959964 / stats.t.ppf(0.975, 2)) ** 2
    )
    hits = share * trials
    interval = stats.beta.ppf([0.025, 0.975], [hits, hits + 1], [trials - hits + 1, trials - hits])
    found = data["methods"]["seasonal"]
    assert_every_figure(
        {key: value for key, value in found.items() if key != "fidelity"},
        {
            "homes": 3,
            "tested_windows": 6 * 365,
            "infeasible_years": 0,
            "failed_window_share": share,
            "failed_window_interval": interval,
            "cost_vs_hindsight": np.exp(np.log(years["cost"] / years["hindsight_cost"]).mean()),
        },
    )


def test_a_matchings_contracts_and_their_record(cli, tmp_path):
    """One slot of an hour, so that each day has one solar and one load."""
    times, rng = pd.date_range("2023-01-01", "2023-04-01", freq="h")[:-1], np.random.default_rng(0)
    solar = rng.uniform(6, 12, 90)
    loads = {"a": rng.uniform(1, 2, 90), "b": rng.uniform(0.5, 3, 90), "huge": np.full(90, 50.0)}
    for name, columns in (("pv", {"roof": solar}), ("load", loads)):
        table = pd.DataFrame({key: np.repeat(kw, 24) for key, kw in columns.items()}, times)
        table.rename_axis("time").to_csv(tmp_path / f"{name}.csv")
    sides = "--producers", tmp_path / "pv.csv", "--consumers", tmp_path / "load.csv"
    options = "--method", "gaussian", "--alpha", 0.9, "--unit", "kW", "--no-screen"
    ran = cli("match", *sides, *options, *INLINE)
    data, months = ran.data, times[::24].month
    shares = {c["id"]: c["shares"]["roof"] for c in data["consumers"][:2]}
    covered = {name: share * solar >= loads[name] for name, share in shares.items()}
    for consumer in data["consumers"][:2]:
        name, share = consumer["id"], shares[consumer["id"]]
        spread = np.hypot(share * solar.std(), loads[name].std())
        score = (share * solar.mean() - loads[name].mean()) / spread
        assert stats.norm.cdf(score) == pytest.approx(0.9, abs=0.005)
        expected = {"admitted": True, "priority": 1, "alpha": 0.9, "granted_kwh": 0}
        expected |= {"solar_kw": share * solar.mean(), "shares": {"roof": share}}
        assert_every_figure(
            consumer, expected | {"achieved_alpha": {"history": covered[name].mean()}}
        )
    sold = sum(shares.values())
    expected = {"mean_kw": solar.mean(), "allocated_share": sold, "offered_share": 1}
    assert_every_figure(data["producers"][0], expected)
    assert data["unallocated_kwh"] == pytest.approx((24 - sold) * solar[-30:].sum(), rel=1e-5)
    ratios = {name: loads[name] / solar for name in shares}
    oracle = sum(
        r[months == m].max() * solar[months == m].sum() for r in ratios.values() for m in (1, 2, 3)
    )
    by_month = [days[months == m].mean() >= 0.9 for days in covered.values() for m in (1, 2, 3)]
    assert_every_figure(
        data["schemes"]["history"],
        {
            "months": 3,
            "feasible_months": 0,
            "admitted_share": 2 / 3,
            "mean_alpha": sum(days.mean() for days in covered.values()) / 3,
            "reached_share": sum(days.mean() >= 0.9 for days in covered.values()) / 3,
            "monthly_reached_share": sum(by_month) / 9,
            "solar_vs_oracle": sold * solar.sum() / oracle,
            "solar_vs_hindsight": sold / sum(np.sort(r)[80] for r in ratios.values()),
        },
    )
    assert "2 of 3 consumers can be promised solar in 12:00-13:00, by the method" in ran.shown
    assert f"They take {sold:.0%}" in ran.shown


def test_a_batterys_trades_on_a_square_wave(cli, tmp_path):
    """It fills at 20 and empties at 200 once a day. The day-ahead prices miss every other peak."""
    times = pd.date_range("2023-01-22", periods=20 * 24, freq="h")
    is_dear = times.hour >= 12
    prices = np.where(is_dear, 200.0, 20.0)
    for name, values in (
        ("rt", prices),
        ("da", np.where(is_dear & (times.day % 2 == 0), 200.0, 20.0)),
    ):
        pd.DataFrame({"time": times, "price_per_mwh": values}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    battery = "--battery-kwh", 10, "--battery-kw", 5, "--battery-initial-share", 0.1
    costs = "--wear-cost-per-kwh", 0.02, "--fee-per-mwh", 3, "--controller", "day-ahead"
    ran = cli(
        "arbitrage",
        tmp_path / "rt.csv",
        "--day-ahead",
        tmp_path / "da.csv",
        *battery,
        *costs,
        *INLINE,
    )
    traded_kwh = 10 * (0.98 - 0.1)
    a_day = traded_kwh * ((200 - 3) * 0.95 - (20 + 3) / 0.95) / 1000 - traded_kwh * 0.02
    perfect, planned = (ran.data["controllers"][name] for name in ("perfect", "day-ahead"))
    assert_every_figure(
        perfect,
        {
            "profit": 20 * a_day,
            "wear_cost": 20 * traded_kwh * 0.02,
            "profit_before_wear": 20 * (a_day + traded_kwh * 0.02),
            "cycles": 20 * 0.88,
            "regret": 0,
            "end_kwh": 1,
            "profit_by_month": {"2023-01": 10 * a_day, "2023-02": 10 * a_day},
        },
    )
    assert 0.3 < planned["regret"] == pytest.approx(1 - planned["profit"] / (20 * a_day))
    assert (
        f"In 20 days of trading, the battery earned {planned['profit']:.0f} after wear" in ran.shown
    )
    assert f"perfect foresight would earn {20 * a_day:.0f}" in ran.shown


def test_a_smoothing_batterys_size_life_and_costs(cli, tmp_path):
    plant_table(synthetic_plant(50, 60)).to_csv(plant := tmp_path / "plant.csv", index=False)
    money = "--battery-cost", 300, "--discount-rate", 0.05, "--imbalance-price", 400
    windows = "--window-minutes", 120, "--window-minutes", 240, "--no-forecasts"
    ran = cli("smooth", plant, *money, *windows, *INLINE, "--out", out := tmp_path / "s.zarr")
    data, window = ran.data, ran.data["causal"]["windows"][1]
    stored = open_store(out, "smooth").sel(decomposition="causal", window_minutes=240)
    assert (data["period_minutes"], data["train_steps"], data["test_steps"]) == (1440, 45 * 24, 120)
    remainder_kw, asked_kw = (
        stored["remainder_kw"].values,
        stored["battery_kw"].values.astype(float),
    )
    smoothed_kw = pd.Series(remainder_kw).rolling(4).mean().to_numpy()
    assert asked_kw[3:] == pytest.approx(
        (remainder_kw - smoothed_kw + window["adjustment_kw"])[3:], abs=0.01
    )
    assert data["causal"]["adf_p"] == pytest.approx(
        adfuller(remainder_kw[:1080], result_object=True).pvalue, abs=0.01
    )

    gains_kwh = np.minimum(0.9 * asked_kw, asked_kw / 0.93)
    lifetime_per_kwh = 2 * 0.9 * 0.9 * 0.93 * np.linspace(1, 0.65, 6001).sum()
    capacity_kwh = window["energy_kwh"] - 0.35 * np.abs(gains_kwh).cumsum() / lifetime_per_kwh
    shares = ((window["initial_kwh"] + gains_kwh.cumsum()) / capacity_kwh)[:1080]
    assert (shares.min(), shares.max()) == pytest.approx((0.2, 1), abs=1e-4)
    assert window["power_kw"] == pytest.approx(np.abs(asked_kw[:1080]).max())
    life_years = window["energy_kwh"] * lifetime_per_kwh / (8766 * np.abs(gains_kwh[:1080]).mean())
    assert window["life_years"] == pytest.approx(life_years, rel=1e-4)
    from_grid_kw = (asked_kw.clip(0) - stored["output_kw"].values.clip(0)).clip(0)
    assert window["grid_charge_share"] == pytest.approx(from_grid_kw.sum() / asked_kw.clip(0).sum())

    charge, taken_kw = window["initial_kwh"], []
    for kw, most in zip(
        asked_kw.clip(-window["power_kw"], window["power_kw"]), capacity_kwh, strict=True
    ):
        gain = np.clip(charge + min(0.9 * kw, kw / 0.93), 0.2 * most, most) - charge
        charge += gain
        taken_kw.append(max(gain / 0.9, gain * 0.93))
    before, after = (
        min(np.abs(np.diff(kw)).mean(), np.abs(kw[1:]).mean()) * 8.766
        for kw in (remainder_kw, remainder_kw - np.array(taken_kw))
    )
    price, years = 300 * window["energy_kwh"], min(life_years, 20)
    annual = price * 0.05 / (1 - 1.05**-years)
    assert window["avoided_mwh_per_year"] == pytest.approx(before - after, rel=1e-3)
    assert window["avoided_cost_per_year"] == pytest.approx(400 * (before - after), rel=1e-3)
    keys = "capital_cost", "service_years", "annual_cost", "cost_per_avoided_mwh"
    expected = price, years, annual, annual / (before - after)
    assert [window[key]["own"] for key in keys] == pytest.approx(expected, rel=1e-3)
    assert window["below_imbalance_price"]["own"] == (expected[-1] < 400)
    papers = 162 * window["energy_kwh"] + 686 * window["power_kw"]
    assert window["capital_cost"]["III"] == pytest.approx(papers)
    levelised = 1000 * papers / (window["energy_kwh"] * lifetime_per_kwh)
    assert window["levelised_cost"]["III"] == pytest.approx(levelised)

    best = min(data["causal"]["windows"], key=lambda w: w["cost_per_avoided_mwh"]["own"] or np.inf)
    named = f"has {best['energy_kwh'] / 1000:.2f} MWh and {best['power_kw'] / 1000:.2f} MW"
    assert named in ran.shown
    report = Path(cli("report", out).data["report"]).read_text(encoding="utf-8")
    assert named in report.partition('id="the-answer"')[2].partition("</section>")[0]


def test_homes_of_one_shape_share_a_groups_cost_by_their_loads(cli, fleet, tmp_path):
    (meters := tmp_path / "meters").mkdir()
    for name, scale in (("a", 1), ("b", 3)):
        table = to_plain_table(fleet[0]).assign(load_kw=scale * fleet[0].load_kw)
        table.to_csv(meters / f"{name}.csv", index=False)
    (groups := tmp_path / "groups.csv").write_text("home,group\na,g\nb,g\n")
    [group] = cli("size", meters, "--groups", groups, *INLINE).data["groups"]
    assert group["cost_shares"] == pytest.approx({"a": 0.25, "b": 0.75}, abs=1e-4)
