"""The design's stages: each home's design, the fleet's load, and the test on unseen years."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import partial

import numpy as np

from firmsun.design import Design
from firmsun.design.designing import Decision, chosen, design_of, outage_lengths_h
from firmsun.design.result import design_values
from firmsun.design.validation import SPREADS, try_years
from firmsun.finance import Finance
from firmsun.model import (
    HOURS_PER_YEAR,
    InfeasibleError,
    InputError,
    Note,
    most_billed_years,
    rates_of,
)
from firmsun.sites.parts import with_charging
from firmsun.sizing.validation import split_years
from firmsun_jobs.design.fleet_load import fleet_load, hourly_values
from firmsun_jobs.design.inputs import Question
from firmsun_jobs.ingest.stored import (
    from_totals,
    longest_days,
    most_years,
    site_tables,
    stored_site,
)
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_jobs.runtime.stored_notes import notes_values
from firmsun_jobs.size.stored import CHARGINGS, choice_sizes, choice_values
from firmsun_schemas.design import DESIGNS, FLEET_LOAD, SURVIVAL_TRIALS

# Another answer differs by this share, and by more than so many kW, kWh or of money besides.
_OTHER_ANSWER, _LEAST_CHANGES = 0.1, (0.3, 0.5, 100.0)


def design_fleet(run: Run, question: Question) -> None:
    """Design each home whose trace the run's store holds."""
    stage = Stage(
        label="design",
        reads=site_tables(run.store),
        writes=DESIGNS,
        compute=partial(_design, question),
        settings=question.record,
        shared=question.shared,
        sizes={
            "hour_of_year": HOURS_PER_YEAR,
            "earlier_year": most_billed_years(longest_days(run.store)) - 1,
            **choice_sizes(run.store, CHARGINGS),
        },
        labels={
            "calendar_month": range(1, 13),
            "clock_hour": range(24),
            "life_year": range(Finance(question.settings).years + 1),
            "outage_hours": outage_lengths_h(question.settings).tolist(),
        },
    )
    run_stage(run, stage)
    run.write_table(FLEET_LOAD, question.record, fleet_load(run.store))


def _design(question: Question, home: str, values: Values) -> Values:
    site = stored_site(home, values, question.settings)
    design, decisions = design_of(question.chooser(site)), {}
    for charging in CHARGINGS if site.car else ():
        with suppress(InfeasibleError):
            decisions[str(charging)] = chosen(question.chooser(with_charging(site, charging)))
    by_charging = {name: (*d.sizes, d.choice.cost) for name, d in decisions.items()}
    is_open = question.is_charging_open and site.car and site.car.charging == "at-once"
    return {
        **choice_values(design.roofs, by_charging, CHARGINGS),
        **design_values(design),
        **notes_values([*design.notes, *(_charging_notes(design, decisions) if is_open else ())]),
        **hourly_values(design),
        "tariff": rates_of(question.tariffs.of(home)).name,
    }


def _charging_notes(design: Design, decisions: Mapping[str, Decision]) -> Iterator[Note]:
    """If a timer, or else waiting for the sun, would change the sizes or their value."""
    for charging in ("cheapest", "solar"):
        if not (other := decisions.get(charging)):
            continue
        found = (*other.sizes, other.choice.net_present_value)
        own = design.pv_kw, design.battery_kwh, design.net_present_value
        if not np.allclose(found, own, _OTHER_ANSWER, np.array(_LEAST_CHANGES)):
            (pv_kw, battery_kwh, value), bill = found, other.appraiser.bills_today.mean()
            yield Note(
                "charging_changes_answer",
                charging=charging,
                pv_kw=pv_kw,
                battery_kwh=battery_kwh,
                value=value,
                bill=bill,
            )
            return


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
