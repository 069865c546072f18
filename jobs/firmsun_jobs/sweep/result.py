"""A sweep as a result: the fleet's totals at each point."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from firmsun.model import Floats
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import caveats, method_of
from firmsun_jobs.ingest.stored import stored_step_minutes
from firmsun_jobs.output.homes import home_records, with_homes
from firmsun_jobs.output.result import (
    SIZE_COLUMNS,
    Caution,
    Column,
    DataTable,
    Record,
    Result,
    Salient,
)
from firmsun_jobs.output.units import money
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.size.assumptions import question_lines
from firmsun_jobs.size.stored import NUMBERS
from firmsun_schemas import Store
from firmsun_schemas.sweep import SWEEP, dimension

# Homes times points up to which the JSON also holds each home's sizes.
_MAX_LISTED_SIZES = 100_000
_UNEVEN = Caution(
    "Some homes have a size at some points only, so totals cover different homes and do not "
    "compare; `point_reason` in the dataset says why a home is left out."
)
_CONFIDENCE = (
    "With seasonal and calibrated, a confidence speaks of unseen years, on average over homes. "
    "With the paper's methods it speaks of their scenarios, and non-boosting has none."
)


def sweep_result(store: Store) -> Result:
    homes, totals, record = (
        home_records(store, SWEEP),
        stored_totals(store),
        made_with(store, SWEEP),
    )
    swept = {dimension(name): name for name, values in record.items() if isinstance(values, list)}
    axes = {swept[str(dim)]: record[swept[str(dim)]] for dim in totals["cost"].dims}
    sums = {name: totals[name].to_numpy().ravel().tolist() for name in ("sized", *NUMBERS)}
    points = [
        dict(zip([*axes, *sums], [*labels, *figures], strict=True))
        for labels, *figures in zip(product(*axes.values()), *sums.values(), strict=True)
    ]
    columns = (
        *(
            Column(name, name, name, "" if isinstance(v[0], str) else ",g")
            for name, v in axes.items()
        ),
        Column("sized", "Homes sized", "sized", ","),
        *SIZE_COLUMNS,
    )
    grid = " x ".join(f"{len(values)} {name}" for name, values in axes.items())
    span = "no home has a size"
    if costs := [point["cost"] for point in points if point["sized"]]:
        span = f"the fleet costs from {money(min(costs))} to {money(max(costs))}"
    result = Result(
        answer=f"Over {len(homes):,} homes at {len(points):,} points ({grid}), {span}.",
        sections={
            "Sweep": [DataTable("The fleet at each point", columns, points, "sweep.csv", most=12)]
        },
        data={
            "dimensions": axes,
            "points": points,
            "settings": record,
            "homes": _with_sizes(store, homes, len(points)),
        },
    )
    return with_homes(result, homes)


def sweep_assumptions(store: Store, points: Sequence[SizingSettings]) -> list[str]:
    first, step_minutes = points[0], stored_step_minutes(store)
    is_uneven = stored_totals(store)["sized"].min() < np.sum(store.statuses(SWEEP) == "ok")
    unlearnt = dict.fromkeys(note for point in points for note in caveats(point, step_minutes))
    return [
        *[_UNEVEN] * bool(is_uneven),
        _CONFIDENCE,
        *(Salient(f"Outside what was learnt, at some points: {words(note)}.") for note in unlearnt),
        Salient(
            "The first point's settings follow; the other points differ only in what is swept."
        ),
        f"Method: {first.method}, at a confidence of {100 * first.confidence:g}%.",
        *question_lines(store, first, runs_on=method_of(first).runs_on),
    ]


def stored_totals(store: Store) -> xr.Dataset:
    """At each point, the homes that are `sized` and the sums of their sizes and costs."""
    stored = store.open(SWEEP.group)
    _, *dims = stored["cost"].dims
    shape = stored["cost"].shape[1:]
    sums = {name: np.zeros(math.prod(shape)) for name in ("sized", *NUMBERS)}
    for batch in store.batches:
        block = {name: stored[name].variable[batch].to_numpy() for name in NUMBERS}
        for name, values in {"sized": np.isfinite(block["cost"]), **block}.items():
            for home in np.nan_to_num(values):  # in order, so that batches change no digit
                sums[name] += home.ravel()
    totals = xr.Dataset(
        {name: (dims, array.reshape(shape)) for name, array in sums.items()},
        {dim: stored[dim] for dim in dims},
    )
    return totals.assign(sized=totals["sized"].astype(int))


def _with_sizes(store: Store, homes: list[Record], points: int) -> list[Record]:
    if len(homes) * points > _MAX_LISTED_SIZES:
        return [home | dict.fromkeys(NUMBERS) for home in homes]
    sizes = {name: _nested_lists(store.column(SWEEP, name)) for name in NUMBERS}
    return [
        home | {name: sizes[name][index] for name in NUMBERS} for index, home in enumerate(homes)
    ]


def _nested_lists(sizes: Floats) -> Any:
    return np.where(np.isnan(sizes), np.array(None), sizes).tolist()
