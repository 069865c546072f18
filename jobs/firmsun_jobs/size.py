"""The sizing job: fit, simulate and reduce, as stages over a store of traces."""

from functools import partial
from typing import Any

from firmsun.history import whole_days
from firmsun.scenarios.arma_fit import MAX_ORDER
from firmsun.settings.sizing import CHOICE_KEYS, CURVE_KEYS, FIT_KEYS, SizingSettings
from firmsun.sizing import methods
from firmsun.sizing.chebyshev import GRID_POINTS
from firmsun.sizing.curves import POINTS, Curves, sizing_curves
from firmsun.trace import MINUTES_PER_DAY
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.size_summary import stored_sizes_outcome
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import stored_trace
from firmsun_schemas import Store, StoreError
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, SIZES, TRACES


def size_fleet(run: Run, settings: SizingSettings) -> Outcome:
    """Size the homes whose traces the run's store holds."""
    stages = sizing_stages(run.store, settings)
    for stage in stages:  # refuse other settings before any work is done
        run.store.require(stage.writes, stage.settings)
    for stage in stages:
        run_stage(run, stage)
    return stored_sizes_outcome(run, settings)


def sizing_stages(store: Store, settings: SizingSettings) -> list[Stage]:
    days = _longest_days(store)
    fits = _fit_stages(days, settings)
    simulate = Stage(
        label="simulate",
        reads=(TRACES, *(stage.writes for stage in fits)),
        writes=CURVES,
        compute=partial(_simulate, settings),
        settings=_only(settings, FIT_KEYS | CURVE_KEYS),
        sizes={
            "scenario": methods.scenario_limit(days, settings),
            "point": POINTS[settings.metric],
        },
    )
    return [*fits, simulate, reduce_stage(settings)]


def reduce_stage(settings: SizingSettings) -> Stage:
    return Stage(
        label="reduce",
        reads=(TRACES, CURVES),
        writes=SIZES,
        compute=partial(_choose, settings),
        settings=_only(settings, CHOICE_KEYS),
        sizes={"knot": GRID_POINTS},
    )


def stored_settings(store: Store) -> SizingSettings:
    """The settings of the store's sizing study."""
    made_with = store.settings(CURVES)
    if made_with is None or store.pending(CURVES):
        raise StoreError(f"{store.address}: holds no finished curves; run `firmsun size` first")
    return SizingSettings.model_validate(made_with | (store.settings(SIZES) or {}))


def stored_curves(values: Values) -> Curves:
    count = int(values["scenario_count"])
    return Curves(values["curve_pv_kw"][:count], values["curve_battery_kwh"][:count])


def _fit_stages(days: int, settings: SizingSettings) -> list[Stage]:
    if settings.method != "arma":
        return []
    fit = Stage(
        label="fit",
        reads=(TRACES,),
        writes=ARMA_MODELS,
        compute=partial(_fit, settings),
        settings=_only(settings, FIT_KEYS),
        sizes={"month": days // 30 + 2, "lag": MAX_ORDER},
        labels={"series": ["load", "pv"]},
    )
    return [fit]


def _longest_days(store: Store) -> int:
    minutes = store.column(TRACES, "step_count") * store.column(TRACES, "step_minutes")
    return int(minutes.max()) // MINUTES_PER_DAY


def _only(settings: SizingSettings, keys: frozenset[str]) -> dict[str, Any]:
    return settings.model_dump(mode="json", include=set(keys))


def _fit(settings: SizingSettings, home: str, values: Values) -> Values:
    return methods.fit_model(whole_days(stored_trace(home, values)), settings)


def _simulate(settings: SizingSettings, home: str, values: Values) -> Values:
    history = whole_days(stored_trace(home, values))
    curves = sizing_curves(methods.make_scenarios(dict(values), history, settings), settings)
    return {
        "curve_pv_kw": curves.pv_kw,
        "curve_battery_kwh": curves.battery_kwh,
        "scenario_count": len(curves.pv_kw),
    }


def _choose(settings: SizingSettings, home: str, values: Values) -> Values:
    sizing = methods.choose_size(stored_curves(values), stored_trace(home, values), settings)
    lines = {
        f"{name}_{part}": points
        for name in ("pv_bound", "battery_bound", "envelope")
        if (line := getattr(sizing, name)) is not None
        for part, points in line._asdict().items()
    }
    return {"pv_kw": sizing.pv_kw, "battery_kwh": sizing.battery_kwh, "cost": sizing.cost, **lines}
