"""The job's part of the report."""

from collections.abc import Iterator

import xarray as xr

from firmsun_jobs.match import plots
from firmsun_jobs.match.summary import with_later_variables
from firmsun_jobs.report.page import Block, Card, Column, Lines, Pictures, Tiles, dataset_table
from firmsun_schemas import Store
from firmsun_schemas.matching import ALPHA_SWEEP, MATCHING


def _matching(store: Store, matching: xr.Dataset) -> Iterator[Block]:
    matching = with_later_variables(matching)
    admitted = matching["admitted"].values
    sold = float(matching["solar_kw"].sum() / matching["mean_kw"].sum())
    yield Tiles(
        {
            "consumers admitted": f"{admitted.sum():,} of {len(admitted):,}",
            "of the solar in the slots is sold": f"{sold:.0%}",
            "contracts": f"{matching.sizes['contract']:,}",
        }
    )
    caption = (
        "Home is these contracts on the days that they were made from. Folds and forward test "
        "months that their contracts have not seen. A month without a contract covers no day."
    )
    yield Pictures.of({caption: plots.achieved_alpha(store)})
    figures = (
        Column("scheme", "Test"),
        Column("admitted_share", "Months with a contract", ".0%"),
        Column("mean_alpha", "Mean alpha", ".3f"),
        Column("reached_share", "Consumers who reach alpha", ".0%"),
        Column("monthly_reached_share", "Their months that do", ".0%"),
        Column("solar_vs_oracle", "Solar over the oracle's", ".2f"),
        Column("solar_vs_hindsight", "Solar over hindsight's", ".2f"),
    )
    yield dataset_table("How the contracts fare", matching, figures)
    achieved = {
        name: matching["overall_alpha"].sel(scheme=name, drop=True)
        for name in matching["scheme"].values
    }
    consumers = (
        Column("consumer", "Consumer"),
        Column("solar_kw", "Solar (kW)", ",.2f"),
        Column("alpha", "Alpha asked", "g"),
        *(Column(name, f"Alpha, {name}", ".3f") for name in achieved),
        Column("reason", "Refusal or warning"),
    )
    yield dataset_table("Every consumer", matching.assign(achieved), consumers)
    yield Lines("Notes on the data", matching["notes"].values.item().splitlines())


def _alpha_sweep(store: Store, _: xr.Dataset) -> Iterator[Block]:
    caption = (
        "Each month is matched from the others. Alpha and solar are of the months with a contract."
    )
    yield Pictures.of({caption: plots.alpha_sweep(store)})


def answer(store: Store) -> Card | None:
    if not store.is_finished(MATCHING):
        return None
    admitted = store.column(MATCHING, "admitted").astype(bool)
    return Card(VIEW, f"{admitted.sum():,} of {len(admitted):,} consumers can be promised solar.")


VIEW = "Matching"
SECTIONS = (
    ("Matching", MATCHING, _matching),
    ("Matching at each alpha", ALPHA_SWEEP, _alpha_sweep),
)
