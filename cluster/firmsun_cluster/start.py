"""From settings to a running engine. An engine's library loads only when it is asked for."""

from collections.abc import Callable

from firmsun_cluster.engine import Engine
from firmsun_cluster.settings import EngineSettings


def start_engine(settings: EngineSettings, prepare: Callable[[], object] = tuple) -> Engine:
    """The engine that the settings name. Each worker process calls `prepare` before any task."""
    if settings.engine == "ray":
        from firmsun_cluster.ray_engine import RayEngine

        return RayEngine(settings, prepare)
    if settings.engine == "dask":
        from firmsun_cluster.dask_engine import DaskEngine

        return DaskEngine(settings, prepare)
    if settings.workers == 0:
        from firmsun_cluster.inline import InlineEngine

        return InlineEngine(settings)
    from firmsun_cluster.local import ProcessEngine

    return ProcessEngine(settings, prepare)
