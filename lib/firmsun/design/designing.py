"""Choose a home's system, and work out all that is said about it."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.bills.monthly import monthly_bills
from firmsun.design import cash
from firmsun.design.appraisal import NEW, Appraiser
from firmsun.design.catalogue import System
from firmsun.design.choosing import Chooser
from firmsun.design.controller import Operation
from firmsun.design.foresight import Year, least_cost
from firmsun.design.home import home_under, latest_year
from firmsun.design.result import Design
from firmsun.design.search import Choice, choice_at
from firmsun.design.spread import saving_quantiles
from firmsun.model import (
    Floats,
    InfeasibleError,
    Note,
    Series,
    Tariff,
    Trace,
    as_trace,
    grown,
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
        load_kw=home.load_kw,
        grid_kw=run.grid_kw,
        charge_kwh=run.charge_kwh,
        notes=[*home.notes, *notes],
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
    home = home_under(trace, tariff, critical_load or settings.critical_share)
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
    economic = max(economic, choice, key=lambda own: own.rank)
    return choice, economic, [*notes, *chooser.notes(choice.system)]


def _products(system: System) -> str:
    counts = Counter[str]()
    for part in system.parts:
        counts[part.line.name] += part.units
    return ", ".join(f"{count} x {name}" for name, count in counts.items() if count and name)


def outage_lengths_h(settings: DesignSettings) -> Floats:
    return np.unique([*_LENGTHS_H, settings.outage_hours])


def _money(appraiser: Appraiser, system: System, reserve: float, run: Operation) -> dict[str, Any]:
    home, settings, without = appraiser.home, appraiser.settings, appraiser.bills_without
    bills, savings = monthly_bills(home.billing, run.grid_kw), appraiser.savings(run.grid_kw)
    battery_saving = float(savings.mean()) - appraiser.array_saving(system.arrays_kw)
    worth = appraiser.worth(system, reserve, battery_saving)
    p50, p90 = saving_quantiles(appraiser, system, reserve, savings, np.array([0.5, 0.1])).tolist()
    carbon_kg = home.yearly(home.carbon_kg * (home.load_kw - run.grid_kw))
    return {
        "capital_cost": cash.capital_cost(system, settings),
        "incentives": cash.incentives(system, settings),
        "net_present_value": worth.net_present_value,
        "payback_years": cash.payback_years(worth.flows),
        "battery_life_years": worth.battery_years if system.battery.units else np.nan,
        "annual_bill": float(bills.sum()) / home.years,
        "bill_without_system": float(without.sum()) / home.years,
        "annual_saving": float(savings.mean()),
        "saving_p50": p50,
        "saving_p90": p90,
        "battery_saving": battery_saving,
        "carbon_avoided_kg": carbon_kg - _DIESEL_KG_PER_GAL * worth.fuel_gal,
        "monthly_bills": bills.mean(axis=0),
        "monthly_bills_without_system": without.mean(axis=0),
        "cash_flows": worth.flows,
    }


def _outages(
    appraiser: Appraiser, system: System, reserve: float, run: Operation
) -> dict[str, Any]:
    clock, spread = appraiser.home.clock, appraiser.settings.load_spread
    chances = appraiser.outages(system, NEW, 0).chances(run.charge_kwh)
    lengths_h = outage_lengths_h(appraiser.settings)
    by_length = (appraiser.outages(system, NEW, 0, appraiser.steps_in(h)) for h in lengths_h)
    month, hour = clock.month, clock.minute // 60
    return {
        "survival": float(chances.mean()),
        "unseen_survival": appraiser.outages(system, NEW, spread).survival(run.charge_kwh),
        "aged_survival": appraiser.survival(system, reserve, appraiser.end_of_life(system), spread),
        "outage_hours": lengths_h,
        "survival_by_length": np.array([own.survival(run.charge_kwh) for own in by_length]),
        "survival_by_month": np.bincount(month, chances) / np.bincount(month),
        "survival_by_hour": np.bincount(hour, chances) / np.bincount(hour),
    }


def _foresight_share(appraiser: Appraiser, system: System, reserve: float) -> float:
    """Of the battery's own saving, net of wear."""
    if not system.battery.units or reserve == 1:
        return np.nan
    latest = Appraiser(latest_year(appraiser.home), appraiser.settings)
    pv_kw, run = latest.output_kw(system), latest.operation(system, reserve)
    year = Year(
        latest.home.billing, latest.rules(system, reserve), latest.home.net_kw(pv_kw), pv_kw
    )
    idle = float(latest.bills_without.sum()) - latest.array_saving(system.arrays_kw)
    most = idle - least_cost(year, run)
    return (idle - year.cost(run.grid_kw, run.drawn_kwh)) / most if most > _LEAST_SAVING else np.nan
