"""The tables of real sites: what each home has beside its meter, and groups of homes."""

from firmsun_schemas.table import TEXT, Table, Variable, as_json, newer, per_home, precise

_SINCE = "since 1970 in standard time"
SITES = Table(
    "sites",
    "Each home's roofs, car and added load. Its trace is without them.",
    {
        "roof_name": per_home(None, "each face's name", "roof", dtype=TEXT),
        "roof_max_kw": precise("kW", "the most that fits on it", "roof"),
        "roof_fixed_cost": precise("currency", "the price of using it", "roof"),
        "roof_pv_cost": precise("currency/kW", "its own price; NaN for the study's", "roof"),
        "roof_yield": per_home("kW/kW", "its yield in the trace's steps", "roof", "roof_step"),
        "added_kw": per_home("kW", "the load to come; NaN if none", "added_step"),
        "session_arrival": precise("min", f"when the car is plugged in, {_SINCE}", "session"),
        "session_departure": precise("min", f"when it leaves, {_SINCE}", "session"),
        "session_kwh": precise("kWh", "what it takes from the charger", "session"),
        "charger_kw": precise("kW", "power of the charger"),
        "car_battery_kwh": precise("kWh", "the car's battery"),
        "car_charging": per_home(None, "at-once, solar, two-way or cheapest", dtype=TEXT),
        "site_notes": per_home(None, "repairs and assumptions, one a line", dtype=TEXT),
        "site_notes_json": as_json("the notes"),
    },
    prefix="site_",
)

# What a sizing and a design hold of a site. `charging` runs at-once, solar, two-way
# and, in a design, cheapest.
CHOICES = {
    name: newer(precise(units, description, dim))
    for name, units, description, dim in (
        ("roof_pv_kw", "kW", "array on each face; NaN without a table of roofs", "roof"),
        (
            "charging_pv_kw",
            "kW",
            "array with the car at-once, solar, two-way, cheapest",
            "charging",
        ),
        ("charging_battery_kwh", "kWh", "battery, likewise", "charging"),
        ("charging_cost", "currency", "capital cost, likewise", "charging"),
    )
}
ADDED = {
    "added_pv_kw": newer(precise("kW", "array to buy")),
    "added_battery_kwh": newer(precise("kWh", "battery to buy")),
}


def _by(dim: str, units: str | None, description: str) -> Variable:
    return Variable((dim,), units, description, "float64" if units else TEXT)


GROUPS = Table(
    "groups",
    "One array and battery for each group of homes.",
    {
        "group": _by("group", None, "the group's id"),
        "status": _by("group", None, "ok, infeasible, bad_data or failed"),
        "reason": _by("group", None, "why the status is not ok"),
        "notes": _by("group", None, "what the size rests on, one a line"),
        "pv_kw": _by("group", "kW", "array to install"),
        "battery_kwh": _by("group", "kWh", "battery to install"),
        "cost": _by("group", "currency", "capital cost"),
        "cost_alone": _by("group", "currency", "sum of the members' own; NaN if one has no size"),
        "member": _by("member", None, "a home's id"),
        "member_group": _by("member", None, "its group"),
        "cost_share": _by("member", "1", "its share of the group's cost; NaN if left out"),
        "left_out": _by("member", None, "why it is left out, if it is"),
    },
    group="groups",
    part_status="status",
)

_TRIED = ("group", "group_method")
GROUP_TRIALS = Table(
    "group_trials",
    "Each group sized from each of its years, and tested on the others. Sizes are the first "
    "method's, as means over the years.",
    {
        **GROUPS.variables,
        "group_method": _by("group_method", None, "the method"),
        "failed_windows": Variable(_TRIED, "1", "periods that missed the target", "float64"),
        "tested_windows": Variable(_TRIED, "1", "periods tested", "float64"),
    },
    group="validation_groups",
    part_status="status",
)
