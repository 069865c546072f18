"""What the study of years says: each measure's mean over the homes, and `hub_years.csv`."""

from collections.abc import Iterator, Sequence

import numpy as np

from firmsun.hub.investigations import MEASURES
from firmsun.hub.weather import WeatherYears
from firmsun_jobs.kinds import Noted, by_kind
from firmsun_jobs.outcome import Outcome, Part
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import words
from firmsun_jobs.summary import Record, exit_code, home_records
from firmsun_jobs.terminal import if_verbose, listed, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.hub import YEAR_PAIRS

_CSV = "hub_years.csv"
# The levels that the paper discusses; the nearest ones are shown.
_SHOWN_REDUCTIONS = (0.0, 0.8, 1.0)
_CLAUSES = {
    "unmatched_bias": "another year's weather changes it by {:+.1%} on average",
    "spread": "it varies by {:.1%} among those years",
    "between_years_variation": "the home's own years differ by {:.1%}",
    "correlation_explains_best": "cross-correlation explains it best in {:.0%} of homes",
}


def findings_outcome(run: Run, weather: WeatherYears) -> Outcome:
    """Write `hub_years.csv` from the stored study, and report it."""
    homes, findings = home_records(run.store, YEAR_PAIRS), fleet_findings(run.store)
    run.write_csv(_CSV, findings, ("carbon_reduction", "quantity", *MEASURES))
    left_out = [
        {key: home[key] for key in ("home", "status", "reason")}
        for home in homes
        if home["status"] != "ok"
    ]
    studied = len(homes) - len(left_out)
    verdicts, assumed = list(_verdicts(findings)), _assumptions(weather)
    sentences = [*verdicts, *assumed]
    run.store.set_assumptions(YEAR_PAIRS, sentences)
    heading = f"Study of years: means over {studied:,} of {len(homes):,} homes."
    shown = [
        *(listed(heading, verdicts) or [heading]),
        *if_verbose(*(_tables(findings) if studied else ())),
    ]
    unstudied = [Noted(home["home"], home["reason"]) for home in left_out]
    data = {
        "homes_studied": studied,
        "left_out": left_out,
        "findings": findings,
        "assumptions": sentences,
    }
    return Outcome(
        {"years": data},
        shown,
        exit_code(homes),
        attention=by_kind("Left out of the study", unstudied),
        assumed=assumed,
        where=[run.stored_line(_CSV)] * bool(run.out),
    )


def fleet_findings(store: Store) -> list[Record]:
    """For each level and quantity, each measure's mean over the homes that have it."""
    means = store.open(YEAR_PAIRS.group)["finding"].mean("home")
    return [
        {"carbon_reduction": float(reduction), "quantity": str(quantity)}
        | dict(zip(MEASURES, map(number_or_none, values), strict=True))
        for reduction, level in zip(means["carbon_reduction"].values, means.values, strict=True)
        for quantity, values in zip(means["quantity"].values, level, strict=True)
    ]


def _shown_levels(findings: Sequence[Record]) -> list[float]:
    levels = np.array([finding["carbon_reduction"] for finding in findings])
    return sorted({levels[np.argmin(abs(levels - wanted))] for wanted in _SHOWN_REDUCTIONS})


def _verdicts(findings: Sequence[Record]) -> Iterator[str]:
    """The paper's questions, answered for the cost at each level that is shown."""
    costs = {f["carbon_reduction"]: f for f in findings if f["quantity"] == "annual_cost"}
    for level in _shown_levels(findings):
        found = costs[level]
        parts = [
            text.format(found[key]) for key, text in _CLAUSES.items() if found[key] is not None
        ]
        if parts:
            yield f"Cost at a cut of {level:.0%}: {'; '.join(parts)}."


def _assumptions(weather: WeatherYears) -> list[str]:
    return [
        "The weather years come from the files given. A pair is matched if it has the same "
        "dates, which means something only if the weather is the home's own."
        if weather.record
        else "The weather years are each home's own yield.",
        "The typical year comes from its file."
        if weather.typical
        else "The typical year is assembled from the most ordinary months of the weather years.",
        *(f"Weather: {words(note)}." for note in weather.notes),
    ]


def _tables(findings: Sequence[Record]) -> list[Part]:
    tables = []
    for level in _shown_levels(findings):
        heading = f"CO2 cut of {level:.0%}"
        columns = {f["quantity"]: f for f in findings if f["carbon_reduction"] == level}
        rows = [
            {heading: measure} | {name: column[measure] for name, column in columns.items()}
            for measure in MEASURES
        ]
        tables.append(table(rows, {heading: "", **dict.fromkeys(columns, ".1%")}))
    return tables
