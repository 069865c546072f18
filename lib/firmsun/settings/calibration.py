"""A calibration as its file holds it: margins, the settings they hold for, and their record."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from firmsun.model import Settings

RAY_COUNT, RATIO_COUNT = 81, 7
_BY_MIX = Field(min_length=RATIO_COUNT, max_length=RATIO_COUNT)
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
    """Format 2 has `shifts` and `spreads` for the default method, and `margin` sums them up.

    In format 1, `margin` multiplies a home's cheapest mean system, and `ray_margins` serve where a
    limit forces another ratio of battery to array; None marks one for which none was found.
    """

    firmsun_calibration: Literal[1, 2] = 1
    holds_for: dict[str, Any]
    margin: _Margin
    ray_margins: (
        Annotated[tuple[_Margin | None, ...], Field(min_length=RAY_COUNT, max_length=RAY_COUNT)]
        | None
    ) = None
    shifts: Annotated[tuple[Annotated[float, Field(ge=-3, le=3)], ...], _BY_MIX] | None = None
    spreads: Annotated[tuple[Annotated[float, Field(ge=0.001, le=3)], ...], _BY_MIX] | None = None
    homes: int = Field(ge=1)
    certified_confidence: _Share
    measured: Measured | None = None
    weather: Weather | None = None

    @property
    def is_first_format(self) -> bool:
        return self.firmsun_calibration == 1

    @model_validator(mode="after")
    def _has_its_margins(self) -> Self:
        if not (self.ray_margins if self.is_first_format else self.shifts and self.spreads):
            raise ValueError("its margins are missing")
        return self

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
        if version not in (1, 2):
            raise ValueError(f"{path}: written in format {version}; upgrade Firmsun to read it")
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"])) or "its margins"
            raise ValueError(f"{path}: damaged at {place}; run `firmsun calibrate` again") from None
