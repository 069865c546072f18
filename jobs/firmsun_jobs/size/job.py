"""The sizing job, and `reduce`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, CostSettings, GroupSettings, SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Command, Inputs, Output, Overwrite, StoreAddress
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import DEFAULT, Answer, Meters, Request, StudyContext
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import made_with
from firmsun_schemas.sizing import CURVES, SIZES
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_jobs.size.groups import Membership
    from firmsun_schemas import Store


class SizeInputs(NamedTuple):
    settings: SizingSettings
    groups: "Membership | None"


class SizeJob(FleetJob[SizingSettings, SizeInputs]):
    """The array and battery with which each home meets a target off the grid."""

    name = "size"
    settings = SizingSettings
    answers = (SIZES,)
    view = "Homes"
    common = ("target", "confidence", "pv_cost", "battery_cost", "max_pv_kw", "solar", "timezone")
    examples = tuple(
        (key, DEFAULT) for key in ("method", "metric", "target", "period_days", "confidence")
    )

    def commands(self) -> Sequence[Command]:
        return (
            *super().commands(),
            Command("reduce", reduce, tuple(CostSettings.model_fields)),
        )

    def command(
        self,
        inputs: Inputs,
        sizing: SizingSettings,
        site: SiteSettings,
        shared: GroupSettings,
        reading: ReadSettings,
        bills: BillSettings,
        output: Output,
    ) -> Result:
        """Size each home's array and battery."""
        meters = Meters(
            inputs=tuple(inputs),
            reading=reading,
            site=site,
            reference=bills.reference,
            groups=shared.groups,
        )
        return self.run_command(output, Request(sizing, meters))

    def check(self, request: Request[SizingSettings]) -> None:
        from firmsun.sizing.methods import check_settings

        check_settings(request.settings)

    def read_inputs(self, run: "Run", request: Request[SizingSettings]) -> SizeInputs:
        from firmsun_jobs.ingest.traces import stored_reading
        from firmsun_jobs.size.groups import read_membership
        from firmsun_jobs.size.stages import settled_sizing

        settings, meters = settled_sizing(run, request.settings), request.meters
        return SizeInputs(
            settings, read_membership(meters.groups, stored_reading(run, meters.reading))
        )

    def run_stages(self, run: "Run", inputs: SizeInputs) -> Sequence[Answer]:
        from firmsun_jobs.size.assumptions import stored_assumptions
        from firmsun_jobs.size.stages import size_stored

        size_stored(run, *inputs)
        return [Answer(SIZES, stored_assumptions(run.store))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.size.result import stored_sizes_result

        return stored_sizes_result(store)

    def from_study(
        self, section: SizingSettings, study: StudyContext, store: "Store"
    ) -> dict[str, Any]:
        """The study's equipment is in its section from the start, as other sections build on it."""
        return {}

    def stored_settings(self, store: "Store") -> dict[str, Any]:
        return made_with(store, CURVES, SIZES)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.size.report import fleet_pictures

        return fleet_pictures(store)

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.size import report, stored

        return report.home_blocks(stored.StoredSize(home.store, home.place))

    def proposal(self, home: "StoredHome") -> Result | None:
        from firmsun_jobs.size import report, stored

        return report.proposal(stored.StoredSize(home.store, home.place))


def reduce(
    store: StoreAddress,
    changes: CostSettings,
    engine: EngineSettings,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="Keep the result in a copy of the store.")
    ] = None,
    overwrite: Overwrite = False,
) -> Result:
    """Size again for other prices, limits or confidence, without simulating.

    Settings that are not given stay as the store has them.
    """
    from firmsun_jobs.size.reduce import reduce_store

    return reduce_store(store, changes, Output(engine, out, overwrite))


SIZE = SizeJob()
