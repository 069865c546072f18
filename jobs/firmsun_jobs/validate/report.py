"""The job's part of the report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from firmsun_jobs.report.page import (
    SIZE_COLUMNS,
    Block,
    Column,
    DataTable,
    Pictures,
    Text,
    dataset_table,
)
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.sites.report import group_blocks
from firmsun_jobs.size.records import NUMBERS
from firmsun_jobs.validate import plots
from firmsun_jobs.validate.groups import group_verdicts
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUP_TRIALS
from firmsun_schemas.validation import COMPARISON, GROUP, TRIALS, YEARS


def _validation(store: Store, compared: xr.Dataset) -> Iterator[Block]:
    columns = (
        Column("method_name", "Method"),
        Column("failed_window_share", "Failed windows", ".1%"),
        Column("failed_window_low", "95% interval from", ".1%"),
        Column("failed_window_high", "to", ".1%"),
        Column("cost_vs_hindsight", "Cost over hindsight", ".3f"),
    )
    yield dataset_table("Sized from one year, tested on the others", compared, columns)
    if np.isfinite(compared["failed_window_share"]).any():
        caption = "Lower and further left is better. Bars are 95% intervals, by home."
        unmet = "Unmet load in unseen years. A curve that passes above the cross keeps its promise."
        yield Pictures.of({caption: plots.validation(store), unmet: plots.unmet_load(store)})
        yield Pictures.of(
            {
                "Load in the scenarios against the recorded year.": plots.fidelity(store, "load"),
                "Solar in the scenarios against the recorded year.": plots.fidelity(store, "pv"),
            }
        )
    if store.is_finished(GROUP_TRIALS):
        yield from map(Text, group_verdicts(store))
        yield from group_blocks(store, GROUP_TRIALS)


_TRIAL_COLUMNS = (
    Column("method", "Method"),
    Column("year", "Year from"),
    *SIZE_COLUMNS,
    Column("failed_windows", "Failed windows", ",.0f"),
    Column("tested_windows", "Tested windows", ",.0f"),
)


def home_blocks(stored: StoredHome) -> Iterator[Block]:
    """The paper's Table 2."""
    if not stored.store.is_finished(COMPARISON):
        return
    starts, records = stored.row(YEARS).values["year_start"], []
    for name in stored.store.column(COMPARISON, "method_name"):
        trial = stored.row(TRIALS.under(f"{GROUP}/{name}")).values
        records += [
            {"method": name, "year": str(np.datetime64(int(starts[year]), "m"))[:10]}
            | {key: trial[key][year] for key in (*NUMBERS, "failed_windows", "tested_windows")}
            for year in np.flatnonzero(np.isfinite(starts))
        ]
    yield DataTable("Sized from one year, tested on the others", _TRIAL_COLUMNS, records)


VIEW = "Validation"
SECTIONS = (("Validation", COMPARISON, _validation),)
