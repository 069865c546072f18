"""`hub`."""

from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import RateSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import hub as schema
from firmsun_schemas.table import tables_in


@common("tariff", "import_price", "pv_cost", "battery_cost", "levels", "reduction")
def hub(
    inputs: Inputs,
    settings: HubSettings,
    files: HubFiles,
    rates: RateSettings,
    years: YearsSettings,
    reading: ReadSettings,
    output: Output,
) -> Outcome:
    """Find each grid-tied home's cheapest system, from lowest cost to net zero."""
    from firmsun_jobs.hub.job import hub_fleet

    with output.open(*inputs, *files.model_dump().values(), *years.weather_years, years.tmy) as run:
        return hub_fleet(run, settings, years, files, rates, reading, inputs=inputs)


class HubSection(YearsSettings, RateSettings, HubFiles, HubSettings):
    """Each home tied to the grid, from lowest cost to net zero."""


JOB = Job(
    name="hub",
    commands=(hub,),
    section=HubSection,
    tables=tables_in(schema),
    answer=schema.FRONTS,
    examples=dict.fromkeys(("levels", "import_price", "export_price"), DEFAULT),
)
