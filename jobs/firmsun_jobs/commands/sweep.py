"""`sweep`."""

from firmsun.settings.reading import ReadSettings
from firmsun.settings.sweep import SweepSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Out, Overwrite
from firmsun_jobs.outcome import Outcome


def sweep(
    inputs: Inputs,
    grid: SweepSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Size each home at every combination of targets, prices, batteries or methods.

    Give a setting several values by repeating it, with commas (--target 0.01,0.05) or as
    FIRST:LAST:STEP (--pv-cost 2000:3000:250). Settings that are not given are those of the
    input, if it is a sized store, and otherwise the defaults of `size`.
    """
    from firmsun_jobs.sweep.job import sweep_command

    return sweep_command(inputs, grid, reading, engine, out, overwrite=overwrite)


COMMANDS = (sweep,)
