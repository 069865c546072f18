"""Whether designs' survival and range of savings came true in the years that they had not seen."""

import numpy as np

from firmsun.design.validation import fitted_spread
from firmsun.model import HOURS_PER_YEAR
from firmsun.sizing.validation import failed_share_interval
from firmsun_jobs.output.homes import home_records, number_or_none, with_homes
from firmsun_jobs.output.result import DataTable, Record, Result, Show, among
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.design import SURVIVAL_TRIALS

_BY_YEAR = (
    "pv_kw",
    "battery_kwh",
    "generator_kw",
    "reserve_share",
    "promised_survival",
    "survival",
)


def trials_result(store: Store) -> Result:
    homes, found = home_records(store, SURVIVAL_TRIALS), fleet_survival(store)
    columns = np.stack([store.column(SURVIVAL_TRIALS, name) for name in _BY_YEAR], axis=2)
    for home, years in zip(homes, columns, strict=True):
        tested = (dict(zip(_BY_YEAR, year, strict=True)) for year in years.tolist())
        home["designs"] = [
            {"year": n, **year} for n, year in enumerate(tested, 1) if year["survival"] >= 0
        ]
    rows = [{"home": home["home"], **year} for home in homes for year in home["designs"]]
    table = DataTable(
        "", among(("home", "year", *_BY_YEAR)), rows, "survival.csv", show=Show.NOWHERE
    )
    result = Result(
        answer=_verdict(found),
        sections={"Designs in unseen years": [table]},
        data={"survival": found, "homes": homes},
    )
    return with_homes(result, homes)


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


def _verdict(found: Record) -> str:
    if not found["homes"]:
        return "No design could be tested on unseen years."
    said = (
        "In unseen years, the designs of {homes:,} homes rode out {achieved:.1%} of outages of "
        "{outage_hours:g} hours (95% interval {interval[0]:.1%} to {interval[1]:.1%}), against "
        "{asked:.1%} asked and {promised:.1%} expected. These homes' own change between years is "
        "`load_spread={fitted_load_spread:.2f}`, against the {load_spread:g} that was used."
    )
    if found["years_above_p90"] is not None:
        said += " The saving reached its P90 in {years_above_p90:.0%} of them,"
        said += " and its P50 in {years_above_p50:.0%}."
    return say(said, **found)
