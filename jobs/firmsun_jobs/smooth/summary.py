"""A stored smoothing study as JSON, and as tables for a person."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from firmsun.settings.predictability import SmoothSettings
from firmsun_jobs.outcome import Outcome, Part, Salient
from firmsun_jobs.run import Run
from firmsun_jobs.smooth.verdict import answer, verdict, verdict_lines
from firmsun_jobs.terminal import if_verbose, listed, printable, table
from firmsun_schemas.smooth import BATTERIES, CONTROL_STUDY, GROUP

_Record = dict[str, Any]
_TESTS = ("adf_statistic", "adf_p", "kpss_statistic", "kpss_p")
_SIZES = {
    "window_minutes": "d",
    "energy_kwh": ",.2f",
    "unadjusted_energy_kwh": ",.2f",
    "power_kw": ",.2f",
    "adjustment_kw": ",.4f",
}
_OTHERS = ("window_steps", "initial_kwh", "life_years", "grid_charge_share")
_TITLES = {
    "stl": "STL, as in the paper: it looks ahead, so no plant could run it",
    "causal": "Causal decomposition: past readings only",
}


def smoothing_outcome(run: Run, settings: SmoothSettings) -> Outcome:
    """The paper's results at the top level, and the same keys under `causal`."""
    stored = run.store.open(GROUP)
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
        "control": _control(stored) if run.store.is_finished(CONTROL_STUDY) else None,
        "assumptions": _assumptions(settings),
    }
    run.store.set_assumptions(BATTERIES, data["assumptions"])
    shown = [
        _introduction(data),
        *if_verbose(*_section(_TITLES["stl"], parts["stl"])),
        *_section(_TITLES["causal"], parts["causal"]),
        *if_verbose(*(_forecast_tables(parts) if settings.forecasts else ())),
        *_control_lines(data["control"]),
        "",
        *verdict_lines(parts, settings.imbalance_price),
    ]
    return Outcome(
        data,
        shown,
        answer=answer(parts["causal"], settings.imbalance_price, run.currency),
        repairs=listed("Repairs and assumptions:", [*data["repairs"], *_rounded(data)], most=10),
        assumed=data["assumptions"],
        where=[run.stored_line()],
    )


def _part(stored: xr.Dataset, settings: SmoothSettings) -> _Record:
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


def _window(stored: xr.Dataset, settings: SmoothSettings) -> _Record:
    worst = _nested(stored["violation_worst"])
    return {
        **{key: stored[key].item() for key in (*_SIZES, *_OTHERS)},
        "hurst": None if stored["objection"].item() else _nested(stored["hurst"]),
        "violations": {
            limit: {"steps": steps, "worst": worst[limit]}
            for limit, steps in _nested(stored["violation_steps"]).items()
        },
        "levelised_cost": _nested(stored["levelised_cost"]),
        **verdict(stored, settings),
        "rmse_kw": _nested(stored["rmse_kw"]) if settings.forecasts else None,
    }


def _control(stored: xr.Dataset) -> _Record:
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


def _control_lines(control: _Record | None) -> Iterator[Part]:
    if control:
        yield ""
        yield "The control: the same filter on the output as it is, with the random walk's RMSE"
        rows = [window | window["rmse_kw"]["random_walk"] for window in control["windows"]]
        errors = dict.fromkeys(control["windows"][0]["rmse_kw"]["random_walk"], "#.3g")
        yield table(
            rows, {"window_minutes": "d", "energy_kwh": ",.2f", "power_kw": ",.2f"} | errors
        )
        yield from stationarity_lines(control["test_objection"])


def stationarity_lines(objections: dict[str, str]) -> Iterator[str]:
    for name, objection in objections.items():
        verdict = f"not stationary: {objection}" if objection else "stationary"
        yield f"On the test days the {name} remainder is {verdict}."


def _nested(array: xr.DataArray) -> Any:
    """The values in dictionaries, one level a dimension, keyed by its labels."""
    if not array.dims:
        return array.item()
    return {str(row[array.dims[0]].item()): _nested(row) for row in array.load()}


def _introduction(data: _Record) -> str:
    return (
        f"{printable(data['series'])}: period {data['period_minutes']:,} minutes; "
        f"{data['train_steps']:,} training and {data['test_steps']:,} test steps of "
        f"{data['step_minutes']} min."
    )


def _rounded(data: _Record) -> Iterator[str]:
    for window in data["windows"]:
        asked, minutes = window["window_minutes"], window["window_steps"] * data["step_minutes"]
        if minutes != asked:
            yield f"the window of {asked} minutes became {minutes}, in whole steps"


def _section(title: str, part: _Record) -> Iterator[Part]:
    yield from ("", title, table(part["windows"], _SIZES, most=None))
    if part["stationary"]:
        yield from if_verbose(*_hurst_lines(part))
    else:
        yield f"The remainder is not stationary, so it has no Hurst exponent: {part['reason']}."
    yield from listed(
        "On the test days the battery stops at its limits, and misses the profile:",
        list(_violations(part)),
    ) or ["The battery followed the profile on all of the test days."]


def _hurst_lines(part: _Record) -> Iterator[Part]:
    yield (
        f"The remainder is stationary (ADF statistic {part['adf_statistic']:.1f}, "
        f"KPSS {part['kpss_statistic']:.2f}). Hurst exponents:"
    )
    rows = [{"window": label, **record["hurst"]} for label, record in _by_window(part)]
    yield table(rows, {"window": "", **dict.fromkeys(part["hurst"], ".2f")})
    if any(not 0 < row[name] < 1 for row in rows for name in part["hurst"]):
        yield "An estimate outside 0 to 1 shows a series that is not self-similar."


def _by_window(part: _Record) -> list[tuple[str, _Record]]:
    return [
        ("none", part),
        *((str(window["window_minutes"]), window) for window in part["windows"]),
    ]


def _violations(part: _Record) -> Iterator[str]:
    for window in part["windows"]:
        for limit, passed in window["violations"].items():
            if passed["steps"]:
                name, unit = limit.replace("kw", "kW").split("_")
                yield (
                    f"{window['window_minutes']} minutes: {name} limit in {passed['steps']:,} "
                    f"steps, by up to {passed['worst']:,.2f} {unit}"
                )


def _forecast_tables(parts: dict[str, _Record]) -> Iterator[Part]:
    rows: dict[str, dict[str, _Record]] = {}
    for name, part in parts.items():
        for label, record in _by_window(part):
            for method, errors in record["rmse_kw"].items():
                row = rows.setdefault(method, {}).setdefault(label, {"window": label})
                row.update({f"{name} {horizon}": error for horizon, error in errors.items()})
    yield ""
    yield "Forecast error on the test days (RMSE, kW), by decomposition and steps ahead"
    for method, by_window in rows.items():
        yield f"{method.replace('_', ' ')}:"
        yield table(
            list(by_window.values()), dict.fromkeys(by_window["none"], "#.3g") | {"window": ""}
        )


def _assumptions(settings: SmoothSettings) -> list[str]:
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
