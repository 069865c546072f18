"""The sizing job: fit, simulate and reduce, as stages over a store of traces."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.model import (
    MINUTES_PER_DAY,
    Arrays,
    InfeasibleError,
    Trace,
    prepare_home,
    restored,
    with_home_limits,
)
from firmsun.settings.equipment import Equipment
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SizingSettings
from firmsun.sizing import methods
from firmsun.sizing.curves import Curves
from firmsun.sizing.result import GRID_POINTS, alternative_values, size_values
from firmsun_cluster import Needs
from firmsun_jobs.fleet_sample import stored_step_minutes
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import following, holds, made_with, recorded
from firmsun_jobs.run import Run
from firmsun_jobs.sites.groups import Membership, read_membership, size_groups
from firmsun_jobs.sites.stored import choice_sizes, choice_values, site_tables, stored_site
from firmsun_jobs.size.fit import fit_models, split_models
from firmsun_jobs.size.records import NUMBERS
from firmsun_jobs.size.summary import stored_sizes_outcome
from firmsun_jobs.stage import Stage, Values, failure_row, run_stage
from firmsun_jobs.stored_notes import notes_values
from firmsun_jobs.traces import longest_days
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sites import GROUPS, SITES
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, GAN_WEIGHTS, GMM_MODELS, SIZES
from firmsun_schemas.table import Row, Table

if TYPE_CHECKING:
    from firmsun_jobs.study.model import Study

_SHORT_SCENARIO_STEPS = 20_000_000


def settled(run: Run, settings: SizingSettings) -> SizingSettings:
    """With what was not given as the store has it, and refused if no home could be sized so."""
    record = made_with(run.store, ARMA_MODELS, GMM_MODELS, GAN_WEIGHTS, CURVES, SIZES)
    if record and run.store.settings(CURVES) is None:  # nothing has been simulated yet
        record["backend"] = SizingSettings().backend
    methods.check_settings(settings := following(settings, record))
    return settings


def from_equipment(equipment: Equipment) -> dict[str, Any]:
    return equipment.only(SizingSettings.model_fields)


def run_section(run: Run, section: SizingSettings, study: "Study") -> Outcome:
    return size_stored(run, section, read_membership(study.groups))


def check_section(section: SizingSettings, _: object) -> None:
    methods.check_settings(section)


def size_stored(run: Run, settings: SizingSettings, groups: Membership | None = None) -> Outcome:
    """Size the homes whose traces the run's store holds, and any groups of them."""
    if groups:
        groups.check(run.store)
    # Refuse other settings before any work is done.
    methods.check_settings(settings, stored_step_minutes(run.store))
    holds(run.store, CURVES, recorded(settings, FIT_KEYS | CURVE_KEYS))
    holds(run.store, SIZES, recorded(settings, CHOICE_KEYS))
    run = run.inline_if(is_short(run.store, settings))
    simulate_curves(run, settings, fit_models(run, settings))
    run_stage(run, reduce_stage(run.store, settings))
    if groups:
        alone = run.store.column(SIZES, "cost")
        size_groups(run, groups, GROUPS, recorded(settings), (settings, _size_group), alone)
    return stored_sizes_outcome(run, settings)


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
        compute=partial(_simulate, settings, shared, prices),
        settings=recorded(settings, FIT_KEYS | CURVE_KEYS),
        sizes={
            "scenario": scenarios,
            "point": methods.point_count(settings),
            **choice_sizes(run.store),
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
        settings=recorded(settings, CHOICE_KEYS),
        sizes={"knot": GRID_POINTS, **choice_sizes(store)},
    )


def stored_settings(store: Store) -> SizingSettings:
    """The settings of the store's sizing study."""
    if not store.is_finished(CURVES):
        raise StoreError(f"{store.address}: holds no finished curves; run `firmsun size` first")
    return restored(SizingSettings, made_with(store, CURVES, SIZES))


def stored_curves(values: Values) -> Curves:
    count = int(values["scenario_count"])
    shares = np.nan_to_num(np.atleast_1d(values["roof_share"]))
    points = values["curve_pv_kw"][:count], values["curve_battery_kwh"][:count]
    return Curves(*points, shares if shares.any() else None)


def _simulate(
    settings: SizingSettings, shared: Arrays, _: object, home: str, values: Values
) -> Values:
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
    choices = choice_values(size.roofs, {n: (s.pv_kw, s.battery_kwh, s.cost) for n, s in others})
    return size_values(size) | choices | notes_values(size.caveats, "caveats")


def _size_group(trace: Trace, settings: SizingSettings) -> dict[str, Any]:
    size = methods.size_site(trace, settings)
    return {name: getattr(size, name) for name in NUMBERS} | {"notes": size.caveats}
