"""Run tasks on processes or a cluster. Nothing here knows what the tasks compute."""

from firmsun_cluster.engine import Engine, Finished, Needs
from firmsun_cluster.faults import EngineError, WorkerLostError
from firmsun_cluster.settings import EngineSettings
from firmsun_cluster.start import start_engine

__all__ = [
    "Engine",
    "EngineError",
    "EngineSettings",
    "Finished",
    "Needs",
    "WorkerLostError",
    "start_engine",
]
