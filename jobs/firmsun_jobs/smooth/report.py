"""The job's part of the report."""

from collections.abc import Iterator
from itertools import product

import xarray as xr

from firmsun.model import restored
from firmsun.predictability.imbalance import Verdict
from firmsun.settings.predictability import SmoothSettings
from firmsun_jobs.recorded import made_with
from firmsun_jobs.report.page import (
    Block,
    Card,
    Column,
    DataTable,
    Lines,
    Pictures,
    Text,
    dataset_table,
    money_column,
)
from firmsun_jobs.report.units import scaled
from firmsun_jobs.smooth import plots
from firmsun_jobs.smooth.summary import stationarity_lines
from firmsun_jobs.smooth.verdict import verdict
from firmsun_schemas import Store
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY, DECOMPOSITION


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
        Column("life_years", "Cycle life (years)", ",.1f"),
    )
    batteries = study[[column.key for column in columns]]
    yield dataset_table(
        "Batteries", batteries.stack(row=("decomposition", "window_minutes")), columns
    )
    yield _verdicts(study, restored(SmoothSettings, made_with(store, BATTERIES)))
    if store.is_finished(CONTROL_STUDY):
        caption = "The control: the same filter on the output as it is."
        yield Pictures.of({caption: plots.smoothing_control(store)})
        later = dict(
            zip(study["decomposition"].values, study["test_objection"].values, strict=True)
        )
        yield Lines("Stationarity", list(stationarity_lines(later)))


def _verdicts(study: xr.Dataset, settings: SmoothSettings) -> DataTable:
    scenario, records = "own" if settings.battery_cost else "I", []
    for name, minutes in product(study["decomposition"].values, study["window_minutes"].values):
        found = verdict(study.sel(decomposition=name, window_minutes=minutes), settings)
        chosen = {key: found[key][scenario] for key in Verdict._fields}
        records.append({"decomposition": name, "window_minutes": minutes} | found | chosen)
    columns = (
        Column("decomposition", "Decomposition"),
        Column("window_minutes", "Window (minutes)", ",d"),
        money_column("capital_cost", "Price"),
        money_column("annual_cost", "Cost a year"),
        Column("avoided_mwh_per_year", "Imbalance avoided (MWh a year)", ",.2f"),
        money_column("cost_per_avoided_mwh", "Cost per MWh avoided"),
    )
    prices = "the study's price" if settings.battery_cost else "the paper's scenario I"
    return DataTable(f"Whether it pays, at {prices}", columns, records)


def answer(store: Store) -> Card | None:
    if not store.is_finished(BATTERIES):
        return None
    sizes = store.open(BATTERIES.group)["energy_kwh"].sel(decomposition="causal")
    one = sizes.sortby("window_minutes")[-1]
    return Card(
        VIEW,
        f"Smoothing the plant over {int(one['window_minutes']):,} minutes, from its past alone, "
        f"takes a battery of {scaled(float(one), 'Wh')}.",
    )


VIEW = "Smoothing"
SECTIONS = (("Smoothing", DECOMPOSITION, _smoothing),)
