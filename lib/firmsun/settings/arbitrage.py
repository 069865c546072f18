"""The arbitrage question: the battery, what trading costs, the controllers and the test period."""

from datetime import datetime, time
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.model import Battery, Formerly, Settings, Spelt, constant_efficiency
from firmsun.settings.gan import GanSettings

ControllerName = Literal["perfect", "day-ahead", "arima", "scenario", "best"]


class TradingBattery(Settings):
    """A battery and what its trades cost; the defaults are those of Chen et al. (2019)."""

    capacity_kwh: Annotated[float, Spelt("battery_kwh")] = Field(
        1.0, gt=0, le=1e9, description="Rated energy of the battery."
    )
    power_kw: Annotated[float, Spelt("battery_kw")] = Field(
        1.0, gt=0, le=1e9, description="Most power, measured at the cells."
    )
    discharge_power_kw: Annotated[float | None, Spelt("battery_discharge_kw")] = Field(
        None, gt=0, le=1e9, description="Most discharging power, if it is not `battery_kw`."
    )
    charge_efficiency: Annotated[float, Spelt("battery_charge_efficiency")] = Field(
        0.95, gt=0, le=1, description="kWh stored per kWh bought."
    )
    discharge_efficiency: Annotated[float, Spelt("battery_discharge_efficiency")] = Field(
        0.95, gt=0, le=1, description="kWh sold per kWh drawn from the cells."
    )
    floor_share: Annotated[float, Spelt("battery_floor_share")] = Field(
        0.1, ge=0, lt=1, description="Lowest state of charge."
    )
    ceiling_share: Annotated[float, Spelt("battery_ceiling_share")] = Field(
        0.98, gt=0, le=1, description="Highest state of charge."
    )
    start_share: Annotated[float, Spelt("battery_initial_share")] = Field(
        0.5, description="State of charge when the test starts."
    )
    end_share: Annotated[float | None, Spelt("battery_final_share")] = Field(
        None, description="Least state of charge when the test ends; free if not given."
    )
    wear_cost_per_kwh: float = Field(
        0.0, ge=0, le=1e9, description="Cost of each kWh cycled, paid as it leaves the cells."
    )
    fee_per_mwh: float = Field(
        0.0, ge=0, le=1e9, description="Fee on each MWh bought or sold: half of the spread."
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.floor_share >= self.ceiling_share:
            raise ValueError("floor_share must be below ceiling_share")
        for name, share in (("start_share", self.start_share), ("end_share", self.end_share)):
            if share is not None and not self.floor_share <= share <= self.ceiling_share:
                raise ValueError(
                    f"{name} ({share:g}) must lie between floor_share ({self.floor_share:g}) "
                    f"and ceiling_share ({self.ceiling_share:g})"
                )
        return self


def trading_battery(battery: TradingBattery) -> Battery:
    """The shared model's case. The paper measures power at the cells, so it stays as given."""
    shares = battery.only({"floor_share", "ceiling_share"})
    return constant_efficiency(battery.charge_efficiency, battery.discharge_efficiency, **shares)


class ErrorGanSettings(GanSettings):
    """The GAN of forecast errors. Only the mean of its samples counts, so it trains briefly."""

    steps: int = Field(600, ge=1, le=1_000_000, description="Updates of the GAN's generator.")


class ArbitrageSettings(TradingBattery):
    """Everything that decides a backtest."""

    controller: tuple[ControllerName, ...] = Field(
        (), description="Controller to test; repeatable. All that the prices allow if not given."
    )
    node: str | None = Field(
        None, description="Node or zone whose prices to read, where a file holds several."
    )
    test_from: datetime | None = Field(
        None,
        description="Start of the test, like 2019-07-01T08:00Z; earlier prices are for training. "
        "If not given: the middle of the prices, or their start if no controller learns.",
    )
    test_until: datetime | None = Field(
        None, description="End of the test, if before the last price."
    )
    published_at: time = Field(
        time(13), description="Time on the market's clock when tomorrow's prices become known."
    )
    horizon_hours: int = Field(
        24, ge=2, le=24, description="How far day-ahead, arima and scenario look ahead."
    )
    scenarios: int = Field(1000, ge=1, le=10_000, description="Error scenarios for a decision.")
    scenario_source: Literal["auto", "gan", "bootstrap"] = Field(
        "auto", description="Where error scenarios come from; auto is gan if torch is installed."
    )
    keep_scenarios: int | None = Field(None, ge=1, description="Scenarios left after removal.")
    removal: Literal["greedy", "random"] = Field(
        "greedy", description="Which scenarios go: the least profitable, or any."
    )
    gan: ErrorGanSettings = ErrorGanSettings()
    seed: int = Field(0, ge=0, description="Seed of all random draws.")
    outage_hours: int = Field(
        24, ge=0, le=240, description="In a fleet, the outage that each home's reserve must cover."
    )
    reserve_share: float | None = Field(
        None,
        ge=0,
        le=1,
        description="In a fleet, the least reserve; if not given, the least from the battery's "
        "initial share up with which the home keeps its target.",
    )
    connection_kw: Annotated[float | None, Formerly(None)] = Field(
        48.0, gt=0, description="In a fleet, the most power that a home trades at."
    )
    cycle_life: float = Field(
        6000.0,
        ge=1,
        description="In a fleet, the full cycles over which the battery's price is spread as wear, "
        "unless the wear is given.",
    )

    @field_validator("test_from", "test_until", mode="before")
    @classmethod
    def _is_a_date(cls, given: object) -> object:
        """pydantic would take a bare number, such as 2019, for seconds since 1970."""
        try:
            return given if given is None else datetime.fromisoformat(str(given))
        except ValueError:
            raise ValueError(
                "must be a date or time like 2019-07-01 or 2019-07-01T08:00Z"
            ) from None

    @field_validator("published_at")
    @classmethod
    def _has_no_zone(cls, given: time) -> time:
        if given.tzinfo is not None:
            raise ValueError("is on the market's own clock; leave out the zone")
        return given

    @model_validator(mode="after")
    def _keeps_no_more_than_it_has(self) -> Self:
        if (self.keep_scenarios or 0) > self.scenarios:
            raise ValueError("keep_scenarios must be at most scenarios")
        return self


# The settings that only a fleet uses, and those that a fleet takes from its sizing instead.
RESERVE_KEYS = frozenset({"outage_hours", "reserve_share", "connection_kw", "cycle_life"})
HARDWARE_KEYS = frozenset(TradingBattery.model_fields) - {"wear_cost_per_kwh", "fee_per_mwh"}
