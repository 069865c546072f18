"""A sizing as its store holds it: the settings, a home's curves, and a home under its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from firmsun.model import Charging, Floats, Home, Trace, prepare_home, restored
from firmsun.settings.sizing import GrowthSettings, SizingSettings
from firmsun.sizing.cars import with_car_run
from firmsun.sizing.curves import Curves
from firmsun.sizing.result import Alternative
from firmsun.sizing.roofs import mixed
from firmsun.sizing.simulation import running_years
from firmsun_jobs.ingest.stored import site_tables, stored_site
from firmsun_jobs.output.result import Record
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.stages import Values
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sites import ADDED, SITES
from firmsun_schemas.sizing import CURVES, SIZES

NUMBERS = ("pv_kw", "battery_kwh", "cost")
ALTERNATIVE = {f"alternative_{field.name}": field.name for field in fields(Alternative)}
CHARGINGS: tuple[Charging, ...] = get_args(Charging)


def choice_sizes(store: Store, chargings: Sequence[str]) -> dict[str, int]:
    """The dimensions of `CHOICES`."""
    roofs = store.shapes(SITES)["roof_name"][0] if SITES in site_tables(store) else 1
    return {"roof": roofs, "charging": len(chargings)}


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
    roofs: Mapping[str, float], by_charging: Mapping[str, Sequence[float]], chargings: Sequence[str]
) -> dict[str, Any]:
    """`by_charging` has an array, a battery and their cost for each way that has them."""
    sizes = np.array([by_charging.get(name, [np.nan] * 3) for name in chargings]).T
    names = ("charging_pv_kw", "charging_battery_kwh", "charging_cost")
    return {"roof_pv_kw": list(roofs.values()) or None, **dict(zip(names, sizes, strict=True))}


def stored_settings(store: Store) -> SizingSettings:
    """The settings of the store's sizing study."""
    if not store.is_finished(CURVES):
        raise StoreError(f"{store.address}: holds no finished curves; run `firmsun size` first")
    return restored(SizingSettings, made_with(store, CURVES, SIZES))


def stored_curves(values: Values) -> Curves:
    count = int(values["scenario_count"])
    shares = np.nan_to_num(np.atleast_1d(values["roof_share"]))
    points = values["curve_pv_kw"][:count], values["curve_battery_kwh"][:count]
    return Curves(*points, shares if shares.any() else None)


@dataclass(frozen=True)
class StoredSize(StoredHome):
    """One sized home of a store, read as far as it is asked for."""

    models_group: str = ""

    @cached_property
    def settings(self) -> SizingSettings:
        return stored_settings(self.store)

    @cached_property
    def site(self) -> Trace:
        """With its roofs, car and growth."""
        values = {k: v for table in site_tables(self.store) for k, v in self.values(table).items()}
        growth = self.settings if self.store.is_finished(CURVES) else GrowthSettings()
        return stored_site(self.id, values, growth)

    @cached_property
    def trace(self) -> Trace:
        """As a plain home under its size."""
        return sized(self.site, self.row(SIZES).values, self.settings)

    @cached_property
    def prepared(self) -> Home:
        """On the faces of its size."""
        return prepare_home(on_its_roofs(self.site, self.row(SIZES).values))

    @cached_property
    def system(self) -> Floats:
        """The chosen array in kW and battery in kWh."""
        values = self.values(SIZES)
        return np.array([values["pv_kw"], values["battery_kwh"]])

    def scores(self, multiples: Floats) -> Floats:
        """The metric as `(multiple, period)`, for multiples of the chosen system left running."""
        pv_kw, battery_kwh = np.outer(self.system, multiples)
        years = running_years(self.prepared, self.settings)
        return np.vstack([year.scores(pv_kw, battery_kwh) for year in years]).T


def with_added(size: Mapping[str, Any]) -> Record:
    """An earlier release's store lacks the added sizes, which were the totals."""
    lacking = (name for name in ADDED if size[name] is None or np.isnan(size[name]))
    return {**size, **{name: size[name.removeprefix("added_")] for name in lacking}}
