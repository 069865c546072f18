"""What a job's folder declares about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from pydantic import Field

from firmsun.model import Settings
from firmsun_jobs.outcome import Outcome
from firmsun_schemas.table import Table

DEFAULT: Any = object()


@dataclass(frozen=True, kw_only=True)
class Job:
    """`--help` loads this, so all that is heavy lies in two modules that load when they are used.

    `job.py` has `run_section(run, section, study)`, and may have `check_section(section, study)`
    to refuse before any work. `report.py` has `SECTIONS`, and may have `home_blocks(home)`.
    `answer` is the last of the `tables`. `examples` are the keys that `firmsun init` shows.
    """

    name: str
    commands: tuple[Callable[..., Outcome], ...]
    section: type[Settings]
    tables: tuple[Table, ...]
    answer: Table
    examples: Mapping[str, Any]

    def module(self, name: str) -> ModuleType:
        return import_module(f"firmsun_jobs.{self.name}.{name}")


class WithExperiment(Settings):
    """Part of the section of a job whose command has `--experiment`."""

    experiment: bool = Field(False, description="Also run the paper's experiment, for the report.")
