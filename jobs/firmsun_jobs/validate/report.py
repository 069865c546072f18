"""The validation's charts, and its part of a home's page."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.output.result import Block, DataTable
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_jobs.validate import plots
from firmsun_jobs.validate.result import YEAR_COLUMNS, year_records
from firmsun_schemas import Store
from firmsun_schemas.validation import COMPARISON


def validation_pictures(store: Store) -> dict[str, Figure]:
    if not np.isfinite(store.column(COMPARISON, "failed_window_share")).any():
        return {}
    methods = "Lower and further left is better. Bars are 95% intervals, by home."
    unmet = "Unmet load in unseen years. A curve that passes above the cross keeps its promise."
    return {
        methods: plots.validation(store),
        unmet: plots.unmet_load(store),
        "Load in the scenarios against the recorded year.": plots.fidelity(store, "load"),
        "Solar in the scenarios against the recorded year.": plots.fidelity(store, "pv"),
    }


def home_blocks(home: StoredHome) -> Iterator[Block]:
    """The paper's Table 2."""
    if not home.store.is_finished(COMPARISON):
        return
    records = [
        {"method": name, **year}
        for name in home.store.column(COMPARISON, "method_name").tolist()
        for year in next(year_records(home.store, name, slice(home.place, home.place + 1)))
    ]
    yield DataTable("Sized from one year, tested on the others", YEAR_COLUMNS, records)
