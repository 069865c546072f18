"""NREL's System Advisor Model, through PySAM: the reference for bills, dispatch and cash flows."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from PySAM import Battery, BatteryTools, Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from firmsun.model import Floats

RULES = {"net-metering": 0, "net-billing": 2}
_CARRIED = {"credits": "money", "pay_leftover": True}
# Each `ur_metering_option` as `TariffSettings`.
OPTIONS: dict[int, dict[str, Any]] = {
    0: {"export_rule": "net-metering"},
    1: {"export_rule": "net-metering", **_CARRIED},
    2: {"export_rule": "net-billing"},
    3: {"export_rule": "net-billing", **_CARRIED},
    4: {"export_rule": "sell-all"},
}
PEAK_SHAVING, RETAIL_RATE, SELF_CONSUMPTION = 0, 4, 5


def sam_rates(path: Path, option: int, sell: float | Floats | None = None) -> dict[str, Any]:
    """A URDB file as SAM's inputs. `sell` is one export price, or one for each hour."""
    record = json.loads(path.read_text())["items"][0]
    rates: dict[str, Any] = URDBv8_to_ElectricityRates(record)
    if "fixedmonthlycharge" in record:  # which the converter drops
        rates["ur_monthly_fixed_charge"] = record["fixedmonthlycharge"]
    if isinstance(sell, float):
        rates["ur_ec_tou_mat"] = [[*row[:5], sell] for row in rates["ur_ec_tou_mat"]]
    elif sell is not None:
        rates |= {"ur_en_ts_sell_rate": 1, "ur_ts_sell_rate": sell.tolist()}
    # By default, option 3 keeps a month's credit back until the next.
    rates["ur_nb_apply_credit_current_month"] = 1
    return rates | {"ur_metering_option": option, "rate_escalation": [0]}


def sam_biller(rates: dict[str, Any], load_kw: Floats, output_kw: Floats) -> Any:
    """The model for one year from Monday 1 January, ready to execute."""
    model = Utilityrate5.new()
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"degradation": [0], "gen": output_kw.tolist()})
    model.Load.assign({"load": load_kw.tolist(), "load_escalation": [0]})
    model.ElectricityRates.assign(rates)
    return model


def sam_bills(rates: dict[str, Any], load_kw: Floats, output_kw: Floats) -> Floats:
    model = sam_biller(rates, load_kw, output_kw)
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def sam_battery(
    rates: dict[str, Any], load_kw: Floats, pv_kw: Floats, size: tuple[float, float], dispatch: int
) -> Any:
    """SAM's residential battery of about `(kW, kWh)`, with a day's foresight, ready to execute.

    It may charge from the grid, and pays nothing for wear.
    """
    model = Battery.default("CustomGenerationBatteryResidential")
    BatteryTools.battery_model_sizing(model, *size, 500.0)
    model.Lifetime.assign({"analysis_period": 1, "system_use_lifetime_output": 0})
    model.BatterySystem.batt_replacement_option = 0
    model.BatteryCell.assign(
        {"batt_minimum_SOC": 0, "batt_maximum_SOC": 100, "batt_initial_SOC": 0}
    )
    model.SystemOutput.gen = pv_kw.tolist()
    model.Load.assign(
        {"load": load_kw.tolist(), "crit_load": [0] * len(load_kw), "load_escalation": [0]}
    )
    known = (key for key in rates if hasattr(type(model.ElectricityRates), key))
    model.ElectricityRates.assign({key: rates[key] for key in known})
    rules = {"auto_can_charge": 1, "auto_can_gridcharge": 1, "choice": dispatch}
    rules |= {"charge_only_system_exceeds_load": 0}
    model.BatteryDispatch.assign({f"batt_dispatch_{name}": on for name, on in rules.items()})
    model.BatteryDispatch.assign({"batt_cycle_cost_choice": 1, "batt_cycle_cost": [0]})
    return model
