"""Settings models, one module a job. They import only pydantic, which keeps `--help` quick."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ConfigDict

__all__ = ["Settings"]


class Settings(BaseModel):
    """Frozen settings that reject unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def only(self, keys: Iterable[str]) -> dict[str, Any]:
        """Some of the settings, as a store records them."""
        return self.model_dump(mode="json", include=set(keys))
