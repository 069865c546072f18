"""The design job: a stage over a store of traces, and the sum of the fleet's load."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.design import Design, DesignSettings, TariffSettings
from firmsun.design.designing import chosen, design_of, outage_lengths_h
from firmsun.design.result import design_values
from firmsun.finance import Finance
from firmsun.model import (
    HOURS_PER_YEAR,
    LEAP_DAY,
    Floats,
    InfeasibleError,
    calendar_day,
    rates_of,
    rounded,
)
from firmsun.settings.design import DesignFiles
from firmsun.settings.equipment import Equipment
from firmsun.settings.sizing import GrowthSettings
from firmsun.sites.parts import with_charging
from firmsun_jobs.design.inputs import Question, read_question
from firmsun_jobs.design.summary import designs_outcome
from firmsun_jobs.design.trial import try_fleet
from firmsun_jobs.layers import given, part
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import (
    CHARGINGS,
    choice_sizes,
    choice_values,
    site_tables,
    stored_site,
)
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.stored_notes import notes_values
from firmsun_schemas.design import DESIGNS, FLEET_LOAD

if TYPE_CHECKING:
    from firmsun_jobs.study.model import Study

_KEPT_BITS = 9  # 0.1% of an hour's power, which a fleet's sum averages away


def from_equipment(equipment: Equipment) -> dict[str, Any]:
    """Sizing takes a battery as new unless told otherwise, and a design lets it fade."""
    shared = equipment.model_dump()
    if "end_of_life_share" not in equipment.battery.model_fields_set:
        del shared["battery"]["end_of_life_share"]
    return shared


def run_section(run: Run, section: DesignSettings, study: "Study") -> Outcome:
    growth = given(part(GrowthSettings, study.size))
    settings = DesignSettings.model_validate(growth | given(part(DesignSettings, section)))
    asked = settings, part(TariffSettings, section), part(DesignFiles, section)
    question = read_question(run, asked, study.reading, study.inputs)
    designed = design_fleet(run, question)
    validation = next((own for job, own in study.sections() if job.name == "validate"), None)
    if not (validation and question.settings.survival):
        return designed
    tried = try_fleet(run, question, validation.years_from)
    data = designed.data | {"validation": tried.data["survival"]}
    return replace(designed, data=data, shown=[*designed.shown, tried.answer])


def design_fleet(run: Run, question: Question) -> Outcome:
    """Design each home whose trace the run's store holds."""
    stage = Stage(
        label="design",
        reads=site_tables(run.store),
        writes=DESIGNS,
        compute=partial(_design, question),
        settings=question.record,
        sizes={"hour_of_year": HOURS_PER_YEAR, **choice_sizes(run.store)},
        labels={
            "calendar_month": range(1, 13),
            "clock_hour": range(24),
            "life_year": range(Finance(question.settings).years + 1),
            "outage_hours": outage_lengths_h(question.settings).tolist(),
        },
    )
    run_stage(run, stage)
    designs, sums = run.store.open(DESIGNS.group), np.zeros((2, HOURS_PER_YEAR))
    for batch in run.store.batches:
        for total, name in zip(sums, ("hourly_load_kw", "hourly_grid_kw"), strict=True):
            total += np.nansum(designs[name][batch].values, axis=0, dtype=float)
    run.write_table(FLEET_LOAD, question.record, {"load_kw": sums[0], "grid_kw": sums[1]})
    return designs_outcome(run, question)


def _design(question: Question, home: str, values: Values) -> Values:
    site, by_charging = stored_site(home, values, question.settings), {}
    design = design_of(question.chooser(site))
    for charging in CHARGINGS if site.car else ():
        with suppress(InfeasibleError):
            system = chosen(question.chooser(with_charging(site, charging)))[0].system
            by_charging[str(charging)] = sum(system.arrays_kw), system.battery.size, system.cost
    return {
        **choice_values(design.roofs, by_charging),
        **design_values(design),
        **notes_values(design.notes),
        "tariff": rates_of(question.tariff(home)).name,
        "hourly_load_kw": _by_hour_of_year(design, design.load_kw),
        "hourly_grid_kw": _by_hour_of_year(design, design.grid_kw),
    }


def _by_hour_of_year(design: Design, power_kw: Floats) -> Floats:
    """Each date from the latest year that has it."""
    dates = design.times.astype("datetime64[D]")
    steps = int(np.sum(dates == dates[0]))
    by_date = np.zeros((HOURS_PER_YEAR // 24 + 1, 24))
    by_date[calendar_day(dates[::steps])] = power_kw.reshape(-1, 24, steps // 24).mean(axis=2)
    return rounded(np.delete(by_date, LEAP_DAY, axis=0).ravel(), _KEPT_BITS)
