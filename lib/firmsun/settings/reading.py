"""How files become traces."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from firmsun.model import FileName, Settings, zone_named

Repeats = Literal["refuse", "last", "gap"]


class Conventions(Settings):
    """What a table leaves unsaid, which an option or a layout file can say."""

    timezone: str | None = Field(
        None,
        description="The home's time zone: Europe/Paris, or +01:00 for a clock that never changes.",
    )
    unit: str | None = Field(
        None, description="Unit of values that a file gives without one: kW, kWh, W, Wh, EUR/MWh..."
    )
    stamp: Literal["start", "end"] | None = Field(
        None, description="Which end of its interval a time marks, where a file does not say."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="Order of day, month and year, where the dates do not show it."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Decimal mark, where the numbers do not show it."
    )
    several: Literal["homes", "parts"] | None = Field(
        None,
        description="What several columns of one quantity are, where the file does not show it: "
        "a home each, or parts of one home that add up.",
    )

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None or zone_named(name) else None
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a name like Europe/Paris, UTC, or like +01:00") from None


class FileSettings(Conventions):
    """What a file cannot say about itself."""

    encoding: str | None = Field(None, description="Encoding of text that is not Unicode.")
    column: tuple[str, ...] = Field(
        (),
        description="Read only this column of values; NAME=load, import, export, net, pv or price "
        "also says what it holds, and NAME=load,kWh its unit. NAME=ignore leaves one out, and "
        "NAME=home, time or label names those. Repeatable.",
    )
    layout: FileName = Field(
        None, description="File that says what each column holds, as inspect can write it."
    )
    repeats: Repeats | None = Field(
        None,
        description="What settles a time with two values: refuse the home, take the last, or leave "
        "a gap. Else it is refused, but a few within one file are gaps.",
    )

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError("must be an encoding like cp1252, cp1250 or utf-16") from None
        return name


class ScreenSettings(FileSettings):
    """What a file cannot say about itself, and whether its readings are screened."""

    screen: bool = Field(
        True, description="Leave out zero-filled or stuck load, dead inverters and jumps in level."
    )


class StepSettings(ScreenSettings):
    """How a file is read and screened, and the step that it is brought to."""

    step_minutes: int = Field(
        60, ge=1, le=60, description="Step that traces are averaged to and simulated at."
    )

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("must divide an hour, like 5, 15, 30 or 60")
        return minutes


class ReadSettings(StepSettings):
    """How meter files become traces: what they cannot say, their solar, and the step."""

    homes: FileName = Field(
        None, description="Table of the homes to take, with each one's meters and own options."
    )
    solar: FileName = Field(None, description="PV series or weather file for the homes' yield.")
    spare_solar: FileName = Field(
        None, description="PV series or weather file for the weeks that a home's own PV has lost."
    )
    generation: FileName = Field(
        None, description="Output of a home's own panels, to rebuild load from import and export."
    )
    import_as_load: bool = Field(
        False, description="Size for a home's import even though it also exports."
    )
    array_kw: float | None = Field(
        None, gt=0, description="Size of the array behind a PV series that does not give it."
    )
    latitude: float | None = Field(
        None, ge=-90, le=90, description="Degrees north, for weather that does not give its site."
    )
    longitude: float | None = Field(
        None, ge=-180, le=180, description="Degrees east, for weather that does not give its site."
    )
    tilt: float | None = Field(
        None, ge=0, le=90, description="Panels' degrees from level, for weather; else the latitude."
    )
    azimuth: float | None = Field(
        None,
        ge=-180,
        le=360,
        description="Panels' bearing (180 is south); else facing the equator.",
    )
    azimuth_zero: Literal["north", "south"] | None = Field(
        None,
        description="Where azimuths count from, clockwise: north as on a compass, or south as in "
        "PVGIS. Else north, unless one is negative.",
    )


def widened(settings: FileSettings) -> ReadSettings:
    """The readers' settings, from the part of them that a job has use for."""
    return ReadSettings(**settings.model_dump(exclude_unset=True))


def beside_meters(settings: ReadSettings) -> ReadSettings:
    """For a file of prices or the like. The other settings describe the meter files alone."""
    return ReadSettings(**settings.only({"timezone", "stamp", "date_order", "decimal", "encoding"}))
