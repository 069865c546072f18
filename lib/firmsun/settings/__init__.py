"""Settings models, one module a job. They import only pydantic, which keeps `--help` quick."""

from firmsun.model import Settings

__all__ = ["Settings"]
