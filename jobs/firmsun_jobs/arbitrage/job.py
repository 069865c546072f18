"""The arbitrage job."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import Field

from firmsun.model import FileName, InputError, NamesFiles, changed_values, shown_name
from firmsun.settings.arbitrage import HARDWARE_KEYS, RESERVE_KEYS, ArbitrageSettings
from firmsun.settings.reading import FileSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.job import DEFAULT, Answer, Job, Meters, Request, WithExperiment
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import laid_over, part
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST, FORECAST_SAMPLE, HOME_PROFITS
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.arbitrage.battery import PriceInputs
    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_schemas import Store


class ArbitrageSection(WithExperiment, ArbitrageSettings):
    """Backtest the sized batteries at real-time prices."""

    prices: Annotated[str, NamesFiles] = Field(description="File of real-time prices.")
    day_ahead: FileName = Field(None, description="File of day-ahead prices for the same span.")
    reading: FileSettings = FileSettings()


class ArbitrageJob(Job[ArbitrageSection, "PriceInputs"]):
    """What a battery earns at real-time prices. With homes, their sized batteries trade."""

    name = "arbitrage"
    settings = ArbitrageSection
    answers = (FLEET_BACKTEST, BACKTEST, FORECAST_SAMPLE)
    view = "Arbitrage"
    common = ("battery_kwh", "battery_kw", "controller", "timezone")
    examples = (
        ("prices", "real_time.csv"),
        ("day_ahead", "day_ahead.csv"),
        ("outage_hours", DEFAULT),
    )

    def command(
        self,
        prices: Annotated[
            str, typer.Argument(metavar="PRICES", help="A file of real-time prices.")
        ],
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
    ) -> Result:
        """Backtest a battery, or a sized fleet, that trades at real-time prices."""
        if fleet is None and RESERVE_KEYS & settings.model_fields_set:
            raise InputError(
                "--outage-hours, --reserve-share, --connection-kw and --cycle-life need --fleet; "
                "for one battery set --battery-floor-share, --battery-kw and --wear-cost-per-kwh"
            )
        files = {"prices": prices, "day_ahead": day_ahead, "reading": reading}
        section = laid_over(ArbitrageSection, settings, files | {"experiment": experiment})
        return self.run_command(output, Request(section, Meters(inputs=(fleet,) if fleet else ())))

    def load_homes(self, run: "Run", request: Request[ArbitrageSection]) -> None:
        for address in request.meters.inputs:
            from firmsun_jobs.arbitrage.fleet import adopt_fleet

            adopt_fleet(run, address)

    def needs_sizes(self, section: ArbitrageSection) -> bool:
        return True

    def check(self, request: Request[ArbitrageSection]) -> None:
        changed = sorted(HARDWARE_KEYS & changed_values(request.settings).keys())
        if request.meters.inputs and changed:
            names = say(", ".join(f"`{shown_name(ArbitrageSettings, key)}`" for key in changed))
            raise InputError(f"a fleet's batteries come from its sizing; leave out {names}")

    def read_inputs(self, run: "Run", request: Request[ArbitrageSection]) -> "PriceInputs":
        from firmsun_jobs.arbitrage.battery import PriceInputs, read_price_files

        self.check(request)
        section, is_fleet = request.settings, bool(request.meters.inputs)
        table = FLEET_BACKTEST if is_fleet else BACKTEST
        files = [section.prices, *filter(None, [section.day_ahead])]
        prices, record = read_price_files(run, table, files, widened(section.reading), section.node)
        return PriceInputs(
            part(ArbitrageSettings, section), prices, record, is_fleet, section.experiment
        )

    def run_stages(self, run: "Run", inputs: "PriceInputs") -> Sequence[Answer]:
        if inputs.is_fleet:
            from firmsun_jobs.arbitrage.fleet import backtest_fleet

            return [backtest_fleet(run, inputs)]
        from firmsun_jobs.arbitrage.battery import backtest_battery

        return [backtest_battery(run, inputs)]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.arbitrage.result import backtest_result

        if answer.table is FORECAST_SAMPLE:  # it is all pictures
            return Result(sections={"Price forecasts": []})
        return backtest_result(store, answer.table, answer.file_notes)

    def has_result(self, store: "Store", table: Table) -> bool:
        is_shared_out = table is not FLEET_BACKTEST or store.is_finished(HOME_PROFITS)
        return store.is_finished(table) and is_shared_out

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.arbitrage.report import backtest_pictures

        return backtest_pictures(store, table)

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.arbitrage.report import home_blocks

        return home_blocks(home)


ARBITRAGE = ArbitrageJob()
