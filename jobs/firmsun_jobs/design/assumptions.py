"""What designs rest on, in sentences."""

from collections.abc import Collection, Iterable, Iterator

from firmsun.model import Series
from firmsun.settings.costs import COSTS
from firmsun.settings.design import DesignSettings
from firmsun_jobs.design.inputs import Question
from firmsun_jobs.design.tariffs import tariff_lines
from firmsun_jobs.output.homes import whose_defaults
from firmsun_jobs.output.result import Caution, Salient
from firmsun_jobs.runtime.spelling import say, words
from firmsun_jobs.size.site_results import site_assumptions
from firmsun_schemas import Store

_RULES = {
    "auto": "either charges from the grid or exports, whichever suits the tariff",
    "no-export": "may charge from the grid and does not export",
    "solar-only": "charges only from the array and may export",
    "self-consumption": "only stores surplus solar for the home",
    "free": "may both charge from the grid and export",
}
_UNNAMED_CURRENCY = (
    "The prices of energy name no currency, and are taken to be in {}, as the costs are."
)
_FREE = "Without `tariff`, energy is free, so a design is the cheapest that rides out the outages."


def design_assumptions(store: Store, question: Question) -> list[str]:
    settings, listed = question.settings, {product.kind for product in question.products}
    priced = {"pv_cost": "panel", "battery_cost": "battery"}
    used = [
        name for name, kind in priced.items() if kind not in listed and not settings.quoted_cost
    ]
    before = question.tariff_before and question.tariff_before.rates
    currencies = [*question.tariffs.currencies, before.currency if before else ""]
    is_unnamed = bool(
        settings.costs and question.tariffs.lines and not question.tariffs.currencies - {""}
    )
    return [
        *(question.tariffs.lines or [Caution(say(_FREE))]),
        *(tariff_lines(question.tariff_before, "Today's tariff") if question.tariff_before else ()),
        *map(Caution, mixed_currencies([settings.currency, *currencies])),
        *[Caution(_UNNAMED_CURRENCY.format(settings.currency))] * is_unnamed,
        *_equipment(settings, listed),
        *_method(question),
        *site_assumptions(store, settings),
        *whose_defaults(settings, used, "Sun et al."),
        *(Salient(words(note)) for note in question.tariffs.notes),
    ]


def mixed_currencies(names: Iterable[str]) -> Iterator[str]:
    if len(named := sorted({name.upper() for name in names} - {""})) > 1:
        yield f"Warning: the prices are in {' and '.join(named)}, and are added as if in one."


def _price(each: float, unit: str, fixed: float, is_listed: bool) -> str:
    if is_listed:
        return "as the table has it, and else"
    return f"{each:,g} per {unit}{f' plus {fixed:,g}' if fixed else ''},"


def _equipment(settings: DesignSettings, listed: Collection[str]) -> Iterator[str]:
    battery, generator = settings.battery, settings.generator
    if settings.costs:
        yield f"Costs {settings.costs}, where not given. {COSTS[settings.costs].source}."
    price = _price(settings.pv_cost, "kW", settings.pv_fixed_cost, "panel" in listed)
    yield (
        f"Array: {price} with O&M of {settings.pv_upkeep_per_kw:g} per kW a year, degrading "
        f"{settings.pv_fade_per_year:.1%} a year."
    )
    price = _price(settings.battery_cost, "kWh", settings.battery_fixed_cost, "battery" in listed)
    yield (
        f"Battery: {price} with a round trip of "
        f"{battery.charge_efficiency / battery.discharge_factor:.0%}, degrading to "
        f"{battery.end_of_life_share:.0%}, and replaced after {settings.battery_life_years:g} "
        f"years or {settings.cycle_life:,g} cycles. It knows only the past and the tariff, and "
        f"{_RULES[settings.battery_rule]}."
    )
    least = f"{settings.min_pv_kw:g} kW of array or {settings.min_battery_kwh:g} kWh of battery"
    yield f"No design adds less than {least}, and any addition pays the whole fixed cost."
    if settings.with_generator or settings.generator_kw:
        price = _price(generator.cost, "kW", generator.fixed_cost, "generator" in listed)
        yield (
            f"Generator: {price} with {generator.tank_gal:g} gallons; available "
            f"{generator.availability:.1%}, failing {generator.start_failure:.2%} of starts and "
            f"then every {generator.hours_between_failures:,g} hours."
        )
    if settings.quoted_cost:
        yield f"The quote of {settings.quoted_cost:,g} takes the place of those prices."


def _method(question: Question) -> Iterator[str]:
    settings = question.settings
    per_kw, per_kwh = settings.pv_rebate_per_kw, settings.battery_rebate_per_kwh
    rebates = f", plus {per_kw:g} per kW and {per_kwh:g} per kWh" if per_kw or per_kwh else ""
    yield Salient(
        f"Money is real and before tax: {settings.pv_life_years:g} years at "
        f"{settings.discount_rate:.1%}, with the tariff growing {settings.price_growth:.1%} a "
        f"year, and {settings.incentive_share:.0%} paid back{rebates}. P50 and P90 are the yearly "
        "savings that half and nine tenths of unseen years exceed."
    )
    if question.tariff_before:
        yield "A home that buys an array or a battery changes its tariff. Others keep today's."
    share = f"{settings.critical_share:.0%} of the load"
    critical = "its critical load" if question.critical_load else share
    yield (
        f"Survival is the share of an unseen year's outages of {settings.outage_hours:g} hours in "
        f"which a new system wholly meets {critical}. It is a mean over how households change, "
        "and no promise for any one."
    )
    availability = settings.battery_availability, settings.pv_availability
    counted = "The battery and the array are taken always to work, which "
    counted += "`battery_availability` and `pv_availability` change"
    if availability != (1, 1):
        counted = "The battery works in {:.1%} of outages and the array in {:.1%}".format(
            *availability
        )
    yield say(f"{counted}. Without a working battery, the array shuts down.")
    if settings.survival and settings.survival_age != "new":
        yield f"The target of {settings.survival:.1%} holds at the end of the equipment's life."
    carbon = next(iter(question.tariffs.by_address.values())).carbon_g_per_kwh
    constant = f"{settings.carbon_g_per_kwh:g} g per kWh"
    grams = "as in the file" if isinstance(carbon, Series) else constant
    yield f"Carbon: {grams}, for a kWh not bought and for one sold."
