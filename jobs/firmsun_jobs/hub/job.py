"""The hub job."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from firmsun.settings.design import DesignSettings
from firmsun.settings.equipment import Equipment, from_equipment
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import GrowthSettings
from firmsun.settings.tariff import RateSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import DEFAULT, Answer, Meters, Request, StudyContext
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import given, laid_over, part
from firmsun_schemas.hub import FRONTS, YEAR_PAIRS
from firmsun_schemas.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.hub.inputs import HubInputs
    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_schemas import Store

# What the paper's accounting takes from a study: the prices, lives and limits, but no more.
_PAPER_KEYS = (
    *("discount_rate", "pv_cost", "pv_life_years", "max_pv_kw", "battery_cost"),
    *("battery_life_years", "max_battery_kwh", "battery_efficiency", "battery_decay_per_h"),
    "max_export_kw",
)


class HubSection(YearsSettings, RateSettings, HubFiles, HubSettings):
    """Each home tied to the grid, from lowest cost to net zero, with the money of [design]."""


class HubJob(FleetJob[HubSection, "HubInputs"]):
    """Each home's cheapest system for each share of carbon avoided."""

    name = "hub"
    settings = HubSection
    answers = (FRONTS, YEAR_PAIRS)
    view = "Carbon"
    common = ("tariff", "import_price", "pv_cost", "battery_cost", "levels", "reduction")
    examples = tuple((key, DEFAULT) for key in ("levels", "import_price", "export_price"))
    has_sites = False
    follows = "design"

    def command(
        self, inputs: Inputs, section: HubSection, reading: ReadSettings, output: Output
    ) -> Result:
        """Find each grid-tied home's cheapest system, from lowest cost to net zero."""
        return self.run_command(
            output, Request(section, Meters(inputs=tuple(inputs), reading=reading))
        )

    def from_study(
        self, section: HubSection, study: StudyContext, store: "Store"
    ) -> dict[str, Any]:
        """A system has the value that `[design]` gives it, unless the paper's accounting is asked.

        Fronts that the store already holds keep the accounting that they were made with.
        """
        stored = self.stored_settings(store)
        accounting = given(section).get(
            "accounting", stored.get("accounting", "paper") if stored else "design"
        )
        if accounting == "paper":
            shared = super().from_study(section, study, store)
            return {key: shared[key] for key in _PAPER_KEYS if key in shared}
        design = study.section("design", DesignSettings) or DesignSettings()
        equipment = laid_over(Equipment, study.equipment, given(part(Equipment, design)))
        shared = self.unless_stored(from_equipment(HubSection, equipment), equipment, store)
        shared |= given(part(GrowthSettings, study.sizing)) | given(part(GrowthSettings, design))
        if design.max_export_kw is not None:
            shared["max_export_kw"] = min(design.max_export_kw, shared["max_export_kw"])
        if "pv_upkeep_per_kwh" in section.model_fields_set:  # its own O&M, and not a second one
            shared["pv_upkeep_per_kw"] = 0.0
        return shared | {"accounting": "design", "pv_upkeep_per_kwh": 0.0}

    def equipment_values(self, equipment: Equipment, store: "Store") -> dict[str, Any]:
        values = super().equipment_values(equipment, store)
        if self.stored_settings(store).get("accounting") == "design":
            return values
        return {key: values[key] for key in _PAPER_KEYS}

    def read_inputs(self, run: "Run", request: Request[HubSection]) -> "HubInputs":
        from firmsun_jobs.hub.inputs import read_hub_inputs

        return read_hub_inputs(run, request)

    def run_stages(self, run: "Run", inputs: "HubInputs") -> Sequence[Answer]:
        from firmsun_jobs.hub.assumptions import front_assumptions, year_assumptions
        from firmsun_jobs.hub.stages import find_fronts, pair_all_years

        find_fronts(run, inputs)
        answers = [Answer(FRONTS, front_assumptions(inputs))]
        if inputs.weather is not None:
            pair_all_years(run, inputs, inputs.weather)
            answers.append(Answer(YEAR_PAIRS, year_assumptions(inputs.weather)))
        return answers

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.hub.result import fronts_result, years_result

        return (
            fronts_result(store) if answer.table is FRONTS else years_result(store, answer.assumed)
        )

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.hub.report import fleet_pictures

        return fleet_pictures(store, table)

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.hub.report import home_blocks

        return home_blocks(home)


HUB = HubJob()
