"""Sizes for other prices, limits or confidence, from a store's curves."""

from dataclasses import replace
from functools import partial

from firmsun.model import InputError, notes_from_json
from firmsun.settings.sizing import CostSettings, SizingSettings
from firmsun.sizing.methods import check_settings
from firmsun_cluster import EngineSettings
from firmsun_jobs.groups import map_groups
from firmsun_jobs.kinds import Worded
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import plain
from firmsun_jobs.run import Run, open_run, start_workers
from firmsun_jobs.sites.summary import with_sites
from firmsun_jobs.size.job import is_short, reduce_stage, stored_settings
from firmsun_jobs.size.records import ALTERNATIVE, NUMBERS, with_advice
from firmsun_jobs.size.summary import sizes_outcome, stored_sizes_outcome
from firmsun_jobs.stage import Stage, compute_rows, run_stage
from firmsun_jobs.stored_notes import stored_reason
from firmsun_jobs.summary import home_records
from firmsun_schemas import Store
from firmsun_schemas.sites import CHOICES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row


def reduce_store(
    address: str,
    changes: CostSettings,
    engine: EngineSettings,
    out: str | None,
    *,
    overwrite: bool,
) -> Outcome:
    """The store itself changes only if it is also `out`, and `overwrite` is set."""
    source = Store(address)
    settings = stored_settings(source).model_copy(update=changes.model_dump(exclude_unset=True))
    check_settings(settings)
    if out is None:
        with start_workers(engine) as started:
            return _without_storing(
                Run(source, started, engine, None).inline_if(is_short(source, settings)), settings
            )
    if Store.exists(out) and not overwrite:
        raise InputError(f"{out}: already holds a store; replace it with --overwrite")
    with open_run(out, engine, overwrite=overwrite) as run:
        run.store.copy_root_from(source)
        stage = reduce_stage(run.store, settings)
        run.store.declare(stage.writes, plain(stage.settings), stage.sizes)
        run_stage(run, stage)
        return stored_sizes_outcome(run, settings)


def _without_storing(run: Run, settings: SizingSettings) -> Outcome:
    homes = home_records(run.store, TRACES)
    task = partial(_answers, run.store, reduce_stage(run.store, settings))
    answers = (row for rows in map_groups(run, "reduce", task, run.store.batches) for row in rows)
    choices = []
    for index, row in enumerate(answers):
        choices.append({name: row.values[name] for name in CHOICES})
        home = homes[index] | {"status": row.status}
        home["reason"] = Worded.of(stored_reason(row.reason, row.reason_json))
        home |= {key: row.values.get(key) for key in (*NUMBERS, *ALTERNATIVE)}
        homes[index] = with_advice(home, notes_from_json(row.values["caveats_json"] or ""))
    with_sites(run.store, homes, choices)
    return sizes_outcome(run, homes, settings)


def _answers(store: Store, stage: Stage, batch: slice) -> list[Row]:
    """Without the curves, which the driver has no use for."""
    rows = compute_rows(store, stage, batch)
    keys = (*NUMBERS, *ALTERNATIVE, *CHOICES, "caveats_json")
    return [replace(row, values={key: row.values.get(key) for key in keys}) for row in rows]
