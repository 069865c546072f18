"""Choose a home's system, and work out all that is said about it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.bills.monthly import monthly_bills
from firmsun.design.appraisal import NEW, Appraiser
from firmsun.design.catalogue import System
from firmsun.design.choosing import Chooser
from firmsun.design.controller import Operation
from firmsun.design.foresight import Year, least_cost
from firmsun.design.result import Design
from firmsun.design.search import Choice, choice_at
from firmsun.design.uncertainty import saving_p50_p90
from firmsun.model import (
    Floats,
    InfeasibleError,
    Note,
    Series,
    Tariff,
    Trace,
    as_trace,
    grown,
    prepare_home,
    typed,
    with_home_limits,
)
from firmsun.settings.design import DesignSettings, Product

if TYPE_CHECKING:
    import pandas as pd

_LENGTHS_H = (1, 2, 4, 8, 12, 18, 24, 36, 48, 72)
_DIESEL_KG_PER_GAL = 10.19  # US Energy Information Administration
_LEAST_SAVING = 1.0  # below it, a share of the saving says nothing


@typed
def design_home(
    trace: "Trace | pd.DataFrame",
    tariff: Tariff,
    settings: DesignSettings | None = None,
    *,
    equipment: Sequence[Product] = (),
    critical_load: Series | None = None,
) -> Design:
    """The array, battery, reserve and generator with the best net present value.

    Parameters
    ----------
    trace : Trace or pandas.DataFrame
        One home; see `firmsun.Trace.from_pandas`.
    tariff : Tariff
        From `firmsun.readers.read_tariff`, or made of prices.
    settings : DesignSettings, optional
        Prices, limits, any fixed sizes, and the outages to ride out.
    equipment : list of Product, optional
        What can be bought, as from `firmsun.readers.read_equipment`; else any size.
    critical_load : Series, optional
        What an outage must not interrupt; else `critical_share` of the load. [kW]

    Returns
    -------
    Design

    Raises
    ------
    InfeasibleError
        If no system within the limits reaches `survival`. A fixed system that misses it has a note.
    """
    site = grown(as_trace(trace), settings := settings or DesignSettings())
    return design_of(chooser_for(site, tariff, settings, equipment, critical_load))


def design_of(chooser: Chooser) -> Design:
    choice, economic, notes = chosen(chooser)
    appraiser, (_, system, reserve, _) = chooser.appraiser, choice
    home, run = appraiser.home, appraiser.operation(system, reserve)
    return Design(
        pv_kw=sum(system.arrays_kw),
        roofs={roof.name: kw for roof, kw in zip(home.roofs, system.arrays_kw, strict=False)},
        battery_kwh=system.battery.size,
        generator_kw=system.generator.size,
        reserve_share=reserve,
        products=_products(system),
        battery_rule=appraiser.rule_for(system) if system.battery.units else "",
        outage_cost=max(economic.net_present_value - choice.net_present_value, 0.0),
        economic_pv_kw=sum(economic.system.arrays_kw),
        economic_battery_kwh=economic.system.battery.size,
        foresight_share=_foresight_share(appraiser, system, reserve),
        times=home.times,
        load_kw=appraiser.load_kw,
        grid_kw=run.grid_kw,
        charge_kwh=run.charge_kwh,
        notes=[*home.notes, *notes, *_limit_notes(appraiser, system, run)],
        **_money(appraiser, system, reserve, run),
        **_outages(appraiser, system, reserve, run),
    )


def chooser_for(
    trace: Trace,
    tariff: Tariff,
    settings: DesignSettings,
    equipment: Sequence[Product],
    critical_load: Series | None,
) -> Chooser:
    """All that is needed to design for a home, within its own limits."""
    critical = settings.critical_share if critical_load is None else critical_load
    home = prepare_home(trace, "fill", tariff=tariff, critical_load=critical)
    return Chooser(Appraiser(home, with_home_limits(settings, trace)), equipment)


def chosen(chooser: Chooser) -> tuple[Choice, Choice, list[str]]:
    """The choice, the one without a target of survival, and notes on the first."""
    appraiser, choice = chooser.appraiser, (economic := chooser.choose(None))
    target, notes = appraiser.settings.survival, list[str]()
    age, spread = appraiser.target_age(choice.system), appraiser.settings.load_spread
    if target and appraiser.survival(choice.system, choice.reserve, age, spread) < target:
        try:
            choice = chooser.choose(target, economic.system)
        except InfeasibleError:
            if not chooser.is_fixed:
                raise
            fixed, system = appraiser.settings.reserve_share, choice.system
            reserve = float(bool(system.battery.units)) if fixed is None else fixed
            choice = choice_at(appraiser, system, reserve)
            notes.append(Note("survival_missed", target=target))
    economic = max(economic, choice, key=lambda found: found.rank)
    return choice, economic, [*notes, *chooser.notes(choice.system)]


def _products(system: System) -> str:
    counts = Counter[str]()
    for part in system.parts:
        counts[part.line.name] += part.units
    return ", ".join(f"{count} x {name}" for name, count in counts.items() if count and name)


def outage_lengths_h(settings: DesignSettings) -> Floats:
    return np.unique([*_LENGTHS_H, settings.outage_hours])


def _money(appraiser: Appraiser, system: System, reserve: float, run: Operation) -> dict[str, Any]:
    home, before = appraiser.home, appraiser.savings.bills_today
    after, years = monthly_bills(home.grid.billing, run.grid_kw), home.billed_years
    savings = appraiser.savings.by_year(run.grid_kw)
    battery_saving = float(savings.mean()) - appraiser.array_saving(system)
    value = appraiser.value(system, reserve, battery_saving)
    p50, p90 = saving_p50_p90(appraiser, system, reserve, savings)
    avoided_kwh = (appraiser.load_kw - run.grid_kw) * home.step_h
    avoided_kg = float(np.sum(home.grid.prices.carbon_kg * avoided_kwh)) / years
    return {
        "capital_cost": value.cash.capital_cost,
        "incentives": value.cash.incentives,
        "net_present_value": value.cash.net_present_value,
        "payback_years": value.cash.payback_years,
        "battery_life_years": value.battery_life_years if system.battery.units else np.nan,
        "annual_bill": float(after.sum()) / years,
        "bill_without_system": float(before.sum()) / years,
        "annual_saving": float(savings.mean()),
        "saving_p50": p50,
        "saving_p90": p90,
        "battery_saving": battery_saving,
        "carbon_avoided_kg": avoided_kg - _DIESEL_KG_PER_GAL * value.fuel_gal_per_year,
        "monthly_bills": after.mean(axis=0),
        "monthly_bills_without_system": before.mean(axis=0),
        "cash_flows": value.cash.flows,
    }


def _limit_notes(appraiser: Appraiser, system: System, run: Operation) -> Iterator[Note]:
    """Where a fixed size is past the user's own limit, or the home's import past its connection."""
    settings, home = appraiser.settings, appraiser.home
    if settings.max_pv_kw is not None and sum(system.arrays_kw) > settings.max_pv_kw + 1e-9:
        yield Note("array_past_limit", size=sum(system.arrays_kw), limit=settings.max_pv_kw)
    if settings.max_battery_kwh is not None and system.battery.size > settings.max_battery_kwh:
        yield Note("battery_past_limit", size=system.battery.size, limit=settings.max_battery_kwh)
    import_kw = np.maximum(appraiser.load_kw, run.grid_kw)
    if steps := np.count_nonzero(import_kw > settings.connection_kw + 1e-6):
        yield Note(
            "load_past_connection",
            peak_kw=import_kw.max(),
            hours=steps * home.step_h / home.billed_years,
            limit_kw=settings.connection_kw,
        )


def _outages(
    appraiser: Appraiser, system: System, reserve: float, run: Operation
) -> dict[str, Any]:
    clock, spread = appraiser.home.grid.clock, appraiser.settings.load_spread
    chances = appraiser.outages(system, NEW, 0).chances(run.charge_kwh)
    lengths_h = outage_lengths_h(appraiser.settings)
    by_length = (appraiser.outages(system, NEW, 0, hours) for hours in lengths_h)
    month, hour = clock.month, clock.minute // 60
    return {
        "survival": float(chances.mean()),
        "unseen_survival": appraiser.outages(system, NEW, spread).survival(run.charge_kwh),
        "aged_survival": appraiser.survival(system, reserve, appraiser.end_of_life(system), spread),
        "outage_hours": lengths_h,
        "survival_by_length": np.array([each.survival(run.charge_kwh) for each in by_length]),
        "survival_by_month": np.bincount(month, chances) / np.bincount(month),
        "survival_by_hour": np.bincount(hour, chances) / np.bincount(hour),
    }


def _foresight_share(appraiser: Appraiser, system: System, reserve: float) -> float:
    """The controller's share of what the battery would save with foresight, both net of wear."""
    if not system.battery.units or reserve == 1:
        return np.nan
    latest = Appraiser(appraiser.home.latest_year(), appraiser.settings)
    pv_kw, run = latest.output_kw(system), latest.operation(system, reserve)
    rules = latest.rules(system, reserve)
    year = Year(latest.home.grid.billing, rules, latest.net_kw(pv_kw), pv_kw)
    without_battery = float(latest.savings.bills_today.sum()) - latest.array_saving(system)
    most = without_battery - least_cost(year, run)
    saved = without_battery - year.cost(run.grid_kw, run.drawn_kwh)
    return saved / most if most > _LEAST_SAVING else np.nan
