"""The sizing job: fit, simulate and reduce, as stages over a store of traces."""

from dataclasses import replace
from functools import partial
from typing import Any

from firmsun.model import (
    MINUTES_PER_DAY,
    Arrays,
    InfeasibleError,
    Trace,
    prepare_home,
    with_home_limits,
)
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SIZE_KEYS, SizingSettings
from firmsun.sizing import methods
from firmsun.sizing.methods import OFF_GRID_CHARGINGS
from firmsun.sizing.result import GRID_POINTS, alternative_values, size_values
from firmsun_cluster import Needs
from firmsun_jobs.ingest.stored import longest_days, site_tables, stored_site, stored_step_minutes
from firmsun_jobs.runtime.records import follow_store, made_with, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, failure_row, run_stage
from firmsun_jobs.runtime.stored_notes import notes_values
from firmsun_jobs.size.fit import fit_models, split_models
from firmsun_jobs.size.groups import Membership, size_groups
from firmsun_jobs.size.stored import NUMBERS, choice_sizes, choice_values, stored_curves
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS, SITES
from firmsun_schemas.sizing import CURVES, SIZES
from firmsun_schemas.table import Row, Table
from firmsun_schemas.tables import SIZING_TABLES

_SHORT_SCENARIO_STEPS = 20_000_000


def settled_sizing(run: Run, settings: SizingSettings) -> SizingSettings:
    """With what was not given as the store has it, and refused if no home could be sized so."""
    record = made_with(run.store, *SIZING_TABLES)
    if record and run.store.settings(CURVES) is None:  # nothing has been simulated yet
        record["backend"] = SizingSettings().backend
    methods.check_settings(settings := follow_store(settings, record))
    return settings


def size_stored(run: Run, settings: SizingSettings, groups: Membership | None = None) -> None:
    """Size the homes whose traces the run's store holds, and any groups of them."""
    if groups:
        groups.check(run.store)
    # Refuse other settings before any work is done.
    methods.check_settings(settings, stored_step_minutes(run.store))
    run.holds(CURVES, recorded(settings, FIT_KEYS | CURVE_KEYS))
    run.holds(SIZES, recorded(settings, SIZE_KEYS))
    run = run.inline_if(is_short(run.store, settings))
    simulate_curves(run, settings, fit_models(run, settings))
    run_stage(run, reduce_stage(run.store, settings))
    if groups:
        alone = run.store.column(SIZES, "cost")
        size_groups(run, groups, GROUPS, recorded(settings), (settings, _size_group), alone)


def is_short(store: Store, settings: SizingSettings) -> bool:
    """Whether sizing takes less time than a worker takes to start."""
    if settings.method in ("gan", "non-boosting") or settings.fitter != "batched":
        return False
    scenarios = methods.scenario_limit(longest_days(store), settings)
    days = 30 if methods.method_of(settings).runs_on else settings.period_days  # in like work
    steps = scenarios * days * MINUTES_PER_DAY / stored_step_minutes(store)
    return bool(store.batches[-1].stop * steps <= _SHORT_SCENARIO_STEPS)


def simulate_curves(
    run: Run, settings: SizingSettings, models: tuple[Table, ...], group: str = ""
) -> Table:
    """Make `group` hold the sizing curves, from the tables that `fit_models` returned."""
    scenarios = methods.scenario_limit(longest_days(run.store), settings)
    per_home, shared = split_models(run.store, models)
    # Faces are chosen at the prices, so an update must notice when those change.
    prices = settings.only(CHOICE_KEYS) if made_with(run.store, SITES).get("roofs") else None
    stage = Stage(
        label="simulate",
        reads=(*site_tables(run.store), *per_home),
        writes=CURVES.under(group),
        compute=partial(_simulate, settings, shared),
        shared={"model": shared, "prices": prices},
        settings=recorded(settings, FIT_KEYS | CURVE_KEYS),
        sizes={
            "scenario": scenarios,
            "point": methods.point_count(settings),
            **choice_sizes(run.store, OFF_GRID_CHARGINGS),
        },
        needs=Needs(gpus=1 if settings.backend == "jax" and run.engine.gpus else 0),
    )
    run_stage(run, stage)
    return stage.writes


def reduce_stage(store: Store, settings: SizingSettings) -> Stage:
    return Stage(
        label="reduce",
        reads=(*site_tables(store), CURVES),
        writes=SIZES,
        compute=partial(_choose, settings),
        settings=recorded(settings, SIZE_KEYS),
        sizes={"knot": GRID_POINTS, **choice_sizes(store, OFF_GRID_CHARGINGS)},
    )


def _simulate(settings: SizingSettings, shared: Arrays, home: str, values: Values) -> Values:
    site, model = stored_site(home, values, settings), shared or dict(values)
    curves = methods.home_curves(model, prepare_home(site), with_home_limits(settings, site))
    return {
        "curve_pv_kw": curves.pv_kw,
        "curve_battery_kwh": curves.battery_kwh,
        "roof_share": curves.roof_shares,
        "scenario_count": len(curves.pv_kw),
    }


def _choose(settings: SizingSettings, home: str, values: Values) -> Values | Row:
    site = stored_site(home, values, settings)
    try:
        size = methods.choose_size(stored_curves(values), site, settings)
    except InfeasibleError as error:
        row = failure_row("reduce", home, error)
        return replace(row, values=alternative_values(error.alternative))
    others = methods.charging_sizes(site, settings, size).items()
    by_charging = {name: (s.pv_kw, s.battery_kwh, s.cost) for name, s in others}
    choices = choice_values(size.roofs, by_charging, OFF_GRID_CHARGINGS)
    return size_values(size) | choices | notes_values(size.caveats, "caveats")


def _size_group(trace: Trace, settings: SizingSettings) -> dict[str, Any]:
    size = methods.size_site(trace, settings)
    return {name: getattr(size, name) for name in NUMBERS} | {"notes": size.caveats}
