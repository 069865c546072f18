"""What a job hands back to the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Outcome:
    """`data` is what `--json` prints; `shown` holds the lines and tables for a person."""

    data: dict[str, Any]
    shown: Sequence["RenderableType"] = ()
    exit_code: int = 0
