"""From settings to a running engine."""

from firmsun_cluster.engine import Engine
from firmsun_cluster.local import InlineEngine, ProcessEngine, usable_cores
from firmsun_cluster.settings import EngineSettings


def start_engine(settings: EngineSettings) -> Engine:
    """The engine that the settings name."""
    if settings.workers == 0:
        return InlineEngine()
    return ProcessEngine(settings.workers or usable_cores())
