"""Choose a home's system, and work out all that is said about it."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firmsun.bills.monthly import monthly_bills
from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import System
from firmsun.design.choosing import Chooser
from firmsun.design.foresight import Year, least_cost
from firmsun.design.operation import NEW, Flows, Operator
from firmsun.design.result import Design
from firmsun.design.rules import NARROWER_RULES
from firmsun.design.search import Choice, choice_at
from firmsun.design.uncertainty import saving_p50_p90
from firmsun.design.warnings import design_notes
from firmsun.model import (
    Floats,
    Home,
    InfeasibleError,
    Note,
    Series,
    Tariff,
    Trace,
    as_trace,
    grown,
    kind_of,
    prepare_home,
    typed,
    with_existing,
    with_home_limits,
)
from firmsun.settings.design import DesignSettings, Product

if TYPE_CHECKING:
    import pandas as pd

_LENGTHS_H = (1, 2, 4, 8, 12, 18, 24, 36, 48, 72)
_DIESEL_KG_PER_GAL = 10.19  # US Energy Information Administration
# The factors within which a quote's total, and a stated size, are an estimated array's own.
_QUOTED_NEAR, _STATED_NEAR = 1.15, 1.5
_LEAST_SAVING = 1.0  # below it, a share of the saving says nothing


@typed
def design_home(
    trace: "Trace | pd.DataFrame",
    tariff: Tariff,
    settings: DesignSettings | None = None,
    *,
    equipment: Sequence[Product] = (),
    critical_load: Series | None = None,
    tariff_before: Tariff | None = None,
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
    tariff_before : Tariff, optional
        Today's tariff, if buying an array or a battery moves the home to `tariff`.

    Returns
    -------
    Design

    Raises
    ------
    InfeasibleError
        If no system within the limits reaches `survival`. A fixed system that misses it has a note.
    """
    site = grown(as_trace(trace), settings := settings or DesignSettings())
    return design_of(chooser_for(site, tariff, settings, equipment, critical_load, tariff_before))


def design_of(chooser: Chooser) -> Design:
    appraiser, choice, economic, notes = chosen(chooser)
    _, system, reserve, _ = choice
    home, operator, flows = (
        appraiser.home,
        appraiser.operator_of(system),
        appraiser.flows(system, reserve),
    )
    return Design(
        pv_kw=operator.pv_kw(system),
        battery_kwh=operator.battery_kwh(system),
        generator_kw=system.generator.size,
        added_pv_kw=sum(system.arrays_kw),
        added_battery_kwh=system.battery.size,
        roofs={roof.name: kw for roof, kw in zip(home.roofs, system.arrays_kw, strict=False)},
        reserve_share=reserve,
        products=_products(system),
        battery_rule=operator.rule_for(system) if appraiser.has_battery(system) else "",
        outage_cost=max(economic.net_present_value - choice.net_present_value, 0.0),
        economic_pv_kw=operator.pv_kw(economic.system),
        economic_battery_kwh=operator.battery_kwh(economic.system),
        foresight_share=_foresight_share(operator, system, reserve, flows),
        times=home.times,
        billed_year=home.grid.billing.month // 12,
        load_kw=operator.load_kw,
        grid_today_kw=appraiser.flows_today.grid_kw,
        grid_kw=flows.grid_kw,
        charge_kwh=np.ascontiguousarray(flows.charge_kwh),
        notes=[*home.notes, *notes, *design_notes(appraiser, system, flows)],
        **_money(appraiser, system, reserve, flows),
        **_outages(appraiser, system, reserve, flows),
    )


def chooser_for(
    trace: Trace,
    tariff: Tariff,
    settings: DesignSettings,
    equipment: Sequence[Product],
    critical_load: Series | None,
    tariff_before: Tariff | None = None,
) -> Chooser:
    """All that is needed to design for a home, with what it has and within its own limits."""
    critical = settings.critical_share if critical_load is None else critical_load
    trace, notes = _with_own_array(with_existing(trace, settings), settings.pv_kw)
    home = prepare_home(
        trace, "fill", tariff=tariff, critical_load=critical, other_tariff=tariff_before
    )
    before = None
    if tariff_before:
        before = prepare_home(
            trace, "fill", tariff=tariff_before, critical_load=critical, other_tariff=tariff
        )
    notes += [*home.notes, *(before.notes if before else ())]
    home = replace(home, notes=tuple(dict.fromkeys(notes)))
    if trace.roofs:  # their limits are on what is added, and the home's own is on the total
        roofs_kw = sum(roof.max_kw for roof in trace.roofs)
        if trace.max_pv_kw == roofs_kw:
            trace = replace(trace, max_pv_kw=roofs_kw + home.existing.pv_kw)
    return Chooser(Appraiser.of(home, with_home_limits(settings, trace), before), equipment)


def _with_own_array(trace: Trace, fixed_kw: float | None) -> tuple[Trace, list[str]]:
    """Unless someone says otherwise, the array that the home's files show is there already.

    Its size may only be an estimate. A size near that, whether stated or quoted as the total
    `fixed_kw`, is then taken for its nameplate, so that its output stays as it was metered.
    """
    kinds, notes = set(map(kind_of, trace.notes)), list[str]()
    if "battery_taken_out" in kinds and trace.existing_battery_kwh is None:
        notes.append(Note("existing_battery_unknown"))
    stated_kw, shown_kw = trace.existing_pv_kw, trace.generation_kw
    if not shown_kw:
        if stated_kw is None and kinds & {"load_rebuilt", "load_from_net"}:
            notes.append(Note("existing_array_unknown"))  # read by a release that kept no size
        return trace, notes
    is_estimate = "estimated_nameplate" in kinds and "solar_source" not in kinds
    given_kw = fixed_kw if stated_kw is None else stated_kw
    near = _QUOTED_NEAR if stated_kw is None else _STATED_NEAR
    if is_estimate and given_kw and 1 / near < given_kw / shown_kw < near:
        notes.append(Note("existing_array_named", pv_kw=given_kw, shown_kw=shown_kw))
        name = "pv_kw_per_kw" if trace.own_pv_kw_per_kw is None else "own_pv_kw_per_kw"
        per_kw = {name: getattr(trace, name) * (shown_kw / given_kw)}
        return replace(trace, existing_pv_kw=given_kw, **per_kw), notes
    if stated_kw is not None:
        return trace, notes
    if is_estimate:
        notes.append(Note("existing_array_estimated", pv_kw=shown_kw))
    else:
        notes.append(Note("existing_array", pv_kw=shown_kw))
    return replace(trace, existing_pv_kw=shown_kw), notes


class Decision(NamedTuple):
    """The choice, the one without a target of survival, and notes on the first.

    The appraiser has the rule that the battery is run under.
    """

    appraiser: Appraiser
    choice: Choice
    economic: Choice
    notes: list[str]

    @property
    def sizes(self) -> tuple[float, float]:
        """The array and the battery, with what the home has. [kW, kWh]"""
        operator, system = self.appraiser.operator, self.choice.system
        return operator.pv_kw(system), operator.battery_kwh(system)


def chosen(chooser: Chooser) -> Decision:
    """The best under the battery's rule, or under a narrower one.

    A controller that cannot see ahead may use its freedom badly. So the rule is a setting that is
    chosen with the sizes, and more freedom never lowers the value.
    """
    decisions = [first := _under_its_rule(chooser)]
    rules = list(NARROWER_RULES.get(chooser.appraiser.settings.battery_rule, ()))
    if _is_self_consumption_better(chooser, first.choice):
        rules.append("self-consumption")
    for rule in rules:
        with suppress(InfeasibleError):
            decisions.append(chosen(chooser.under(rule)))
    is_met = ["survival_missed" not in map(kind_of, each.notes) for each in decisions]
    _, best = max(
        zip(is_met, decisions, strict=True), key=lambda d: (d[0], round(d[1].choice.rank, 2))
    )
    return best._replace(economic=max((each.economic for each in decisions), key=lambda c: c.rank))


def _is_self_consumption_better(chooser: Chooser, choice: Choice) -> bool:
    appraiser, (value, system, reserve, _) = chooser.appraiser, choice
    if appraiser.settings.battery_rule == "self-consumption" or not appraiser.has_battery(system):
        return False
    if (
        reserve == 1
        and appraiser.settings.reserve_share is None
        and not appraiser.settings.survival
    ):
        reserve = 0.0  # it found nothing better to do than wait
    plain = choice_at(chooser.under("self-consumption").appraiser, system, reserve)
    return plain.net_present_value > value + 0.01


def _under_its_rule(chooser: Chooser) -> Decision:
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
            reserve = float(appraiser.has_battery(system)) if fixed is None else fixed
            choice = choice_at(appraiser, system, reserve)
            notes.append(Note("survival_missed", target=target))
    economic = max(economic, choice, key=lambda found: found.rank)
    return Decision(appraiser, choice, economic, [*notes, *chooser.notes(choice.system)])


def _products(system: System) -> str:
    counts = Counter[str]()
    for part in system.parts:
        counts[part.line.name] += part.units
    return ", ".join(f"{count} x {name}" for name, count in counts.items() if count and name)


def outage_lengths_h(settings: DesignSettings) -> Floats:
    return np.unique([*_LENGTHS_H, settings.outage_hours])


def _money(appraiser: Appraiser, system: System, reserve: float, flows: Flows) -> dict[str, Any]:
    home, today, years = appraiser.home, appraiser.flows_today, appraiser.home.billed_years
    before, after = (
        monthly_bills(operator.home.grid.billing, run.grid_kw, run.output_kw).mean(axis=0)
        for operator, run in ((appraiser.today, today), (appraiser.operator_of(system), flows))
    )
    saving = float(appraiser.yearly_savings(system, flows).mean())
    battery_saving = (
        saving - appraiser.array_saving(system) if appraiser.has_battery(system) else 0.0
    )
    value = appraiser.value(system, reserve, battery_saving)
    p50, p90 = saving_p50_p90(appraiser, system, reserve, flows)
    avoided_kwh = (today.grid_kw - flows.grid_kw) * home.step_h
    avoided_kg = float(np.sum(home.grid.prices.carbon_kg * avoided_kwh)) / years
    return {
        "capital_cost": value.cash.capital_cost,
        "incentives": value.cash.incentives,
        "net_present_value": value.cash.net_present_value,
        "payback_years": value.cash.payback_years,
        "battery_life_years": value.battery_life_years if system.battery.units else np.nan,
        "annual_bill": float(after.sum()),
        "bill_without_system": float(before.sum()),
        "annual_saving": saving,
        "saving_p50": p50,
        "saving_p90": p90,
        "battery_saving": battery_saving,
        "carbon_avoided_kg": avoided_kg - _DIESEL_KG_PER_GAL * value.fuel_gal_per_year,
        "monthly_bills": after,
        "monthly_bills_without_system": before,
        "cash_flows": value.cash.flows,
    }


def _outages(appraiser: Appraiser, system: System, reserve: float, run: Flows) -> dict[str, Any]:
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


def _foresight_share(operator: Operator, system: System, reserve: float, flows: Flows) -> float:
    """The controller's share of what the battery would save with foresight, both net of wear.

    It is for the latest year, which the controller enters with what the earlier ones taught it.
    """
    if not operator.battery_kwh(system) or reserve == 1:
        return np.nan
    latest = operator.changed(Home.latest_year)
    billing, rules = latest.home.grid.billing, latest.rules(system, reserve)
    net_kw, pv_kw = latest.behind_meter_kw(latest.output_kw(system))
    year, last = Year(billing, rules, net_kw, pv_kw), slice(-len(net_kw), None)
    grid_kw = flows.grid_kw[last] + billing.sells_all * flows.output_kw[last]
    charge_kwh = flows.charge_kwh[last]
    drawn_kwh = float(np.sum((rules.battery.retention * charge_kwh[:-1] - charge_kwh[1:]).clip(0)))
    without_battery = year.cost(latest.meter.curtailed(net_kw), 0.0)
    most = without_battery - least_cost(year, grid_kw, drawn_kwh)
    saved = without_battery - year.cost(grid_kw, drawn_kwh)
    return saved / most if most > _LEAST_SAVING else np.nan
