"""Run tasks on processes or a cluster. Nothing here knows what the tasks compute.

These names are for Firmsun's jobs. Users choose an engine with flags, so none is public.
"""

from firmsun_cluster.engine import Engine as Engine
from firmsun_cluster.engine import Finished as Finished
from firmsun_cluster.engine import Needs as Needs
from firmsun_cluster.faults import EngineError as EngineError
from firmsun_cluster.faults import TaskTimeoutError as TaskTimeoutError
from firmsun_cluster.faults import WorkerLostError as WorkerLostError
from firmsun_cluster.settings import EngineSettings as EngineSettings
from firmsun_cluster.start import start_engine as start_engine

__all__: list[str] = []
