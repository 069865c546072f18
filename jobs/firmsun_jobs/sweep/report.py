"""The sweep's charts, and its part of a home's page."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from firmsun.model import InfeasibleError, InputError
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import choose_size
from firmsun.sizing.result import size_values
from firmsun_jobs.output.result import Block, Pictures
from firmsun_jobs.output.units import size_words
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.stored_home import StoredHome
from firmsun_jobs.size.home_plots import curves_figure, generated_figure
from firmsun_jobs.size.stored import ALTERNATIVE, StoredSize, stored_curves, stored_settings
from firmsun_jobs.sweep.plots import totals_plot
from firmsun_jobs.sweep.result import stored_totals
from firmsun_schemas import Store
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, SIZES
from firmsun_schemas.table import Row, Table


def sweep_pictures(store: Store) -> dict[str, Figure]:
    totals = stored_totals(store)
    return {
        f"The fleet's cost against {dim}.": totals_plot(totals, str(dim))
        for dim in totals["cost"].dims
    }


@dataclass(frozen=True)
class _WithArma(StoredSize):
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
    store, record = stored.store, made_with(stored.store, CURVES)
    if not store.is_finished(SIZES) or record["method"] == "arma":
        return
    if StoredSize(store, stored.place).site.roofs:
        return
    groups, same = store.groups(), record | {"method": "arma", "calibration": None}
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
        yield Pictures({caption: curves_figure(home), days: generated_figure(home)})
