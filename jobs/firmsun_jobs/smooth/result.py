"""A stored smoothing study as a result: each window's battery, whether it pays, and forecasts."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from firmsun.model import restored
from firmsun.predictability.battery import Size
from firmsun.predictability.imbalance import Verdict, avoided_mwh_per_year, verdicts
from firmsun.settings.predictability import SmoothSettings
from firmsun_jobs.output.result import (
    Block,
    Column,
    DataTable,
    Lines,
    Record,
    Result,
    Salient,
    Show,
    Text,
    money_column,
)
from firmsun_jobs.output.units import money, scaled
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY, DECOMPOSITION, FORECASTS, GROUP

_TESTS = ("adf_statistic", "adf_p", "kpss_statistic", "kpss_p")
_TITLES = {
    "stl": "STL, as in the paper: it looks ahead, so no plant could run it",
    "causal": "Causal decomposition: past readings only",
}
_DECOMPOSITION = Column("decomposition", "Decomposition", "decomposition")
_WINDOW = Column("window_minutes", "Window (minutes)", "window", ",d")
_ENERGY = Column("energy_kwh", "Energy (kWh)", "kWh", ",.2f")
_POWER = Column("power_kw", "Power (kW)", "kW", ",.2f")
_LIFE = Column("life_years", "Cycle life (years)", "cycle life (years)", ",.1f")
_BATTERY_COLUMNS = (
    _WINDOW,
    _ENERGY,
    Column("unadjusted_energy_kwh", "Without adjustment (kWh)", "unadjusted kWh", ",.2f"),
    _POWER,
    Column("adjustment_kw", "Adjustment (kW)", "adjustment kW", ",.4f"),
    _LIFE._replace(short=""),
)
_UNSHOWN = ("window_steps", "initial_kwh", "grid_charge_share")


def smoothing_result(store: Store) -> Result:
    """The JSON has the paper's results at its top level, and the same keys under `causal`."""
    stored, record = store.open(GROUP), made_with(store, DECOMPOSITION, BATTERIES, FORECASTS)
    settings = restored(SmoothSettings, record | {"forecasts": store.is_finished(FORECASTS)})
    step_minutes, train_steps = int(stored["step_minutes"]), int(stored["train_steps"])
    parts = {name: _part(stored.sel(decomposition=name), settings) for name in _TITLES}
    data = {
        "series": stored["series_id"].item(),
        "repairs": stored["notes"].item().splitlines(),
        "step_minutes": step_minutes,
        "period_minutes": int(stored["period_steps"]) * step_minutes,
        "train_steps": train_steps,
        "test_steps": stored.sizes["step"] - train_steps,
        "filter": settings.filter,
        "imbalance_price": settings.imbalance_price,
        **parts["stl"],
        "causal": parts["causal"],
        "control": _control(stored) if store.is_finished(CONTROL_STUDY) else None,
    }
    blocks = [
        Text(_introduction(data)),
        *_battery_blocks(_TITLES["stl"], parts["stl"], Show.DETAIL),
        *_battery_blocks(_TITLES["causal"], parts["causal"], Show.EVERYWHERE),
        *(_forecast_tables(parts) if settings.forecasts else ()),
        *(_control_blocks(data["control"]) if data["control"] else ()),
        *_cost_tables(parts, settings),
    ]
    return Result(
        answer=_answer(parts["causal"], settings.imbalance_price),
        card="Smoothing",
        sections={"Smoothing": blocks},
        repairs=[Lines("Repairs and assumptions:", [*data["repairs"], *_rounded(data)], most=10)],
        data=data,
    )


def smoothing_assumptions(settings: SmoothSettings) -> list[str]:
    battery = settings.battery
    return [
        Salient(
            "STL uses later readings, so its sizes and forecast gains are the paper's but no plant "
            "could run them. Plan with the causal decomposition."
        ),
        f"The battery takes what a {settings.filter} filter removes from the remainder. It charges "
        f"at {battery.charge_efficiency:.0%}, discharges at {battery.discharge_efficiency:.0%}, "
        f"and stays between {battery.floor_share:.0%} and {battery.ceiling_share:.0%} of its worn "
        "capacity.",
        "Each size just holds on the first 90% of the days, with a constant extra charge chosen in "
        "hindsight. It has no margin: see the misses on the last 10%.",
        f"Imbalance is the error of stating output {settings.lead_minutes} minutes ahead, from "
        "trend, season and the last remainder, over all the days. The battery's price is spread "
        f"at {settings.discount_rate:.1%} over {settings.battery_life_years:g} years, or over its "
        "cycles if they end sooner.",
        Salient(
            "Scenarios I to IV are the prices of Pourmousavi et al., in dollars"
            + (f"; own is {settings.battery_cost:,g} per kWh." if settings.battery_cost else ".")
        ),
    ]


# The records


def _part(stored: xr.Dataset, settings: SmoothSettings) -> Record:
    objection = stored["objection"].item()
    return {
        "stationary": not objection,
        "reason": objection,
        **{key: stored[key].item() for key in _TESTS},
        "hurst": None if objection else _nested(stored["remainder_hurst"]),
        "rmse_kw": _nested(stored["remainder_rmse_kw"]) if settings.forecasts else None,
        "windows": [
            _window(stored.sel(window_minutes=minutes), settings)
            for minutes in settings.window_minutes
        ],
    }


def _window(stored: xr.Dataset, settings: SmoothSettings) -> Record:
    worst = _nested(stored["violation_worst"])
    return {
        **{key: stored[key].item() for key in (*(c.key for c in _BATTERY_COLUMNS), *_UNSHOWN)},
        "hurst": None if stored["objection"].item() else _nested(stored["hurst"]),
        "violations": {
            limit: {"steps": steps, "worst": worst[limit]}
            for limit, steps in _nested(stored["violation_steps"]).items()
        },
        "levelised_cost": _nested(stored["levelised_cost"]),
        **_verdict(stored, settings),
        "rmse_kw": _nested(stored["rmse_kw"]) if settings.forecasts else None,
    }


def _verdict(window: xr.Dataset, settings: SmoothSettings) -> Record:
    """Whether one window's battery pays. All but the imbalance is by scenario."""
    size = Size(*(window[name].item() for name in Size._fields))
    remainder_kw, battery_kw = (
        window[name].values.astype(float) for name in ("remainder_kw", "battery_kw")
    )
    step_minutes, price = int(window["step_minutes"]), settings.imbalance_price
    avoided_mwh = avoided_mwh_per_year(remainder_kw, battery_kw, size, step_minutes, settings)
    cases = verdicts(size, window["life_years"].item(), avoided_mwh, settings)
    papers = zip(
        window["scenario"].values.tolist(), window["levelised_cost"].values.tolist(), strict=True
    )
    return {
        "avoided_mwh_per_year": avoided_mwh,
        "avoided_cost_per_year": price and price * avoided_mwh,
        **{
            key: {name: _finite(getattr(case, key)) for name, case in cases.items()}
            for key in Verdict._fields
        },
        "below_imbalance_price": price
        and {name: case.cost_per_avoided_mwh < price for name, case in cases.items()},
        "paper_below_imbalance_price": price and {name: cost < price for name, cost in papers},
    }


def _control(stored: xr.Dataset) -> Record:
    sizes = (
        stored[name].values.tolist()
        for name in ("window_minutes", "raw_energy_kwh", "raw_power_kw")
    )
    errors = _nested(stored["raw_rmse_kw"]).values()
    keys = ("window_minutes", "energy_kwh", "power_kw", "rmse_kw")
    return {
        "windows": [dict(zip(keys, row, strict=True)) for row in zip(*sizes, errors, strict=True)],
        **{name: _nested(stored[name]) for name in ("test_adf_p", "test_kpss_p", "test_objection")},
    }


def _nested(array: xr.DataArray) -> Any:
    """The values in dictionaries, one level a dimension, keyed by its labels."""
    if not array.dims:
        return array.item()
    return {str(row[array.dims[0]].item()): _nested(row) for row in array.load()}


def _finite(value: float) -> Any:
    return None if value == float("inf") else value


# The words and tables


def _answer(causal: Record, price: float | None) -> str:
    """The battery that avoids imbalance most cheaply, among those that a plant could run."""
    cases = [
        (cost, scenario, window)
        for window in causal["windows"]
        for scenario, cost in window["cost_per_avoided_mwh"].items()
        if cost is not None
    ]
    if not cases:
        return "No battery that a plant could run avoids any imbalance."
    cost, scenario, window = min([c for c in cases if c[1] == "own"] or cases, key=lambda c: c[0])
    prices = "your battery's price" if scenario == "own" else f"scenario {scenario}'s dollar prices"
    each = money(cost) if scenario == "own" else f"{cost:,.0f}"
    pays = "" if not price else "Smoothing pays. " if cost < price else "Smoothing does not pay. "
    return (
        f"{pays}The best battery has {scaled(window['energy_kwh'], 'Wh')} and "
        f"{scaled(window['power_kw'], 'W')}, and smooths over {window['window_minutes']} minutes. "
        f"Each MWh of imbalance that it avoids costs {each}, at {prices}."
    )


def _introduction(data: Record) -> str:
    return (
        f"The output of {data['series']} repeats every {data['period_minutes']:,} minutes. "
        f"Batteries are sized on {data['train_steps']:,} steps of {data['step_minutes']} minutes, "
        f"and tested on the next {data['test_steps']:,}."
    )


def _rounded(data: Record) -> Iterator[str]:
    for window in data["windows"]:
        asked, minutes = window["window_minutes"], window["window_steps"] * data["step_minutes"]
        if minutes != asked:
            yield f"the window of {asked} minutes became {minutes}, in whole steps"


def _by_window(part: Record) -> list[tuple[str, Record]]:
    return [
        ("none", part),
        *((str(window["window_minutes"]), window) for window in part["windows"]),
    ]


def _violations(part: Record) -> Iterator[str]:
    for window in part["windows"]:
        for limit, passed in window["violations"].items():
            if passed["steps"]:
                name, unit = limit.replace("kw", "kW").split("_")
                yield (
                    f"{window['window_minutes']} minutes: {name} limit in {passed['steps']:,} "
                    f"steps, by up to {passed['worst']:,.2f} {unit}"
                )


def _battery_blocks(title: str, part: Record, show: Show) -> Iterator[Block]:
    yield DataTable(title, _BATTERY_COLUMNS, part["windows"], most=None, show=show)
    if part["stationary"]:
        yield from _hurst_blocks(part)
    else:
        said = f"The remainder is not stationary, so it has no Hurst exponent: {part['reason']}."
        yield Text(said, is_warning=True, show=show)
    if missed := list(_violations(part)):
        heading = "On the test days the battery stops at its limits, and misses the profile:"
        yield Lines(heading, missed, show=show)
    else:
        yield Text("The battery followed the profile on all of the test days.", show=show)


def _hurst_blocks(part: Record) -> Iterator[Block]:
    title = (
        f"The remainder is stationary (ADF statistic {part['adf_statistic']:.1f}, "
        f"KPSS {part['kpss_statistic']:.2f}). Hurst exponents:"
    )
    rows = [{"window": label, **record["hurst"]} for label, record in _by_window(part)]
    yield DataTable(title, _by_window_columns(part["hurst"], ".2f"), rows, show=Show.VERBOSE)
    if any(not 0 < row[name] < 1 for row in rows for name in part["hurst"]):
        said = "An estimate outside 0 to 1 shows a series that is not self-similar."
        yield Text(said, show=Show.VERBOSE)


def _forecast_tables(parts: dict[str, Record]) -> Iterator[Block]:
    rows: dict[str, dict[str, Record]] = {}
    for name, part in parts.items():
        for label, record in _by_window(part):
            for method, errors in record["rmse_kw"].items():
                row = rows.setdefault(method, {}).setdefault(label, {"window": label})
                row.update({f"{name} {horizon}": error for horizon, error in errors.items()})
    heading = "Forecast error on the test days (RMSE, kW), by decomposition and steps ahead"
    yield Text(heading, show=Show.VERBOSE)
    for method, by_window in rows.items():
        columns = _by_window_columns(list(by_window["none"])[1:], "#.3g")
        title = f"{method.replace('_', ' ')}:"
        yield DataTable(title, columns, list(by_window.values()), show=Show.VERBOSE)


def _by_window_columns(keys: Iterable[str], style: str) -> list[Column]:
    return [
        Column("window", short="window"),
        *(Column(key, short=key, style=style) for key in keys),
    ]


def _control_blocks(control: Record) -> Iterator[Block]:
    rows = [window | window["rmse_kw"]["random_walk"] for window in control["windows"]]
    horizons = control["windows"][0]["rmse_kw"]["random_walk"]
    errors = (Column(steps, f"RMSE, {steps} ahead", steps, "#.3g") for steps in horizons)
    title = "The control: the same filter on the output as it is, with the random walk's RMSE"
    yield DataTable(title, (_WINDOW, _ENERGY, _POWER, *errors), rows)
    for name, objection in control["test_objection"].items():
        verdict = f"not stationary: {objection}" if objection else "stationary"
        yield Text(f"On the test days the {name} remainder is {verdict}.")


def _cost_tables(parts: Mapping[str, Record], settings: SmoothSettings) -> Iterator[Block]:
    windows = [w | {"decomposition": name} for name, part in parts.items() for w in part["windows"]]
    price = settings.imbalance_price
    against = (
        f"against {price:g} for imbalance" if price else say("to compare with `imbalance_price`")
    )
    rows = [w | w["cost_per_avoided_mwh"] | {"pays": _paying(w)} for w in windows]
    columns = (
        _DECOMPOSITION,
        _WINDOW,
        Column("avoided_mwh_per_year", "Imbalance avoided (MWh a year)", "MWh a year", ",.2f"),
        *(Column(name, name, name, ",.0f") for name in windows[0]["annual_cost"]),
        *[Column("pays", "Pays in", "pays in")] * bool(price),
    )
    title = f"Cost of each MWh of imbalance avoided, by scenario, {against}"
    yield DataTable(title, columns, rows, most=None)

    scenario = "I" if settings.battery_cost is None else "own"
    rows = [w | {key: w[key][scenario] for key in ("capital_cost", "annual_cost")} for w in windows]
    costs = money_column("capital_cost", "Price"), money_column("annual_cost", "Cost a year")
    prices = "the paper's scenario I" if settings.battery_cost is None else "the study's price"
    yield DataTable(
        f"What it costs, at {prices}", (_DECOMPOSITION, _WINDOW, *costs), rows, show=Show.REPORT
    )

    levelised = (Column(name, short=name, style=",.2f") for name in windows[0]["levelised_cost"])
    yield DataTable(
        "The paper's levelised cost ($ per MWh through the battery), which is no verdict",
        (_DECOMPOSITION, _WINDOW, *levelised, _LIFE),
        [window | window["levelised_cost"] for window in windows],
        show=Show.VERBOSE,
    )


def _paying(window: Record) -> str:
    pays = window["below_imbalance_price"] or {}
    return " ".join(name for name, is_so in pays.items() if is_so) or "none"
