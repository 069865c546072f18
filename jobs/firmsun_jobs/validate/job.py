"""The validation job, and the calibration job that learns from the same trials."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from pydantic import create_model

from firmsun.model import InputError, Settings
from firmsun.settings.calibration import Calibration
from firmsun.settings.design import DesignFiles
from firmsun.settings.equipment import Equipment
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import GroupSettings, SizingSettings
from firmsun.settings.tariff import TariffSettings
from firmsun.settings.validation import CalibrateSettings, ValidationSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Command, Inputs, Output
from firmsun_jobs.design.job import SURVIVAL, DesignSection, SurvivalSettings
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import Answer, Meters, Request
from firmsun_jobs.output.result import Block, Result
from firmsun_jobs.runtime.records import follow_store, given, laid_over, made_with
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas.table import Table
from firmsun_schemas.validation import CALIBRATION_YEARS, COMPARISON, YEARS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from firmsun_jobs.runtime.run import Run
    from firmsun_jobs.runtime.stored_home import StoredHome
    from firmsun_jobs.size.groups import Membership
    from firmsun_schemas import Store
_FOR_DESIGN = ("survival", "outage_hours", "critical_share", "load_spread", "with_generator")
_DESIGN_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in DesignSection.model_fields.items()
    if name in (*_FOR_DESIGN, *TariffSettings.model_fields, *DesignFiles.model_fields)
    and name != "carbon"
}
_DesignTrial: Any = create_model("DesignTrial", __base__=Settings, **_DESIGN_FIELDS)


class ValidateSection(ValidationSettings):
    """Test the sizes of [size] on years that they have not seen. Homes need two years."""


class ValidateInputs(NamedTuple):
    settings: ValidationSettings
    groups: "Membership | None"


class ValidateJob(FleetJob[ValidateSection, ValidateInputs]):
    """How often each method's sizes miss their target in years that it has not seen."""

    name = "validate"
    settings = ValidateSection
    answers = (COMPARISON,)
    view = "Validation"
    common = ("method", "target", "confidence", "survival", "solar", "timezone")
    examples = (("method", ["seasonal", "boosting", "arma"]),)

    def commands(self) -> Sequence[Command]:
        return [*super().commands(), *CALIBRATE.commands()]

    def command(
        self,
        inputs: Inputs,
        validation: ValidateSection,
        site: SiteSettings,
        shared: GroupSettings,
        design: _DesignTrial,
        reading: ReadSettings,
        output: Output,
    ) -> Result:
        """Size each home from each of its years, and test the size on the others.

        With --survival, test its design on the grid instead.
        """
        meters = Meters(inputs=tuple(inputs), reading=reading, site=site, groups=shared.groups)
        if design.model_fields_set:
            settings = _survival_settings(validation, shared, given(design))
            return SURVIVAL.run_command(output, Request(settings, meters))
        return self.run_command(output, Request(validation, meters))

    def equipment_values(self, equipment: Equipment, store: "Store") -> dict[str, Any]:
        """It starts from `[size]`, which has the study's equipment."""
        return {}

    def check(self, request: Request[ValidateSection]) -> None:
        from firmsun_jobs.validate.stages import check_validation

        check_validation(_validation(request))

    def read_inputs(self, run: "Run", request: Request[ValidateSection]) -> ValidateInputs:
        from firmsun_jobs.ingest.traces import stored_reading
        from firmsun_jobs.size.groups import read_membership
        from firmsun_jobs.validate.stages import settled_validation

        groups = read_membership(request.meters.groups, stored_reading(run, request.meters.reading))
        return ValidateInputs(settled_validation(run, _validation(request)), groups)

    def run_stages(self, run: "Run", inputs: ValidateInputs) -> Sequence[Answer]:
        from firmsun_jobs.validate.stages import validate_fleet

        return [Answer(COMPARISON, validate_fleet(run, *inputs))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.validate.result import validation_result

        return validation_result(store)

    def pictures(self, store: "Store", table: Table) -> Mapping[str, "Figure"]:
        from firmsun_jobs.validate.report import validation_pictures

        return validation_pictures(store)

    def home_blocks(self, home: "StoredHome") -> Iterable[Block]:
        from firmsun_jobs.validate.report import home_blocks

        return home_blocks(home)


class CalibrateJob(FleetJob[CalibrateSettings, CalibrateSettings]):
    """The default method's margins, refined on a fleet's own years. It is no part of a study."""

    name = "calibrate"
    settings = CalibrateSettings
    answers = (CALIBRATION_YEARS,)
    common = ("target", "confidence", "period_days", "solar", "timezone")
    has_sites = False

    def command(
        self,
        inputs: Inputs,
        calibration_settings: CalibrateSettings,
        reading: ReadSettings,
        engine: EngineSettings,
        out: Annotated[
            Path | None,
            typer.Option(metavar="FILE", help="File to write, for `size --calibration`."),
        ] = None,
        store: Annotated[
            str | None,
            typer.Option(
                "--store", metavar="STORE", help="Keep the work here; a cluster needs it."
            ),
        ] = None,
        overwrite: Annotated[
            bool, typer.Option("--overwrite", help="Replace what --out and --store already hold.")
        ] = False,
    ) -> Result:
        """Refine the default method's margins on homes with two or more years."""
        from firmsun_jobs.validate.calibrate import FILE

        if out:
            _check_replaceable(out, overwrite)
        request = Request(calibration_settings, Meters(inputs=tuple(inputs), reading=reading))
        with self.opened(Output(engine, store, overwrite), request) as (run, settings):
            result = self.complete(run, settings)
            if out:
                out.parent.mkdir(parents=True, exist_ok=True)
                out.write_bytes(run.store.backend.get(FILE) or b"")
        unwritten = "No file was written: add --out FILE to keep it."
        where = [
            *(result.where if store else ()),
            f"The calibration is in {out}" if out else unwritten,
        ]
        return replace(result, data={**result.data, "file": out and str(out)}, where=where)

    def read_inputs(self, run: "Run", request: Request[CalibrateSettings]) -> CalibrateSettings:
        if request.settings.calibration:
            raise InputError(
                "--calibration is for `size`; name the new calibration's file with --out"
            )
        return follow_store(request.settings, made_with(run.store, YEARS, CALIBRATION_YEARS))

    def run_stages(self, run: "Run", inputs: CalibrateSettings) -> Sequence[Answer]:
        from firmsun_jobs.validate.calibrate import calibrate_fleet

        return [Answer(CALIBRATION_YEARS, calibrate_fleet(run, inputs))]

    def result(self, store: "Store", answer: Answer) -> Result:
        from firmsun_jobs.validate.calibrate import calibration_result

        return calibration_result(store)


def section_settings(section: ValidationSettings, size: SizingSettings) -> ValidationSettings:
    """`[validate]` tests the question and method of `[size]`, unless it says otherwise."""
    changes = {"method": (size.method,), **given(section)}
    if "calibrated" not in changes["method"] or section.weather_years:
        changes.setdefault("calibration", None)
    if size.method not in changes["method"]:
        changes.setdefault("fitter", "batched")
    return laid_over(ValidationSettings, size, changes)


def _validation(request: Request[ValidateSection]) -> ValidationSettings:
    study = request.study
    return section_settings(request.settings, study.sizing) if study else request.settings


def _survival_settings(
    validation: ValidationSettings, shared: GroupSettings, design: Mapping[str, Any]
) -> SurvivalSettings:
    """A design's test takes a sizing's prices and limits, and refuses its other settings."""
    if not design.get("survival"):
        raise InputError(
            say(f"`{next(iter(design))}` is for testing a design; give `survival` too")
        )
    if other := sorted({*given(validation), *given(shared)} - {*SurvivalSettings.model_fields}):
        raise InputError(
            say(f"`{other[0]}` is for a size and `survival` for a design; run each alone")
        )
    return laid_over(SurvivalSettings, validation, design)


def _check_replaceable(out: Path, overwrite: bool) -> None:
    """Only a calibration is ever replaced, and only when asked."""
    if str(out).startswith("s3:"):
        raise InputError(f"{out}: a calibration is written to a local file; for s3://, add --store")
    if out.exists():
        try:
            Calibration.read(out)
        except ValueError:
            raise InputError(f"{out}: exists and is not a calibration; choose another") from None
        if not overwrite:
            raise InputError(f"{out}: already holds a calibration; replace it with --overwrite")


CALIBRATE, VALIDATE = CalibrateJob(), ValidateJob()
