"""The job's part of the report."""

from collections.abc import Iterator

import xarray as xr

from firmsun_jobs.report.page import Block, Column, Pictures, Text, dataset_table
from firmsun_jobs.smooth import plots
from firmsun_schemas import Store
from firmsun_schemas.smooth import BATTERIES, DECOMPOSITION


def _smoothing(store: Store, study: xr.Dataset) -> Iterator[Block]:
    figures = {"The plant's last days, decomposed by STL.": plots.decomposition(store)}
    objections = zip(study["decomposition"].values, study["objection"].values, strict=True)
    yield from (Text(f"{name}: {text}", is_warning=True) for name, text in objections if text)
    if not store.is_finished(BATTERIES):
        yield Pictures.of(figures)
        return
    caption = "The battery for each window. STL looks ahead; causal uses only the past."
    yield Pictures.of({**figures, caption: plots.smoothing_sizes(store)})
    columns = (
        Column("decomposition", "Decomposition"),
        Column("window_minutes", "Window (minutes)", ",d"),
        Column("energy_kwh", "Energy (kWh)", ",.2f"),
        Column("unadjusted_energy_kwh", "Without adjustment (kWh)", ",.2f"),
        Column("power_kw", "Power (kW)", ",.2f"),
        Column("life_years", "Life (years)", ",.1f"),
    )
    batteries = study[[column.key for column in columns]]
    yield dataset_table(
        "Batteries", batteries.stack(row=("decomposition", "window_minutes")), columns
    )


SECTIONS = (("Smoothing", DECOMPOSITION, _smoothing),)
