"""A bounded sample of a store's homes, for work that needs many at once."""

from collections.abc import Sequence

import numpy as np

from firmsun.model import Trace
from firmsun_jobs.traces import stored_trace
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES


def usable_homes(store: Store) -> list[int]:
    """The places of the homes that have a trace."""
    return [int(place) for place in np.flatnonzero(store.column(TRACES, TRACES.status) == "ok")]


def sample_traces(store: Store, places: Sequence[int], limit: int) -> list[Trace]:
    """The traces at these places in the fleet; of more than `limit`, evenly spaced ones."""
    count = min(limit, len(places))
    chosen = (places[index * len(places) // count] for index in range(count))
    rows = (row for index in chosen for row in store.read_rows(TRACES, slice(index, index + 1)))
    return [stored_trace(row.home, row.values) for row in rows]


def stored_step_minutes(store: Store) -> int:
    return int((store.settings(TRACES) or {})["step_minutes"])


def from_totals(store: Store) -> bool:
    """Whether the store's traces were made from bills."""
    return "reference_sha256" in (store.settings(TRACES) or {})
