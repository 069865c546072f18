"""Sizes that meet the target, but that someone should look at before money is spent."""

from collections.abc import Sequence
from statistics import median

from firmsun.readers.screening.days import DAYS_LEFT_OUT
from firmsun_jobs.summary import Record

_OUTLIER_TIMES = 4
# A kW of array yields about 4 kWh a day, so such a battery holds ten days of its array's output.
_UNFILLABLE_KWH_PER_KW = 40


def doubts(homes: Sequence[Record]) -> list[str]:
    """A line for each doubtful home, the costliest first."""
    sized = sorted((h for h in homes if h["status"] == "ok"), key=lambda home: -home["cost"])
    usual_cost = median(home["cost"] for home in sized) if sized else 0
    return [f"{home['home']} (ok): {why}" for home in sized if (why := _doubt(home, usual_cost))]


def _doubt(home: Record, usual_cost: float) -> str:
    if home["battery_kwh"] > _UNFILLABLE_KWH_PER_KW * home["pv_kw"]:
        return (
            f"{home['battery_kwh']:,.0f} kWh of battery on {home['pv_kw']:,.1f} kW of array lives "
            "on the charge that each period starts with; allow a larger array, or limit the battery"
        )
    if home["cost"] > _OUTLIER_TIMES * usual_cost > 0:
        times = home["cost"] / usual_cost
        return (
            f"costs {times:.1f} times the median home; check its meter's unit and its solar yield"
        )
    if gaps := [note for note in home["notes"] if note.endswith(DAYS_LEFT_OUT)]:
        return f"sized without its faulty or missing stretches ({'; '.join(gaps)}); see its notes"
    return ""
