"""Train a fleet's GAN as a task of its own, with its checkpoints and weights in the store."""

import hashlib
import io
import json
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from firmsun.arrays import Arrays
from firmsun.history import DAYS_PER_YEAR, whole_days
from firmsun.scenarios import gan_days
from firmsun.settings.sizing import ModelSettings
from firmsun.sizing.validation import step_from
from firmsun.trace import Trace
from firmsun_cluster import Needs
from firmsun_jobs.fleet_sample import sample_traces
from firmsun_jobs.run import Run
from firmsun_jobs.terminal import progress
from firmsun_schemas import Store
from firmsun_schemas.table import Table

# Bounds the task's memory; the default training sees each of their days only a few times.
MAX_HOMES = 200


class Training(NamedTuple):
    """One generator: its table, its homes' places, and the year that it may see, or else all."""

    table: Table
    homes: Sequence[int]
    first_day: np.datetime64 | None = None


def train_generators(run: Run, settings: ModelSettings, trainings: Sequence[Training]) -> None:
    """Train those that the store lacks, each from its last checkpoint."""
    store = run.store
    pending = [each for each in trainings if not store.require(each.table, _recorded(settings))]
    if not pending:
        return
    with progress("train", len(pending)) as advance:
        for finished in run.engine.map(partial(_train, store, settings), pending, Needs(gpus=1)):
            weights, table = finished.result(), finished.item.table
            values = {
                "gan_tensor": list(weights),
                "gan_shape": [" ".join(map(str, each.shape)) for each in weights.values()],
                "gan_weight": np.concatenate([each.ravel() for each in weights.values()]),
            }
            store.write_table(table, _recorded(settings), values)
            store.backend.delete(_checkpoint_key(table, settings))
            advance(1)


def stored_weights(store: Store, table: Table) -> Arrays:
    shapes = [tuple(map(int, shape.split())) for shape in store.column(table, "gan_shape")]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    tensors = map(np.reshape, np.split(store.column(table, "gan_weight"), ends[:-1]), shapes)
    return dict(zip(store.column(table, "gan_tensor").tolist(), tensors, strict=True))


def _recorded(settings: ModelSettings) -> dict[str, Any]:
    return settings.only({"gan", "seed"})


def _checkpoint_key(table: Table, settings: ModelSettings) -> str:
    """Named for the settings, so that a run with others never takes it up."""
    digest = hashlib.sha256(json.dumps(_recorded(settings)).encode()).hexdigest()[:12]
    return table.path(f"gan-checkpoint-{digest}.npz")


def _train(store: Store, settings: ModelSettings, training: Training) -> Arrays:
    key = _checkpoint_key(training.table, settings)

    def save(checkpoint: Arrays) -> None:
        packed = io.BytesIO()
        np.savez(packed, allow_pickle=False, **checkpoint)
        store.backend.put(key, packed.getvalue())

    resume = dict(np.load(io.BytesIO(found))) if (found := store.backend.get(key)) else None
    traces = sample_traces(store, training.homes, MAX_HOMES)
    fleet = (whole_days(_seen(trace, training.first_day)) for trace in traces)
    return gan_days.train(fleet, settings, resume, save)


def _seen(trace: Trace, first_day: np.datetime64 | None) -> Trace:
    if first_day is None:
        return trace
    first = step_from(trace, first_day)
    return trace.between(first, first + DAYS_PER_YEAR * trace.steps_per_day)
