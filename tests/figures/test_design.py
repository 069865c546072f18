"""Every figure of `design` and `validate --survival`, against values worked out apart."""

import csv
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from firmsun.design import DesignSettings, Tariff, design_home
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_schemas import open_store
from tests.figures import by_hand
from tests.figures.by_hand import assert_every_figure, present_value

PRICE, EXPORT, FIXED, RATE, YEARS = 0.30, 0.05, 10, 0.04, 20
TARIFF = f"currency = 'EUR'\nprice = {PRICE}\nexport_price = {EXPORT}\nfixed_per_month = {FIXED}\n"
LENGTHS_H = [1, 2, 4, 6, 8, 12, 18, 24, 36, 48, 72]
STORED, DRAWN = 0.95, 1 / 0.9
IDEAL = {
    "battery_floor_slope_h": 0,
    "battery_ceiling_slope_h": 0,
    "battery_charge_efficiency": STORED,
    "battery_discharge_efficiency": 0.9,
    "battery_charge_rate_per_h": 9,
    "battery_discharge_rate_per_h": 9,
}
MONEY = {"discount_rate": RATE, "pv_life_years": YEARS, "pv_cost": 1200, "price_growth": 0.01}
SYSTEM = {"pv_kw": 5, "battery_kwh": 8, "reserve_share": 0.25, "outage_hours": 6}
BATTERY = {
    "battery_cost": 300,
    "battery_fixed_cost": 400,
    "battery_upkeep_per_kwh": 5,
    "battery_life_years": 16,
    "battery_end_of_life_share": 0.7,
    "cycle_life": 2400,
    "incentive_share": 0.2,
    "pv_rebate_per_kw": 100,
    "battery_rebate_per_kwh": 50,
    "carbon_g_per_kwh": 400,
}


def flags(**settings):
    return [part for name, v in settings.items() for part in (f"--{name.replace('_', '-')}", v)]


def bills(times, grid_kw, **more):
    return by_hand.monthly_bills(times, grid_kw, PRICE, EXPORT, FIXED, **more)


@pytest.fixture(scope="module")
def files(fleet_folder, tmp_path_factory):
    (tariff := tmp_path_factory.mktemp("design") / "tariff.toml").write_text(TARIFF)
    return sorted(fleet_folder.iterdir())[:2], tariff


@pytest.fixture(scope="module")
def designed(cli, files):
    options = flags(tariff=files[1], **IDEAL, **MONEY, **SYSTEM, **BATTERY)
    ran = cli("design", *files[0], *options, "--workers", 0, "--out", files[1].parent / "s.zarr")
    assert ran.code == 0, ran.shown
    return ran


@pytest.fixture(scope="module")
def worked(files):
    return [WorkedHome(path) for path in files[0]]


class WorkedHome:
    """Under one price, the controller is plain self-consumption."""

    def __init__(self, path):
        self.times, self.load_kw, self.sun = by_hand.read_home(path)
        self.before = bills(self.times, self.load_kw)
        self.grid_kw, self.charge_kwh, _ = self.run()
        self.after = bills(self.times, self.grid_kw)
        self.saving = self.before.sum() - self.after.sum()

    def run(self, array=1.0, battery=1.0, load=1.0):
        net_kw, kwh = load * self.load_kw - 5 * array * self.sun, 8 * battery
        return by_hand.self_consumption(net_kw, kwh, 0.25 * kwh, STORED, DRAWN)

    def saved(self, array=1.0, battery=1.0, load=1.0):
        today = bills(self.times, load * self.load_kw).sum()
        return today - bills(self.times, self.run(array, battery, load)[0]).sum()

    def survived(self, hours=6, load=1.0, array=1.0, battery=1.0):
        charge_kwh = self.run(array, battery)[1] if array < 1 else self.charge_kwh
        critical_kw, solar_kw = 0.5 * load * self.load_kw, 5 * array * self.sun
        return by_hand.ridden_out(
            critical_kw, solar_kw, charge_kwh, 8 * battery, hours, STORED, DRAWN
        )

    def unseen_survival(self, array=1.0, battery=1.0):
        factors = by_hand.load_factors(0.08, 25)
        return np.mean([self.survived(6, load, array, battery) for load in factors])

    def saving_quantiles(self):
        """Each year is rebilled whole, where the design adds the load's and the sun's effects."""
        loads = by_hand.load_factors(0.08, 200)
        suns = np.exp(0.05 * stats.norm.ppf((np.arange(200) + 0.5) / 200))
        at_loads, at_suns = np.quantile(loads, [0, 0.1, 0.5, 0.9, 1]), [0.85, 1, 1.17]
        grid = [[self.saved(sun, 1, load) for sun in at_suns] for load in at_loads]
        by_sun = np.array([np.interp(suns, at_suns, row) for row in grid])
        return np.quantile([np.interp(loads, at_loads, column) for column in by_sun.T], [0.5, 0.1])

    def cash_flows(self):
        """Each year is simulated at its own age, where the design takes the battery's mean age."""
        weights = (1.01 / (1 + RATE)) ** np.arange(YEARS)
        array = 0.995 ** np.arange(YEARS)
        mean_battery = np.average(1 - 0.3 * (np.arange(YEARS) / 16 % 1), weights=weights)
        cycles = self.run(np.average(array, weights=weights), mean_battery)[2] / 8
        life = min(16, 2400 / cycles)
        battery = 1 - 0.3 * (np.arange(YEARS) / life % 1)
        savings = np.array([self.saved(*ages) for ages in zip(array, battery, strict=True)])
        flows = np.r_[-(6000 + 2800) * 0.8 + 500 + 400, savings * 1.01 ** np.arange(YEARS) - 200]
        whole, part = divmod(life, 1)
        flows[int(whole) : int(whole) + 2] -= 2800 * np.array([1 - part, part])
        flows[-1] += 2800 * (2 - YEARS / life)
        assert YEARS / 2 < life < 16, "the cycles should end its life, once"
        return flows, life


def test_a_homes_figures(designed, worked):
    home = worked[0]
    flows, life = home.cash_flows()
    p50, p90 = home.saving_quantiles()
    array_alone = home.before.sum() - bills(home.times, home.load_kw - 5 * home.sun).sum()
    assert_every_figure(
        designed.data["homes"][0],
        {
            "pv_kw": 5,
            "battery_kwh": 8,
            "generator_kw": 0,
            "added_pv_kw": 5,
            "added_battery_kwh": 8,
            "reserve_share": 0.25,
            "economic_pv_kw": 5,
            "economic_battery_kwh": 8,
            "outage_cost": 0,
            "capital_cost": 5 * 1200 + 8 * 300 + 400,
            "incentives": 0.2 * 8800 + 5 * 100 + 8 * 50,
            "bill_without_system": home.before.sum(),
            "annual_bill": home.after.sum(),
            "monthly_bills": home.after,
            "annual_saving": home.saving,
            "battery_saving": home.saving - array_alone,
            "battery_life_years": life,
            "net_present_value": pytest.approx(present_value(flows, RATE), abs=0.01 * 8800),
            "payback_years": pytest.approx(by_hand.payback(flows), rel=0.01),
            "saving_p50": pytest.approx(p50, rel=0.01),
            "saving_p90": pytest.approx(p90, rel=0.015),
            "carbon_avoided_kg": 0.4 * (home.load_kw - home.grid_kw).sum(),
            "foresight_share": pytest.approx(1, abs=0.01),
            "survival": home.survived().mean(),
            "unseen_survival": pytest.approx(home.unseen_survival(), abs=0.004),
            "aged_survival": pytest.approx(home.unseen_survival(0.995**19, 0.7), abs=0.004),
        },
    )
    assert p90 < 0.95 * p50, "or a wrong quantile could pass"
    stored = open_store(designed.data["store"], "design").isel(home=0)
    assert stored["cash_flows"].values == pytest.approx(flows, abs=0.02 * home.saving)
    assert stored["monthly_bills_without_system"].values == pytest.approx(home.before, rel=1e-5)


def test_the_fleets_figures(designed, worked):
    homes = designed.data["homes"]
    load_kw, grid_kw = (
        sum(getattr(home, name) for home in worked) for name in ("load_kw", "grid_kw")
    )
    survived, times = np.mean([home.survived() for home in worked], axis=0), worked[0].times

    def hourly(power_kw):
        return pytest.approx(np.asarray(power_kw).tolist(), rel=2e-3, abs=2e-3)

    peaks = {name: hourly(kw) for name, kw in by_hand.peaks(load_kw, grid_kw).items()}
    assert designed.data["outage_hours"] == LENGTHS_H
    assert_every_figure(
        designed.data["fleet"],
        {
            "homes": 2,
            "buying": 2,
            "pv_kw": 10,
            "battery_kwh": 16,
            "generator_kw": 0,
            "added_pv_kw": 10,
            "added_battery_kwh": 16,
            "capital_cost": 2 * 8800,
            "outage_cost": 0,
            "net_present_value": sum(home["net_present_value"] for home in homes),
            "bill_without_system": sum(home.before.sum() for home in worked),
            "lost_revenue": sum(home.saving for home in worked),
            "carbon_avoided_kg": 0.4 * (load_kw - grid_kw).sum(),
            "foresight_share": pytest.approx(1, abs=0.01),
            **peaks,
            "years": [{"year": times[0].year, "homes": 2} | peaks],
            "mean_day_kw_before": hourly(load_kw.reshape(-1, 24).mean(axis=0)),
            "mean_day_kw_after": hourly(grid_kw.reshape(-1, 24).mean(axis=0)),
            "survival_by_length": [np.mean([h.survived(n) for h in worked]) for n in LENGTHS_H],
            "survival_by_month": [survived[times.month == m].mean() for m in range(1, 13)],
            "survival_by_hour": [survived[times.hour == hour].mean() for hour in range(24)],
        },
    )
    assert grid_kw.max() < 0.99 * load_kw.max(), "or an unchanged peak could pass"


def test_the_terminal_the_spreadsheet_and_the_report_say_the_same(cli, designed, worked):
    store, fleet = designed.data["store"], designed.data["fleet"]
    with open(f"{store}/design.csv", encoding="utf-8-sig") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    assert [float(row["annual_saving"]) for row in rows] == pytest.approx(
        [h.saving for h in worked]
    )
    with open(cli("report", store).data["report"], encoding="utf-8") as file:  # noqa: PTH123
        page = re.sub("<[^>]+>", "", file.read().partition("<main>")[2].partition("</main>")[0])
    flows = open_store(store, "design")["cash_flows"].sum("home").values
    poor_year = sum(home["saving_p90"] for home in designed.data["homes"])
    for said in (
        f"17,600 EUR to buy, of which {2 * 2660:,} EUR comes back",
        f"{sum(home.saving for home in worked):,.0f} EUR off the bills each year",
        f"{fleet['net_present_value']:,.0f} EUR gained over 20 years",
        f"{by_hand.payback(flows):.1f} years to pay back",
        f"the bills fall by {poor_year:,.0f} EUR",
        f"to {sum(home.after.sum() for home in worked):,.0f} EUR",
    ):
        assert said in designed.shown
        assert said in page


def test_a_generators_price_fuel_carbon_and_replacement(fleet):
    generator = {"cost": 500, "fixed_cost": 200, "life_years": 10, "outages_a_year": 30}
    settings = DesignSettings(
        pv_kw=0, battery_kwh=0, generator_kw=30, outage_hours=6, generator=generator, **MONEY
    )
    design = design_home(fleet[0], Tariff(import_price=PRICE), settings)
    gallons = 30 * 6 * 0.5 * fleet[0].load_kw.mean() * 0.0763
    flows = np.r_[-15200, np.full(YEARS, -30 * 20 - 2.25 * gallons)]
    flows[10] -= 15200
    assert design.cash_flows == pytest.approx(flows, rel=1e-5)
    assert design.net_present_value == pytest.approx(present_value(flows, RATE), rel=1e-5)
    assert design.carbon_avoided_kg == pytest.approx(-10.19 * gallons, rel=1e-5)
    assert design.survival == pytest.approx(0.995 * (1 - 0.0094) * (1 - 1 / 1100) ** 6)
    assert np.isnan(design.payback_years)


def test_demand_charges_widen_the_range_by_the_chance_in_monthly_peaks(cli, files, worked):
    """Without change in the load, the saving is near enough normal."""
    (tariff := files[1].with_name("demand.toml")).write_text(
        f"{TARIFF}[[demand]]\nprice_per_kw = 200\n"
    )
    options = flags(tariff=tariff, pv_kw=5, battery_kwh=0, load_spread=0, workers=0)
    ran = cli("design", files[0][0], *options)
    [found] = ran.data["homes"]
    home = worked[0]

    def saved(sun=1.0, per_peak_kw=200):
        net_kw = home.load_kw - 5 * sun * home.sun
        before, after = (
            bills(home.times, kw, per_peak_kw=per_peak_kw) for kw in (home.load_kw, net_kw)
        )
        return before - after

    by_sun = 0.05 * (saved(1.1).sum() - saved(0.9).sum()) / 0.2
    by_peaks = np.sqrt(24 * np.mean(np.diff(saved() - saved(per_peak_kw=0), 2) ** 2) / 6)
    assert by_peaks > 2 * by_sun, "or leaving it out could pass"
    assert found["annual_saving"] == pytest.approx(saved().sum(), rel=1e-5)
    width = stats.norm.ppf(0.9) * np.hypot(by_sun, by_peaks)
    assert found["saving_p50"] - found["saving_p90"] == pytest.approx(width, rel=0.03)


def test_a_target_costs_the_value_that_it_gives_up(fleet):
    tariff, prices = Tariff(import_price=PRICE, export_price=EXPORT), {"pv_cost": 1200}
    free, bound = (
        design_home(fleet[0], tariff, DesignSettings(survival=target, **prices))
        for target in (None, 0.97)
    )
    assert bound.outage_cost == pytest.approx(free.net_present_value - bound.net_present_value)
    assert (bound.economic_pv_kw, bound.economic_battery_kwh) == (free.pv_kw, free.battery_kwh)
    assert bound.outage_cost > 100


def test_a_quote_is_shared_out_by_list_prices(fleet):
    asked = {"pv_kw": 4, "battery_kwh": 5, "incentive_share": 0.5, "battery_life_years": 15}
    listed, quoted = (
        design_home(fleet[0], Tariff(), DesignSettings(quoted_cost=quote, **asked))
        for quote in (None, 2 * 12300)
    )
    assert (quoted.capital_cost, quoted.incentives) == pytest.approx((24600, 12300))
    assert quoted.cash_flows[15] - listed.cash_flows[15] == pytest.approx(-2300)


def test_a_fully_subsidised_system_pays_back_at_once(cli, files):
    options = flags(tariff=files[1], pv_kw=3, battery_kwh=0, incentive_share=1, workers=0)
    ran = cli("design", files[0][0], *options)
    assert ran.data["homes"][0]["payback_years"] == 0
    assert "0.0 years to pay back" in ran.shown
    losing = cli("design", files[0][0], *options, "--pv-upkeep-per-kw", 900).data["homes"][0]
    assert (losing["net_present_value"] < 0, losing["payback_years"]) == (True, None)


def test_a_size_past_its_limit_and_a_load_past_the_connection_are_named(cli, files, worked):
    limits = {"max_pv_kw": 5, "max_battery_kwh": 1, "connection_kw": 2}
    options = flags(tariff=files[1], pv_kw=12, battery_kwh=2, workers=0, **limits)
    shown, load_kw = cli("design", files[0][0], *options).shown, worked[0].load_kw
    assert "the array of 12 kW is larger than its limit of 5 kW" in shown
    assert "the battery of 2 kWh is larger than its limit of 1 kWh" in shown
    assert f"2 kW for {np.sum(load_kw > 2):,} hours a year, up to {load_kw.max():.1f} kW" in shown


def test_the_test_of_survival_on_unseen_years(cli, files, tmp_path):
    """A dear battery under one price is kept full, so each year's outages can be replayed."""
    paths = [tmp_path / f"{trace.home}.csv" for trace in simulated_fleet(2)]
    for path, trace in zip(paths, simulated_fleet(2, years=2), strict=True):
        without_leap_day = replace(trace, start=np.datetime64("2021-01-01T00:00"))
        to_plain_table(without_leap_day).to_csv(path, index=False)
    options = flags(survival=0.9, outage_hours=6, workers=0, **IDEAL)
    data = cli("validate", *paths, *options).data
    achieved, promised, promises = [], [], []
    for path, home in zip(paths, data["homes"], strict=True):
        _, load_kw, sun = by_hand.read_home(path)
        years = load_kw.reshape(2, -1), sun.reshape(2, -1)
        for design in home["designs"]:

            def survival(year, load=1.0, design=design, years=years):
                critical_kw, solar_kw = (
                    0.5 * load * years[0][year],
                    design["pv_kw"] * years[1][year],
                )
                full = np.full(8760, kwh := design["battery_kwh"])
                return by_hand.ridden_out(critical_kw, solar_kw, full, kwh, 6, STORED, DRAWN).mean()

            trained = design["year"] - 1
            assert design["reserve_share"] == 1
            promised.append(np.mean([survival(trained, f) for f in by_hand.load_factors(0.08, 25)]))
            promises.append(partial(survival, trained))
            achieved.append(survival(1 - trained))
            assert design["promised_survival"] == pytest.approx(promised[-1], abs=0.006)
            assert design["survival"] == pytest.approx(achieved[-1], abs=0.002)
    found = data["survival"]
    assert (found["asked"], found["outage_hours"], found["homes"]) == (0.9, 6, 2)
    assert found["achieved"] == pytest.approx(np.mean(achieved), abs=0.002)
    assert found["promised"] == pytest.approx(np.mean(promised), abs=0.006)
    by_home = np.reshape([d["survival"] for home in data["homes"] for d in home["designs"]], (2, 2))
    assert found["interval"] == pytest.approx(by_hand.share_interval(by_home.mean(axis=1), 17520))
    factors = by_hand.load_factors(found["fitted_load_spread"] or 1e-9, 25)
    refitted = np.mean([promise(load=factor) for promise in promises for factor in factors])
    assert refitted == pytest.approx(found["achieved"], abs=0.003)
