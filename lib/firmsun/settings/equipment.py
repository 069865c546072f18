"""What every job of a study takes a home to have, and to pay."""

from pydantic import Field

from firmsun.model import Battery, Settings
from firmsun.settings.sizing import CostSettings

_SIZING = CostSettings.model_fields


def _like(name: str) -> float:
    field = _SIZING[name]
    copied: float = Field(field.default, gt=0, description=field.description)
    return copied


class Equipment(Settings):
    """The equipment, prices and money of all jobs. A section may give its own instead."""

    currency: str = Field("", max_length=20, description="Name of the currency of all prices.")
    discount_rate: float = Field(0.05, ge=0, le=1, description="Real discount rate a year.")
    pv_cost: float = _like("pv_cost")
    pv_life_years: float = Field(25.0, ge=1, le=100, description="Life of the array.")
    max_pv_kw: float | None = _like("max_pv_kw")
    battery_cost: float = _like("battery_cost")
    battery_life_years: float = Field(20.0, ge=1, le=100, description="Life of the battery.")
    cycle_life: float = Field(6000.0, ge=1, description="Full cycles that wear the battery out.")
    max_battery_kwh: float | None = _like("max_battery_kwh")
    connection_kw: float = Field(48.0, gt=0, description="Most power to or from the grid.")
    battery: Battery = Battery()
