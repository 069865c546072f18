"""The design's stages: each home's design, the fleet's load, and the test on unseen years."""

from contextlib import suppress
from datetime import date
from functools import partial

import numpy as np

from firmsun.design import Design
from firmsun.design.designing import chosen, design_of, outage_lengths_h
from firmsun.design.result import design_values
from firmsun.design.validation import SPREADS, try_years
from firmsun.finance import Finance
from firmsun.model import (
    HOURS_PER_YEAR,
    LEAP_DAY,
    Floats,
    InfeasibleError,
    InputError,
    calendar_day,
    rates_of,
    rounded,
)
from firmsun.sites.parts import with_charging
from firmsun.sizing.validation import split_years
from firmsun_jobs.design.inputs import Question
from firmsun_jobs.ingest.stored import from_totals, most_years, site_tables, stored_site
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_jobs.runtime.stored_notes import notes_values
from firmsun_jobs.size.stored import CHARGINGS, choice_sizes, choice_values
from firmsun_schemas.design import DESIGNS, FLEET_LOAD, SURVIVAL_TRIALS

_STORED_BITS = 9  # 0.1% of an hour's power, which a fleet's sum averages away


def design_fleet(run: Run, question: Question) -> None:
    """Design each home whose trace the run's store holds."""
    stage = Stage(
        label="design",
        reads=site_tables(run.store),
        writes=DESIGNS,
        compute=partial(_design, question),
        settings=question.record,
        shared=question.shared,
        sizes={"hour_of_year": HOURS_PER_YEAR, **choice_sizes(run.store)},
        labels={
            "calendar_month": range(1, 13),
            "clock_hour": range(24),
            "life_year": range(Finance(question.settings).years + 1),
            "outage_hours": outage_lengths_h(question.settings).tolist(),
        },
    )
    run_stage(run, stage)
    sums = np.zeros((2, HOURS_PER_YEAR))
    for batch in run.store.batches:
        for total, name in zip(sums, ("hourly_load_kw", "hourly_grid_kw"), strict=True):
            total += np.nansum(run.store.column(DESIGNS, name, batch), axis=0, dtype=float)
    run.write_table(FLEET_LOAD, question.record, {"load_kw": sums[0], "grid_kw": sums[1]})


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
        "tariff": rates_of(question.tariffs.of(home)).name,
        "hourly_load_kw": _by_hour_of_year(design, design.load_kw),
        "hourly_grid_kw": _by_hour_of_year(design, design.grid_kw),
    }


def _by_hour_of_year(design: Design, power_kw: Floats) -> Floats:
    """Each date from the latest year that has it."""
    dates = design.times.astype("datetime64[D]")
    steps = int(np.sum(dates == dates[0]))
    by_date = np.zeros((HOURS_PER_YEAR // 24 + 1, 24))
    by_date[calendar_day(dates[::steps])] = power_kw.reshape(-1, 24, steps // 24).mean(axis=2)
    return rounded(np.delete(by_date, LEAP_DAY, axis=0).ravel(), _STORED_BITS)


def try_fleet(run: Run, question: Question, years_from: date | None) -> None:
    """Design each home from each of its years, and test on the others."""
    if from_totals(run.store):
        raise InputError("traces made from bills cannot test a design; give metered homes")
    stage = Stage(
        label="survival",
        reads=site_tables(run.store),
        writes=SURVIVAL_TRIALS,
        compute=partial(_try_home, question, years_from),
        settings={**question.record, "years_from": years_from and str(years_from)},
        shared=question.shared,
        sizes={"training_year": most_years(run.store)},
        labels={"load_spread": SPREADS},
    )
    run_stage(run, stage)


def _try_home(question: Question, years_from: date | None, home: str, values: Values) -> Values:
    years = split_years(stored_site(home, values, question.settings), years_from)
    return try_years(list(map(question.chooser, years)))
