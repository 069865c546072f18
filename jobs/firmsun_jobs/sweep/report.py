"""The job's part of the report."""

from collections.abc import Iterator

import xarray as xr

from firmsun_jobs.report.page import SIZE_COLUMNS, Block, Column, Pictures, dataset_table
from firmsun_jobs.sweep.plots import totals_plot
from firmsun_jobs.sweep.summary import stored_totals
from firmsun_schemas import Store
from firmsun_schemas.sweep import SWEEP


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


SECTIONS = (("Sweep", SWEEP, _sweep),)
