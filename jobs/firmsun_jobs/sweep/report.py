"""The job's part of the report."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from firmsun.model import InfeasibleError, InputError
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import choose_size
from firmsun.sizing.result import size_values
from firmsun_jobs.recorded import made_with
from firmsun_jobs.report.page import SIZE_COLUMNS, Block, Column, Pictures, dataset_table
from firmsun_jobs.report.stored import StoredHome
from firmsun_jobs.report.units import size_words
from firmsun_jobs.size.home_plots import curves_figure, generated_figure
from firmsun_jobs.size.job import stored_curves, stored_settings
from firmsun_jobs.size.records import ALTERNATIVE
from firmsun_jobs.sweep.plots import totals_plot
from firmsun_jobs.sweep.summary import stored_totals
from firmsun_schemas import Store
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, SIZES
from firmsun_schemas.sweep import SWEEP
from firmsun_schemas.table import Row, Table


def _sweep(store: Store, _: xr.Dataset) -> Iterator[Block]:
    totals = stored_totals(store)
    dims = [str(dim) for dim in totals["cost"].dims]
    yield Pictures.of({f"The fleet's cost against {d}.": totals_plot(totals, d) for d in dims})
    columns = (
        *(Column(dim, dim, ",g" if totals[dim].dtype.kind in "if" else "") for dim in dims),
        Column("sized", "Homes sized", ","),
        *SIZE_COLUMNS,
    )
    yield dataset_table("The fleet at each point", totals.stack(row=dims), columns)


@dataclass(frozen=True)
class _WithArma(StoredHome):
    """The home as the sweep's `arma` curves size it."""

    curves_group: str = ""

    @cached_property
    def settings(self) -> SizingSettings:
        return stored_settings(self.store).model_copy(
            update={"method": "arma", "calibration": None}
        )

    def row(self, table: Table) -> Row:
        if table is not SIZES:
            return super().row(table.under(self.curves_group) if table is CURVES else table)
        size = choose_size(stored_curves(self.values(CURVES)), self.site, self.settings)
        return Row(self.site.home, values=dict.fromkeys(ALTERNATIVE, np.nan) | size_values(size))


def home_blocks(stored: StoredHome) -> Iterator[Block]:
    """The paper's answer beside the store's own, if the sweep has it for the same question."""
    store, own = stored.store, made_with(stored.store, CURVES)
    if not store.is_finished(SIZES) or own["method"] == "arma" or stored.site.roofs:
        return
    groups, same = store.groups(), own | {"method": "arma", "calibration": None}
    curves = next((g for g in groups if store.settings(CURVES.under(g)) == same), None)
    models = next((g for g in groups if store.settings(ARMA_MODELS.under(g))), None)
    if not (curves and models and store.is_finished(CURVES.under(curves))):
        return
    home = _WithArma(store, stored.place, models, curves)
    with suppress(InfeasibleError, InputError):
        caption = (
            "Beside it, the paper's method: curves of ARMA scenarios, and their Chebyshev "
            f"envelope. It gives {size_words(home.values(SIZES))}."
        )
        days = "Days that ARMA generates over the recorded ones: alike in kind, not hour for hour."
        yield Pictures.of({caption: curves_figure(home), days: generated_figure(home)})


SECTIONS = (("Sweep", SWEEP, _sweep),)
