"""The energy-hub question: tariff, technologies and carbon limits."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import (
    Battery,
    FileName,
    FileNames,
    Note,
    Settings,
    Spelt,
    Superseded,
    constant_efficiency,
    parse_rate,
)
from firmsun.settings.equipment import MoneySettings, like
from firmsun.settings.sizing import GrowthSettings

Share = Annotated[float, Field(ge=0, le=1)]
_MAX_LEVELS = 101


class HubSettings(GrowthSettings, MoneySettings):
    """Everything that decides a front. Defaults are Tables 1 and 2 of Ledee et al."""

    levels: int = Field(
        10, ge=1, le=_MAX_LEVELS, description="Points on the front, from lowest cost to net zero."
    )
    reduction: tuple[Share, ...] = Field(
        (),
        max_length=_MAX_LEVELS,
        description="Instead of levels: a share of the lowest-cost system's carbon to avoid.",
    )
    carbon_limit_kg: float | None = Field(
        None, description="Instead of levels: the most kg of CO2 that a home may cause in a year."
    )
    off_grid: bool = Field(False, description="Instead of levels: no import and no export.")

    import_price: float = Field(0.35, ge=0, description="Price per kWh bought.")
    time_of_use: tuple[str, ...] = Field(
        (),
        description="Another import price for some hours, like '16:00-21:00=0.55' or "
        "'jun-sep mon-fri 16:00-21:00=0.55'. Later ones win.",
    )
    price_adder: float = Field(0.0, description="Charge per kWh on top of the prices in a file.")
    export_price: float = Field(0.0, description="Price per kWh sold.")
    max_export_kw: float = Field(48.0, ge=0, description="Most power that the grid takes.")
    carbon_g_per_kwh: float = Field(200.0, ge=0, description="CO2 of a kWh bought.")
    export_carbon_share: Share = Field(
        0.0, description="Share of the grid's CO2 per kWh that a kWh sold is credited with."
    )

    accounting: Literal["paper", "design"] = Field(
        "paper",
        description="paper: annuities, simple payback, and days with gaps left out. design, as in "
        "a study: the cash flows and whole years of `firmsun design`.",
    )
    pv_cost: float = like(MoneySettings, "pv_cost", 500.0)
    pv_upkeep_per_kw: float = like(MoneySettings, "pv_upkeep_per_kw", 0.0)
    pv_upkeep_per_kwh: float = Field(0.048, ge=0, description="O&M (upkeep) per solar kWh used.")
    pv_fade_per_year: float = like(MoneySettings, "pv_fade_per_year", 0.0)
    max_pv_kw: float | None = Field(None, ge=0, description="Largest array that a roof takes.")
    battery_cost: float = like(MoneySettings, "battery_cost", 650.0)
    battery_upkeep_per_kwh: float = like(MoneySettings, "battery_upkeep_per_kwh", 13.0)
    battery_efficiency: Annotated[float, Superseded] = Field(
        0.99, ge=0.1, le=1, description="Efficiency each way, where the next two are not given."
    )
    battery_charge_efficiency: float | None = Field(
        None, ge=0.1, le=1, description="kWh stored per kWh taken in; 0.99 in the paper."
    )
    battery_discharge_efficiency: float | None = Field(
        None, ge=0.1, le=1, description="kWh delivered per kWh drawn; 0.99 in the paper."
    )
    battery_decay_per_h: Annotated[float, Spelt("battery_self_discharge_per_h")] = Field(
        0.01, ge=0, le=0.2, description="Share of the stored energy lost in an hour."
    )
    battery_end_of_life_share: float = like(Battery, "end_of_life_share")
    max_battery_kwh: float | None = Field(None, ge=0, description="Largest battery allowed.")

    solver: Literal["planes", "lp"] = Field(
        "planes", description="planes: the fast way. lp: the reference model, in cvxpy."
    )

    @field_validator("time_of_use")
    @classmethod
    def _rates_parse(cls, rates: tuple[str, ...]) -> tuple[str, ...]:
        for rate in rates:
            parse_rate(rate)
        return rates

    @model_validator(mode="after")
    def _asks_one_question(self) -> Self:
        asked = {
            "levels": self.levels != type(self).model_fields["levels"].default,
            "reduction": bool(self.reduction),
            "carbon_limit_kg": self.carbon_limit_kg is not None,
            "off_grid": self.off_grid,
        }
        if len(given := [name for name, is_given in asked.items() if is_given]) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; give one")
        return self

    @property
    def has_one_target(self) -> bool:
        """Whether one system is asked for, not shares of the lowest-cost system's carbon."""
        return self.off_grid or self.carbon_limit_kg is not None

    @property
    def reductions(self) -> list[float]:
        """The shares of carbon to avoid, in rising order."""
        if self.off_grid:
            return [1.0]
        evenly = (level / max(1, self.levels - 1) for level in range(self.levels))
        return sorted(set(self.reduction or evenly))


def hub_battery(settings: HubSettings) -> Battery:
    """The paper's battery has no limit on its power, and all of its capacity can be used."""
    return constant_efficiency(
        settings.battery_charge_efficiency or settings.battery_efficiency,
        settings.battery_discharge_efficiency or settings.battery_efficiency,
        self_discharge_per_h=settings.battery_decay_per_h,
        end_of_life_share=settings.battery_end_of_life_share,
    )


class HubFiles(Settings):
    """The tariff, and series that vary by the hour, shared by all homes."""

    tariff: FileName = Field(None, description="URDB JSON or TOML tariff, as for `firmsun design`.")
    prices: FileName = Field(
        None, description="File of import prices; per MWh unless its header says."
    )
    export_prices: FileName = Field(None, description="File of export prices, likewise.")
    carbon: FileName = Field(None, description="File of the grid's g of CO2 per kWh.")


class YearsSettings(Settings):
    """The study of load years against weather years."""

    years: bool = Field(False, description="Also size each load year against each weather year.")
    weather_years: FileNames = Field(
        (), description="Files of a weather year each, or a folder; else each home's own years."
    )
    tmy: FileName = Field(
        None,
        description="File of the typical year; else it is found among the weather years, or made.",
    )

    @model_validator(mode="after")
    def _files_are_used(self) -> Self:
        if (self.weather_years or self.tmy) and not self.years:
            raise ValueError(Note("weather_without_years"))
        return self
