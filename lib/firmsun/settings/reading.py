"""How files become traces."""

from pydantic import Field, field_validator

from firmsun.settings import Settings


class ReadSettings(Settings):
    """What a file cannot say about itself, and the step that its traces are brought to."""

    step_minutes: int = Field(
        60, ge=1, le=60, description="Step that traces are averaged to and simulated at."
    )

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError("must divide an hour, like 5, 15, 30 or 60")
        return minutes
