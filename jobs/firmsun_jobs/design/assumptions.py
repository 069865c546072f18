"""What designs rest on, in sentences."""

from collections.abc import Collection, Iterator

from firmsun.model import Series
from firmsun_jobs.design.inputs import Question
from firmsun_jobs.outcome import Caution, Salient
from firmsun_jobs.sites.summary import site_assumptions
from firmsun_jobs.spelling import say, words
from firmsun_jobs.summary import whose_defaults
from firmsun_jobs.tariff_lines import tariff_lines
from firmsun_schemas import Store

_RULES = {
    "auto": "either charges from the grid or exports, whichever suits the tariff",
    "no-export": "may charge from the grid and does not export",
    "solar-only": "charges only from the array and may export",
    "free": "may both charge from the grid and export",
}
_FREE = "Without `tariff`, energy is free, so a design is the cheapest that rides out the outages."


def assumptions(store: Store, question: Question) -> list[str]:
    settings, listed = question.settings, {product.kind for product in question.products}
    tariffs = [tariff for tariff in question.tariffs.values() if tariff.rates]
    named = {tariff.rates.currency.upper() for tariff in tariffs if tariff.rates}
    currencies = sorted({*named, settings.currency.upper()} - {""})
    mixed = f"Warning: the prices are in {' and '.join(currencies)}, and are added as if in one."
    priced = {"pv_cost": "panel", "battery_cost": "battery"}
    used = [
        name for name, kind in priced.items() if kind not in listed and not settings.quoted_cost
    ]
    return [
        *([line for tariff in tariffs for line in tariff_lines(tariff)] or [Caution(say(_FREE))]),
        *[Caution(mixed)] * (len(currencies) > 1),
        *_equipment(question, listed),
        *_method(question),
        *site_assumptions(store, settings),
        *whose_defaults(settings, used, "Sun et al."),
        *(Salient(words(note)) for note in question.notes),
    ]


def _price(each: float, unit: str, fixed: float, is_listed: bool) -> str:
    if is_listed:
        return "as the table has it, and else"
    return f"{each:,g} per {unit}{f' plus {fixed:,g}' if fixed else ''},"


def _equipment(question: Question, listed: Collection[str]) -> Iterator[str]:
    own, battery, generator = (
        question.settings,
        question.settings.battery,
        question.settings.generator,
    )
    yield (
        f"Array: {_price(own.pv_cost, 'kW', own.pv_fixed_cost, 'panel' in listed)} with upkeep of "
        f"{own.pv_upkeep_per_kw:g} per kW a year, fading {own.pv_fade_per_year:.1%} a year."
    )
    price = _price(own.battery_cost, "kWh", own.battery_fixed_cost, "battery" in listed)
    yield (
        f"Battery: {price} with a round trip of "
        f"{battery.charge_efficiency / battery.discharge_factor:.0%}, fading to "
        f"{battery.end_of_life_share:.0%}, and replaced after {own.battery_life_years:g} years or "
        f"{own.cycle_life:,g} cycles. It knows only the past and the tariff, and "
        f"{_RULES[own.battery_rule]}."
    )
    if own.with_generator or own.generator_kw:
        price = _price(generator.cost, "kW", generator.fixed_cost, "generator" in listed)
        yield (
            f"Generator: {price} with {generator.tank_gal:g} gallons; available "
            f"{generator.availability:.1%}, failing {generator.start_failure:.2%} of starts and "
            f"then every {generator.hours_between_failures:,g} hours."
        )
    if own.quoted_cost:
        yield f"The quote of {own.quoted_cost:,g} takes the place of those prices."


def _method(question: Question) -> Iterator[str]:
    own, carbon = question.settings, next(iter(question.tariffs.values())).carbon_g_per_kwh
    rebates = f", plus {own.pv_rebate_per_kw:g} per kW and {own.battery_rebate_per_kwh:g} per kWh"
    yield Salient(
        f"Money is real and before tax: {own.pv_life_years:g} years at {own.discount_rate:.1%}, "
        f"with the tariff growing {own.price_growth:.1%} a year, and {own.incentive_share:.0%} "
        f"paid back{rebates if own.pv_rebate_per_kw or own.battery_rebate_per_kwh else ''}. P50 "
        "and P90 are the yearly savings that half and nine tenths of unseen years exceed."
    )
    critical = (
        "its critical load" if question.critical_load else f"{own.critical_share:.0%} of the load"
    )
    yield (
        f"Survival is the share of an unseen year's outages of {own.outage_hours:g} hours in which "
        f"a new system wholly meets {critical}. It is a mean over how households change, and no "
        "promise for any one."
    )
    if own.survival and own.survival_age != "new":
        yield f"The target of {own.survival:.1%} holds at the end of the equipment's life."
    grams = (
        "as in the file" if isinstance(carbon, Series) else f"{own.carbon_g_per_kwh:g} g per kWh"
    )
    yield f"Carbon: {grams}, for a kWh not bought and for one sold."
