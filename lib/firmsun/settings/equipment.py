"""What every job of a study takes a home to have and to pay, and each job's share of that."""

from copy import copy
from typing import Any

from pydantic import BaseModel, Field, model_validator

from firmsun.model import Battery, Settings
from firmsun.settings.costs import COSTS, CostsName
from firmsun.settings.sizing import CostSettings, ExistingSettings

# A size is for a new battery unless told otherwise, but a design's savings are counted over years.
END_OF_LIFE_SHARE = 0.8


def like(model: type[BaseModel], name: str, default: Any = None) -> Any:
    """Another model's field, with its limits and description, and perhaps another default."""
    field = copy(model.model_fields[name])
    if default is not None:
        field.default = default
    return field


class MoneySettings(Settings):
    """All that turns a system and its bill savings into cash flows. Money is real, before tax."""

    discount_rate: float = Field(0.05, ge=0, le=1, description="Real discount rate a year.")
    price_growth: float = Field(
        0.0, ge=-0.2, le=0.2, description="Growth of the tariff a year, beyond inflation."
    )
    pv_cost: float = like(CostSettings, "pv_cost")
    pv_fixed_cost: float = Field(0.0, ge=0, description="Price of an array, whatever its size.")
    pv_life_years: float = Field(25.0, ge=1, le=100, description="Life of the array.")
    pv_upkeep_per_kw: float = Field(
        32.0, ge=0, description="O&M (upkeep) a year per kW of array, with its inverters."
    )
    pv_fade_per_year: float = Field(
        0.005, ge=0, le=0.1, description="Degradation (fade): share of the yield lost each year."
    )
    battery_cost: float = like(CostSettings, "battery_cost")
    battery_fixed_cost: float = Field(
        0.0, ge=0, description="Price of a battery, whatever its size."
    )
    battery_life_years: float = Field(20.0, ge=1, le=100, description="Life of the battery.")
    cycle_life: float = Field(6000.0, ge=1, description="Full cycles that wear the battery out.")
    battery_upkeep_per_kwh: float = Field(
        0.0, ge=0, description="O&M (upkeep) a year per kWh of battery."
    )
    incentive_share: float = Field(
        0.0, ge=0, le=1, description="Share of the array's and battery's first price paid back."
    )
    pv_rebate_per_kw: float = Field(0.0, ge=0, description="A further rebate per kW of array.")
    battery_rebate_per_kwh: float = Field(
        0.0, ge=0, description="A further rebate per kWh of battery."
    )


class Equipment(ExistingSettings, MoneySettings):
    """The equipment, prices and money of all jobs. A section may give its own instead."""

    costs: CostsName | None = Field(
        None,
        description="A preset of installed prices, lives and least sizes, for those not given.",
    )
    currency: str = Field("", max_length=20, description="Name of the currency of all prices.")
    min_pv_kw: float = Field(0.4, gt=0, le=1e6, description="Smallest array that a design buys.")
    min_battery_kwh: float = Field(1.0, gt=0, le=1e6, description="Smallest battery that it buys.")
    max_pv_kw: float | None = like(CostSettings, "max_pv_kw")
    max_battery_kwh: float | None = like(CostSettings, "max_battery_kwh")
    connection_kw: float = Field(48.0, gt=0, description="Most power to or from the grid.")
    battery: Battery = Battery()

    @model_validator(mode="before")
    @classmethod
    def _from_costs(cls, given: Any) -> Any:
        name = given.get("costs") if isinstance(given, dict) else None
        return next((COSTS[known].settings | given for known in COSTS if known == name), given)


def from_equipment(model: type[BaseModel], equipment: Equipment) -> dict[str, Any]:
    """The values that some equipment gives to a job's settings.

    A setting takes the value of the same name. The hub's paper states the battery and the
    connection in other terms, which are worked out here. A plant's battery is not a home's.
    """
    battery, fields = equipment.battery, model.model_fields
    values = equipment.model_dump(exclude={"battery"})
    is_aged = "end_of_life_share" in battery.model_fields_set  # else each job has its own default
    if "battery" in fields and fields["battery"].annotation is Battery:
        values["battery"] = battery.model_dump(exclude=None if is_aged else {"end_of_life_share"})
    elif "battery_efficiency" in fields:
        values |= {
            "battery_efficiency": (battery.charge_efficiency / battery.discharge_factor) ** 0.5,
            "battery_decay_per_h": battery.self_discharge_per_h,
            "battery_end_of_life_share": battery.end_of_life_share
            if is_aged
            else END_OF_LIFE_SHARE,
            "max_export_kw": equipment.connection_kw,
        }
    return {name: value for name, value in values.items() if name in fields}
