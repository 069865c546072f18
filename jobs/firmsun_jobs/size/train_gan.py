"""Train a fleet's GAN as a task of its own, with its checkpoints and weights in the store."""

import hashlib
import io
import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from firmsun.model import Arrays, Trace, prepare_home, whole_years
from firmsun.scenarios import gan_days
from firmsun.settings.sizing import ModelSettings
from firmsun_jobs.ingest.stored import sample_traces
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.records import recorded
from firmsun_jobs.runtime.run import Run
from firmsun_schemas import Store
from firmsun_schemas.table import Table

# Bounds the task's memory; the default training sees each of their days only a few times.
MAX_HOMES = 200
_KEYS = ("gan", "seed")


class Training(NamedTuple):
    """One generator: its table, its homes' places, and the year that it may see, or else all."""

    table: Table
    homes: Sequence[int]
    first_day: np.datetime64 | None = None


def train_generators(run: Run, settings: ModelSettings, trainings: Sequence[Training]) -> None:
    """Train those that the store lacks, each from its last checkpoint."""
    store, record = run.store, recorded(settings, _KEYS)
    pending = [training for training in trainings if not run.holds(training.table, record)]
    trained = map_groups(run, "train", partial(_train, store, settings), pending, gpus=1)
    for (table, *_), weights in zip(pending, trained, strict=True) if pending else ():
        values = {
            "gan_tensor": list(weights),
            "gan_shape": [" ".join(map(str, tensor.shape)) for tensor in weights.values()],
            "gan_weight": np.concatenate([tensor.ravel() for tensor in weights.values()]),
        }
        run.write_table(table, record, values)
        store.backend.delete(_checkpoint_key(table, settings))


def stored_weights(store: Store, table: Table) -> Arrays:
    shapes = [tuple(map(int, shape.split())) for shape in store.column(table, "gan_shape")]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    tensors = map(np.reshape, np.split(store.column(table, "gan_weight"), ends[:-1]), shapes)
    return dict(zip(store.column(table, "gan_tensor").tolist(), tensors, strict=True))


def _checkpoint_key(table: Table, settings: ModelSettings) -> str:
    """Named for the settings, so that a run with others never takes it up."""
    digest = hashlib.sha256(json.dumps(settings.only(_KEYS)).encode()).hexdigest()[:12]
    return table.path(f"gan-checkpoint-{digest}.npz")


def _train(store: Store, settings: ModelSettings, training: Training) -> Arrays:
    key = _checkpoint_key(training.table, settings)

    def save(checkpoint: Arrays) -> None:
        packed = io.BytesIO()
        np.savez(packed, allow_pickle=False, **checkpoint)
        store.backend.put(key, packed.getvalue())

    resume = dict(np.load(io.BytesIO(found))) if (found := store.backend.get(key)) else None
    traces = sample_traces(store, training.homes, MAX_HOMES)
    fleet = (prepare_home(_seen(trace, training.first_day)) for trace in traces)
    return gan_days.train(fleet, settings, resume, save)


def _seen(trace: Trace, first_day: np.datetime64 | None) -> Trace:
    if first_day is None:
        return trace
    years = whole_years(trace, first_day, leap_days=False)
    return next(year for year in years if year.start >= first_day)
