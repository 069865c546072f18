"""What a hub run says: the fronts, the assumptions, and `hub.csv`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import Series, Tariff
from firmsun.settings.hub import HubSettings
from firmsun_jobs.hub.inputs import FILES
from firmsun_jobs.kinds import by_kind
from firmsun_jobs.outcome import Outcome, Part, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.spelling import words
from firmsun_jobs.summary import (
    Record,
    home_records,
    job_outcome,
    money,
    own_notes,
    whose_defaults,
    with_notes,
)
from firmsun_jobs.tariff_lines import tariff_lines
from firmsun_jobs.terminal import if_verbose, listed, table
from firmsun_jobs.traces import number_or_none
from firmsun_schemas import Store
from firmsun_schemas.hub import FRONTS, POINT_NUMBERS

_CSV = "hub.csv"
_WITHOUT = ("bill_without_system", "carbon_without_system_kg")
# Heading, key and format. Short headings keep a point on one line of 80 columns.
_SHOWN = (
    ("home", "home", ""),
    ("CO2 cut", "carbon_reduction", ".0%"),
    ("cost/yr", "annual_cost", ",.0f"),
    ("kW", "pv_kw", ",.1f"),
    ("kWh", "battery_kwh", ",.1f"),
    ("saved/yr", "annual_saving", ",.0f"),
    ("payback", "payback_years", ",.1f"),
    ("NPV", "net_present_value", ",.0f"),
)
_SUMMED = ("annual_cost", "pv_kw", "battery_kwh", "annual_saving", "net_present_value")
_TOTALS = (_SHOWN[1], ("homes", "homes", ",d"), *(each for each in _SHOWN if each[1] in _SUMMED))

_MEANS = {
    "prices": ("imports", "{:.3g} per kWh, plus {price_adder:g}"),
    "export_prices": ("exports", "{:.3g} per kWh"),
    "carbon": ("carbon", "{:.0f} g per kWh"),
}
_GRID = (
    "Export: {exports}, up to {max_export_kw:g} kW. Carbon: {carbon} bought, and "
    "{export_carbon_share:.0%} of that credited for a kWh sold. A cut is a share of the "
    "lowest-cost system's carbon."
)
_ASSUMED = (
    "Import: {imports}. {grid}",
    "Array: {pv_cost:,g} per kW for {pv_life_years:g} years, and {pv_upkeep_per_kwh:g} per kWh "
    "used. Battery: {battery_cost:,g} per kWh for {battery_life_years:g} years, and "
    "{battery_upkeep_per_kwh:g} a year; {battery_efficiency:.1%} efficient each way, losing "
    "{battery_decay_per_h:.2%} an hour, with no limit on its power.",
    "Money: cost/yr has the capital annualised at {discount_rate:.1%}; saved/yr is before "
    "capital; payback is in years, undiscounted; NPV is over {pv_life_years:g} years.",
    "Foresight: the battery is run knowing the recorded years in advance. Another year, or a "
    "real controller, may cost more and miss the carbon limit.",
)


def fronts_outcome(run: Run, settings: HubSettings, tariff: Tariff) -> Outcome:
    """Write `hub.csv` from the stored fronts, and report them."""
    homes, own = front_records(run.store), own_notes(run.store, FRONTS)
    with_own = with_notes(homes, own)
    blank = [dict.fromkeys(POINT_NUMBERS)]
    rows = [{**home, **point} for home in with_own for point in home["front"] or blank]
    columns = ("home", "status", *POINT_NUMBERS, *_WITHOUT, "reason", "notes")
    run.write_csv(_CSV, ({**row, "notes": "; ".join(row["notes"])} for row in rows), columns)
    assumed, data = assumptions(settings, tariff), {"settings": settings.model_dump(mode="json")}
    levels = _fleet_levels(homes)
    currency = run.currency or (tariff.rates.currency if tariff.rates else "")
    shown: list[Part] = [_points(rows, _SHOWN)]
    if len(homes) > 1:
        totals = ["Totals over the homes that can reach each cut:", _points(levels, _TOTALS)]
        shown = [*(totals if levels else ()), *if_verbose(*shown)]
    attention = [
        *listed("Limits that cannot be met", _unmet_limits(homes), most=3),
        *by_kind("Notes on the fronts", own),
    ]
    outcome = job_outcome(
        run,
        FRONTS,
        homes,
        answer=_answer(homes, levels, currency),
        data=data,
        shown=shown,
        attention=attention,
        assumed=assumed,
        files=[_CSV],
    )
    return replace(outcome, data=outcome.data | {"homes": with_own})


def front_records(store: Store) -> list[Record]:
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


def _points(rows: Sequence[Record], columns: Sequence[tuple[str, str, str]]) -> Part:
    records = [{heading: row[key] for heading, key, _ in columns} for row in rows]
    return table(records, {heading: style for heading, _, style in columns}, most=12)


def _fleet_levels(homes: Sequence[Record]) -> list[Record]:
    """Sums at each level that any home reaches. A limit in kg is another cut for each home."""
    levels = []
    for points in zip(*(home["front"] for home in homes if home["front"]), strict=True):
        if met := [point for point in points if point["status"] == "ok"]:
            cuts = {point["carbon_reduction"] for point in met}
            levels.append(
                {"homes": len(met), "carbon_reduction": cuts.pop() if len(cuts) == 1 else None}
                | {key: sum(point[key] or 0 for point in met) for key in _SUMMED}
            )
    return levels


def _answer(homes: Sequence[Record], levels: Sequence[Record], currency: str) -> str:
    bills = [home["bill_without_system"] for home in homes if home["front"]]
    said = f"{len(bills):,} of {len(homes):,} homes sized."
    if not bills:
        return said
    said += f" Without a system they pay {money(sum(bills), currency)} a year"
    if not (by_all := [level for level in levels if level["homes"] == len(bills)]):
        return f"{said}."
    ends = [by_all[0], *by_all[1:][-1:]]
    return f"{said}; with one, capital included, {', and '.join(map(_cost_at, ends))}."


def _cost_at(level: Record) -> str:
    cut = level["carbon_reduction"]
    at = "the carbon limit" if cut is None else f"a CO2 cut of {cut:.0%}" if cut else "the cheapest"
    return f"{level['annual_cost']:,.0f} at {at}"


def _unmet_limits(homes: Sequence[Record]) -> list[str]:
    """Each home's first, as all stricter ones fail for the same reason."""
    unmet = ((home, [point for point in home["front"] if point["reason"]]) for home in homes)
    return [
        f"{home['home']}, from a cut of {points[0]['carbon_reduction']:.0%}: {points[0]['reason']}"
        for home, points in unmet
        if points
    ]


def assumptions(settings: HubSettings, tariff: Tariff) -> list[str]:
    """What the fronts rest on, in sentences."""
    told = settings.model_dump()
    told["imports"] = "; ".join([f"{settings.import_price:g} per kWh", *settings.time_of_use])
    told["exports"] = f"{settings.export_price:g} per kWh"
    told["carbon"] = f"{settings.carbon_g_per_kwh:g} g per kWh"
    if settings.time_of_use:
        told["imports"] += f", on the clock of {tariff.timezone or 'standard time'}"
    notes = []
    if tariff.rates:
        told["imports"], told["exports"] = "as the tariff below has it", "as the tariff has it"
        notes += tariff_lines(tariff)
    for name, (_, (replaced, *_)) in FILES.items():
        if isinstance(series := getattr(tariff, replaced), Series):
            key, mean = _MEANS[name]
            told[key] = "the file's, on average " + mean.format(np.nanmean(series.values), **told)
            notes += [Salient(f"File of {name}: {words(note)}.") for note in series.notes]
    told["grid"] = "The system is off the grid." if settings.off_grid else _GRID.format_map(told)
    papers = whose_defaults(
        settings,
        ("pv_cost", "battery_cost", *["import_price"] * (not tariff.rates)),
        "Ledee et al.",
    )
    grid, *others, foresight = (sentence.format_map(told) for sentence in _ASSUMED)
    return [Salient(grid), *others, Salient(foresight), *papers, *notes]
