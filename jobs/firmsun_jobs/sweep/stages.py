"""The sweep's stages: size the fleet at every point of a grid, fitting and simulating only once."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from firmsun.model import InfeasibleError, InputError, restored
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SizingSettings
from firmsun.settings.sweep import SweepSettings
from firmsun.sizing import methods
from firmsun_jobs.ingest.stored import site_tables, stored_site, stored_step_minutes
from firmsun_jobs.runtime.group_stages import move_batches
from firmsun_jobs.runtime.records import (
    differences,
    follow_store,
    laid_over,
    made_with,
    plain,
    recorded,
)
from firmsun_jobs.runtime.reuse import Recipe
from firmsun_jobs.runtime.reused_rows import ReusedRows
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, failure_row, run_stage
from firmsun_jobs.size.fit import fit_models
from firmsun_jobs.size.stages import simulate_curves
from firmsun_jobs.size.stored import NUMBERS, stored_curves
from firmsun_schemas import Store
from firmsun_schemas.sizing import CURVES, SIZES
from firmsun_schemas.sweep import (
    CURVES_GROUP,
    GROUP,
    PARTS_GROUP,
    SWEEP,
    SWEEP_PART,
    dimension,
    sweep_table,
)
from firmsun_schemas.table import Row, Table

_BEHIND_CURVES = FIT_KEYS | CURVE_KEYS
# Each of these belongs to one method, and is left out at the points of the others.
_OPTIONS = ("calibration", "fitter")


@dataclass(frozen=True)
class SweepPlan:
    """The dimensions, and the points in order, in runs that share their curves."""

    axes: Mapping[str, Sequence[Any]]
    runs: Sequence[Sequence[SizingSettings]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))


def sweep_fleet(
    run: Run, sizing: SizingSettings, settings: SweepSettings, *, again: bool = False
) -> SweepPlan:
    """Size the store's homes on a grid. What `settings` leaves out comes from `sizing`.

    `again` replaces another sweep that the store holds, and keeps its models and curves.
    """
    store, grid = run.store, plan_grid(sizing, settings, stored_step_minutes(run.store))
    table, record = sweep_table(grid.axes), _recorded(grid)
    if again and any(differences(store.settings(table), record)):
        store.discard_group(GROUP)
    labels = {dimension(name): values for name, values in grid.axes.items()}
    if not run.holds(table, record):
        store.discard_group(PARTS_GROUP)
        store.declare(table, plain(record), {}, labels)
    if not store.is_finished(table) or run.settings.retry_failed:
        _fill(
            run,
            grid,
            Recipe(reads=site_tables(run.store), writes=table, settings=record, labels=labels),
        )
    store.discard_group(PARTS_GROUP)
    return grid


def settled_sweep(run: Run, settings: SweepSettings) -> SweepSettings:
    """With what was not given as the store's sweep has it."""
    if not (record := made_with(run.store, SWEEP)):
        return settings
    former = restored(SizingSettings, {}).model_dump()
    battery = {key: record.get(f"battery_{key}", was) for key, was in former["battery"].items()}
    record = {key: value for key, value in (former | record).items() if value is not None}
    return follow_store(settings, record | {"battery": battery}, quietly=True)


def plan_grid(
    sizing: SizingSettings, settings: SweepSettings, step_minutes: int | None = None
) -> SweepPlan:
    """Every point's settings. One that no home could be sized with is refused before any work."""
    if not (axes := settings.axes):
        raise InputError("nothing to sweep: give a setting several values, like 2000,2500")
    points = [_point(sizing, changes) for changes in settings.points()]
    for option in _OPTIONS:
        # One that the sweep itself gives, and none of its methods takes, is refused below.
        if option not in settings.model_fields_set or any(_takes(p, option) for p in points):
            unset = {option: SizingSettings.model_fields[option].default}
            points = [p if _takes(p, option) else p.model_copy(update=unset) for p in points]
    for point in points:
        methods.check_settings(point, step_minutes)
    choices = math.prod(len(values) for name, values in axes.items() if name in CHOICE_KEYS)
    return SweepPlan(
        axes, [points[index : index + choices] for index in range(0, len(points), choices)]
    )


def _point(sizing: SizingSettings, changes: Mapping[str, Any]) -> SizingSettings:
    try:
        return laid_over(SizingSettings, sizing, changes)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"at the point with the battery {changes['battery']}: {problem}") from None


def _takes(point: SizingSettings, option: str) -> bool:
    """Whether the point's calibration, or its reference fitter, is for the point's method."""
    if option == "calibration":
        return point.method == "calibrated"
    return point.fitter == methods.METHODS[point.method].reference_fitter


def _recorded(grid: SweepPlan) -> dict[str, Any]:
    """The settings of a sizing, with a list for each that is swept."""
    firsts = [points[0] for points in grid.runs]
    record = recorded(firsts[0])
    for option in _OPTIONS:
        record |= next((recorded(point, [option]) for point in firsts if _takes(point, option)), {})
    battery = {f"battery_{name}": value for name, value in record.pop("battery").items()}
    return record | battery | {name: list(values) for name, values in grid.axes.items()}


def _fill(run: Run, grid: SweepPlan, recipe: Recipe) -> None:
    store, table = run.store, recipe.writes
    curves = [_curves(run, points[0]) for points in grid.runs]
    pending, reused = run.reuse.plan(replace(recipe, reads=(*recipe.reads, *curves)))
    if pending:
        homes = store.homes()
        done = frozenset(homes[place] for place in reused.places)
        parts = [
            _size_run(run, number, points, curves[number], done)
            for number, points in enumerate(grid.runs)
        ]
        tasks = [(batch, reused.within(batch)) for batch in pending]
        move_batches(run, "gather", partial(_gather, store, table, parts, grid.shape), tasks)
    run.reuse.finish(table)


def _size_run(
    run: Run, number: int, points: Sequence[SizingSettings], curves: Table, done: frozenset[str]
) -> Table:
    choices = [point.only(CHOICE_KEYS) for point in points]
    stage = Stage(
        label="choose",
        reads=(*site_tables(run.store), curves),
        writes=SWEEP_PART.under(f"{PARTS_GROUP}/{number}"),
        compute=partial(_choose_all, points[0], choices, done),
        settings={},  # the parts are discarded whenever the sweep is declared
        shared={"choices": choices, "reused": sorted(done)},
        sizes={"choice": len(points)},
    )
    run_stage(run, stage)
    return stage.writes


def _curves(run: Run, settings: SizingSettings) -> Table:
    """Models and curves are taken from any group that has the same, or else get their own."""
    held = {name: made_with(run.store, CURVES.under(name)) for name in run.store.groups()}

    def group(keys: frozenset[str]) -> str:
        for name, record in held.items():
            stored = {key: record[key] for key in keys & record.keys()}
            is_own = not name or keys == _BEHIND_CURVES  # others' models lie elsewhere
            if record and is_own and not any(differences(stored, recorded(settings, keys))):
                return name
        digest = hashlib.sha256(
            json.dumps(settings.only(keys), sort_keys=True).encode()
        ).hexdigest()[:12]
        return f"{CURVES_GROUP}/{settings.method}-{digest}"

    fit_keys = FIT_KEYS | {"seed"} if settings.method == "gan" else FIT_KEYS
    models = fit_models(run, settings, group(fit_keys))
    curves = CURVES.under(group(_BEHIND_CURVES))
    if run.store.is_finished(curves) and not run.settings.retry_failed:
        return curves  # with its roofs' shares, at whatever prices they were chosen
    if not curves.group and (sized_with := made_with(run.store, SIZES)):
        settings = settings.model_copy(update={key: sized_with[key] for key in CHOICE_KEYS})
    return simulate_curves(run, settings, models, curves.group)


def _choose_all(
    settings: SizingSettings,
    choices: Sequence[Mapping[str, Any]],
    done: frozenset[str],
    home: str,
    values: Values,
) -> Values:
    if home in done:
        return {}
    choose = methods.size_chooser(
        stored_curves(values), stored_site(home, values, settings), settings
    )
    rows = []
    for choice in choices:
        try:
            size = choose(settings.model_copy(update=choice))
            rows.append(Row(home, values={name: getattr(size, name) for name in NUMBERS}))
        except (InfeasibleError, InputError) as error:
            rows.append(failure_row("choose", home, error))
    return {
        **{name: [row.values.get(name, np.nan) for row in rows] for name in NUMBERS},
        "point_status": [row.status for row in rows],
        "point_reason": [row.reason for row in rows],
    }


def _gather(
    store: Store,
    table: Table,
    parts: Sequence[Table],
    shape: tuple[int, ...],
    task: tuple[slice, ReusedRows],
) -> None:
    batch, reused = task[0], task[1].rows(store, table)
    by_home = enumerate(zip(*(store.read_rows(p, batch) for p in parts), strict=True), batch.start)
    store.write_rows(table, batch, [reused.get(at) or _joined(rows, shape) for at, rows in by_home])


def _joined(parts: Sequence[Row], shape: tuple[int, ...]) -> Row:
    """One home's parts on the grid. A part that failed as a whole fails each of its points."""
    values = {
        name: np.concatenate([part.values[name] for part in parts]).reshape(len(parts), -1)
        for name in SWEEP_PART.variables
    }
    status, reason = values["point_status"], values["point_reason"]
    for number, part in enumerate(parts):
        if part.status != "ok":
            status[number], reason[number] = part.status, part.reason
    on_grid = {name: array.reshape(shape) for name, array in values.items()}
    if (status == "ok").any():
        return Row(parts[0].home, values=on_grid)
    return replace(parts[0], status=status[0, 0], reason=reason[0, 0], values=on_grid)
