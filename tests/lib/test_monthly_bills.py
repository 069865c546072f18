"""Bills against SAM's, and as a linear program."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from benchmarks.sam import sam_bills, sam_rates
from firmsun.bills.linear import bill_program, not_linear
from firmsun.bills.marginal import marginal_prices
from firmsun.bills.monthly import monthly_bills
from firmsun.design import TariffSettings
from firmsun.model import prepare_home, rates_of
from firmsun.readers import read_tariff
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


@pytest.mark.parametrize("rule", ["net-metering", "net-billing"])
@pytest.mark.parametrize("seed", range(6))
def test_random_tariffs_bill_as_sam_does(fleet, tmp_path, seed, rule):
    rng = np.random.default_rng(seed)
    # Under net billing SAM fills tiers hour by hour, which tells where periods' tiers differ.
    own = random_record(rng, rises_alike=rule == "net-billing")
    path = written(tmp_path, {"items": [own]})
    rates = sam_rates(path, rule) | {"ur_nm_yearend_sell_rate": 0.03}
    tariff = tariff_of(tmp_path, own, export_rule=rule, surplus_price=0.03)
    home = prepare_home(as_2018(fleet[seed % 3]), "fill", tariff=tariff)
    output_kw = rng.uniform(0, 12) * home.pv_kw_per_kw.ravel()
    [ours] = monthly_bills(home.grid.billing, home.load_kw.ravel() - output_kw)
    assert ours == pytest.approx(sam_bills(rates, home.load_kw.ravel(), output_kw), abs=1e-6)


@pytest.mark.parametrize("rule", ["net-metering", "net-billing"])
def test_the_linear_program_has_the_same_bill(fleet, tmp_path, rule):
    own = random_record(np.random.default_rng(0), is_convex=True)
    if rule == "net-metering":
        own |= {"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3}]] * 2}
    tariff = tariff_of(tmp_path, own, export_rule=rule)
    assert not list(not_linear(rates_of(tariff)))
    home = prepare_home(fleet[0], "fill", tariff=tariff)
    grid_kw = home.load_kw.ravel() - 7 * home.pv_kw_per_kw.ravel()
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
    assert marginal_prices(billing, 0, *totals, 40.0, np.zeros(1)).ravel() == pytest.approx(
        [price, 0.04]
    )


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
