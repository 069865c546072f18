"""What a sweep says: the fleet's totals at each point, and `sweep.csv`."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from firmsun.model import Floats
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.methods import caveats, method_of
from firmsun_jobs.fleet_sample import stored_step_minutes
from firmsun_jobs.outcome import Caution, Outcome, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.size.records import NUMBERS
from firmsun_jobs.size.summary import question_lines
from firmsun_jobs.spelling import words
from firmsun_jobs.summary import Record, home_records, job_outcome, money
from firmsun_jobs.terminal import table
from firmsun_schemas import Store
from firmsun_schemas.sweep import SWEEP

Axes = Mapping[str, Sequence[Any]]
_CSV = "sweep.csv"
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


def sweep_outcome(run: Run, axes: Axes, asked: Sequence[SizingSettings]) -> Outcome:
    """Write `sweep.csv` from the stored sweep, and report it."""
    store, first = run.store, asked[0]
    homes, totals = home_records(store, SWEEP), stored_totals(store)
    columns = {name: totals[name].to_numpy().ravel().tolist() for name in ("sized", *NUMBERS)}
    points = [
        dict(zip([*axes, *columns], [*labels, *sums], strict=True))
        for labels, *sums in zip(product(*axes.values()), *columns.values(), strict=True)
    ]
    run.write_csv(_CSV, points, list(points[0]))
    is_uneven = min(columns["sized"]) < sum(home["status"] == "ok" for home in homes)
    step_minutes = stored_step_minutes(store)
    unlearnt = dict.fromkeys(note for point in asked for note in caveats(point, step_minutes))
    assumed = [
        *[_UNEVEN] * is_uneven,
        _CONFIDENCE,
        *(Salient(f"Outside what was learnt, at some points: {words(note)}.") for note in unlearnt),
        Salient(
            "The first point's settings follow; the other points differ only in what is swept."
        ),
        f"Method: {first.method}, at a confidence of {100 * first.confidence:g}%.",
        *question_lines(store, first, runs_on=method_of(first).runs_on),
    ]
    dimensions = {name: list(values) for name, values in axes.items()}
    data = {"dimensions": dimensions, "points": points, "settings": store.settings(SWEEP)}
    formats = {name: "" if isinstance(values[0], str) else ",g" for name, values in axes.items()}
    formats |= {"sized": ",", "pv_kw": ",.1f", "battery_kwh": ",.1f", "cost": ",.0f"}
    grid = " x ".join(f"{len(values)} {name}" for name, values in axes.items())
    costs = [point["cost"] for point in points if point["sized"]]
    span = (
        f"the fleet costs from {min(costs):,.0f} to {money(max(costs), run.currency)}"
        if costs
        else "no home has a size"
    )
    return job_outcome(
        run,
        SWEEP,
        _with_sizes(store, homes, len(points)),
        answer=f"Over {len(homes):,} homes at {len(points):,} points ({grid}), {span}.",
        data=data,
        shown=[table(points, formats, most=12)],
        assumed=assumed,
        files=[_CSV],
    )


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
