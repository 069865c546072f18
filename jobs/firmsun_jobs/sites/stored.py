"""Between the library's sites and the store's rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, get_args

import numpy as np

from firmsun.model import Car, Charging, Floats, Roof, Trace, grown
from firmsun.settings.sizing import GrowthSettings, SizingSettings
from firmsun.sites import with_added_load, with_car, with_roofs
from firmsun.sizing.cars import with_car_run
from firmsun.sizing.roofs import mixed
from firmsun_jobs.stage import Values
from firmsun_jobs.traces import number_or_none, stored_trace
from firmsun_schemas import Store
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Table

CHARGINGS: tuple[Charging, ...] = get_args(Charging)
_ROOF_NUMBERS = ("max_kw", "fixed_cost", "pv_cost")


def site_tables(store: Store) -> tuple[Table, ...]:
    """What a stage reads for `stored_site`."""
    return (TRACES,) if store.settings(SITES) is None else (TRACES, SITES)


def values_at(
    store: Store, tables: Sequence[Table], places: Iterable[int]
) -> Iterator[tuple[int, str, Values]]:
    """Some homes' places, ids and values, in the fleet's order. Each batch is read once."""
    size = store.batches[0].stop
    for _, within in groupby(sorted(places), lambda place: place // size):
        own = list(within)
        stretch = slice(own[0], own[-1] + 1)
        rows = list(zip(*(store.read_rows(table, stretch) for table in tables), strict=True))
        for place in own:
            found = rows[place - stretch.start]
            yield place, found[0].home, {k: v for row in found for k, v in row.values.items()}


def choice_sizes(store: Store) -> dict[str, int]:
    """The dimensions of `CHOICES`."""
    roofs = store.shapes(SITES)["roof_name"][0] if SITES in site_tables(store) else 1
    return {"roof": roofs, "charging": len(CHARGINGS)}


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
    return grown(trace, growth)


def on_its_roofs(site: Trace, size: Values) -> Trace:
    return (
        mixed(site, size["roof_pv_kw"] / size["pv_kw"])
        if site.roofs and size["pv_kw"] > 0
        else site
    )


def sized(site: Trace, size: Values, settings: SizingSettings) -> Trace:
    """The site under a stored size as a plain trace: on its faces, with its car as it charges."""
    if not size["pv_kw"] > 0:
        return site
    system = float(size["pv_kw"]), float(size["battery_kwh"])
    return replace(
        with_car_run(on_its_roofs(site, size), *system, settings), car=None, added_kw=None
    )


def sized_site(home: str, values: Values, settings: SizingSettings) -> Trace:
    return sized(stored_site(home, values, settings), values, settings)


def choice_values(
    roofs: Mapping[str, float], by_charging: Mapping[str, Sequence[float]]
) -> dict[str, Any]:
    """`by_charging` has an array, a battery and their cost for each way that has them."""
    sizes = np.array([by_charging.get(name, [np.nan] * 3) for name in CHARGINGS]).T
    names = ("charging_pv_kw", "charging_battery_kwh", "charging_cost")
    return {"roof_pv_kw": list(roofs.values()) or None, **dict(zip(names, sizes, strict=True))}
