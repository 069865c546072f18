"""What the plots and the report take from a store."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firmsun.model import Floats, Home, InputError, Trace, prepare_home
from firmsun.settings.sizing import GrowthSettings, SizingSettings
from firmsun.sizing.simulation import running_years
from firmsun_jobs.sites.stored import on_its_roofs, site_tables, sized, stored_site
from firmsun_jobs.size.job import stored_settings
from firmsun_jobs.stage import Values
from firmsun_schemas import Store
from firmsun_schemas.sizing import CURVES, SIZES, TRACES
from firmsun_schemas.table import Row, Table

if TYPE_CHECKING:
    import xarray as xr

Source = Store | str | Path


def as_store(source: Source) -> Store:
    return source if isinstance(source, Store) else Store(source)


def results(source: Source, table: Table, command: str) -> "xr.Dataset":
    """The table's group; an error that names the command to run if the store lacks it."""
    store = as_store(source)
    if not store.is_finished(table):
        raise InputError(f"{store.address}: holds no {table.name}; run `firmsun {command}` first")
    return store.open(table.group)


def _place_of(store: Store, home: str) -> int:
    homes = store.homes() if store.settings(TRACES) else []
    if home not in homes:
        near = get_close_matches(home, homes, 1) or homes[:1]
        example = f"; one of its homes is {near[0]!r}" if near else ""
        raise InputError(f"{store.address}: holds no home {home!r}{example}")
    return homes.index(home)


@dataclass(frozen=True)
class StoredHome:
    """One home of a store, read as far as it is asked for."""

    store: Store
    place: int
    models_group: str = ""

    def row(self, table: Table) -> Row:
        [row] = self.store.read_rows(table, slice(self.place, self.place + 1))
        return row

    def values(self, table: Table) -> Values:
        if (row := self.row(table)).status != "ok":
            raise InputError(f"home {row.home} has no {table.name} ({row.status}): {row.reason}")
        return row.values

    @cached_property
    def settings(self) -> SizingSettings:
        return stored_settings(self.store)

    @cached_property
    def site(self) -> Trace:
        """With its roofs, car and growth."""
        values = {k: v for table in site_tables(self.store) for k, v in self.values(table).items()}
        growth = self.settings if self.store.is_finished(CURVES) else GrowthSettings()
        return stored_site(self.row(TRACES).home, values, growth)

    @cached_property
    def trace(self) -> Trace:
        """As a plain home under its size."""
        return sized(self.site, self.row(SIZES).values, self.settings)

    @cached_property
    def history(self) -> Home:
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
        years = running_years(self.history, self.settings)
        return np.vstack([year.scores(pv_kw, battery_kwh) for year in years]).T


def stored_home(source: Source, home: str) -> StoredHome:
    store = as_store(source)
    return StoredHome(store, _place_of(store, home))
