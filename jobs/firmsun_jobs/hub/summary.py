"""What a hub run says: the fronts, the assumptions, and `hub.csv`."""

from collections.abc import Sequence

from firmsun.hub.hourly import Tariff
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.spreadsheet import to_csv
from firmsun_jobs.summary import Record, attention_lines, exit_code, home_records
from firmsun_jobs.terminal import listed, table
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


def fronts_outcome(run: Run, tariff: Tariff) -> Outcome:
    """Write `hub.csv` from the stored fronts, and report them."""
    homes = front_records(run.store)
    blank = [dict.fromkeys(POINT_NUMBERS)]
    rows = [{**home, **point} for home in homes for point in home["front"] or blank]
    columns = ("home", "status", *POINT_NUMBERS, *_WITHOUT, "reason", "notes")
    run.store.backend.put(
        _CSV, to_csv(({**row, "notes": "; ".join(row["notes"])} for row in rows), columns)
    )
    assumed = assumptions(tariff)
    run.store.set_assumptions(FRONTS, assumed)
    data = {
        "homes": homes,
        "settings": tariff.settings.model_dump(mode="json"),
        "assumptions": assumed,
        "store": run.out,
    }
    points = table(
        [{heading: row[key] for heading, key, _ in _SHOWN} for row in rows],
        {heading: style for heading, _, style in _SHOWN},
    )
    shown = [
        _total(homes),
        *listed("Limits that cannot be met", _unmet_limits(homes)),
        *attention_lines(homes),
        *listed("Assumptions", assumed),
    ]
    return Outcome(data, [points, *shown, run.stored_line(_CSV)], exit_code(homes))


def front_records(store: Store) -> list[Record]:
    """Each home with its `front`, which is empty unless the home is `ok`."""
    homes = home_records(store, FRONTS, _WITHOUT)
    numbers = {name: store.column(FRONTS, name) for name in POINT_NUMBERS}
    reasons, notes = store.column(FRONTS, "level_reason"), store.column(FRONTS, "notes")
    for at, home in enumerate(homes):
        home["notes"] += notes[at].splitlines()
        home["front"] = [
            {name: number_or_none(values[at, level]) for name, values in numbers.items()}
            | {"status": "infeasible" if reason else "ok", "reason": reason}
            for level, reason in enumerate(reasons[at] if home["status"] == "ok" else ())
        ]
    return homes


def _total(homes: Sequence[Record]) -> str:
    bills = [home["bill_without_system"] for home in homes if home["front"]]
    total = f"{len(bills):,} of {len(homes):,} homes sized."
    return f"{total} Without a system they pay {sum(bills):,.0f} a year." if bills else total


def _unmet_limits(homes: Sequence[Record]) -> list[str]:
    """Each home's first, as all stricter ones fail for the same reason."""
    unmet = ((home, [point for point in home["front"] if point["reason"]]) for home in homes)
    return [
        f"{home['home']}, from a cut of {points[0]['carbon_reduction']:.0%}: {points[0]['reason']}"
        for home, points in unmet
        if points
    ]


def assumptions(tariff: Tariff) -> list[str]:
    """What the fronts rest on, in sentences."""
    at = tariff.settings
    means = {name: series.values.mean() for name, series in tariff.series.items()}
    imports = "; ".join([f"{at.import_price:g} per kWh", *at.time_of_use])
    exports, carbon = f"{at.export_price:g} per kWh", f"{at.carbon_g_per_kwh:g} g per kWh"
    if "prices" in means:
        imports = f"the file's, on average {means['prices'] / 1000:.3g} per kWh"
        imports += f", plus {at.price_adder:g}"
    if "export_prices" in means:
        exports = f"the file's, on average {means['export_prices'] / 1000:.3g} per kWh"
    if "carbon" in means:
        carbon = f"the file's, on average {means['carbon']:.0f} g per kWh"
    if at.time_of_use:
        imports += f", on the clock of {tariff.timezone or 'standard time'}"
    grid = (
        f"Export: {exports}, up to {at.max_export_kw:g} kW. Carbon: {carbon} bought, and "
        f"{at.export_carbon_share:.0%} of that credited for a kWh sold. A cut is a share of the "
        "lowest-cost system's carbon."
    )
    return [
        f"Import: {imports}. " + ("The system is off the grid." if at.off_grid else grid),
        f"Array: {at.pv_cost:,g} per kW for {at.pv_life_years:g} years, and "
        f"{at.pv_upkeep_per_kwh:g} per kWh used. Battery: {at.battery_cost:,g} per kWh for "
        f"{at.battery_life_years:g} years, and {at.battery_upkeep_per_kwh:g} a year; "
        f"{at.battery_efficiency:.1%} efficient each way, losing {at.battery_decay_per_h:.2%} "
        "an hour, with no limit on its power.",
        f"Money: cost/yr has the capital annualised at {at.discount_rate:.1%}; saved/yr is before "
        f"capital; payback is in years, undiscounted; NPV is over {at.pv_life_years:g} years.",
        "Foresight: the battery is run knowing the recorded years in advance. Another year, or a "
        "real controller, may cost more and miss the carbon limit.",
        *(
            f"File of {name}: {note}."
            for name, each in tariff.series.items()
            for note in each.notes
        ),
    ]
