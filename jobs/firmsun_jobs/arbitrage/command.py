"""`arbitrage`."""

from typing import Annotated

import typer
from pydantic import Field

from firmsun.model import FileName, InputError, NamesFiles
from firmsun.settings.arbitrage import RESERVE_KEYS, ArbitrageSettings
from firmsun.settings.reading import FileSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.job import DEFAULT, Job, WithExperiment
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import arbitrage as schema
from firmsun_schemas.table import tables_in


@common("capacity_kwh", "power_kw", "controller", "timezone")
def arbitrage(
    prices: Annotated[str, typer.Argument(metavar="PRICES", help="A file of real-time prices.")],
    settings: ArbitrageSettings,
    reading: FileSettings,
    output: Output,
    day_ahead: Annotated[
        str | None, typer.Option(metavar="FILE", help="Day-ahead prices for the same span.")
    ] = None,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="Backtest the batteries that this store has sized."),
    ] = None,
    experiment: Experiment = False,
) -> Outcome:
    """Backtest a battery, or a sized fleet, that trades at real-time prices."""
    from firmsun_jobs.arbitrage.battery import backtest_battery

    if fleet is None and RESERVE_KEYS & settings.model_fields_set:
        raise InputError(
            "--outage-hours, --reserve-share, --connection-kw and --cycle-life need --fleet; for "
            "one battery set --floor-share, --power-kw and --wear-cost-per-kwh"
        )
    with output.open(prices, day_ahead) as run:
        if fleet is None:
            return backtest_battery(run, settings, prices, day_ahead, widened(reading), experiment)
        from firmsun_jobs.arbitrage.job import adopt_fleet, backtest_fleet
        from firmsun_schemas import Store

        adopt_fleet(run, Store(fleet))
        return backtest_fleet(run, settings, prices, day_ahead, widened(reading), experiment)


class ArbitrageSection(WithExperiment, ArbitrageSettings):
    """Backtest the sized batteries at real-time prices."""

    prices: Annotated[str, NamesFiles] = Field(description="File of real-time prices.")
    day_ahead: FileName = Field(None, description="File of day-ahead prices for the same span.")
    reading: FileSettings = FileSettings()


JOB = Job(
    name="arbitrage",
    commands=(arbitrage,),
    section=ArbitrageSection,
    tables=tables_in(schema),
    answer=schema.HOME_PROFITS,
    examples={"prices": "real_time.csv", "day_ahead": "day_ahead.csv", "outage_hours": DEFAULT},
)
