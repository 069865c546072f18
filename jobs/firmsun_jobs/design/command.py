"""`design`."""

from firmsun.settings.design import DesignFiles, DesignSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.tariff import TariffSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import design as schema
from firmsun_schemas.table import tables_in


@common("tariff", "survival", "outage_hours", "pv_cost", "battery_cost", "pv_kw", "battery_kwh")
def design(
    inputs: Inputs,
    files: DesignFiles,
    rates: TariffSettings,
    settings: DesignSettings,
    site: SiteSettings,
    reading: ReadSettings,
    output: Output,
) -> Outcome:
    """Find what each home on the grid should buy under its tariff, or check a quote."""
    from firmsun_jobs.design.inputs import read_question
    from firmsun_jobs.design.job import design_fleet
    from firmsun_jobs.ingest.job import ingest_fleet
    from firmsun_jobs.sites.job import furnish, read_site

    with output.open(*inputs, *files.model_dump().values(), *site.files) as run:
        # The shared files come first, so that a fault in one does not wait for the whole fleet.
        question = read_question(run, (settings, rates, files), reading, inputs)
        sites = read_site(run, site, reading, inputs)
        ingest_fleet(run, inputs, reading)
        furnish(run, sites, inputs)
        return design_fleet(run, question)


class DesignSection(DesignSettings, TariffSettings, DesignFiles):
    """What each home on the grid should buy. With [validate], its survival is tested too."""


JOB = Job(
    name="design",
    commands=(design,),
    section=DesignSection,
    tables=tables_in(schema),
    answer=schema.DESIGNS,
    examples={"tariff": "tariff.toml", "survival": 0.95, "outage_hours": DEFAULT},
)
