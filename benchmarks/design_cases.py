"""The tariffs that designs are measured under, and perfect foresight as a linear program."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from benchmarks.measure import HOURS_PER_YEAR
from firmsun import Battery, ReadSettings, Trace, read_trace
from firmsun.bills.linear import bill_program
from firmsun.design import DesignSettings, Tariff, TariffSettings
from firmsun.finance import Finance, Purchase
from firmsun.model import Home, Series, battery_constraints, rates_of
from firmsun.readers.hourly import read_hourly
from firmsun.readers.tariffs import read_rates
from firmsun.settings.tariff import tariff_under


class Case(NamedTuple):
    """A URDB file, its `TariffSettings`, and the files of any `hourly` import or export prices."""

    file: str
    terms: dict[str, Any]
    hourly: dict[str, str] = {}  # noqa: RUF012 (never changed)


_PGE, _SCE = "pge_etouc_region_x_2026", "sce_tou_d_4_9pm"
_BILLED, _METERED = {"export_rule": "net-billing"}, {"export_rule": "net-metering"}
_MONEY = {"credits": "money", "non_bypassable_price": 0.03}
_PGE_EXPORTS = {"export": "pge_export_prices_2026.csv.gz"}
_AGILE = dict.fromkeys(("import", "export"), "../prices/octopus_agile_2023.csv.gz")
CASES = {
    "time of use, net billing": Case(_PGE, _BILLED | {"export_price": 0.05}),
    "time of use, own sell rates": Case("consumers_rsp_sell", _BILLED),
    "hourly export prices": Case(_PGE, _BILLED, _PGE_EXPORTS),
    "time of use, net metering": Case(_SCE, _METERED),
    "tiers and time of use, net metering": Case(_PGE, _METERED),
    "demand by time of use": Case("aps_r2_tou_demand", _BILLED | {"export_price": 0.05}),
    "flat demand": Case("psco_rd_flat_demand", _METERED),
    "net metering in money": Case(_SCE, _METERED | _MONEY | {"true_up_month": 3}),
    "hourly export prices in money": Case(_PGE, _BILLED | _MONEY, _PGE_EXPORTS),
    "hourly import prices": Case("jea_rs", _BILLED, _AGILE),
    "selling all output": Case(_SCE, {"export_rule": "sell-all", "export_price": 0.1}),
}
# What `best_design` is a bound for.
LASTING = DesignSettings(
    pv_fade_per_year=0,
    battery=Battery(end_of_life_share=1),
    cycle_life=1e9,
    battery_rule="free",
    max_pv_kw=12,
    max_battery_kwh=40,
)


def case_tariff(folder: Path, name: str) -> Tariff:
    """Hourly prices keep their hour of the day, wherever the home is."""
    file, terms, hourly = CASES[name]

    def prices(side: Any) -> Series | None:
        if side not in hourly:
            return None
        series = read_hourly(folder / hourly[side], "price", ReadSettings(), side)
        return replace(series, utc_offset_minutes=None, zone=None)

    settings = TariffSettings(**terms)
    rates = read_rates(folder / f"{file}.json", settings)
    return tariff_under(rates, settings, None, prices("export"), prices("import"))


def linear_tariff(tariff: Tariff) -> Tariff:
    """With no price below zero, and none for export above that of import.

    A linear program would otherwise buy and sell in the same step, and bound nothing.
    """
    rates, bought, sold = rates_of(tariff), tariff.import_price, tariff.export_price
    most = rates.energy.prices[:, 0].min() - rates.non_bypassable_price
    if isinstance(bought, Series):
        bought = replace(bought, values=bought.values.clip(0))
        most = bought.values
    if isinstance(sold, Series):
        sold = replace(sold, values=sold.values.clip(0, most))
    return replace(tariff, import_price=bought, export_price=sold)


def sam_year(path: Path, years: int = 1) -> Trace:
    """A home's first 8,760 hours, or more, from 2018, which like SAM's year starts on a Monday."""
    year = read_trace(path).between(0, years * HOURS_PER_YEAR)
    return replace(year, start=np.datetime64("2018-01-01"), utc_offset_minutes=None, zone=None)


def least_bill(home: Home, pv_kw: float, battery_kwh: float, battery: Battery, rule: str) -> float:
    """Exact where the bill is convex and no export price is above the import price."""
    bill, constraints = _program(home, pv_kw, battery_kwh, battery, rule)
    return float(cp.Problem(cp.Minimize(bill), constraints).solve(solver="HIGHS"))


def best_design(
    home: Home, settings: DesignSettings, bill_today: float
) -> tuple[float, float, float]:
    """The most net present value with foresight, and the array and the battery that give it.

    It is a bound for equipment that does not degrade, wear or have fixed costs. The battery is
    free both to charge from the grid and to export.
    """
    finance, sizes = Finance(settings), cp.Variable(2, nonneg=True)
    life = {"battery_life_years": settings.battery_life_years}
    costs = [
        -finance.cash_flows(unit, 0.0).net_present_value
        for unit in (
            Purchase(pv_kw=1, pv_cost=settings.pv_cost),
            Purchase(battery_kwh=1, battery_cost=settings.battery_cost, **life),
        )
    ]
    bill, constraints = _program(home, sizes[0], sizes[1], settings.battery, "free")
    value = finance.value_of_saving * (bill_today - bill / home.billed_years) - costs @ sizes
    constraints.append(sizes <= np.array([settings.max_pv_kw, settings.max_battery_kwh]))
    best = cp.Problem(cp.Maximize(value), constraints).solve(solver="CLARABEL")
    return float(best), *sizes.value.tolist()


def _program(
    home: Home, pv_kw: Any, battery_kwh: Any, battery: Battery, rule: str
) -> tuple[Any, list[Any]]:
    billing, load_kw = home.grid.billing, home.load_kw.ravel()
    output_kw = home.pv_kw_per_kw.ravel() * pv_kw
    bought, sold, charge, discharge, stored = (
        cp.Variable(len(load_kw), nonneg=True) for _ in range(5)
    )
    own_kw = 0 * load_kw if billing.sells_all else output_kw
    bill, constraints = bill_program(billing, bought, output_kw if billing.sells_all else sold)
    before = cp.hstack([np.zeros(1), stored[:-1]])
    constraints += battery_constraints(
        battery, home.step_h, battery_kwh, (charge, discharge), before, stored
    )
    constraints.append(bought - sold == load_kw - own_kw + charge - discharge)
    if rule == "no-export":
        constraints.append(discharge <= (load_kw - own_kw).clip(0))
    if rule == "solar-only":
        constraints.append(charge <= own_kw)
    return bill, constraints
