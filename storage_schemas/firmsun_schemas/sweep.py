"""The tables of a sweep: its dataset in the group `sweep`, and the work behind it."""

from collections.abc import Mapping, Sequence
from typing import Any

from firmsun_schemas.table import TEXT, Table, Variable, per_home

GROUP = "sweep"
# Models and curves that the root does not hold, in groups named for their settings' digest.
CURVES_GROUP = "sweep_curves"
# The sizes from each set of curves, until they have been gathered.
PARTS_GROUP = "sweep_parts"

_DTYPES = {str: TEXT, int: "int64", float: "float64"}
_UNITS = {
    "period_days": "d",
    "pv_cost": "currency/kW",
    "battery_cost": "currency/kWh",
    "max_pv_kw": "kW",
    "max_battery_kwh": "kWh",
    "battery_charge_rate_per_h": "1/h",
    "battery_discharge_rate_per_h": "1/h",
    "battery_floor_slope_h": "h",
    "battery_ceiling_slope_h": "h",
}


def _sizes(*dims: str) -> dict[str, Variable]:
    return {
        "pv_kw": per_home("kW", "array to install", *dims, dtype="float64"),
        "battery_kwh": per_home("kWh", "battery to install", *dims, dtype="float64"),
        "cost": per_home("currency", "capital cost at the point's prices", *dims, dtype="float64"),
        "point_status": per_home(None, "the home's status at the point", *dims, dtype=TEXT),
        "point_reason": per_home(None, "why it is not ok", *dims, dtype=TEXT),
    }


def dimension(setting: str) -> str:
    return "method_name" if setting == "method" else setting  # `method` is a keyword of `sel`


def sweep_table(axes: Mapping[str, Sequence[Any]]) -> Table:
    """`SWEEP` with a labelled dimension for each swept setting."""
    labels = {}
    for name, values in axes.items():
        dtype = _DTYPES[type(values[0])]
        units = None if dtype == TEXT else _UNITS.get(name, "1")
        labels[dimension(name)] = Variable((dimension(name),), units, f"the setting {name}", dtype)
    description = (
        "Each home's size at each point of a grid. Every variable but the status and reason also "
        "has one dimension for each swept setting. A home is ok if any point is."
    )
    variables = _sizes(*labels) | labels
    return Table("sweep", description, variables, group=GROUP, part_status="point_status")


SWEEP = sweep_table({})
SWEEP_PART = Table(
    "choices",
    "The sizes from one set of curves, for each combination of prices, limits and confidence.",
    _sizes("choice"),
    group=PARTS_GROUP,
    part_status="point_status",
)
