"""The smoothing question: decomposition, filter, battery and the price of imbalance."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import DISCHARGE_EFFICIENCY, Battery, Settings, constant_efficiency

FilterName = Literal["moving-average", "savitzky-golay"]
MAX_WINDOWS = 16


class PlantBattery(Settings):
    """The battery of Pourmousavi et al. (2018), with the cycle life of their scenario I."""

    charge_efficiency: float = Field(
        0.9, ge=0.1, le=1, description="kWh stored per kWh taken in (eta_c)."
    )
    discharge_efficiency: float = Field(0.93, ge=0.1, le=1, description=DISCHARGE_EFFICIENCY)
    floor_share: float = Field(0.2, ge=0, lt=1, description="Lowest state of charge.")
    ceiling_share: float = Field(1.0, gt=0, le=1, description="Highest state of charge.")
    end_of_life_share: float = Field(
        0.65, gt=0, le=1, description="Share of the battery's capacity left at its end of life."
    )
    rated_cycles: int = Field(6000, ge=1, description="Cycles until the end of life.")
    rated_depth: float = Field(0.9, gt=0, le=1, description="Depth of discharge of those cycles.")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.floor_share >= self.ceiling_share:
            raise ValueError("floor_share must be below ceiling_share")
        return self


def plant_battery(battery: PlantBattery) -> Battery:
    """The shared model's case. Its power rating is a result, so it has no limit."""
    shares = battery.only({"floor_share", "ceiling_share", "end_of_life_share"})
    return constant_efficiency(battery.charge_efficiency, battery.discharge_efficiency, **shares)


class SmoothSettings(Settings):
    """Everything that decides the battery that makes a plant's output predictable."""

    window_minutes: tuple[Annotated[int, Field(gt=0, le=10_080)], ...] = Field(
        (216, 288, 360, 432),
        min_length=1,
        max_length=MAX_WINDOWS,
        description="Length of the filter; repeat it to compare several.",
    )
    filter: FilterName = Field("moving-average", description="The causal filter.")
    series: str | None = Field(None, description="Id of the series, if the file holds several.")
    seasonal_cycles: int = Field(
        31, ge=7, le=9999, description="Periods over which the seasonal shape is smoothed; odd."
    )
    significance: float = Field(
        0.05, ge=0.01, le=0.1, description="Level of the ADF and KPSS tests."
    )
    imbalance_price: float | None = Field(
        None, gt=0, description="Price per MWh of imbalance, to set against the battery's cost."
    )
    lead_minutes: int = Field(
        60, ge=1, le=1440, description="How long before delivery the plant states its output."
    )
    battery_life_years: float = Field(
        20.0, ge=1, le=100, description="Life of the battery, if its cycles do not end it sooner."
    )
    discount_rate: float = Field(0.0, ge=0, le=1, description="Real discount rate a year.")
    battery_cost: float | None = Field(
        None, gt=0, description="Price of the battery per kWh, for a scenario beside the paper's."
    )
    forecasts: bool = Field(True, description="Run the forecast study.")
    seed: int = Field(0, ge=0, description="Seed of the neural network's first weights.")
    battery: PlantBattery = PlantBattery()

    @field_validator("window_minutes")
    @classmethod
    def _in_order(cls, windows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(windows)))

    @field_validator("seasonal_cycles")
    @classmethod
    def _is_odd(cls, cycles: int) -> int:
        if cycles % 2 == 0:
            raise ValueError("must be odd")
        return cycles


# The settings that change each table. Sizes and forecasts also rest on the decomposition's.
DECOMPOSITION_KEYS = frozenset({"series", "seasonal_cycles", "significance"})
MONEY_KEYS = frozenset({"battery_life_years", "discount_rate", "battery_cost"})
SIZE_KEYS = MONEY_KEYS | {"window_minutes", "filter", "battery", "imbalance_price", "lead_minutes"}
FORECAST_KEYS = frozenset({"window_minutes", "filter", "seed"})
