"""The fleet's stages: each sized battery trades what its home does not need."""

import hashlib
import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings
from firmsun.arbitrage.backtesting import Trial, account, prepare
from firmsun.arbitrage.reserve import (
    outage_need_kwh,
    power_per_h,
    reserve_levels,
    reserve_share,
    unit_battery,
)
from firmsun.model import InfeasibleError, prepare_home
from firmsun.settings.arbitrage import HARDWARE_KEYS, RESERVE_KEYS
from firmsun.settings.sizing import SizingSettings
from firmsun.sizing.free_charge import least_safe_start
from firmsun_jobs.arbitrage.assumptions import fleet_assumptions
from firmsun_jobs.arbitrage.battery import (
    PriceInputs,
    run_trials,
    store_forecast_sample,
    trial_record,
    write_results,
)
from firmsun_jobs.ingest.stored import site_tables
from firmsun_jobs.job import Answer
from firmsun_jobs.output.notes import Worded
from firmsun_jobs.runtime.records import follow_store, made_with, plain, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_jobs.size.stored import sized_site, stored_settings
from firmsun_schemas import Store, StoreError
from firmsun_schemas.arbitrage import (
    FLEET_BACKTEST,
    FORECAST_SAMPLE,
    HOME_PROFITS,
    RESERVES,
    UNIT_BACKTESTS,
)
from firmsun_schemas.sizing import CURVES, SIZES, TRACES

_Unit = tuple[float, float]  # a reserve's share, and kW per kWh


def backtest_fleet(run: Run, inputs: PriceInputs) -> Answer:
    """Backtest the batteries that the run's store has sized."""
    sizes, sizing = sizes_fingerprint(run.store), stored_settings(run.store)
    settings = follow_store(inputs.settings, made_with(run.store, RESERVES), quietly=True)
    if not (run.store.settings(FLEET_BACKTEST) or "wear_cost_per_kwh" in settings.model_fields_set):
        wear = sizing.battery_cost / settings.cycle_life
        settings = settings.model_copy(update={"wear_cost_per_kwh": wear})
    settings = follow_store(settings, made_with(run.store, FLEET_BACKTEST))
    widest = unit_battery(
        sizing.battery.floor_share, power_per_h(0, sizing, None), sizing, settings
    )
    trial = prepare(inputs.prices, widest)
    record = trial_record(trial, HARDWARE_KEYS) | dict(inputs.record) | {"sizes": sizes}
    run.holds(FLEET_BACKTEST, record)  # refuse other settings before any work is done
    reserves = Stage(
        label="reserve",
        reads=(*site_tables(run.store), SIZES),
        writes=RESERVES,
        compute=partial(_reserve, sizing, settings),
        # Up to version 0.2 this named all the sizes, though a home's reserve rests on its own.
        settings=recorded(settings, RESERVE_KEYS)
        | {"sizes": made_with(run.store, RESERVES).get("sizes")},
    )
    run_stage(run, reserves)
    if run.store.is_outdated(FORECAST_SAMPLE):
        run.store.discard_group(FORECAST_SAMPLE.group)
    if not all(run.holds(table, record) for table in (UNIT_BACKTESTS, FLEET_BACKTEST)):
        if run.store.settings(HOME_PROFITS) is not None:
            run.store.set_outdated(HOME_PROFITS)
        _backtest_units(run, trial, sizing, record)
    run_stage(run, _profit_stage(run.store, record, sizing))
    if inputs.experiment:
        run.reuse.review(FORECAST_SAMPLE, record)
        store_forecast_sample(run, trial, FLEET_BACKTEST)
    return Answer(
        FLEET_BACKTEST,
        fleet_assumptions(run.store, trial, sizing),
        list(map(Worded.of, inputs.prices.notes)),
    )


def adopt_fleet(run: Run, address: str) -> None:
    """Make the run's store hold the sizes at `address`, as a copy if that is another store."""
    wanted = sizes_fingerprint(source := Store(address))
    if run.store.settings(TRACES) is None:
        run.store.copy_root_from(source)
    elif sizes_fingerprint(run.store) != wanted:
        raise StoreError(
            f"{run.out}: holds other sizes than {source.address}; choose another --out"
        )


def sizes_fingerprint(store: Store) -> str:
    """A digest of the sizes, and of the traces and settings that they came from."""
    if not store.is_finished(SIZES):
        raise StoreError(f"{store.address}: holds no finished sizes; run `firmsun size` first")
    origin = [store.settings(TRACES), made_with(store, CURVES, SIZES)]
    sizes = [store.column(SIZES, name).tolist() for name in ("pv_kw", "battery_kwh")]
    return hashlib.sha256(json.dumps([origin, sizes], sort_keys=True).encode()).hexdigest()[:24]


def _reserve(
    sizing: SizingSettings, settings: ArbitrageSettings, home: str, values: Values
) -> Values:
    capacity_kwh = float(values["battery_kwh"]) * sizing.battery.end_of_life_share
    trace = sized_site(home, values, sizing)
    need_kwh = outage_need_kwh(trace, float(values["pv_kw"]), settings.outage_hours, sizing)
    if (least := settings.reserve_share) is None:
        size = float(values["pv_kw"]), float(values["battery_kwh"])
        least = least_safe_start(prepare_home(trace), size, sizing, reserve_levels(sizing))
    power = power_per_h(capacity_kwh, sizing, settings.connection_kw)
    share = reserve_share(need_kwh, capacity_kwh, least, power, sizing)
    return {
        "capacity_kwh": capacity_kwh,
        "reserve_kwh": share * capacity_kwh,
        "reserve_share": share,
        "outage_need_kwh": need_kwh,
        "power_kw": power * capacity_kwh,
    }


def _backtest_units(run: Run, trial: Trial, sizing: SizingSettings, record: dict[str, Any]) -> None:
    """Backtest 1 kWh for each distinct reserve and power, and store those and the fleet's sum."""
    sizes_kwh: dict[_Unit, float] = defaultdict(float)
    columns = (run.store.column(RESERVES, name) for name in ("reserve_share", "capacity_kwh"))
    for share, capacity_kwh in zip(*columns, strict=True):
        if capacity_kwh > 0:
            unit = share, power_per_h(capacity_kwh, sizing, trial.settings.connection_kw)
            sizes_kwh[unit] += capacity_kwh
    if not (units := sorted(sizes_kwh)):
        raise InfeasibleError("no home of the fleet has a battery to backtest; see its sizes")
    trials = [
        replace(trial, settings=unit_battery(*unit, sizing, trial.settings)) for unit in units
    ]
    trading = [part for part in trials if part.settings.floor_share < part.settings.ceiling_share]
    results = run_trials(run, trading) if trading else []
    results += [_idle(part) for part in trials[len(trading) :]]
    joined = xr.concat(results, "unit", data_vars="all")
    values = {f"unit_{name}": joined[name] for name in ("profit", "cycles", "stored_kwh")}
    shares, powers = zip(*units, strict=True)
    run.write_table(UNIT_BACKTESTS, record, {"unit": shares, "unit_power_kw": powers, **values})
    weights = xr.DataArray([sizes_kwh[unit] for unit in units], dims="unit")
    write_results(run, FLEET_BACKTEST, record, _fleet_results(joined, weights))


def _idle(trial: Trial) -> xr.Dataset:
    """The results of a battery that is all reserve."""
    full = np.full(len(trial.prices) - trial.first, trial.settings.start_share)
    return account(trial, dict.fromkeys(trial.settings.controller, full))


def _fleet_results(part: xr.Dataset, sizes_kwh: xr.DataArray) -> xr.Dataset:
    total = (part * sizes_kwh).sum("unit")
    most = total["profit"].sel(controller="perfect", drop=True)
    return total.assign(
        price=part["price"].isel(unit=0),
        cycles=total["cycles"] / sizes_kwh.sum(),
        regret=1 - total["profit"] / most.where(most > 0),
    )


def _profit_stage(store: Store, record: dict[str, Any], sizing: SizingSettings) -> Stage:
    held = store.open(UNIT_BACKTESTS.group)
    shares, profit, cycles = (held[name].values for name in ("unit", "unit_profit", "unit_cycles"))
    powers = held.get("unit_power_kw", held["unit"] * 0 + power_per_h(0, sizing, None)).values
    by_unit = dict(
        zip(zip(shares, powers, strict=True), zip(profit, cycles, strict=True), strict=True)
    )
    return Stage(
        label="share",
        reads=(RESERVES,),
        writes=HOME_PROFITS,
        compute=partial(_home_profit, by_unit, sizing, plain(record)["connection_kw"]),
        settings=record,
        shared={"units": [shares, powers, profit, cycles]},
        sizes={"controller": profit.shape[1]},
    )


def _home_profit(
    by_unit: dict[_Unit, Any],
    sizing: SizingSettings,
    connection_kw: float | None,
    home: str,
    values: Values,
) -> Values:
    if not (capacity_kwh := values["capacity_kwh"]):
        nothing = np.zeros_like(next(iter(by_unit.values()))[0])
        return {"home_profit": nothing, "home_cycles": nothing}
    profit, cycles = by_unit[
        values["reserve_share"], power_per_h(capacity_kwh, sizing, connection_kw)
    ]
    return {"home_profit": profit * capacity_kwh, "home_cycles": cycles}
