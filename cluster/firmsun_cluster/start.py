"""From settings to a running engine. An engine's library loads only when it is asked for."""

from collections.abc import Callable

from firmsun_cluster.engine import Engine
from firmsun_cluster.machine import usable_cores
from firmsun_cluster.settings import EngineSettings


def start_engine(settings: EngineSettings, prepare: Callable[[], object] = tuple) -> Engine:
    """The engine that the settings name. Each worker process calls `prepare` before any task."""
    if settings.engine == "ray":
        from firmsun_cluster.ray_engine import RayEngine

        return RayEngine(settings, prepare)
    if settings.engine == "dask":
        from firmsun_cluster.dask_engine import DaskEngine

        return DaskEngine(settings, prepare)
    from firmsun_cluster.local import InlineEngine, ProcessEngine

    if settings.workers == 0:
        return InlineEngine(settings.gpus)
    return ProcessEngine(settings.workers or usable_cores(), settings.gpus, prepare)
