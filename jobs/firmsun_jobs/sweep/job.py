"""The sweep job."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from firmsun.settings.equipment import Equipment
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import SizingSettings
from firmsun.settings.sweep import SweepSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import Answer, Meters, Request
from firmsun_jobs.output.result import Block, Result
from firmsun_schemas.sizing import CURVES, TRACES
from firmsun_schemas.sweep import SWEEP
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_schemas import Store


class SweepSection(SweepSettings):
    """Size again at every combination of these values; "FIRST:LAST:STEP" is a range."""


class SweepInputs(NamedTuple):
    """What the `grid` leaves out comes from `sizing`."""

    sizing: SizingSettings
    grid: SweepSettings
    again: bool


class SweepJob(FleetJob[SweepSection, SweepInputs]):
    """The fleet's sizes at every combination of some settings."""

    name = "sweep"
    settings = SweepSection
    answers = (SWEEP,)
    view = "Sweep"
    common = ("target", "confidence", "pv_cost", "battery_cost")
    examples = (
        ("target", [0.01, 0.05, 0.1]),
        ("battery_cost", "300:600:100"),
    )

    def command(
        self,
        inputs: Inputs,
        grid: SweepSection,
        site: SiteSettings,
        reading: ReadSettings,
        output: Output,
    ) -> Result:
        """Size each home at every combination of targets, prices, batteries or methods.

        Give a setting several values by repeating it, with commas (--target 0.01,0.05) or as
        FIRST:LAST:STEP (--pv-cost 2000:3000:250). Settings that are not given are those of the
        input, if it is a sized store, and otherwise the defaults of `size`.
        """
        again = output.overwrite and output.is_among(inputs)
        request = Request(
            grid, Meters(inputs=tuple(inputs), reading=reading, site=site), again=again
        )
        return self.run_command(replace(output, overwrite=output.overwrite and not again), request)

    def load_homes(self, run: "Run", request: Request[SweepSection]) -> None:
        """A sized store as the input lends its models and curves."""
        sized = _sized_store(request.meters)
        if sized and not request.meters.site.has_parts and run.store.settings(TRACES) is None:
            run.store.copy_root_from(sized)
        super().load_homes(run, request)

    def equipment_values(self, equipment: Equipment, store: "Store") -> dict[str, Any]:
        """Its points start from `[size]`, which has the study's equipment."""
        return {}

    def check(self, request: Request[SweepSection]) -> None:
        from firmsun_jobs.sweep.stages import plan_grid

        plan_grid(_sizing(request), request.settings)

    def read_inputs(self, run: "Run", request: Request[SweepSection]) -> SweepInputs:
        from firmsun_jobs.sweep.stages import plan_grid, settled_sweep

        grid = request.settings if request.again else settled_sweep(run, request.settings)
        plan_grid(sizing := _sizing(request), grid)
        return SweepInputs(sizing, grid, request.again)

    def run_stages(self, run: "Run", inputs: SweepInputs) -> Sequence[Answer]:
        from firmsun_jobs.sweep.result import sweep_assumptions
        from firmsun_jobs.sweep.stages import sweep_fleet

        plan = sweep_fleet(run, inputs.sizing, inputs.grid, again=inputs.again)
        points = [point for points in plan.runs for point in points]
        return [Answer(SWEEP, sweep_assumptions(run.store, points))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.sweep.result import sweep_result

        return sweep_result(store)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.sweep.report import sweep_pictures

        return sweep_pictures(store)

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.sweep.report import home_blocks

        return home_blocks(home)


def _sized_store(meters: Meters) -> "Store | None":
    from firmsun_schemas import Store

    store = Store(meters.inputs[0]) if Store.exists(meters.inputs[0]) else None
    return store if store and store.is_finished(CURVES) else None


def _sizing(request: Request[SweepSection]) -> SizingSettings:
    """The settings that the grid changes: the study's, an input store's, or the defaults."""
    from firmsun_jobs.size.stored import stored_settings

    if request.study:
        return request.study.sizing
    return stored_settings(sized) if (sized := _sized_store(request.meters)) else SizingSettings()


SWEEP_JOB = SweepJob()
