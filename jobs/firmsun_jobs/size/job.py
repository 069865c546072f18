"""The sizing job: fit, simulate and reduce, as stages over a store of traces."""

from functools import partial

from firmsun.model import Arrays, restored, whole_days
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SizingSettings
from firmsun.sizing import methods
from firmsun.sizing.chebyshev import GRID_POINTS
from firmsun.sizing.curves import POINTS, Curves, sizing_curves
from firmsun.sizing.result import size_values
from firmsun_jobs.fleet_sample import stored_step_minutes
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.recorded import following, holds, made_with, recorded
from firmsun_jobs.run import Run
from firmsun_jobs.size.fit import fit_models, split_models
from firmsun_jobs.size.summary import stored_sizes_outcome
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import longest_days, stored_trace
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, GAN_WEIGHTS, GMM_MODELS, SIZES, TRACES
from firmsun_schemas.table import Table


def settled(run: Run, settings: SizingSettings) -> SizingSettings:
    """With what was not given as the store has it, and refused if no home could be sized so."""
    record = made_with(run.store, ARMA_MODELS, GMM_MODELS, GAN_WEIGHTS, CURVES, SIZES)
    methods.check_settings(settings := following(settings, record))
    return settings


def run_section(run: Run, section: SizingSettings, _: object) -> Outcome:
    return size_stored(run, section)


def check_section(section: SizingSettings, _: object) -> None:
    methods.check_settings(section)


def size_stored(run: Run, settings: SizingSettings) -> Outcome:
    """Size the homes whose traces the run's store holds."""
    # Refuse other settings before any work is done.
    methods.check_settings(settings, stored_step_minutes(run.store))
    holds(run.store, CURVES, recorded(settings, FIT_KEYS | CURVE_KEYS))
    holds(run.store, SIZES, recorded(settings, CHOICE_KEYS))
    simulate_curves(run, settings, fit_models(run, settings))
    run_stage(run, reduce_stage(settings))
    return stored_sizes_outcome(run, settings)


def simulate_curves(
    run: Run, settings: SizingSettings, models: tuple[Table, ...], group: str = ""
) -> Table:
    """Make `group` hold the sizing curves, from the tables that `fit_models` returned."""
    scenarios = methods.scenario_limit(longest_days(run.store), settings)
    per_home, shared = split_models(run.store, models)
    stage = Stage(
        label="simulate",
        reads=(TRACES, *per_home),
        writes=CURVES.under(group),
        compute=partial(_simulate, settings, shared),
        settings=recorded(settings, FIT_KEYS | CURVE_KEYS),
        sizes={"scenario": scenarios, "point": POINTS[settings.metric]},
    )
    run_stage(run, stage)
    return stage.writes


def reduce_stage(settings: SizingSettings) -> Stage:
    return Stage(
        label="reduce",
        reads=(TRACES, CURVES),
        writes=SIZES,
        compute=partial(_choose, settings),
        settings=recorded(settings, CHOICE_KEYS),
        sizes={"knot": GRID_POINTS},
    )


def stored_settings(store: Store) -> SizingSettings:
    """The settings of the store's sizing study."""
    if not store.is_finished(CURVES):
        raise StoreError(f"{store.address}: holds no finished curves; run `firmsun size` first")
    return restored(SizingSettings, made_with(store, CURVES, SIZES))


def stored_curves(values: Values) -> Curves:
    count = int(values["scenario_count"])
    return Curves(values["curve_pv_kw"][:count], values["curve_battery_kwh"][:count])


def _simulate(settings: SizingSettings, shared: Arrays, home: str, values: Values) -> Values:
    history, model = whole_days(stored_trace(home, values)), shared or dict(values)
    curves = sizing_curves(methods.make_scenarios(model, history, settings), settings)
    return {
        "curve_pv_kw": curves.pv_kw,
        "curve_battery_kwh": curves.battery_kwh,
        "scenario_count": len(curves.pv_kw),
    }


def _choose(settings: SizingSettings, home: str, values: Values) -> Values:
    return size_values(
        methods.choose_size(stored_curves(values), stored_trace(home, values), settings)
    )
