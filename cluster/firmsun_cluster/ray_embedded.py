"""What makes a Ray on this machine private, and gone with its driver."""

import secrets
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from firmsun_cluster.faults import EngineError
from firmsun_cluster.machine import ONE_THREAD, environment

_KEEP_TO_ITSELF = {
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this means loopback only
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Nothing reads these metrics and events, and gathering them takes the workers' cores.
_UNWATCHED = {
    "RAY_enable_metrics_collection": "0",
    "RAY_enable_timeline": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    "RAY_raylet_check_gc_period_milliseconds": "1000",
    "REPORTER_UPDATE_INTERVAL_MS": "600000",
}
# Ray's sockets lie some 70 characters below its folder, and a socket's path ends at 103.
_MAX_TEMP_PATH = 12
_CLEAN_UP = 'read -r _; folder=$1; shift; kill -KILL "$@"; rm -rf -- "$folder"'


@contextmanager
def starting_privately(stack: ExitStack) -> Iterator[str]:
    """The setting for `ray.init`, and Ray's folder. What must last goes on the stack."""
    if sys.platform == "win32":
        raise EngineError("an embedded Ray needs Linux or macOS; choose the engine local or dask")
    parent = None if len(tempfile.gettempdir()) <= _MAX_TEMP_PATH else "/tmp"
    folder = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True)
    )
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    stack.enter_context(environment({**_KEEP_TO_ITSELF, **_UNWATCHED, **token}))
    # A head asks cloud metadata addresses where it runs unless its home holds this file.
    Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
    own_home = {"HOME": folder, "PYTHONUSERBASE": site.getuserbase()}
    with environment({**ONE_THREAD, **own_home}):
        yield folder


@contextmanager
def janitor(folder: str) -> Iterator[None]:
    """Should the driver be killed, end the agents, which would linger, and remove the folder."""
    agents = [str(process.pid) for process in _raylets_children(folder)]
    with subprocess.Popen(
        ["/bin/sh", "-c", _CLEAN_UP, "janitor", folder, *agents],
        stdin=subprocess.PIPE,  # closes when the driver dies, however it dies
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as waiting:
        try:
            yield
        finally:
            waiting.kill()


def _raylets_children(folder: str) -> Iterator[psutil.Process]:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet" and folder in " ".join(child.cmdline()):
                yield from (process for process in child.children() if _is_agent(process))


def _is_agent(process: psutil.Process) -> bool:
    """An agent lives as long as its raylet, so its id cannot pass to another process."""
    return "agent" in " ".join(process.cmdline()[:3]).lower()


def reread_environment() -> None:
    """Without this, a Ray that was imported earlier would listen everywhere, with no token.

    Ray has no public way to do it, so a Ray that lacks these names is refused.
    """
    try:
        from ray._private import ray_constants
        from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

        constants: Any = ray_constants
        if not isinstance(constants.ENABLE_RAY_CLUSTER, bool):
            raise TypeError("ENABLE_RAY_CLUSTER is no longer a flag")
        constants.ENABLE_RAY_CLUSTER = constants.env_bool(
            constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not constants.IS_WINDOWS_OR_OSX
        )
        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()
    except (ImportError, AttributeError, TypeError) as error:
        raise EngineError(
            f"Ray {version('ray')} was imported before this run, and cannot be made to read its "
            f"token and addresses again ({error}); run in a process that has not imported Ray, "
            "or install the Ray of Firmsun's constraints.txt"
        ) from None
