"""The smoothing job."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import Field

from firmsun.model import NamesFiles
from firmsun.settings.predictability import SmoothSettings
from firmsun.settings.reading import StepSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.job import DEFAULT, Answer, Job, Request, WithExperiment
from firmsun_jobs.output.result import Result
from firmsun_jobs.runtime.records import laid_over, part
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.smooth.stages import PlantInputs
    from firmsun_schemas import Store


class SmoothSection(WithExperiment, SmoothSettings):
    """Size the battery that makes a plant's output predictable."""

    file: Annotated[str, NamesFiles] = Field(description="File of a plant's output over time.")
    reading: StepSettings = StepSettings()


class SmoothJob(Job[SmoothSection, "PlantInputs"]):
    """The battery that makes a plant's output predictable, and whether that pays."""

    name = "smooth"
    settings = SmoothSection
    answers = (BATTERIES,)
    view = "Smoothing"
    common = ("window_minutes", "imbalance_price", "battery_cost", "series")
    examples = (
        ("file", "plant.csv"),
        ("window_minutes", DEFAULT),
    )

    def command(
        self,
        file: Annotated[str, typer.Argument(metavar="FILE", help="A plant's output over time.")],
        smoothing: SmoothSettings,
        reading: StepSettings,
        output: Output,
        experiment: Experiment = False,
    ) -> Result:
        """Size the battery that makes a plant's output predictable.

        It works at the file's own step, unless --step-minutes asks for a longer one.
        """
        rest = {"file": file, "reading": reading, "experiment": experiment}
        return self.run_command(output, Request(laid_over(SmoothSection, smoothing, rest)))

    def read_inputs(self, run: "Run", request: Request[SmoothSection]) -> "PlantInputs":
        from firmsun_jobs.smooth.stages import PlantInputs, settled_inputs

        section = request.settings
        settings, reading = part(SmoothSettings, section), widened(section.reading)
        return settled_inputs(run, PlantInputs(settings, section.file, reading, section.experiment))

    def run_stages(self, run: "Run", inputs: "PlantInputs") -> Sequence[Answer]:
        from firmsun_jobs.smooth.result import smoothing_assumptions
        from firmsun_jobs.smooth.stages import smooth_plant

        smooth_plant(run, inputs)
        return [Answer(BATTERIES, smoothing_assumptions(inputs.settings))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.smooth.result import smoothing_result

        return smoothing_result(store)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.smooth import plots

        sizes = "The battery for each window. STL looks ahead; causal uses only the past."
        figures = {
            "The plant's last days, decomposed by STL.": plots.decomposition(store),
            sizes: plots.smoothing_sizes(store),
        }
        if store.is_finished(CONTROL_STUDY):
            control = "The control: the same filter on the output as it is."
            figures[control] = plots.smoothing_control(store)
        return figures


SMOOTH = SmoothJob()
