"""Sizes that meet the target, but that someone should look at before money is spent."""

from collections.abc import Sequence
from statistics import median

from firmsun.model import kind_of
from firmsun_jobs.stored_notes import notes_column
from firmsun_jobs.summary import Record
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES

_OUTLIER_TIMES = 4
# A kW of array yields about 4 kWh a day, so such a battery holds ten days of its array's output.
_UNFILLABLE_KWH_PER_KW = 40


def doubts(store: Store, homes: Sequence[Record]) -> list[str]:
    """A line for each doubtful home, the costliest first."""
    sized = sorted((h for h in homes if h["status"] == "ok"), key=lambda home: -home["cost"])
    usual_cost = median(home["cost"] for home in sized) if sized else 0
    notes = dict(zip(store.homes(), notes_column(store, TRACES), strict=True))
    found = ((home["home"], _doubt(home, notes[home["home"]], usual_cost)) for home in sized)
    return [f"{home} (ok): {why}" for home, why in found if why]


def _doubt(home: Record, notes: Sequence[str], usual_cost: float) -> str:
    if other := home["alternative"]:
        return f"a limit makes it far dearer; its alternative costs {other['cost']:,.0f}"
    if home["battery_kwh"] > _UNFILLABLE_KWH_PER_KW * home["pv_kw"]:
        return (
            f"{home['battery_kwh']:,.0f} kWh of battery on {home['pv_kw']:,.1f} kW of array "
            "takes over a week of sun to fill; check the prices and the limits"
        )
    if home["cost"] > _OUTLIER_TIMES * usual_cost > 0:
        times = home["cost"] / usual_cost
        return (
            f"costs {times:.1f} times the median home; check its meter's unit and its solar yield"
        )
    if gaps := [note for note in notes if kind_of(note) == "days_left_out"]:
        return f"sized without its faulty or missing stretches ({'; '.join(gaps)}); see its notes"
    return ""
