"""The fleet's arbitrage job: each sized battery trades what its home does not need."""

import hashlib
import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from firmsun.arbitrage import ArbitrageSettings
from firmsun.arbitrage.backtesting import Trial, account, prepare
from firmsun.arbitrage.reserve import outage_need_kwh, reserve_share, unit_battery
from firmsun.errors import InfeasibleError, InputError
from firmsun.settings.arbitrage import HARDWARE_KEYS, RESERVE_KEYS
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import SizingSettings
from firmsun_jobs.arbitrage.job import load_prices, recorded, run_trials, write_books
from firmsun_jobs.arbitrage.summary import fleet_outcome
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.size.job import stored_settings
from firmsun_jobs.stage import Stage, Values, run_stage
from firmsun_jobs.traces import stored_trace
from firmsun_schemas import Store, StoreError
from firmsun_schemas.arbitrage import FLEET_BACKTEST, HOME_PROFITS, RESERVES, UNIT_BACKTESTS
from firmsun_schemas.sizing import SIZES, TRACES


def backtest_fleet(
    run: Run,
    settings: ArbitrageSettings,
    prices: str,
    day_ahead: str | None = None,
    reading: ReadSettings | None = None,
) -> Outcome:
    """Backtest the batteries that the run's store has sized, on a file of real-time `prices`."""
    refuse_hardware(settings)
    sizes, sizing = sizes_fingerprint(run.store), stored_settings(run.store)
    widest = unit_battery(sizing.battery.floor_share, sizing, settings)
    trial = prepare(load_prices(prices, day_ahead, reading, settings.node), widest)
    made_with = recorded(trial, prices, day_ahead, reading, without=HARDWARE_KEYS) | {
        "sizes": sizes
    }
    is_held = run.store.require(FLEET_BACKTEST, made_with)
    reserves = Stage(
        label="reserve",
        reads=(TRACES, SIZES),
        writes=RESERVES,
        compute=partial(_reserve, sizing, settings),
        settings=settings.only(RESERVE_KEYS) | {"sizes": sizes},
    )
    run_stage(run, reserves)
    if not is_held:
        _backtest_units(run, trial, sizing, made_with)
    run_stage(run, _profit_stage(run.store, made_with))
    return fleet_outcome(run, trial, sizing)


def adopt_fleet(run: Run, source: Store) -> None:
    """Make the run's store hold the sizes of `source`, as a copy if it is another store."""
    wanted = sizes_fingerprint(source)
    if run.store.settings(TRACES) is None:
        run.store.copy_root_from(source)
    elif sizes_fingerprint(run.store) != wanted:
        raise StoreError(
            f"{run.out}: holds other sizes than {source.address}; choose another --out"
        )


def sizes_fingerprint(store: Store) -> str:
    """A digest of the sizes, and of the traces and settings that they came from."""
    if store.settings(SIZES) is None or store.pending(SIZES):
        raise StoreError(f"{store.address}: holds no finished sizes; run `firmsun size` first")
    origin = [store.settings(TRACES), stored_settings(store).model_dump(mode="json")]
    sizes = [store.column(SIZES, name).tolist() for name in ("pv_kw", "battery_kwh")]
    return hashlib.sha256(json.dumps([origin, sizes], sort_keys=True).encode()).hexdigest()[:24]


def refuse_hardware(settings: ArbitrageSettings) -> None:
    changed = HARDWARE_KEYS & settings.model_dump(exclude_defaults=True).keys()
    if changed:
        flags = ", ".join(f"--{key.replace('_', '-')}" for key in sorted(changed))
        raise InputError(f"a fleet's batteries come from its sizing; leave out {flags}")


def _reserve(
    sizing: SizingSettings, settings: ArbitrageSettings, home: str, values: Values
) -> Values:
    capacity_kwh = float(values["battery_kwh"]) * sizing.battery.end_of_life_share
    trace = stored_trace(home, values)
    need_kwh = outage_need_kwh(trace, float(values["pv_kw"]), settings.outage_hours, sizing)
    share = reserve_share(need_kwh, capacity_kwh, sizing, settings)
    return {
        "capacity_kwh": capacity_kwh,
        "reserve_kwh": share * capacity_kwh,
        "reserve_share": share,
        "outage_need_kwh": need_kwh,
    }


def _backtest_units(
    run: Run, trial: Trial, sizing: SizingSettings, made_with: dict[str, Any]
) -> None:
    """Backtest 1 kWh for each distinct reserve, and store those and their sum over the fleet."""
    share, capacity_kwh = (run.store.column(RESERVES, n) for n in ("reserve_share", "capacity_kwh"))
    units = np.unique(share[np.isfinite(share) & (capacity_kwh > 0)])
    if not units.size:
        raise InfeasibleError("no home of the fleet has a battery to backtest; see its sizes")
    trials = [replace(trial, settings=unit_battery(unit, sizing, trial.settings)) for unit in units]
    trading = [each for each in trials if each.settings.floor_share < each.settings.ceiling_share]
    books = run_trials(run, trading) if trading else []
    books += [_idle(each) for each in trials[len(trading) :]]
    each = xr.concat(books, "unit", data_vars="all")
    values = {f"unit_{name}": each[name] for name in ("profit", "cycles", "stored_kwh")}
    run.store.write_table(UNIT_BACKTESTS, made_with, {"unit": units, **values})
    sizes_kwh = xr.DataArray([capacity_kwh[share == unit].sum() for unit in units], dims="unit")
    write_books(run, FLEET_BACKTEST, made_with, _fleet_books(each, sizes_kwh))


def _idle(trial: Trial) -> xr.Dataset:
    """The books of a battery that is all reserve."""
    full = np.full(len(trial.prices) - trial.first, trial.settings.start_share)
    return account(trial, dict.fromkeys(trial.settings.controller, full))


def _fleet_books(each: xr.Dataset, sizes_kwh: xr.DataArray) -> xr.Dataset:
    total = (each * sizes_kwh).sum("unit")
    most = total["profit"].sel(controller="perfect", drop=True)
    return total.assign(
        price=each["price"].isel(unit=0),
        cycles=total["cycles"] / sizes_kwh.sum(),
        regret=1 - total["profit"] / most.where(most > 0),
    )


def _profit_stage(store: Store, made_with: dict[str, Any]) -> Stage:
    units, profit, cycles = (
        store.column(UNIT_BACKTESTS, name) for name in ("unit", "unit_profit", "unit_cycles")
    )
    return Stage(
        label="share",
        reads=(RESERVES,),
        writes=HOME_PROFITS,
        compute=partial(
            _home_profit, dict(zip(units, zip(profit, cycles, strict=True), strict=True))
        ),
        settings=made_with,
        sizes={"controller": profit.shape[1]},
    )


def _home_profit(by_reserve: dict[float, Any], home: str, values: Values) -> Values:
    if not values["capacity_kwh"]:
        nothing = np.zeros_like(next(iter(by_reserve.values()))[0])
        return {"home_profit": nothing, "home_cycles": nothing}
    profit, cycles = by_reserve[values["reserve_share"]]
    return {"home_profit": profit * values["capacity_kwh"], "home_cycles": cycles}
