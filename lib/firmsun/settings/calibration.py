"""A calibration as its file holds it: margins, the settings they hold for, and their record."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from firmsun.model import Settings

RAY_COUNT = 81
_MAX_BYTES = 200_000_000
_Margin = Annotated[float, Field(gt=0)]
_Share = Annotated[float, Field(ge=0, le=1)]


class Measured(Settings):
    """How the method did in unseen years, with each home left out of its own calibration."""

    failed_window_share: _Share
    failed_window_interval: tuple[_Share, _Share]
    cost_vs_hindsight: float


class Weather(Settings):
    """Years of a site's yield in kW per kW, as `(year, day, step of day)`, flattened.

    Dumps leave the yield out and keep its digest: only a calibration's file holds it.
    """

    first_days: tuple[str, ...] = Field(min_length=1)
    sha256: str
    notes: tuple[str, ...] = ()
    pv_kw_per_kw: tuple[float, ...] = Field((), exclude=True, repr=False)


class Calibration(Settings):
    """`margin` multiplies a home's cheapest mean system.

    `ray_margins` serve where a limit forces another mix of array and battery; None marks a mix
    for which no margin was found.
    """

    firmsun_calibration: Literal[1] = 1
    holds_for: dict[str, Any]
    margin: _Margin
    ray_margins: tuple[_Margin | None, ...] = Field(min_length=RAY_COUNT, max_length=RAY_COUNT)
    homes: int = Field(ge=1)
    certified_confidence: _Share
    measured: Measured | None = None
    weather: Weather | None = None

    def to_json(self) -> str:
        """The file's text."""
        content = self.model_dump(mode="json")
        if self.weather:
            content["weather"]["pv_kw_per_kw"] = self.weather.pv_kw_per_kw
        return json.dumps(content) + "\n"

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """A file's calibration; a `ValueError` names the fault and the cure."""
        try:
            with Path(path).open("rb") as file:
                content = json.loads(file.read(_MAX_BYTES))
            version = content["firmsun_calibration"]
        except OSError as error:
            raise ValueError(f"{path}: {error.strerror}") from None
        except (ValueError, TypeError, KeyError, RecursionError):
            raise ValueError(f"{path}: not a calibration; `firmsun calibrate` makes one") from None
        if version != 1:
            raise ValueError(f"{path}: written in format {version}; upgrade Firmsun to read it")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise ValueError(f"{path}: damaged at {place}; run `firmsun calibrate` again") from None
