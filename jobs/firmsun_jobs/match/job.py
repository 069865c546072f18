"""The matching job."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from firmsun.model import InputError
from firmsun.settings.matching import MatchInputs, MatchSettings
from firmsun.settings.reading import ScreenSettings, widened
from firmsun_jobs.commands.framework import Experiment, Output
from firmsun_jobs.job import DEFAULT, Answer, Job, Request, WithExperiment, named_files
from firmsun_jobs.output.result import Result
from firmsun_jobs.runtime.records import given, laid_over, part
from firmsun_schemas.matching import ALPHA_SWEEP, MATCHING
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.match.stages import MatchQuestion
    from firmsun_jobs.runtime.run import Run
    from firmsun_schemas import Store


class MatchSection(WithExperiment, MatchInputs, MatchSettings):
    """Match the sized arrays to consumers: the fleet's own homes, unless files are given."""

    # What is true of the meter files, such as their unit, need not be of a job's own files.
    reading: ScreenSettings = ScreenSettings()


class MatchJob(Job[MatchSection, "MatchQuestion"]):
    """Contracts that cover each consumer from solar on a share alpha of days."""

    name = "match"
    settings = MatchSection
    answers = (MATCHING, ALPHA_SWEEP)
    view = "Matching"
    common = ("producers", "consumers", "alpha", "slots", "backtest")
    examples = (
        ("slots", DEFAULT),
        ("alpha", DEFAULT),
        ("consumers", ["consumers.csv"]),
    )

    def command(
        self,
        sides: MatchInputs,
        matching: MatchSettings,
        reading: ScreenSettings,
        output: Output,
        fleet: Annotated[
            str | None,
            typer.Argument(
                metavar="[STORE]", help="A sized fleet, for each side that no file gives."
            ),
        ] = None,
        experiment: Experiment = False,
    ) -> Result:
        """Match solar producers to consumers, so that each is covered on a share alpha of days."""
        from firmsun_schemas import Store

        files = given(sides)
        if fleet and sides.producers and sides.consumers:
            raise InputError(f"{fleet}: would not be used, as both sides are given; leave it out")
        if fleet:
            Store(fleet)  # says so if it is none
            files = {"producers": (fleet,), "consumers": (fleet,)} | files
        elif not (sides.producers and sides.consumers):
            raise InputError("give --producers and --consumers, or the store of a sized fleet")
        rest = {"reading": reading, "experiment": experiment}
        section = laid_over(MatchSection, matching, files | rest)
        again = output.overwrite and output.is_among(named_files(section))
        output = replace(output, overwrite=output.overwrite and not again)
        return self.run_command(output, Request(section, again=again))

    def needs_sizes(self, section: MatchSection) -> bool:
        return not section.producers

    def read_inputs(self, run: "Run", request: Request[MatchSection]) -> "MatchQuestion":
        from firmsun_jobs.match.stages import read_sides

        section = request.settings
        asked = part(MatchSettings, section), part(MatchInputs, section), widened(section.reading)
        return read_sides(run, *asked, again=request.again, experiment=section.experiment)

    def run_stages(self, run: "Run", inputs: "MatchQuestion") -> Sequence[Answer]:
        from firmsun_jobs.match.result import matching_assumptions
        from firmsun_jobs.match.stages import match_fleet

        match_fleet(run, inputs)
        experiment = [Answer(ALPHA_SWEEP)] * run.store.is_finished(ALPHA_SWEEP)
        return [Answer(MATCHING, matching_assumptions(run.store)), *experiment]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.match.result import experiment_result, matching_result

        return matching_result(store) if answer.table is MATCHING else experiment_result(store)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.match import plots

        if table is ALPHA_SWEEP:
            caption = (
                "Each month is matched from the others. Alpha and solar are of the months with a "
                "contract."
            )
            return {caption: plots.alpha_sweep(store)}
        caption = (
            "History is these contracts on the days that they were made from. Folds and forward "
            "test months that their contracts have not seen. A month without a contract covers no "
            "day."
        )
        return {caption: plots.achieved_alpha(store)}


MATCH = MatchJob()
