"""The sizing question: target, prices, limits and battery."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from firmsun.model import Battery, FileName, FileNames, Formerly, NamesFiles, Settings
from firmsun.settings.calibration import Calibration
from firmsun.settings.gan import GanSettings

MethodName = Literal["seasonal", "arma", "gmm", "gan", "boosting", "non-boosting", "calibrated"]
Metric = Literal["eue", "lolp"]


class CostSettings(Settings):
    """The settings that choose a size from finished curves, with no new simulation."""

    confidence: float = Field(
        0.97, gt=0, lt=1, description="Share of periods in which the target must hold."
    )
    pv_cost: float = Field(2500.0, gt=0, description="Price of the array per kW.")
    battery_cost: float = Field(460.0, gt=0, description="Price of the battery per kWh.")
    max_pv_kw: float | None = Field(None, gt=0, description="Largest array that a roof takes.")
    max_battery_kwh: float | None = Field(None, gt=0, description="Largest battery allowed.")


class GrowthSettings(Settings):
    """Change that is known in advance."""

    load_scale: float = Field(1.0, gt=0, le=100, description="Multiplies each home's own load.")
    added_load_scale: float = Field(1.0, ge=0, le=100, description="Multiplies `added_load`.")


class ExistingSettings(Settings):
    """What each home has already, unless a manifest says. It is free, and is in the totals."""

    existing_pv_kw: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="The array that each home has already. A design otherwise takes the one that "
        "its files show behind the meter.",
    )
    existing_battery_kwh: float | None = Field(
        None, ge=0, le=1e6, description="The battery that each home has already."
    )


class QuestionSettings(GrowthSettings, CostSettings):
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
    backend: Annotated[Literal["auto", "jax", "numba"], Formerly("jax")] = Field(
        "numba",
        description="What simulates: numba on one core, or jax, which takes a GPU if there is one. "
        "auto is the store's, or else numba, the faster on a CPU.",
    )
    gan: GanSettings = GanSettings()
    calibration: Annotated[Calibration | None, NamesFiles] = Field(
        None, description="File from `firmsun calibrate`, for the calibrated method."
    )

    @model_validator(mode="before")
    @classmethod
    def _auto_is_not_a_choice(cls, given: Any) -> Any:
        is_auto = isinstance(given, dict) and given.get("backend") == "auto"
        return {key: given[key] for key in given if key != "backend"} if is_auto else given

    @field_validator("calibration", mode="before")
    @classmethod
    def _read_calibration(cls, given: Any) -> Any:
        """The settings carry the file's content, so a store and its workers never need the file."""
        return Calibration.read(given) if isinstance(given, str | Path) else given


class SizingSettings(ExistingSettings, ModelSettings):
    """Everything that decides a home's size."""

    method: Annotated[MethodName, Formerly("boosting")] = Field(
        "seasonal",
        description="seasonal and calibrated speak of unseen years; the others are the paper's.",
    )

    @model_validator(mode="before")
    @classmethod
    def _calibration_names_its_method(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("calibration") is not None:
            return {"method": "calibrated", **given}
        return given


class BillSettings(Settings):
    """What turns bills into traces."""

    reference: FileNames = Field(
        (), description="Metered homes (files, folders or a store) that lend their hours to bills."
    )


class GroupSettings(Settings):
    """Homes that share an array and a battery."""

    groups: FileName = Field(None, description="Table of home,group: also size each group as one.")


# The settings that change each step's result. Later steps also depend on the earlier ones'.
FIT_KEYS = frozenset({"method", "fitter", "gan", *GrowthSettings.model_fields})
CHOICE_KEYS = frozenset(CostSettings.model_fields)
SIZE_KEYS = CHOICE_KEYS | frozenset(ExistingSettings.model_fields)
CURVE_KEYS = frozenset(SizingSettings.model_fields) - FIT_KEYS - SIZE_KEYS
