"""The sweep job: size the fleet at every point of a grid, fitting and simulating only once."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from firmsun.errors import InfeasibleError, InputError
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SizingSettings
from firmsun.settings.sweep import SweepSettings
from firmsun.sizing import methods
from firmsun_cluster import EngineSettings
from firmsun_jobs.fleet_sample import stored_step_minutes
from firmsun_jobs.ingest.job import ingest_fleet
from firmsun_jobs.layers import laid_over
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run, open_run
from firmsun_jobs.size.fit import fit_models
from firmsun_jobs.size.job import simulate_curves, stored_curves, stored_settings
from firmsun_jobs.size.summary import NUMBERS
from firmsun_jobs.stage import Stage, Values, map_batches, run_stage
from firmsun_jobs.sweep.summary import sweep_outcome
from firmsun_jobs.traces import stored_trace
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve
from firmsun_schemas.sizing import CURVES, TRACES
from firmsun_schemas.sweep import (
    CURVES_GROUP,
    GROUP,
    PARTS_GROUP,
    SWEEP_PART,
    dimension,
    sweep_table,
)
from firmsun_schemas.table import Row, Table

_BEHIND_CURVES = FIT_KEYS | CURVE_KEYS
# Each of these belongs to one method, and is left out at the points of the others.
_OPTIONS = ("calibration", "fitter")


@dataclass(frozen=True)
class Grid:
    """The dimensions, and the points in order, in runs that share their curves."""

    axes: Mapping[str, Sequence[Any]]
    runs: Sequence[Sequence[SizingSettings]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))


def sweep_fleet(
    run: Run, sizing: SizingSettings, settings: SweepSettings, *, again: bool = False
) -> Outcome:
    """Size the store's homes on a grid. What `settings` leaves out comes from `sizing`.

    `again` replaces another sweep that the store holds, and keeps its models and curves.
    """
    store, grid = run.store, plan_grid(sizing, settings, stored_step_minutes(run.store))
    table, made_with = sweep_table(grid.axes), _recorded(grid)
    if again and store.settings(table) != made_with:
        store.discard_group(GROUP)
    if not store.require(table, made_with):
        store.discard_group(PARTS_GROUP)
        labels = {dimension(name): values for name, values in grid.axes.items()}
        store.declare(table, made_with, {}, labels)
    if pending := store.pending(table):
        parts = [_size_run(run, number, points) for number, points in enumerate(grid.runs)]
        gather = partial(_gather, store, table, parts, grid.shape)
        for _ in map_batches(run, "gather", gather, pending):
            pass
    store.discard_group(PARTS_GROUP)
    return sweep_outcome(run, grid.axes, grid.runs[0][0])


def sweep_command(
    inputs: Sequence[str],
    settings: SweepSettings,
    reading: ReadSettings,
    engine: EngineSettings,
    out: str | None,
    *,
    overwrite: bool,
) -> Outcome:
    """A sized store as the input lends its settings, models and curves.

    Where `out` is also the input, `overwrite` replaces its sweep and keeps the rest.
    """
    source = Store(inputs[0]) if Store.exists(inputs[0]) else None
    sized = source if source and source.is_finished(CURVES) else None
    sizing = stored_settings(sized) if sized else SizingSettings()
    plan_grid(sizing, settings)
    in_place = source is not None and out is not None and resolve(out) == source.address
    with open_run(out, engine, overwrite=overwrite and not in_place, inputs=inputs) as run:
        if sized and run.store.settings(TRACES) is None:
            run.store.copy_root_from(sized)
        ingest_fleet(run, inputs, reading)
        return sweep_fleet(run, sizing, settings, again=overwrite and in_place)


def plan_grid(
    sizing: SizingSettings, settings: SweepSettings, step_minutes: int | None = None
) -> Grid:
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
    return Grid(axes, [points[at : at + choices] for at in range(0, len(points), choices)])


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


def _recorded(grid: Grid) -> dict[str, Any]:
    """The settings of a sizing, with a list for each that is swept."""
    firsts = [points[0] for points in grid.runs]
    made_with = firsts[0].model_dump(mode="json")
    for option in _OPTIONS:
        made_with |= next((point.only({option}) for point in firsts if _takes(point, option)), {})
    battery = {f"battery_{name}": value for name, value in made_with.pop("battery").items()}
    return made_with | battery | {name: list(values) for name, values in grid.axes.items()}


def _size_run(run: Run, number: int, points: Sequence[SizingSettings]) -> Table:
    stage = Stage(
        label="choose",
        reads=(TRACES, _curves(run, points[0])),
        writes=SWEEP_PART.under(f"{PARTS_GROUP}/{number}"),
        compute=partial(_choose_all, points[0], [point.only(CHOICE_KEYS) for point in points]),
        settings={},  # the parts are discarded whenever the sweep is declared
        sizes={"choice": len(points)},
    )
    run_stage(run, stage)
    return stage.writes


def _curves(run: Run, settings: SizingSettings) -> Table:
    """Models and curves lie in the root if its sizing has the same, else in groups of their own."""
    root = run.store.settings(CURVES)

    def group(keys: frozenset[str]) -> str:
        wanted = settings.only(keys)
        if root and all(root.get(key) == value for key, value in wanted.items()):
            return ""
        digest = hashlib.sha256(json.dumps(wanted, sort_keys=True).encode()).hexdigest()[:12]
        return f"{CURVES_GROUP}/{settings.method}-{digest}"

    fit_keys = FIT_KEYS | {"seed"} if settings.method == "gan" else FIT_KEYS
    models = fit_models(run, settings, group(fit_keys))
    return simulate_curves(run, settings, models, group(_BEHIND_CURVES))


def _choose_all(
    settings: SizingSettings, choices: Sequence[Mapping[str, Any]], home: str, values: Values
) -> Values:
    choose = methods.size_chooser(stored_curves(values), stored_trace(home, values), settings)
    rows = []
    for choice in choices:
        try:
            size = choose(settings.model_copy(update=choice))
            rows.append(Row(home, values={name: getattr(size, name) for name in NUMBERS}))
        except InfeasibleError as error:
            rows.append(Row(home, "infeasible", str(error)))
        except InputError as error:
            rows.append(Row(home, "bad_data", str(error)))
    return {
        **{name: [row.values.get(name, np.nan) for row in rows] for name in NUMBERS},
        "point_status": [row.status for row in rows],
        "point_reason": [row.reason for row in rows],
    }


def _gather(
    store: Store, table: Table, parts: Sequence[Table], shape: tuple[int, ...], batch: slice
) -> None:
    by_home = zip(*(store.read_rows(part, batch) for part in parts), strict=True)
    store.write_rows(table, batch, [_joined(rows, shape) for rows in by_home])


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
    on_grid = {name: each.reshape(shape) for name, each in values.items()}
    if (status == "ok").any():
        return Row(parts[0].home, values=on_grid)
    return Row(parts[0].home, status[0, 0], reason[0, 0], on_grid)
