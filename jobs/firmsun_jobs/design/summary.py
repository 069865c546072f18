"""What a design run says: the systems, the fleet's figures, the assumptions, and `design.csv`."""

from dataclasses import replace

import numpy as np

from firmsun_jobs.design.assumptions import assumptions
from firmsun_jobs.design.inputs import Question
from firmsun_jobs.kinds import by_kind
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.run import Run
from firmsun_jobs.sites.summary import site_lines, with_sites, write_site_csvs
from firmsun_jobs.summary import (
    Record,
    home_records,
    job_outcome,
    own_notes,
    with_notes,
)
from firmsun_jobs.terminal import listed, table
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, FLEET_LOAD, NUMBERS

_CSV = "design.csv"
_TEXTS = ("products", "battery_rule", "tariff")
_CURVES = ("survival_by_length", "survival_by_month", "survival_by_hour")
_SUMS = (
    *("pv_kw", "battery_kwh", "generator_kw", "capital_cost", "net_present_value", "outage_cost"),
    *("bill_without_system", "carbon_avoided_kg"),
)
# Heading, key and format. Short headings keep a home on one line of 80 columns.
_SHOWN = (
    ("home", "home", ""),
    ("kW", "pv_kw", ",.1f"),
    ("kWh", "battery_kwh", ",.1f"),
    ("gen", "generator_kw", ",.1f"),
    ("reserve", "reserve_share", ".0%"),
    ("cost", "capital_cost", ",.0f"),
    ("NPV", "net_present_value", ",.0f"),
    ("P50", "saving_p50", ",.0f"),
    ("P90", "saving_p90", ",.0f"),
    ("survival", "unseen_survival", ".1%"),
)


def designs_outcome(run: Run, question: Question) -> Outcome:
    """Write `design.csv` from the stored designs, and report them."""
    homes, own = design_records(run.store), own_notes(run.store, DESIGNS)
    with_own = with_notes(homes, own)
    rows = (home | {"notes": "; ".join(home["notes"])} for home in with_own)
    run.write_csv(_CSV, rows, ("home", "status", *NUMBERS, *_TEXTS, "reason", "notes"))
    files = [_CSV, *write_site_csvs(run, homes, "design-")]
    fleet, done = fleet_figures(run.store), [home for home in homes if home["status"] == "ok"]
    columns = [c for c in _SHOWN if c[1] != "generator_kw" or fleet["generator_kw"]]
    systems = table(
        [{h: home[key] for h, key, _ in columns} for home in done],
        {h: style for h, _, style in columns},
    )
    bought = [f"{home['home']}: {home['products']}" for home in done if home["products"]]
    answer, *effects = fleet_lines(run.store)
    shown = [
        *effects,
        *[systems] * bool(done),
        *listed("Products", bought),
        *site_lines(homes),
    ]
    lengths_h = run.store.column(DESIGNS, "outage_hours").tolist()
    data = {
        "fleet": fleet,
        "outage_hours": lengths_h,
        "settings": question.settings.model_dump(mode="json"),
    }
    assumed = assumptions(run.store, question)
    outcome = job_outcome(
        run,
        DESIGNS,
        homes,
        answer=answer,
        data=data,
        shown=shown,
        attention=by_kind("Notes on the designs", own),
        assumed=assumed,
        files=files,
    )
    return replace(outcome, data=outcome.data | {"homes": with_own})


def design_records(store: Store) -> list[Record]:
    homes = home_records(store, DESIGNS, NUMBERS)
    with_sites(store, homes, DESIGNS)
    for name in (*_TEXTS, "monthly_bills"):
        for home, value in zip(homes, store.column(DESIGNS, name).tolist(), strict=True):
            home[name] = value if home["status"] == "ok" else None
    return homes


def fleet_figures(store: Store) -> Record:
    """Sums over the homes that have a design. The peaks are of hourly means."""
    load_kw, grid_kw = (store.column(FLEET_LOAD, name) for name in ("load_kw", "grid_kw"))
    names = (*_SUMS, "annual_saving", "battery_saving", "foresight_share")
    columns = {name: store.column(DESIGNS, name) for name in names}
    shares, saved = columns["foresight_share"], columns["battery_saving"]
    is_working = (shares > 0) & (saved > 0)
    best = float(np.sum(saved[is_working] / shares[is_working]))
    is_done = np.isfinite(columns["pv_kw"])
    curves = {name: store.column(DESIGNS, name)[is_done] for name in _CURVES if is_done.any()}
    return {
        "homes": int(is_done.sum()),
        "buying": int(np.sum(columns["capital_cost"] > 0)),
        **{name: float(np.nansum(columns[name])) for name in _SUMS},
        "lost_revenue": float(np.nansum(columns["annual_saving"])),
        "foresight_share": float(saved[is_working].sum()) / best if best else None,
        **{name: by_home.mean(axis=0).tolist() for name, by_home in curves.items()},
        "peak_kw_before": float(load_kw.max()),
        "peak_kw_after": float(grid_kw.max()),
        "peak_export_kw": float(max(0, -grid_kw.min())),
        "mean_day_kw_before": load_kw.reshape(-1, 24).mean(axis=0).tolist(),
        "mean_day_kw_after": grid_kw.reshape(-1, 24).mean(axis=0).tolist(),
    }


def fleet_lines(store: Store) -> list[str]:
    """The answer in sentences."""
    fleet, asked = fleet_figures(store), store.settings(DESIGNS) or {}
    told = fleet | {
        "money": f" {asked['currency'] or asked['tariff_currency']}".rstrip(),
        "all": len(store.homes()),
    }
    if not fleet["buying"]:
        return [
            "{homes:,} of {all:,} homes have a design, and it is to buy nothing.".format_map(told)
        ]
    told["verb"] = "should buy" if None in (asked["pv_kw"], asked["battery_kwh"]) else "are given"
    backup = ", with {generator_kw:,.1f} kW of generator" if fleet["generator_kw"] else ""
    lines = [
        "{buying:,} of {all:,} homes {verb} {pv_kw:,.1f} kW of array and {battery_kwh:,.1f} kWh of "
        f"battery{backup}, for "
        "{capital_cost:,.0f}{money}. The net present value is {net_present_value:,.0f}{money}.",
        "Bills, and so the utility's revenue, fall by {lost_revenue:,.0f}{money} a year from "
        "{bill_without_system:,.0f}. The hourly peak goes from {peak_kw_before:,.1f} to "
        "{peak_kw_after:,.1f} kW, and export reaches {peak_export_kw:,.1f} kW. "
        "{carbon_avoided_kg:,.0f} kg of CO2 a year are avoided.",
    ]
    if asked["survival"]:
        lines.append("Riding out the outages costs {outage_cost:,.0f}{money} of net present value.")
    if fleet["foresight_share"]:
        lines.append("The batteries save {foresight_share:.0%} of what perfect foresight would.")
    return [line.format_map(told) for line in lines]
