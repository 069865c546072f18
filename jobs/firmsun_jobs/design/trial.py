"""Whether a design's survival and range of savings come true in the years that it has not seen."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np

from firmsun.design.validation import SPREADS, fitted_spread, try_years
from firmsun.model import HOURS_PER_YEAR, InputError, Settings
from firmsun.settings.design import DesignFiles, DesignSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import GroupSettings
from firmsun.settings.tariff import TariffSettings
from firmsun.settings.validation import ValidationSettings
from firmsun.sizing.validation import failed_share_interval, split_years
from firmsun_jobs.design.assumptions import assumptions
from firmsun_jobs.design.inputs import Question, read_question
from firmsun_jobs.fleet_sample import from_totals
from firmsun_jobs.layers import given, laid_over, part
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.sites.stored import site_tables, stored_site
from firmsun_jobs.spelling import say
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.summary import Record, home_records, job_outcome
from firmsun_jobs.traces import number_or_none
from firmsun_jobs.validate.years import most_years
from firmsun_schemas import Store
from firmsun_schemas.design import SURVIVAL_TRIALS

_CSV = "survival.csv"
_BY_YEAR = (
    "pv_kw",
    "battery_kwh",
    "generator_kw",
    "reserve_share",
    "promised_survival",
    "survival",
)


def design_trial(
    run: Run,
    inputs: Sequence[str],
    reading: ReadSettings,
    asked: tuple[ValidationSettings, GroupSettings, Settings],
) -> partial[Outcome]:
    """What `firmsun validate` runs for a design, which takes a sizing's prices and limits."""
    sizing, own = given(asked[0]) | given(asked[1]), given(asked[2])
    if not own.get("survival"):
        raise InputError(say(f"`{next(iter(own))}` is for testing a design; give `survival` too"))
    if other := sorted(sizing.keys() - {*DesignSettings.model_fields, "years_from"}):
        raise InputError(
            say(f"`{other[0]}` is for a size and `survival` for a design; run each alone")
        )
    outages = {name: own[name] for name in own.keys() & DesignSettings.model_fields.keys()}
    settings = laid_over(DesignSettings, asked[0], outages)
    parts = settings, part(TariffSettings, asked[2]), part(DesignFiles, asked[2])
    question = read_question(run, parts, reading, inputs, may_be_free=True)
    return partial(try_fleet, run, question, asked[0].years_from)


def try_fleet(run: Run, question: Question, years_from: date | None) -> Outcome:
    """Design each home from each of its years, and test on the others. The verdict comes first."""
    if from_totals(run.store):
        raise InputError("traces made from bills cannot test a design; give metered homes")
    stage = Stage(
        label="survival",
        reads=site_tables(run.store),
        writes=SURVIVAL_TRIALS,
        compute=partial(_try_home, question, years_from),
        settings={**question.record, "years_from": years_from and str(years_from)},
        sizes={"training_year": most_years(run.store)},
        labels={"load_spread": SPREADS},
    )
    run_stage(run, stage)
    homes = home_records(run.store, SURVIVAL_TRIALS)
    columns = np.stack([run.store.column(SURVIVAL_TRIALS, name) for name in _BY_YEAR], axis=2)
    for home, years in zip(homes, columns, strict=True):
        tested = (dict(zip(_BY_YEAR, year, strict=True)) for year in years.tolist())
        home["designs"] = [
            {"year": n, **year} for n, year in enumerate(tested, 1) if year["survival"] >= 0
        ]
    rows = ({"home": home["home"], **year} for home in homes for year in home["designs"])
    run.write_csv(_CSV, rows, ("home", "year", *_BY_YEAR))
    found = fleet_survival(run.store)
    return job_outcome(
        run,
        SURVIVAL_TRIALS,
        homes,
        data={"survival": found},
        answer=verdict(found),
        assumed=assumptions(run.store, question),
        files=[_CSV],
    )


def _try_home(question: Question, years_from: date | None, home: str, values: Values) -> Values:
    years = split_years(stored_site(home, values, question.settings), years_from)
    return try_years(list(map(question.chooser, years)))


def fleet_survival(store: Store) -> Record:
    """Over all pairs of a training year and a tested one."""
    asked, trials = store.settings(SURVIVAL_TRIALS) or {}, store.open(SURVIVAL_TRIALS.group).load()
    pairs = trials["tested_years"].fillna(0)
    by_home = pairs.sum("training_year").values
    found = {
        "asked": asked["survival"],
        "outage_hours": asked["outage_hours"],
        "homes": int(np.sum(by_home > 0)),
    }
    if not found["homes"]:
        return found
    survival, promised, by_spread = (
        trials[name].weighted(pairs).mean(["home", "training_year"]).values
        for name in ("survival", "promised_survival", "survival_by_spread")
    )
    failed = (pairs * (1 - trials["survival"])).sum("training_year").values
    low, high = failed_share_interval(*(HOURS_PER_YEAR * n[by_home > 0] for n in (failed, by_home)))
    above = {
        f"years_above_{level}": number_or_none(
            float((trials[f"years_above_{level}"] / pairs).weighted(pairs).mean())
        )
        for level in ("p50", "p90")
    }
    return (
        found
        | above
        | {
            "promised": float(promised),
            "achieved": float(survival),
            "interval": [1 - high, 1 - low],
            "load_spread": asked["load_spread"],
            "fitted_load_spread": fitted_spread(by_spread, float(survival)),
        }
    )


def verdict(found: Record) -> str:
    if not found["homes"]:
        return "No design could be tested on unseen years."
    said = (
        "In unseen years, the designs of {homes:,} homes rode out {achieved:.1%} of outages of "
        "{outage_hours:g} hours (95% interval {interval[0]:.1%} to {interval[1]:.1%}), against "
        "{asked:.1%} asked and {promised:.1%} expected. These homes' own change between years is "
        "`load_spread={fitted_load_spread:.2f}`, for the {load_spread:g} that was used."
    )
    if found["years_above_p90"] is not None:
        said += " The saving reached its P90 in {years_above_p90:.0%} of them,"
        said += " and its P50 in {years_above_p50:.0%}."
    return say(said, **found)
