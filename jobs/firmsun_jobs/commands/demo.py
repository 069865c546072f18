"""`demo`."""

from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Out, Overwrite
from firmsun_jobs.outcome import Outcome


def demo(engine: EngineSettings, out: Out = None, overwrite: Overwrite = False) -> Outcome:
    """Size a small fleet of simulated households under real weather. Needs no download."""
    from firmsun_jobs.demo import run_demo

    return run_demo(engine, out, overwrite=overwrite)


COMMANDS = (demo,)
