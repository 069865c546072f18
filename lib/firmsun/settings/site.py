"""What homes have, or will have, beside what their meters show."""

from typing import Literal

from pydantic import Field, field_validator

from firmsun.model import FileName, Settings, parse_rate


class SiteSettings(Settings):
    """Several roofs, a car, and a load to come. A home that no file names has none."""

    roofs: FileName = Field(
        None,
        description="Table of home,roof,max_kw,fixed_cost, and tilt,azimuth or a yield's file.",
    )
    ev: FileName = Field(
        None, description="Table of charging sessions: home,arrival,departure,kwh."
    )
    ev_pattern: tuple[str, ...] = Field(
        (),
        description="For homes without sessions: hours plugged in and kWh, like "
        "'mon-fri 18:00-07:30=8'. Repeatable.",
    )
    ev_charging: Literal["at-once", "solar", "two-way", "cheapest"] = Field(
        "at-once",
        description="solar waits for surplus, and two-way may also serve the home. cheapest is a "
        "timer set to the tariff, and is solar off the grid.",
    )
    ev_charger_kw: float = Field(7.2, gt=0, le=1000, description="Power of the charger.")
    ev_battery_kwh: float = Field(
        60.0, gt=0, le=2000, description="The car's battery, for two-way."
    )
    ev_repeat: bool = Field(
        True, description="Repeat sessions by whole weeks over the dates that they do not cover."
    )
    added_load: FileName = Field(
        None, description="Meter file of a load to come, such as a heat pump's: for all, or each's."
    )

    @property
    def has_parts(self) -> bool:
        """Whether it gives any roof, car or added load."""
        return bool(self.roofs or self.ev or self.ev_pattern or self.added_load)

    @field_validator("ev_pattern")
    @classmethod
    def _parses(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        for pattern in patterns:
            try:
                parse_rate(pattern)
            except ValueError:
                raise ValueError(f"{pattern!r} is not like 'mon-fri 18:00-07:30=8'") from None
        return patterns
