"""The design job, and the test of its designs that `validate --survival` runs."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from firmsun.settings.design import DesignFiles, DesignSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import GrowthSettings
from firmsun.settings.tariff import TariffSettings
from firmsun.settings.validation import ValidationSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import DEFAULT, Answer, Meters, Request, StudyContext
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import given, part
from firmsun_schemas.design import DESIGNS, FLEET_LOAD, SURVIVAL_TRIALS
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.design.inputs import Question
    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_schemas import Store


class DesignSection(DesignSettings, TariffSettings, DesignFiles):
    """What each home on the grid should buy. With [validate], its survival is tested too."""


class DesignInputs(NamedTuple):
    """With a `validation`, the designs' survival is tested on the years that it cuts."""

    question: "Question"
    validation: ValidationSettings | None


class DesignJob(FleetJob[DesignSection, DesignInputs]):
    """The system with the best net present value for each home on the grid."""

    name = "design"
    settings = DesignSection
    answers = (DESIGNS, SURVIVAL_TRIALS)
    view = "On the grid"
    common = (
        "tariff",
        "costs",
        "survival",
        "outage_hours",
        "existing_pv_kw",
        "pv_kw",
        "battery_kwh",
    )
    examples = (
        ("tariff", "tariff.toml"),
        ("survival", 0.95),
        ("outage_hours", DEFAULT),
    )

    def command(
        self,
        inputs: Inputs,
        section: DesignSection,
        site: SiteSettings,
        reading: ReadSettings,
        output: Output,
    ) -> Result:
        """Find what each home on the grid should buy, or check a quote."""
        meters = Meters(inputs=tuple(inputs), reading=reading, site=site)
        return self.run_command(output, Request(section, meters))

    def from_study(
        self, section: DesignSection, study: StudyContext, store: "Store"
    ) -> dict[str, Any]:
        growth = given(part(GrowthSettings, study.sizing))
        return growth | super().from_study(section, study, store)

    def window_minutes(self, request: Request[DesignSection]) -> int | None:
        from firmsun_jobs.design.inputs import window_minutes

        return window_minutes(request.settings, request.meters)

    def read_inputs(self, run: "Run", request: Request[DesignSection]) -> DesignInputs:
        from firmsun_jobs.design.inputs import read_question

        question, study = read_question(run, request.settings, request.meters), request.study
        if study and "validate" in study.jobs and question.settings.survival:
            return DesignInputs(question, study.section("validate", ValidationSettings))
        return DesignInputs(question, None)

    def run_stages(self, run: "Run", inputs: DesignInputs) -> Sequence[Answer]:
        from firmsun_jobs.design.assumptions import design_assumptions
        from firmsun_jobs.design.stages import design_fleet, try_fleet

        design_fleet(run, inputs.question)
        assumed = design_assumptions(run.store, inputs.question)
        if inputs.validation is None:
            return [Answer(DESIGNS, assumed)]
        try_fleet(run, inputs.question, inputs.validation.years_from)
        return [Answer(DESIGNS, assumed), Answer(SURVIVAL_TRIALS, assumed)]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.design.result import designs_result
        from firmsun_jobs.design.trial import trials_result

        if answer.table is DESIGNS:
            return designs_result(store)
        # The designs stand even if no home has a second year to test them on.
        tried = trials_result(store)
        return Result(
            answer=tried.answer,
            sections=tried.sections,
            data={"validation": tried.data["survival"]},
        )

    def has_result(self, store: "Store", table: Table) -> bool:
        return store.is_finished(table) and (table is not DESIGNS or store.is_finished(FLEET_LOAD))

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.design.report import fleet_pictures

        return fleet_pictures(store) if table is DESIGNS else {}

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.design.report import home_blocks

        return home_blocks(home)

    def proposal(self, home: "StoredHome") -> Result | None:
        from firmsun_jobs.design.report import proposal

        return proposal(home)


class SurvivalSettings(DesignSection):
    """A design, and how homes' traces are cut into the years that test it."""

    years_from: date | None = None


class SurvivalJob(FleetJob[SurvivalSettings, tuple["Question", date | None]]):
    """Design each home from each of its years, and test it on the others."""

    name = "survival"
    settings = SurvivalSettings
    answers = (SURVIVAL_TRIALS,)

    def read_inputs(
        self, run: "Run", request: Request[SurvivalSettings]
    ) -> tuple["Question", date | None]:
        from firmsun_jobs.design.inputs import read_question

        question = read_question(run, request.settings, request.meters, may_be_free=True)
        return question, request.settings.years_from

    def run_stages(self, run: "Run", inputs: tuple["Question", date | None]) -> Sequence[Answer]:
        from firmsun_jobs.design.assumptions import design_assumptions
        from firmsun_jobs.design.stages import try_fleet

        try_fleet(run, *inputs)
        return [Answer(SURVIVAL_TRIALS, design_assumptions(run.store, inputs[0]))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.design.trial import trials_result

        return trials_result(store)


DESIGN, SURVIVAL = DesignJob(), SurvivalJob()
