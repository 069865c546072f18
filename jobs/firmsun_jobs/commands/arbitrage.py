"""`arbitrage`."""

from typing import Annotated

import typer

from firmsun.errors import InputError
from firmsun.settings.arbitrage import RESERVE_KEYS, ArbitrageSettings
from firmsun.settings.reading import FileSettings, widened
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Out, Overwrite
from firmsun_jobs.outcome import Outcome


def arbitrage(
    prices: Annotated[str, typer.Argument(metavar="PRICES", help="A file of real-time prices.")],
    settings: ArbitrageSettings,
    reading: FileSettings,
    engine: EngineSettings,
    day_ahead: Annotated[
        str | None, typer.Option(metavar="FILE", help="Day-ahead prices for the same span.")
    ] = None,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="Backtest the batteries that this store has sized."),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> Outcome:
    """Backtest a battery, or a sized fleet, that trades at real-time prices."""
    from firmsun_jobs.arbitrage.job import backtest_battery
    from firmsun_jobs.run import open_run

    if fleet is None and RESERVE_KEYS & settings.model_fields_set:
        raise InputError(
            "--outage-hours and --reserve-share need --fleet; for one battery set --floor-share"
        )
    inputs = [name for name in (prices, day_ahead) if name]
    with open_run(out, engine, overwrite=overwrite, inputs=inputs) as run:
        if fleet is None:
            return backtest_battery(run, settings, prices, day_ahead, widened(reading))
        from firmsun_jobs.arbitrage.fleet import adopt_fleet, backtest_fleet
        from firmsun_schemas import Store

        adopt_fleet(run, Store(fleet))
        return backtest_fleet(run, settings, prices, day_ahead, widened(reading))


COMMANDS = (arbitrage,)
