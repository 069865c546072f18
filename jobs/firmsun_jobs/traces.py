"""Between the library's traces and the store's rows."""

from typing import Any

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Trace
from firmsun_jobs.stage import Values
from firmsun_jobs.stored_notes import notes_values, stored_notes
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES


def trace_values(trace: Trace) -> dict[str, Any]:
    return {
        "load_kw": trace.load_kw,
        "pv_kw_per_kw": trace.pv_kw_per_kw,
        "start": trace.first_minute,
        "step_minutes": trace.step_minutes,
        "step_count": len(trace.load_kw),
        "utc_offset_minutes": trace.utc_offset_minutes,
        "max_pv_kw": trace.max_pv_kw,
        "max_battery_kwh": trace.max_battery_kwh,
        **notes_values(trace.notes),
    }


def stored_trace(home: str, values: Values) -> Trace:
    steps, offset = int(values["step_count"]), number_or_none(values["utc_offset_minutes"])
    return Trace(
        home=home,
        start=np.datetime64(int(values["start"]), "m"),
        step_minutes=int(values["step_minutes"]),
        load_kw=values["load_kw"][:steps],
        pv_kw_per_kw=values["pv_kw_per_kw"][:steps],
        utc_offset_minutes=None if offset is None else int(offset),
        notes=tuple(stored_notes(values["notes"], values["notes_json"])),
        max_pv_kw=number_or_none(values["max_pv_kw"]),
        max_battery_kwh=number_or_none(values["max_battery_kwh"]),
    )


def longest_days(store: Store) -> int:
    minutes = store.column(TRACES, "step_count") * store.column(TRACES, "step_minutes")
    return int(minutes.max()) // MINUTES_PER_DAY


def number_or_none(value: float | None) -> float | None:
    """A stored number as JSON and Python want it: NaN is None."""
    return None if value is None or np.isnan(value) else float(value)
