"""The energy-hub question: tariff, technologies and carbon limits."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import (
    Battery,
    Costs,
    FileName,
    FileNames,
    Note,
    Settings,
    constant_efficiency,
    parse_rate,
)

Share = Annotated[float, Field(ge=0, le=1)]
_MAX_LEVELS = 101


class HubSettings(Settings):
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

    discount_rate: float = Field(0.05, ge=0, le=1, description="Real discount rate a year.")
    pv_cost: float = Field(500.0, gt=0, description="Price of the array per kW.")
    pv_upkeep_per_kwh: float = Field(0.048, ge=0, description="Maintenance per solar kWh used.")
    pv_life_years: float = Field(25.0, ge=1, le=100, description="Life of the array.")
    max_pv_kw: float | None = Field(None, ge=0, description="Largest array that a roof takes.")
    battery_cost: float = Field(650.0, gt=0, description="Price of the battery per kWh.")
    battery_upkeep_per_kwh: float = Field(
        13.0, ge=0, description="Maintenance a year per kWh of battery."
    )
    battery_life_years: float = Field(20.0, ge=1, le=100, description="Life of the battery.")
    battery_efficiency: float = Field(
        0.99, ge=0.1, le=1, description="Efficiency of charging, and again of discharging."
    )
    battery_decay_per_h: float = Field(
        0.01, ge=0, le=0.2, description="Share of the stored energy lost in an hour."
    )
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
    efficiency, decay = settings.battery_efficiency, settings.battery_decay_per_h
    return constant_efficiency(efficiency, efficiency, self_discharge_per_h=decay)


def hub_costs(settings: HubSettings) -> Costs:
    alike = settings.only(Costs.__dataclass_fields__)
    return Costs(pv_per_kw=settings.pv_cost, battery_per_kwh=settings.battery_cost, **alike)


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
