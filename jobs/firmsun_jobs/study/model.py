"""A study: a section for each command, whose keys are that command's flags."""

from typing import Any, Self

from pydantic import Field, model_validator

from firmsun.settings import Settings
from firmsun.settings.arbitrage import ArbitrageSettings
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.predictability import SmoothSettings
from firmsun.settings.reading import FileSettings, ReadSettings, ScreenSettings, StepSettings
from firmsun.settings.sizing import BillSettings, SizingSettings
from firmsun.settings.sweep import SweepSettings
from firmsun.settings.validation import ValidationSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings
from firmsun_jobs.layers import laid_over

# Keys that name files, folders or stores, in whichever section. They start at the study's folder.
PATH_KEYS = frozenset(
    {
        *("inputs", "out", "solar", "generation", "manifest", "reference", "calibration"),
        *("weather_years", "tmy", "producers", "consumers", "terms", "file"),
        *("prices", "day_ahead", "export_prices", "carbon"),
    }
)


class MatchSection(MatchInputs, MatchSettings):
    """Match the sized arrays to consumers."""

    # What is true of the meter files, such as their unit, need not be of a job's own files.
    reading: ScreenSettings = ScreenSettings()


class ArbitrageSection(ArbitrageSettings):
    """Backtest the sized batteries."""

    prices: str = Field(description="File of real-time prices.")
    day_ahead: str | None = Field(None, description="File of day-ahead prices for the same span.")
    reading: FileSettings = FileSettings()


class HubSection(YearsSettings, HubFiles, HubSettings):
    """Find each grid-tied home's front of cost against carbon."""


class SmoothSection(SmoothSettings):
    """Size the battery that makes a plant's output predictable."""

    file: str = Field(description="File of a plant's output over time.")
    reading: StepSettings = StepSettings()


class Study(Settings):
    """The fleet is always sized. Each later job runs if its section is there, even if empty."""

    description: str = Field("", description="What the study is about; the report shows it.")
    inputs: tuple[str, ...] = Field(
        min_length=1, description="Meter files, folders of them, or one store."
    )
    out: str = Field(description="Store to write; the study file's name with .zarr if unset.")
    reference: tuple[str, ...] = Field(
        (), description=BillSettings.model_fields["reference"].description
    )
    reading: ReadSettings = ReadSettings()
    size: SizingSettings = SizingSettings()
    validation: ValidationSettings | None = Field(None, alias="validate")
    sweep: SweepSettings | None = None
    match: MatchSection | None = None
    arbitrage: ArbitrageSection | None = None
    hub: HubSection | None = None
    smooth: SmoothSection | None = None
    engine: EngineSettings = EngineSettings()
    kubernetes: KubernetesSettings = KubernetesSettings()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        self.validation_settings()
        return self

    def validation_settings(self) -> ValidationSettings | None:
        """`[validate]` tests the question and method of `[size]`, unless it says otherwise."""
        if (section := self.validation) is None:
            return None
        changes: dict[str, Any] = section.model_dump(exclude_unset=True)
        changes.setdefault("method", (self.size.method,))
        inherited = self.size.calibration if "calibrated" in changes["method"] else None
        changes["calibration"] = section.calibration or (
            None if section.weather_years else inherited
        )
        if self.size.method not in changes["method"]:
            changes.setdefault("fitter", "batched")
        return laid_over(ValidationSettings, self.size, changes)
