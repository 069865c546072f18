"""Sizes for other prices, limits or confidence, from a store's curves."""

from dataclasses import replace
from functools import partial

from firmsun.model import InputError, notes_from_json
from firmsun.settings.sizing import CostSettings, SizingSettings
from firmsun.sizing.methods import check_settings
from firmsun_jobs.commands.framework import Output
from firmsun_jobs.output.homes import home_records
from firmsun_jobs.output.notes import Worded
from firmsun_jobs.output.result import Result
from firmsun_jobs.output.spreadsheet import published
from firmsun_jobs.output.units import in_currency, stored_currency
from firmsun_jobs.runtime.group_stages import map_groups
from firmsun_jobs.runtime.records import plain
from firmsun_jobs.runtime.reuse import Resume
from firmsun_jobs.runtime.reused_rows import ReusedRows
from firmsun_jobs.runtime.run import Run, start_workers
from firmsun_jobs.runtime.stages import Stage, compute_rows, run_stage
from firmsun_jobs.runtime.stored_notes import stored_reason
from firmsun_jobs.size.assumptions import sizing_assumptions, stored_assumptions
from firmsun_jobs.size.result import sizes_result, stored_sizes_result, with_advice
from firmsun_jobs.size.site_results import with_sites
from firmsun_jobs.size.stages import is_short, reduce_stage
from firmsun_jobs.size.stored import ALTERNATIVE, NUMBERS, stored_settings
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.sites import ADDED, CHOICES
from firmsun_schemas.sizing import SIZES, TRACES
from firmsun_schemas.table import Row


def reduce_store(address: str, changes: CostSettings, output: Output) -> Result:
    """The store itself changes only if it is also `out`, and `overwrite` is set."""
    source = Store(address)
    settings = stored_settings(source).model_copy(update=changes.model_dump(exclude_unset=True))
    check_settings(settings)
    if output.out is None:
        with start_workers(output.engine) as engine, in_currency(stored_currency(source)):
            run = Run(Resume(source), engine, output.engine, None)
            return _without_storing(run.inline_if(is_short(source, settings)), settings)
    if Store.exists(output.out) and not output.overwrite:
        raise InputError(f"{output.out}: already holds a store; replace it with --overwrite")
    with output.open(["reduce", changes, resolve(address)], ()) as run:
        run.store.copy_root_from(source)
        stage = reduce_stage(run.store, settings)
        run.store.declare(stage.writes, plain(stage.settings), stage.sizes)
        run_stage(run, stage)
        run.store.set_assumptions(SIZES, assumed := stored_assumptions(run.store))
        with in_currency(stored_currency(run.store)):
            return published(run, stored_sizes_result(run.store), assumed)


def _without_storing(run: Run, settings: SizingSettings) -> Result:
    homes = home_records(run.store, TRACES)
    task = partial(_answers, run.store, reduce_stage(run.store, settings))
    answers = (row for rows in map_groups(run, "reduce", task, run.store.batches) for row in rows)
    choices = []
    for index, row in enumerate(answers):
        choices.append({name: row.values[name] for name in CHOICES})
        home = homes[index] | {"status": row.status}
        home["reason"] = Worded.of(stored_reason(row.reason, row.reason_json))
        home |= {key: row.values.get(key) for key in (*NUMBERS, *ADDED, *ALTERNATIVE)}
        homes[index] = with_advice(home, notes_from_json(row.values["caveats_json"] or ""))
    with_sites(run.store, homes, choices)
    assumed = sizing_assumptions(run.store, settings, [home["caveats"] for home in homes])
    return published(run, sizes_result(run.store, homes, settings), assumed)


def _answers(store: Store, stage: Stage, batch: slice) -> list[Row]:
    """Without the curves, which the driver has no use for."""
    rows = compute_rows(store, stage, batch, ReusedRows())
    keys = (*NUMBERS, *ADDED, *ALTERNATIVE, *CHOICES, "caveats_json")
    return [replace(row, values={key: row.values.get(key) for key in keys}) for row in rows]
