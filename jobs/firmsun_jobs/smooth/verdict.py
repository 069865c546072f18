"""Whether each stored battery pays, as records and as tables for a person."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from firmsun.predictability.battery import Size
from firmsun.predictability.imbalance import Verdict, avoided_mwh_per_year, verdicts
from firmsun.settings.predictability import SmoothSettings
from firmsun_jobs.outcome import Part
from firmsun_jobs.spelling import say
from firmsun_jobs.summary import Record, money
from firmsun_jobs.terminal import if_verbose, table


def verdict(window: xr.Dataset, settings: SmoothSettings) -> Record:
    """For one decomposition and window. All but the imbalance is by scenario."""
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


def verdict_lines(parts: Mapping[str, Record], price: float | None) -> Iterator[Part]:
    windows = [(name, window) for name, part in parts.items() for window in part["windows"]]
    against = (
        f"against {price:g} for imbalance" if price else say("to compare with `imbalance_price`")
    )
    yield f"Cost of each MWh of imbalance avoided, by scenario, {against}"
    rows = [
        {"": name, "window": window["window_minutes"], "MWh a year": window["avoided_mwh_per_year"]}
        | window["cost_per_avoided_mwh"]
        | {"pays in": _named(window["below_imbalance_price"])}
        for name, window in windows
    ]
    columns = {"": "", "window": "d", "MWh a year": ",.3g"}
    columns |= dict.fromkeys(windows[0][1]["annual_cost"], ",.0f")
    yield table(rows, columns | ({"pays in": ""} if price else {}), most=None)
    rows = [
        {"": name, "window": window["window_minutes"], "cycle life (years)": window["life_years"]}
        | window["levelised_cost"]
        for name, window in windows
    ]
    costs = dict.fromkeys(windows[0][1]["levelised_cost"], ",.2f")
    yield from if_verbose(
        "The paper's levelised cost ($ per MWh through the battery), which is no verdict",
        table(rows, {"": "", "window": "d", **costs, "cycle life (years)": ",.1f"}),
    )


def answer(causal: Record, price: float | None, currency: str) -> str:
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
    each = money(cost, currency if scenario == "own" else "")
    pays = "" if not price else "Smoothing pays. " if cost < price else "Smoothing does not pay. "
    return (
        f"{pays}At best, {window['energy_kwh']:,.2f} kWh and {window['power_kw']:,.2f} kW of "
        f"battery, over {window['window_minutes']} minutes, avoid imbalance for {each} per "
        f"MWh, at {prices}."
    )


def _named(pays: Mapping[str, bool] | None) -> str:
    return " ".join(name for name, is_so in (pays or {}).items() if is_so) or "none"


def _finite(value: float) -> Any:
    return None if value == float("inf") else value
