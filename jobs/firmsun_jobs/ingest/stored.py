"""The fleet's homes as a store holds them: between the library's traces and the tables' rows."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from firmsun.model import (
    EXISTING,
    MIN_CALENDAR_DAYS,
    MINUTES_PER_DAY,
    Car,
    Floats,
    Roof,
    Trace,
    grown,
    with_existing,
)
from firmsun.settings.sizing import ExistingSettings, GrowthSettings
from firmsun.sites import with_added_load, with_car, with_roofs
from firmsun_jobs.output.homes import number_or_none
from firmsun_jobs.runtime.reused_rows import rows_at
from firmsun_jobs.runtime.stages import Values
from firmsun_jobs.runtime.stored_notes import notes_values, stored_notes
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table

_HAS = (*EXISTING, "generation_kw")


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
        # Only where it has them, as stores hold a digest of these values.
        **{name: size for name in _HAS if (size := getattr(trace, name)) is not None},
        **notes_values(trace.notes),
    }


def stored_trace(home: str, values: Values) -> Trace:
    steps, offset = int(values["step_count"]), number_or_none(values["utc_offset_minutes"])
    sizes: dict[str, Any] = {name: number_or_none(values.get(name, np.nan)) for name in _HAS}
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
        **sizes,
    )


def longest_days(store: Store) -> int:
    minutes = store.column(TRACES, "step_count") * store.column(TRACES, "step_minutes")
    return int(minutes.max()) // MINUTES_PER_DAY


_ROOF_NUMBERS = ("max_kw", "fixed_cost", "pv_cost")


def most_years(store: Store) -> int:
    """The most whole years that any home can have."""
    return longest_days(store) // MIN_CALENDAR_DAYS


def site_tables(store: Store) -> tuple[Table, ...]:
    """What a stage reads for `stored_site`."""
    return (TRACES,) if store.settings(SITES) is None else (TRACES, SITES)


def values_at(
    store: Store, tables: Sequence[Table], places: Iterable[int]
) -> Iterator[tuple[int, str, Values]]:
    """Some homes' places, ids and values from all the tables, in the fleet's order."""
    in_order = sorted(places)
    for found in zip(*(rows_at(store, table, in_order) for table in tables), strict=True):
        (place, first), rows = found[0], (row for _, row in found)
        yield place, first.home, {name: v for row in rows for name, v in row.values.items()}


def site_values(roofs: Sequence[Roof], car: Car | None, added_kw: Floats | None) -> dict[str, Any]:
    values: dict[str, Any] = {"added_kw": added_kw}
    if roofs:
        values["roof_name"] = [roof.name for roof in roofs]
        values["roof_yield"] = np.array([roof.pv_kw_per_kw for roof in roofs])
        values |= {
            f"roof_{n}": np.array([getattr(r, n) for r in roofs], float) for n in _ROOF_NUMBERS
        }
    if car:
        values |= {
            "session_arrival": car.arrivals.astype(np.int64),
            "session_departure": car.departures.astype(np.int64),
            "session_kwh": car.kwh,
            "charger_kw": car.charger_kw,
            "car_battery_kwh": car.battery_kwh,
            "car_charging": car.charging,
        }
    return values


def stored_site(home: str, values: Values, growth: GrowthSettings) -> Trace:
    """The home with all that it has, as it is planned to grow."""
    trace = stored_trace(home, values)
    steps = len(trace.load_kw)
    if roofs := [
        Roof(
            name=name,
            pv_kw_per_kw=values["roof_yield"][place, :steps],
            max_kw=float(values["roof_max_kw"][place]),
            fixed_cost=float(values["roof_fixed_cost"][place]),
            pv_cost=number_or_none(values["roof_pv_cost"][place]),
        )
        for place, name in enumerate(values.get("roof_name", ()))
        if name
    ]:
        trace = with_roofs(trace, roofs)
    if np.isfinite(added_kw := values.get("added_kw", np.nan)).any():
        trace = with_added_load(trace, added_kw[:steps])
    if values.get("car_charging"):
        count = int(np.isfinite(values["session_kwh"]).sum())
        car = Car(
            arrivals=values["session_arrival"][:count].astype("datetime64[m]"),
            departures=values["session_departure"][:count].astype("datetime64[m]"),
            kwh=values["session_kwh"][:count],
            charger_kw=float(values["charger_kw"]),
            battery_kwh=float(values["car_battery_kwh"]),
            charging=values["car_charging"],
        )
        trace = with_car(trace, car)
    return grown(
        with_existing(trace, growth) if isinstance(growth, ExistingSettings) else trace, growth
    )


def usable_homes(store: Store) -> list[int]:
    """The places of the homes that have a trace."""
    return [int(place) for place in np.flatnonzero(store.column(TRACES, TRACES.status) == "ok")]


def sample_traces(store: Store, places: Sequence[int], limit: int) -> list[Trace]:
    """The traces at these places in the fleet; of more than `limit`, evenly spaced ones."""
    count = min(limit, len(places))
    chosen = (places[index * len(places) // count] for index in range(count))
    rows = (row for index in chosen for row in store.read_rows(TRACES, slice(index, index + 1)))
    return [stored_trace(row.home, row.values) for row in rows]


def stored_step_minutes(store: Store) -> int:
    return int((store.settings(TRACES) or {})["step_minutes"])


def from_totals(store: Store) -> bool:
    """Whether the store's traces were made from bills."""
    return "reference_sha256" in (store.settings(TRACES) or {})
