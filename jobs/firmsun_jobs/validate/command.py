"""`validate` and `calibrate`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import create_model

from firmsun.model import InputError, Settings
from firmsun.settings.calibration import Calibration
from firmsun.settings.design import DesignFiles
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import GroupSettings
from firmsun.settings.tariff import TariffSettings
from firmsun.settings.validation import CalibrateSettings, ValidationSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.commands.help import common
from firmsun_jobs.design.command import DesignSection
from firmsun_jobs.job import Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas import validation as schema
from firmsun_schemas.sites import GROUP_TRIALS
from firmsun_schemas.table import tables_in

_FOR_DESIGN = ("survival", "outage_hours", "critical_share", "load_spread", "with_generator")
_DESIGN_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in DesignSection.model_fields.items()
    if name in (*_FOR_DESIGN, *TariffSettings.model_fields, *DesignFiles.model_fields)
    and name != "carbon"
}
_DesignTrial: Any = create_model("DesignTrial", __base__=Settings, **_DESIGN_FIELDS)


@common("method", "target", "confidence", "survival", "solar", "timezone")
def validate(
    inputs: Inputs,
    validation: ValidationSettings,
    site: SiteSettings,
    shared: GroupSettings,
    design: _DesignTrial,
    reading: ReadSettings,
    output: Output,
) -> Outcome:
    """Size each home from each of its years, and test the size on the others.

    With --survival, test its design on the grid instead.
    """
    from firmsun_jobs.ingest.job import ingest_fleet
    from firmsun_jobs.sites.groups import read_membership
    from firmsun_jobs.sites.job import furnish, read_site
    from firmsun_jobs.validate.job import settled, validate_fleet

    with output.open(*inputs, *site.files, shared.groups) as run:
        groups, files = read_membership(shared.groups), read_site(run, site, reading, inputs)
        if design.model_fields_set:
            from firmsun_jobs.design.trial import design_trial

            test = design_trial(run, inputs, reading, (validation, shared, design))
        else:
            test = partial(validate_fleet, run, settled(run, validation), groups)
        ingest_fleet(run, inputs, reading)
        furnish(run, files, inputs)
        return test()


@common("target", "confidence", "period_days", "solar", "timezone")
def calibrate(
    inputs: Inputs,
    calibration_settings: CalibrateSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="File to write, for `size --calibration`.")
    ] = None,
    store: Annotated[
        str | None,
        typer.Option("--store", metavar="STORE", help="Keep the work here; a cluster needs it."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace what --out and --store already hold.")
    ] = False,
) -> Outcome:
    """Refine the default method's margins on homes with two or more years."""
    from firmsun_jobs.ingest.job import ingest_fleet
    from firmsun_jobs.validate.calibrate import FILE, calibrate_fleet

    if out:
        _check_replaceable(out, overwrite)
    with Output(engine, store, overwrite).open(*inputs) as run:
        ingest_fleet(run, inputs, reading)
        outcome = calibrate_fleet(run, calibration_settings)
        if out:
            out.parent.mkdir(parents=True, exist_ok=True)
            out.write_bytes(run.store.backend.get(FILE) or b"")
    last = (
        f"The calibration is in {out}" if out else "No file was written: add --out FILE to keep it."
    )
    data = outcome.data | {"file": out and str(out), "store": store}
    return replace(outcome, data=data, where=[*(outcome.where if store else ()), last])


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


class ValidateSection(ValidationSettings):
    """Test the sizes of [size] on years that they have not seen. Homes need two years."""


JOB = Job(
    name="validate",
    commands=(
        validate,
        calibrate,
    ),
    section=ValidateSection,
    tables=(*tables_in(schema), GROUP_TRIALS),
    answer=schema.COMPARISON,
    examples={"method": ["seasonal", "boosting", "arma"]},
)
