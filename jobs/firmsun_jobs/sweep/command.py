"""`sweep`."""

from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sweep import SweepSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import sweep as schema
from firmsun_schemas.table import tables_in


@common("target", "confidence", "pv_cost", "battery_cost", "method")
def sweep(
    inputs: Inputs,
    grid: SweepSettings,
    site: SiteSettings,
    reading: ReadSettings,
    output: Output,
) -> Outcome:
    """Size each home at every combination of targets, prices, batteries or methods.

    Give a setting several values by repeating it, with commas (--target 0.01,0.05) or as
    FIRST:LAST:STEP (--pv-cost 2000:3000:250). Settings that are not given are those of the
    input, if it is a sized store, and otherwise the defaults of `size`.
    """
    from firmsun_jobs.sweep.job import sweep_command

    return sweep_command(inputs, grid, site, reading, output)


class SweepSection(SweepSettings):
    """Size again at every combination of these values; "FIRST:LAST:STEP" is a range."""


JOB = Job(
    name="sweep",
    commands=(sweep,),
    section=SweepSection,
    tables=tables_in(schema),
    answer=schema.SWEEP,
    examples={"target": [0.01, 0.05, 0.1], "battery_cost": "300:600:100"},
)
