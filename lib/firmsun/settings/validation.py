"""How methods are tested, and calibrated, on years that they have not seen."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from firmsun.model import FileNames, Formerly
from firmsun.settings.sizing import MethodName, ModelSettings, SizingSettings

Totals = Literal["monthly", "weekly", "daily"]


WindowStart = Literal["carried", "reset"]


class YearSettings(ModelSettings):
    """The sizing question, and how homes' traces are cut into years."""

    years_from: date | None = Field(
        None, description="Day from which years of 365 days are counted, not each home's first."
    )
    weather_years: FileNames = Field(
        (), description="Files or folders with many years of the site's weather or PV yield."
    )

    def sizing(self, method: MethodName, **changes: Any) -> SizingSettings:
        """One method's settings. Only `calibrated` keeps the calibration."""
        shared = {name: getattr(self, name) for name in ModelSettings.model_fields}
        if method != "calibrated":
            shared["calibration"] = None
        return SizingSettings(method=method, **shared | changes)


class ValidationSettings(YearSettings):
    """Which methods are compared."""

    method: tuple[MethodName, ...] = Field(
        ("seasonal", "boosting", "arma"),
        min_length=1,
        description="A method to test; repeat it for more.",
    )
    totals: tuple[Totals, ...] = Field(
        (), description="Also size from each year's totals alone, as from bills; repeatable."
    )
    window_start: Annotated[WindowStart, Formerly("reset")] = Field(
        "carried",
        description="A tested window's first charge: carried from the days before it, or reset to "
        "the battery's initial share, as in the paper.",
    )

    @model_validator(mode="before")
    @classmethod
    def _calibration_names_its_method(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("calibration") is not None:
            return {"method": ("calibrated",), **given}
        return given

    @field_validator("method", "totals")
    @classmethod
    def _once_each(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))


class CalibrateSettings(YearSettings):
    """What a calibration is to hold for."""

    method: Literal["calibrated"] = Field("calibrated", description="The method to calibrate.")
