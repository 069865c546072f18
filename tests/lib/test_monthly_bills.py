"""Bills against SAM's, and as a linear program."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from benchmarks.sam import OPTIONS, sam_biller, sam_bills, sam_rates
from firmsun import Trace
from firmsun.bills.linear import bill_program, not_linear
from firmsun.bills.marginal import marginal_prices
from firmsun.bills.monthly import monthly_bills
from firmsun.design import TariffSettings
from firmsun.model import Series, prepare_home, rates_of
from firmsun.readers import read_tariff
from firmsun.readers.tariffs import read_rates
from firmsun.settings.tariff import tariff_under
from tests.tariffs import EVENING, as_2018, record, tariff_of, written


def test_every_shared_tariff_bills_as_sam_did(shared, austin_year):
    folder, year = shared / "data/tariffs", as_2018(austin_year(1103))
    table = pd.read_csv(folder / "pysam_bills_austin_1103.csv", dtype={"sell": str})
    cases = table.groupby(["tariff", "pv_kw", "mode", "sell"])
    assert len(cases) == 72
    for (name, pv_kw, mode, sell), months in cases:
        price = None if sell == "tariff" else float(sell)
        settings = TariffSettings(export_rule=mode.replace("_", "-"), export_price=price)
        home = prepare_home(year, "fill", tariff=read_tariff(folder / name, settings))
        [ours] = monthly_bills(
            home.grid.billing, home.load_kw.ravel() - pv_kw * home.pv_kw_per_kw.ravel()
        )
        assert ours == pytest.approx(months["bill"].values, abs=1e-3), (name, pv_kw, mode)


def random_record(rng, *, is_convex=False, rises_alike=True):
    """Two seasons of an evening peak, with tiers, both demand charges, and a minimum."""
    unit = rng.choice(["kWh", "kWh daily"])
    limit, rise = (300, 10)[unit != "kWh"], rng.uniform(0, 0.1)

    def tiers(rate):
        upper = rate + (rise if rises_alike else rng.uniform(-0.05, 0.1))
        own = {"unit": str(unit), "sell": rate / 3}
        return [{"max": limit, "rate": rate, **own}, {"rate": upper, **own}]

    demand = [{"max": 2, "rate": 3}, {"rate": rng.uniform(3, 9)}]
    seasons = [[2 * (4 < month < 9) + period for period in EVENING] for month in range(12)]
    return record(
        energyratestructure=[tiers(rate) for rate in rng.uniform(0.1, 0.4, 4)],
        energyweekdayschedule=seasons,
        energyweekendschedule=[month[:1] * 24 for month in seasons],
        flatdemandstructure=[demand, [{"rate": 1}]],
        flatdemandmonths=rng.permutation([0, 1] * 6).tolist(),
        demandratestructure=[[{"max": 2, "rate": 0}, {"rate": 0}], demand],
        demandweekdayschedule=[EVENING] * 12,
        demandweekendschedule=[[0] * 24] * 12,
        fixedchargefirstmeter=0.3,
        fixedchargeunits="$/day",
        mincharge=None if is_convex else 45,
        minchargeunits="$/month",
    )


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("seed", range(6))
def test_random_tariffs_bill_as_sam_does_under_each_of_its_options(fleet, tmp_path, seed, option):
    rng = np.random.default_rng(seed)
    # Under net billing SAM fills tiers hour by hour, which tells where periods' tiers differ.
    own = random_record(rng, rises_alike=option > 1)
    rates = sam_rates(written(tmp_path, {"items": [own]}), option) | {
        "ur_nm_yearend_sell_rate": 0.03
    }
    tariff = tariff_of(tmp_path, own, **OPTIONS[option], surplus_price=0 if option else 0.03)
    home = prepare_home(as_2018(fleet[seed % 3]), "fill", tariff=tariff)
    load_kw, output_kw = home.load_kw.ravel(), rng.uniform(0, 12) * home.pv_kw_per_kw.ravel()
    [ours] = monthly_bills(home.grid.billing, load_kw - output_kw, output_kw)
    assert ours == pytest.approx(sam_bills(rates, load_kw, output_kw), abs=1e-6)


def bills_of(home, tariff, pv_kw):
    laid = prepare_home(as_2018(home), "fill", tariff=tariff)
    load_kw, output_kw = laid.load_kw.ravel(), pv_kw * laid.pv_kw_per_kw.ravel()
    return monthly_bills(laid.grid.billing, load_kw - output_kw)[0], load_kw, output_kw


@pytest.mark.parametrize("month", [3, 6, 9])
def test_a_true_up_in_any_month_is_sams_second_year(fleet, tmp_path, month):
    """No credit is left at New Year here: SAM would spend it in January, and keep it too."""
    own = record(energyratestructure=[[{"rate": 0.2}]], energyweekdayschedule=[[0] * 24] * 12)
    terms = {"export_rule": "net-metering", "surplus_price": 0.03, "true_up_month": month}
    ours, load_kw, output_kw = bills_of(fleet[0], tariff_of(tmp_path, own, **terms), 3.7)
    assert ours.min() < 0 < ours.max(), "some credits are spent, and some are left"
    rates = sam_rates(written(tmp_path, {"items": [own]}), 0)
    rates |= {"ur_nm_yearend_sell_rate": 0.03, "ur_nm_credit_month": month - 1}
    (sam := sam_biller(rates, load_kw, output_kw)).Lifetime.analysis_period = 2
    sam.execute()
    assert ours == pytest.approx(np.array(sam.Outputs.utility_bill_w_sys_ym)[2], abs=1e-6)


def test_hourly_import_prices_take_the_place_of_the_tariffs_as_in_sam(fleet, tmp_path):
    own, prices = record(fixedmonthlycharge=7), np.random.default_rng(0).uniform(0, 0.5, 8760)
    series = Series(id="", quantity="price", start="2018-01-01", step_minutes=60, values=prices)
    settings = TariffSettings(export_price=0.05)
    sheet = read_rates(path := written(tmp_path, {"items": [own]}), settings)
    ours, *flows_kw = bills_of(fleet[0], tariff_under(sheet, settings, None, None, series), 4)
    rates = sam_rates(path, 2, 0.05) | {"ur_en_ts_buy_rate": 1, "ur_ts_buy_rate": prices.tolist()}
    assert ours == pytest.approx(sam_bills(rates, *flows_kw), abs=1e-6)


@pytest.mark.parametrize(("unit", "limit"), [("kWh/kW", 80), ("kWh/kW daily", 3)])
def test_tiers_per_kw_grow_with_the_months_peak(fleet, tmp_path, unit, limit):
    tiers = [{"max": limit, "rate": 0.3, "unit": unit}, {"rate": 0.1, "unit": unit}]
    ours, load_kw, _ = bills_of(
        fleet[0], tariff_of(tmp_path, record(energyratestructure=[tiers] * 2)), 0
    )
    months = pd.Series(load_kw, pd.date_range("2018", periods=8760, freq="h")).resample("MS")
    first_kwh = months.max() * limit * (months.count() / 24 if "daily" in unit else 1)
    assert (first_kwh < months.sum()).any()
    assert ours == pytest.approx(0.1 * months.sum() + 0.2 * np.minimum(first_kwh, months.sum()))


@pytest.mark.parametrize("rule", ["net-metering", "net-billing"])
@pytest.mark.parametrize("seed", range(8))
def test_credits_in_money_offset_the_years_energy_charges_only(fleet, tmp_path, seed, rule):
    rng = np.random.default_rng(seed)
    short = 'price = 0.3\nfixed_per_month = 9\n[[period]]\nwhen = "16:00-21:00"\nprice = 0.5\n'
    terms = {"credits": "money", "non_bypassable_price": 0.03, "surplus_price": 0.04}
    terms |= {"true_up_month": int(rng.integers(1, 13))}
    terms |= {"export_price": 0.25} if rule == "net-billing" else {}
    tariff = tariff_of(tmp_path, short + "[[demand]]\nprice_per_kw = 2", export_rule=rule, **terms)
    ours, load_kw, output_kw = bills_of(fleet[seed % 3], tariff, 2 * seed)
    grid = pd.Series(load_kw - output_kw, pd.date_range("2018", periods=8760, freq="h"))
    price = np.where((grid.index.hour >= 16) & (grid.index.hour < 21), 0.5, 0.3) - 0.03
    bought, sold = grid.clip(lower=0), -grid.clip(upper=0)
    energy = bought @ price - np.sum(sold * (0.25 if rule == "net-billing" else price))
    others = 108 + 2 * grid.resample("MS").max().sum() + 0.03 * bought.sum()
    assert ours.sum() == pytest.approx(others + max(energy, 0) - 0.04 * max(-grid.sum(), 0))


@pytest.mark.parametrize(("step_minutes", "window"), [(15, 60), (15, 30), (10, 15), (30, 120)])
def test_demand_and_netting_are_means_over_their_windows(tmp_path, step_minutes, window):
    times = pd.date_range("2018", "2019", freq=f"{step_minutes}min", inclusive="left")
    load_kw, sun = np.random.default_rng(0).exponential(1, (2, len(times))).astype(np.float32)
    trace = Trace(
        home="", start=times[0], step_minutes=step_minutes, load_kw=load_kw, pv_kw_per_kw=sun
    )
    short = f"price = 0.3\nexport_price = 0.1\ndemand_minutes = {window}\nnetting_minutes = 60\n"
    tariff = tariff_of(tmp_path, short + "[[demand]]\nprice_per_kw = 9")
    grid = pd.Series(np.repeat(load_kw.astype(float) - sun, step_minutes // 5))
    grid.index = pd.date_range("2018", periods=len(grid), freq="5min")
    hours, peaks = (
        grid.resample("h").mean(),
        grid.resample(f"{window}min").mean().resample("MS").max(),
    )
    expected = 0.3 * hours.clip(lower=0).sum() + 0.1 * hours.clip(upper=0).sum() + 9 * peaks.sum()
    assert bills_of(trace, tariff, 1)[0].sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    "terms",
    [
        {"export_rule": "net-metering"},
        {"export_rule": "net-metering", "true_up_month": 4, "non_bypassable_price": 0.02},
        {"export_rule": "net-metering", "credits": "money", "non_bypassable_price": 0.02},
        {"export_rule": "net-billing"},
        {"export_rule": "net-billing", "credits": "money", "true_up_month": 7},
    ],
    ids=lambda terms: "-".join(map(str, terms.values())),
)
@pytest.mark.parametrize("pv_kw", [7, 25])
def test_the_linear_program_has_the_same_bill(fleet, tmp_path, terms, pv_kw):
    own = random_record(np.random.default_rng(0), is_convex=True) | {"demandwindow": 120}
    if terms["export_rule"] == "net-metering":
        own |= {"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3}]] * 2}
    tariff = tariff_of(tmp_path, own, **terms)
    assert not list(not_linear(rates_of(tariff)))
    home = prepare_home(fleet[0], "fill", tariff=tariff)
    grid_kw = home.load_kw.ravel() - pv_kw * home.pv_kw_per_kw.ravel()
    bill, constraints = bill_program(
        home.grid.billing, cp.Constant(grid_kw.clip(0)), cp.Constant((-grid_kw).clip(0))
    )
    least = cp.Problem(cp.Minimize(bill), constraints).solve(solver="HIGHS")
    assert least == pytest.approx(monthly_bills(home.grid.billing, grid_kw).sum())


@pytest.mark.parametrize(("bought_kwh", "price"), [(100, 0.1), (290, 0.175), (500, 0.3), (20, 0.1)])
def test_the_marginal_price_is_the_mean_over_a_swing_through_the_tiers(
    bought_kwh, price, fleet, tmp_path
):
    """From 250 to 330 kWh, 50 cost 0.1 and 30 cost 0.3."""
    tariff = tariff_of(tmp_path, "price = [0.1, 0.3]\nup_to_kwh = [300]\nexport_price = 0.04")
    billing = prepare_home(fleet[0], "fill", tariff=tariff).grid.billing
    totals = np.array([float(bought_kwh)]), np.array([60.0])
    assert marginal_prices(
        billing, 0, billing.limits_kwh[0], *totals, 40.0, np.zeros(1)
    ).ravel() == pytest.approx([price, 0.04])


def test_the_linear_program_pays_exports_their_hourly_prices(fleet, tmp_path):
    prices = np.random.default_rng(0).uniform(0, 0.08, 8760)
    tariff = replace(tariff_of(tmp_path, "price = 0.1"), export_price=prices)
    home = prepare_home(fleet[0], "fill", tariff=tariff)
    grid_kw = home.load_kw.ravel() - 7 * home.pv_kw_per_kw.ravel()
    bought_kw, sold_kw = grid_kw.clip(0), (-grid_kw).clip(0)
    bill, constraints = bill_program(
        home.grid.billing, cp.Constant(bought_kw), cp.Constant(sold_kw)
    )
    least = cp.Problem(cp.Minimize(bill), constraints).solve(solver="HIGHS")
    assert least == pytest.approx(0.1 * bought_kw.sum() - prices @ sold_kw)
