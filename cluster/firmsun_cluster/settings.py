"""Where tasks run. None of this changes a result."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class EngineSettings(BaseModel):
    """The engine, its size, and what becomes of tasks that go wrong."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    engine: Literal["local", "ray", "dask"] = Field("local", description="What runs the tasks.")
    address: str | None = Field(
        None,
        min_length=1,
        description="Cluster to join: Ray's HOST:PORT or auto, or Dask's tcp://HOST:PORT. "
        "If unset, one is started on this machine.",
    )
    workers: int | None = Field(
        None,
        ge=0,
        le=4096,
        description="Worker processes; one a core if unset, and none for a moment's work. "
        "0 runs tasks in this process.  "
        "With an address: the cores to keep busy, which an autoscaler then provides.",
    )
    gpus: int | None = Field(
        None,
        ge=0,
        le=4096,
        description="GPUs that the workers have, or that an autoscaler can add; counted if unset.",
    )
    batch_size: int | None = Field(
        None, ge=1, le=1024, description="Homes in a task and a chunk; up to 256 if unset."
    )
    task_timeout_minutes: float = Field(
        120.0,
        gt=0,
        le=43_200,
        description="Time after which a task is stopped. A batch is then done home by home, and "
        "a home that runs over on its own ends as failed.",
    )
    retry_failed: bool = Field(
        False, description="Try the homes that the store holds as failed again, and keep the rest."
    )

    def for_any_engine(self) -> dict[str, Any]:
        """The settings that were given and do not describe an engine."""
        keys = {"batch_size", "task_timeout_minutes", "retry_failed"}
        return self.model_dump(include=keys, exclude_unset=True, exclude_none=True)

    @model_validator(mode="after")
    def _fits_the_engine(self) -> Self:
        if self.address and self.engine == "local":
            raise ValueError("an address needs the engine ray or dask")
        if self.workers == 0 and self.engine != "local":
            raise ValueError("0 workers needs the engine local")
        if self.address and "@" in self.address:
            raise ValueError("an address must not hold a user or password")
        return self
