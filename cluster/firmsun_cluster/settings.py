"""Where tasks run. None of this changes a result."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class EngineSettings(BaseModel):
    """The engine and its size."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    engine: Literal["local"] = Field("local", description="What runs the tasks.")
    workers: int | None = Field(
        None,
        ge=0,
        le=4096,
        description="Worker processes; one a core if unset. 0 runs tasks in this process.",
    )
    batch_size: int | None = Field(
        None, ge=1, le=1024, description="Homes in a task and a chunk; up to 32 if unset."
    )
