"""The ingest job, `inspect`, and the base of every job that starts from meter files."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar

import typer

from firmsun.model import Settings
from firmsun.settings.reading import FileSettings, ReadSettings, widened
from firmsun.settings.sizing import BillSettings
from firmsun_jobs.commands.framework import Command, Inputs, Output
from firmsun_jobs.job import Answer, Job, JobInputs, JobSettings, Meters, Request
from firmsun_jobs.output.result import HOME, Column, DataTable, Result, Show
from firmsun_schemas.sizing import TRACES

if TYPE_CHECKING:
    from firmsun_jobs.runtime.run import Run
    from firmsun_schemas import Store


class FleetJob(Job[JobSettings, JobInputs]):
    """A job whose command reads homes. With `has_sites`, it takes their roofs and cars too."""

    has_sites: ClassVar[bool] = True

    def load_homes(self, run: "Run", request: Request[JobSettings]) -> None:
        from firmsun_jobs.ingest.fleet import load_fleet

        window_minutes = self.window_minutes(request)
        load_fleet(run, request.meters, window_minutes, with_sites=self.has_sites)


class IngestJob(FleetJob[Settings, None]):
    """Loading the homes is all of its work."""

    name = "ingest"
    settings = Settings
    answers = (TRACES,)
    view = "Homes"
    common = ("solar", "timezone", "unit", "column", "layout")
    has_sites = False

    def commands(self) -> Sequence[Command]:
        return (
            *super().commands(),
            Command("inspect", inspect, ("timezone", "unit", "column", "layout")),
        )

    def command(
        self, inputs: Inputs, reading: ReadSettings, bills: BillSettings, output: Output
    ) -> Result:
        """Read and check meter files into a store, which other commands take as their input."""
        meters = Meters(inputs=tuple(inputs), reading=reading, reference=bills.reference)
        return self.run_command(output, Request(Settings(), meters))

    def read_inputs(self, run: "Run", request: Request[Settings]) -> None:
        return None

    def run_stages(self, run: "Run", inputs: None) -> Sequence[Answer]:
        return [Answer(TRACES)]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.output.homes import REMARK, home_records, with_homes, with_remarks

        homes = home_records(store, TRACES)
        usable = sum(home["status"] == "ok" for home in homes)
        columns = (HOME, Column("status", "Status"), REMARK)
        table = DataTable("Meter data", columns, with_remarks(homes), show=Show.REPORT)
        result = Result(
            answer=f"{usable:,} of {len(homes):,} homes are usable.",
            sections={"Homes": [table]},
            data={"homes": homes},
        )
        return with_homes(result, homes)


def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A meter, PV, weather or price file, or a lake.")
    ],
    reading: FileSettings,
    write_layout: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write how each column was taken, to edit for --layout."),
    ] = None,
) -> Result:
    """Say what a file holds, how each column was taken, and what was repaired or assumed."""
    from firmsun_jobs.ingest.inspect import inspect_file

    return inspect_file(file, widened(reading), write_layout)


INGEST = IngestJob()
