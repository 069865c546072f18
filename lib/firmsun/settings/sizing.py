"""The sizing question: target, prices, limits and battery."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmsun.settings import Settings
from firmsun.settings.calibration import Calibration
from firmsun.settings.gan import GanSettings

MethodName = Literal["arma", "gmm", "gan", "boosting", "non-boosting", "calibrated"]
Metric = Literal["eue", "lolp"]


class Battery(Settings):
    """Model 1* of a lithium NMC battery; the defaults are Table 1 of Sun et al. (2019)."""

    charge_rate_per_h: float = Field(1.0, gt=0, description="Most charging kW per kWh (alpha_c).")
    discharge_rate_per_h: float = Field(
        1.0, gt=0, description="Most discharging kW per kWh (alpha_d)."
    )
    charge_efficiency: float = Field(
        0.99, gt=0, le=1, description="kWh stored per kWh taken in (eta_c)."
    )
    discharge_factor: float = Field(
        1.11, ge=1, description="kWh drawn from the cells per kWh delivered (eta_d)."
    )
    floor_slope_h: float = Field(
        0.053, ge=0, description="Rise of the energy floor, in kWh per discharging kW (u1)."
    )
    ceiling_slope_h: float = Field(
        -0.125, le=0, description="Change of the energy ceiling, in kWh per charging kW (u2)."
    )
    floor_share: float = Field(0.0, ge=0, lt=1, description="Lowest state of charge (v1).")
    ceiling_share: float = Field(1.0, gt=0, le=1, description="Highest state of charge (v2).")
    initial_share: float = Field(0.5, description="State of charge when a period starts.")
    end_of_life_share: float = Field(
        1.0, gt=0, le=1, description="Share of the battery's capacity left at its end of life."
    )

    @model_validator(mode="after")
    def _starts_within_its_range(self) -> Self:
        if self.floor_share >= self.ceiling_share:
            raise ValueError("floor_share must be below ceiling_share")
        if not self.floor_share <= self.initial_share <= self.ceiling_share:
            raise ValueError("initial_share must lie between floor_share and ceiling_share")
        return self


class CostSettings(Settings):
    """The settings that choose a size from finished curves, with no new simulation."""

    confidence: float = Field(
        0.97, gt=0, lt=1, description="Share of scenarios in which the target must hold."
    )
    pv_cost: float = Field(2500.0, gt=0, description="Price of the array per kW.")
    battery_cost: float = Field(460.0, gt=0, description="Price of the battery per kWh.")
    max_pv_kw: float | None = Field(None, gt=0, description="Largest array that a roof takes.")
    max_battery_kwh: float | None = Field(None, gt=0, description="Largest battery allowed.")


class QuestionSettings(CostSettings):
    """What a size must achieve, whichever method finds it."""

    metric: Metric = Field(
        "eue", description="eue: share of energy unmet. lolp: share of steps with unmet load."
    )
    target: float = Field(0.05, ge=0, lt=1, description="Most that the metric may be in a period.")
    period_days: int = Field(100, ge=1, le=365, description="Days over which the target holds.")
    pv_end_of_life_share: float = Field(
        1.0, gt=0, le=1, description="Share of the array's yield left at its end of life."
    )
    battery: Battery = Battery()


class ModelSettings(QuestionSettings):
    """The question, and the options of the methods that answer it."""

    fitter: Literal["batched", "statsmodels", "scikit-learn"] = Field(
        "batched",
        description="How models are fitted: the fast way, or the reference for arma or for gmm.",
    )
    scenarios: int = Field(500, ge=2, le=20_000, description="Scenarios that a model generates.")
    seed: int = Field(0, ge=0, description="Seed of all random draws.")
    gan: GanSettings = GanSettings()
    calibration: Calibration | None = Field(
        None, description="File from `firmsun calibrate`, for the calibrated method."
    )

    @field_validator("calibration", mode="before")
    @classmethod
    def _read_calibration(cls, given: Any) -> Any:
        """The settings carry the file's content, so a store and its workers never need the file."""
        return Calibration.read(given) if isinstance(given, str | Path) else given


class SizingSettings(ModelSettings):
    """Everything that decides a home's size."""

    method: MethodName = Field("boosting", description="Where the scenarios come from.")

    @model_validator(mode="before")
    @classmethod
    def _calibration_names_its_method(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("calibration") is not None:
            return {"method": "calibrated", **given}
        return given


class BillSettings(Settings):
    """What turns bills into traces."""

    reference: tuple[str, ...] = Field(
        (), description="Metered homes (files, folders or a store) that lend their hours to bills."
    )


# The settings that change each step's result. Later steps also depend on the earlier ones'.
FIT_KEYS = frozenset({"method", "fitter", "gan"})
CHOICE_KEYS = frozenset(CostSettings.model_fields)
CURVE_KEYS = frozenset(SizingSettings.model_fields) - FIT_KEYS - CHOICE_KEYS
