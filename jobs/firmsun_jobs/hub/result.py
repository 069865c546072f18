"""The hub's results: each home's front, and the findings of the study of years."""

from collections.abc import Iterator, Sequence

import numpy as np

from firmsun.finance import Finance
from firmsun.hub.investigations import MEASURES
from firmsun.model import restored
from firmsun.settings.hub import HubSettings
from firmsun_jobs.output.homes import (
    exit_code,
    home_records,
    job_notes,
    number_or_none,
    with_homes,
    with_notes,
)
from firmsun_jobs.output.notes import Noted, by_kind
from firmsun_jobs.output.result import (
    ARRAY,
    BATTERY,
    HOME,
    NOTES,
    REASON,
    STATUS,
    Block,
    Column,
    DataTable,
    Lines,
    Record,
    Result,
    Show,
    among,
    money_column,
)
from firmsun_jobs.output.units import money
from firmsun_jobs.runtime.records import made_with
from firmsun_schemas import Store
from firmsun_schemas.hub import FRONTS, POINT_NUMBERS, YEAR_PAIRS

_WITHOUT = ("bill_without_system", "carbon_without_system_kg")
_SUMMED = ("annual_cost", "pv_kw", "battery_kwh", "annual_saving", "net_present_value")
_CUT = Column("carbon_reduction", "Carbon cut", "CO2 cut", ".0%")
# The short headings keep a point on one line of 80 columns.
POINT_COLUMNS = among(
    POINT_NUMBERS,
    _CUT,
    money_column("annual_cost", "Cost a year", "cost/yr"),
    ARRAY,
    BATTERY,
    money_column("annual_saving", "Saving a year", "saved/yr"),
    Column("payback_years", "Payback (years)", "payback", ",.1f"),
    money_column("net_present_value", "Net present value", "NPV"),
)
# The levels that the paper discusses; the nearest ones are shown.
_SHOWN_REDUCTIONS = (0.0, 0.8, 1.0)
_CLAUSES = {
    "unmatched_bias": "another year's weather changes it by {:+.1%} on average",
    "spread": "it varies by {:.1%} among those years",
    "between_years_variation": "the home's own years differ by {:.1%}",
    "correlation_explains_best": "cross-correlation explains it best in {:.0%} of homes",
}


def fronts_result(store: Store) -> Result:
    homes, notes = _front_records(store), job_notes(store, FRONTS)
    with_own_notes, levels = with_notes(homes, notes), _fleet_levels(homes)
    blank = [dict.fromkeys(POINT_NUMBERS)]
    points = [{**home, **point} for home in with_own_notes for point in home["front"] or blank]
    cheapest = [{**home, **(home["front"] or blank)[0]} for home in homes]
    bill = money_column("bill_without_system", "Bill without")
    totals = (
        _CUT,
        Column("homes", "Homes", "homes", ",d"),
        *(c for c in POINT_COLUMNS if c.key in _SUMMED),
    )
    is_fleet = len(homes) > 1
    tables = [
        DataTable(
            "Totals over the homes that can reach each cut", totals, levels * is_fleet, most=12
        ),
        DataTable(
            "The cheapest system for each carbon cut",
            (HOME, STATUS, *POINT_COLUMNS, *among(_WITHOUT), REASON, NOTES),
            points,
            "hub.csv",
            most=12,
            show=Show.VERBOSE if is_fleet else Show.EVERYWHERE,
        ),
        DataTable(
            "Lowest-cost system with perfect foresight",
            (HOME, bill, *POINT_COLUMNS[1:]),
            cheapest,
            show=Show.REPORT,
        ),
    ]
    settings = restored(HubSettings, made_with(store, FRONTS))
    result = Result(
        answer=_answer(homes, levels, settings),
        card="Carbon",
        sections={"Cost against carbon": tables},
        attention=[
            Lines("Limits that cannot be met", _unmet_limits(homes), most=3),
            by_kind("Notes on the fronts", notes),
        ],
        data={"homes": with_own_notes, "settings": settings.model_dump(mode="json")},
    )
    return with_homes(result, homes)


def years_result(store: Store, assumed: Sequence[str]) -> Result:
    homes, findings = home_records(store, YEAR_PAIRS), _fleet_findings(store)
    left_out = [
        {key: home[key] for key in ("home", "status", "reason")}
        for home in homes
        if home["status"] != "ok"
    ]
    studied, verdicts = len(homes) - len(left_out), list(_verdicts(findings))
    measures = [Column(name, name.replace("_", " "), style=".1%") for name in MEASURES]
    columns = (_CUT, Column("quantity", "Quantity"), *measures)
    blocks: list[Block] = [
        Lines("", verdicts),
        DataTable("Means over the homes", columns, findings, "hub_years.csv", show=Show.REPORT),
        *(_measures_at(level, findings) for level in _shown_levels(findings) if studied),
    ]
    data = {
        "homes_studied": studied,
        "left_out": left_out,
        "findings": findings,
        "assumptions": [*verdicts, *assumed],
    }
    return Result(
        answer=f"Study of years: means over {studied:,} of {len(homes):,} homes.",
        sections={"Load years against weather years": blocks},
        attention=[
            by_kind("Left out of the study", [Noted(h["home"], h["reason"]) for h in left_out])
        ],
        data={"years": data},
        exit_code=exit_code(homes),
    )


def _front_records(store: Store) -> list[Record]:
    """Each home with its `front`, which is empty unless the home is `ok`."""
    homes = home_records(store, FRONTS, _WITHOUT)
    numbers = {name: store.column(FRONTS, name) for name in POINT_NUMBERS}
    reasons = store.column(FRONTS, "level_reason")
    for index, home in enumerate(homes):
        home["front"] = [
            {name: number_or_none(values[index, level]) for name, values in numbers.items()}
            | {"status": "infeasible" if reason else "ok", "reason": reason}
            for level, reason in enumerate(reasons[index] if home["status"] == "ok" else ())
        ]
    return homes


def _fleet_levels(homes: Sequence[Record]) -> list[Record]:
    """Sums at each level that any home reaches. A limit in kg is another cut for each home."""
    levels = []
    for points in zip(*(home["front"] for home in homes if home["front"]), strict=True):
        if met := [point for point in points if point["status"] == "ok"]:
            cuts = {point["carbon_reduction"] for point in met}
            levels.append(
                {"homes": len(met), "carbon_reduction": cuts.pop() if len(cuts) == 1 else None}
                | {key: sum(point[key] for point in met) for key in _SUMMED}
            )
    return levels


def _answer(homes: Sequence[Record], levels: Sequence[Record], settings: HubSettings) -> str:
    bills = [home["bill_without_system"] for home in homes if home["front"]]
    said = f"{len(bills):,} of {len(homes):,} homes sized."
    if not bills:
        return said
    without = sum(bills) * Finance(settings).mean_price_level  # on the basis of the yearly costs
    said += f" Without a system they pay {money(without)} a year"
    said += ", averaged over the tariff's growth" if settings.price_growth else ""
    if not (by_all := [level for level in levels if level["homes"] == len(bills)]):
        return f"{said}."
    costs = ", and ".join(map(_cost_at, [by_all[0], *by_all[1:][-1:]]))
    return (
        f"{said}. With one, its capital included and run with perfect foresight, they pay {costs}."
    )


def _cost_at(level: Record) -> str:
    cut = level["carbon_reduction"]
    at = "the carbon limit" if cut is None else f"a CO2 cut of {cut:.0%}" if cut else "the cheapest"
    return f"{money(level['annual_cost'])} at {at}"


def _unmet_limits(homes: Sequence[Record]) -> list[str]:
    """Each home's first, as all stricter ones fail for the same reason."""
    unmet = ((home, [point for point in home["front"] if point["reason"]]) for home in homes)
    return [
        f"{home['home']}, from a cut of {points[0]['carbon_reduction']:.0%}: {points[0]['reason']}"
        for home, points in unmet
        if points
    ]


def _fleet_findings(store: Store) -> list[Record]:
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


def _measures_at(level: float, findings: Sequence[Record]) -> DataTable:
    """One level's findings with a row for each measure, which fits a terminal."""
    found = {f["quantity"]: f for f in findings if f["carbon_reduction"] == level}
    rows = [{"measure": m} | {name: each[m] for name, each in found.items()} for m in MEASURES]
    columns = (
        Column("measure", short="measure"),
        *(Column(n, short=n, style=".1%") for n in found),
    )
    return DataTable(f"CO2 cut of {level:.0%}", columns, rows, show=Show.VERBOSE)
