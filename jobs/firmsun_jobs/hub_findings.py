"""What the study of years says: each measure's mean over the homes, and `hub_years.csv`."""

from collections.abc import Sequence

import numpy as np
from rich.table import Table

from firmsun.hub.investigations import MEASURES
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.spreadsheet import to_csv
from firmsun_jobs.summary import Record, exit_code, home_records
from firmsun_jobs.terminal import listed, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.hub import YEAR_PAIRS

_CSV = "hub_years.csv"
# The levels that the paper discusses; the nearest ones are shown.
_SHOWN_REDUCTIONS = (0.0, 0.8, 1.0)


def findings_outcome(run: Run) -> Outcome:
    """Write `hub_years.csv` from the stored study, and report it."""
    homes, findings = home_records(run.store, YEAR_PAIRS), fleet_findings(run.store)
    run.store.backend.put(_CSV, to_csv(findings, ("carbon_reduction", "quantity", *MEASURES)))
    left_out = [
        {key: home[key] for key in ("home", "status", "reason")}
        for home in homes
        if home["status"] != "ok"
    ]
    studied = len(homes) - len(left_out)
    shown = [
        f"Study of years: means over {studied:,} of {len(homes):,} homes.",
        *(_tables(findings) if studied else ()),
        *listed("Left out of the study", [f"{h['home']}: {h['reason']}" for h in left_out]),
        run.stored_line(_CSV),
    ]
    data = {"homes_studied": studied, "left_out": left_out, "findings": findings}
    return Outcome({"years": data}, shown, exit_code(homes))


def fleet_findings(store: Store) -> list[Record]:
    """For each level and quantity, each measure's mean over the homes that have it."""
    means = store.open(YEAR_PAIRS.group)["finding"].mean("home")
    return [
        {"carbon_reduction": float(reduction), "quantity": str(quantity)}
        | dict(zip(MEASURES, map(number_or_none, values), strict=True))
        for reduction, level in zip(means["carbon_reduction"].values, means.values, strict=True)
        for quantity, values in zip(means["quantity"].values, level, strict=True)
    ]


def _tables(findings: Sequence[Record]) -> list[Table]:
    levels = np.array([finding["carbon_reduction"] for finding in findings])
    nearest = {levels[np.argmin(abs(levels - wanted))] for wanted in _SHOWN_REDUCTIONS}
    tables = []
    for level in sorted(nearest):
        heading = f"CO2 cut of {level:.0%}"
        columns = {f["quantity"]: f for f in findings if f["carbon_reduction"] == level}
        rows = [
            {heading: measure} | {name: column[measure] for name, column in columns.items()}
            for measure in MEASURES
        ]
        tables.append(table(rows, {heading: "", **dict.fromkeys(columns, ".1%")}))
    return tables
