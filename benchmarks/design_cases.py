"""The tariffs that designs are measured under, and perfect foresight as a linear program."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.measure import HOURS_PER_YEAR
from firmsun import Battery, ReadSettings, Trace, read_trace
from firmsun.bills.linear import bill_program
from firmsun.design import Tariff, TariffSettings
from firmsun.model import Home, battery_constraints
from firmsun.readers import read_tariff
from firmsun.readers.hourly import read_hourly

# A name, the file, the export rule, and the export price: the record's, a number, or by the hour.
CASES: dict[str, tuple[str, Any, float | str | None]] = {
    "time of use, net billing": ("pge_etouc_region_x_2026", "net-billing", 0.05),
    "time of use, own sell rates": ("consumers_rsp_sell", "net-billing", None),
    "hourly export prices": ("pge_etouc_region_x_2026", "net-billing", "pge_export_prices_2026"),
    "time of use, net metering": ("sce_tou_d_4_9pm", "net-metering", None),
    "tiers and time of use, net metering": ("pge_etouc_region_x_2026", "net-metering", None),
    "demand by time of use": ("aps_r2_tou_demand", "net-billing", 0.05),
    "flat demand": ("psco_rd_flat_demand", "net-metering", None),
}


def case_tariff(folder: Path, name: str) -> Tariff:
    """Hourly export prices keep their hour of the day, wherever the home is."""
    file, rule, price = CASES[name]
    settings = TariffSettings(
        export_rule=rule, export_price=None if isinstance(price, str) else price
    )
    tariff = read_tariff(folder / f"{file}.json", settings)
    if not isinstance(price, str):
        return tariff
    hourly = read_hourly(folder / f"{price}.csv.gz", "price", ReadSettings())
    return replace(tariff, export_price=replace(hourly, utc_offset_minutes=None, zone=None))


def sam_year(path: Path) -> Trace:
    """A home's first 8,760 hours as 2018, which like SAM's year starts on a Monday."""
    year = read_trace(path).between(0, HOURS_PER_YEAR)
    return replace(year, start=np.datetime64("2018-01-01"), utc_offset_minutes=None, zone=None)


def least_bill(home: Home, pv_kw: float, battery_kwh: float, battery: Battery, rule: str) -> float:
    """Exact where the bill is convex and no export price is above the import price."""
    output_kw = pv_kw * home.pv_kw_per_kw.ravel()
    bought, sold, charge, discharge, stored = (
        cp.Variable(len(output_kw), nonneg=True) for _ in range(5)
    )
    bill, constraints = bill_program(home.grid.billing, bought, sold)
    before = cp.hstack([np.zeros(1), stored[:-1]])
    constraints += battery_constraints(
        battery, home.step_h, battery_kwh, (charge, discharge), before, stored
    )
    constraints.append(bought - sold == home.load_kw.ravel() - output_kw + charge - discharge)
    if rule == "no-export":
        constraints.append(discharge <= (home.load_kw.ravel() - output_kw).clip(0))
    if rule == "solar-only":
        constraints.append(charge <= output_kw)
    return float(cp.Problem(cp.Minimize(bill), constraints).solve(solver="HIGHS"))
