"""What a sweep says: the fleet's totals at each point, and `sweep.csv`."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.size_summary import NUMBERS
from firmsun_jobs.spreadsheet import to_csv
from firmsun_jobs.summary import Record, attention_lines, exit_code, home_records
from firmsun_jobs.terminal import table
from firmsun_schemas import Store
from firmsun_schemas.table import Table

Axes = Mapping[str, Sequence[Any]]
CSV = "sweep.csv"
# Homes times points up to which the JSON also holds each home's sizes.
_MAX_LISTED_SIZES = 100_000
_UNEVEN = (
    "The points size different homes, so their totals do not compare; `point_reason` in the "
    "dataset says why a home is left out."
)
_CONFIDENCE = (
    "Unless the method is calibrated, a confidence speaks of the method's scenarios, not of next "
    "year. Non-boosting has none."
)


def sweep_outcome(run: Run, swept: Table, axes: Axes, made_with: Mapping[str, Any]) -> Outcome:
    """Write `sweep.csv` from the stored sweep, and report it."""
    homes = home_records(run.store, swept)
    points, is_uneven = _totals(run.store, swept, axes)
    run.store.backend.put(CSV, to_csv(points, list(points[0])))
    is_small = len(homes) * len(points) <= _MAX_LISTED_SIZES
    for name in NUMBERS:
        listed = _listed(run.store.column(swept, name)) if is_small else [None] * len(homes)
        for home, sizes in zip(homes, listed, strict=True):
            home[name] = sizes
    data = {
        "dimensions": {name: list(values) for name, values in axes.items()},
        "points": points,
        "homes": homes,
        "settings": dict(made_with),
        "store": run.out,
    }
    columns = {name: "" if isinstance(values[0], str) else ",g" for name, values in axes.items()}
    columns |= {"sized": ",", "pv_kw": ",.1f", "battery_kwh": ",.1f", "cost": ",.0f"}
    grid = " x ".join(f"{len(values)} {name}" for name, values in axes.items())
    shown = [
        f"Totals of {len(homes):,} homes at {len(points):,} points: {grid}.",
        *[_UNEVEN] * is_uneven,
        _CONFIDENCE,
        *attention_lines(homes),
        run.stored_line(CSV),
    ]
    return Outcome(data, [table(points, columns), *shown], exit_code(homes))


def _totals(store: Store, swept: Table, axes: Axes) -> tuple[list[Record], bool]:
    """Each point's sums over its sized homes, and whether those homes differ between points."""
    count = math.prod(map(len, axes.values()))
    sums = {"sized": np.zeros(count, int), **{name: np.zeros(count) for name in NUMBERS}}
    stored, is_uneven = store.open(swept.group), False
    for batch in store.batches:
        block = {name: stored[name][batch].to_numpy().reshape(-1, count) for name in NUMBERS}
        sized = np.isfinite(block["cost"])
        is_uneven |= bool((sized != sized[:, :1]).any())
        for name, values in {"sized": sized, **block}.items():
            for home in np.nan_to_num(values):  # in order, so that batches change no digit
                sums[name] += home
    points = [
        dict(zip(axes, labels, strict=True))
        | {name: each[at].item() for name, each in sums.items()}
        for at, labels in enumerate(product(*axes.values()))
    ]
    return points, is_uneven


def _listed(sizes: np.ndarray[Any, Any]) -> Any:
    """Nested lists, with None for NaN."""
    return np.where(np.isnan(sizes), np.array(None), sizes).tolist()
