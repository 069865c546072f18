"""What a tariff's file leaves open: which record, how exports are paid, and the holidays."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from firmsun.model import InputError, Note, Settings

if TYPE_CHECKING:
    from firmsun.model import ExportRule, RateSheet, Series, Tariff

_TERMS = ("credits", "true_up_month", "surplus_price", "pay_leftover", "non_bypassable_price")


def _as_texts(given: Any) -> Any:
    """TOML has dates of its own."""
    return list(map(str, given)) if isinstance(given, list | tuple) else [str(given)]


def _are_holidays(names: tuple[str, ...]) -> tuple[str, ...]:
    if names:
        from firmsun.model import check_holidays

        check_holidays(names)
    return names


Holidays = Annotated[tuple[str, ...], BeforeValidator(_as_texts), AfterValidator(_are_holidays)]


class RateSettings(Settings):
    """What a tariff's file leaves open. Each setting replaces what the file says of it."""

    tariff_label: str | None = Field(
        None, description="The record that is meant, where a tariff's file lists several."
    )
    export_rule: Literal["net-metering", "net-billing", "sell-all"] | None = Field(
        None,
        description="What is credited: a month's net export, each step's, or all of the output. "
        "Else net billing at any export price given, or as the tariff says.",
    )
    credits: Literal["kwh", "money", "cash"] | None = Field(
        None,
        description="kwh stay in their period, money offsets the year's energy charges, and cash "
        "is paid out. Else kwh under net metering, and cash under the other rules.",
    )
    true_up_month: int | None = Field(
        None, ge=1, le=12, description="The month after which credits lapse; else December."
    )
    surplus_price: float | None = Field(
        None, description="Price of the year's net surplus of kWh, which is paid at the true-up."
    )
    pay_leftover: bool | None = Field(
        None, description="Pay out the credits in money that are left at the true-up."
    )
    non_bypassable_price: float | None = Field(
        None, ge=0, description="The part of each imported kWh's price that no credit offsets."
    )
    holidays: Holidays = Field(
        (),
        description="Billed as Sundays: NERC, california-utilities, a place like GB-ENG, or a date "
        "like 12-25.",
    )


class TariffSettings(RateSettings):
    """What a tariff's file leaves open, and the price of exports."""

    export_price: float | None = Field(
        None, description="Price per kWh that is sold; else the tariff's own."
    )


def tariff_under(
    rates: "RateSheet",
    settings: TariffSettings,
    timezone: str | None,
    export_prices: "Series | None" = None,
    import_prices: "Series | None" = None,
) -> "Tariff":
    """The rate sheet with its terms for exports settled. They earn nothing unless someone says so.

    Hourly prices take the place of the sheet's own.
    """
    from firmsun.model import Tariff

    price = settings.export_price if export_prices is None else export_prices
    stated = settings.model_dump(include=set(_TERMS), exclude_none=True)
    rates = replace(rates, **stated, holidays=(*rates.holidays, *settings.holidays))
    rates = replace(rates, export_rule=_export_rule(rates, settings, has_price=price is not None))
    if import_prices is None and rates.non_bypassable_price > rates.energy.prices.max():
        raise InputError(Note("non_bypassable_above_price", price=rates.energy.prices.max()))
    if import_prices is not None:
        rates = _for_hourly_prices(rates)
    # Net metering sells only a month's surplus, which has no hour.
    is_net = rates.export_rule == "net-metering"
    takes_price = not is_net or (
        rates.credit_rule != "kwh" and export_prices is None and import_prices is None
    )
    has_price = price is not None or rates.sell_prices is not None
    notes = [*rates.notes, *_term_notes(rates, has_price=has_price, takes_price=takes_price)]
    settled = replace(
        rates,
        sell_prices=rates.sell_prices if takes_price else None,
        surplus_price=0.0 if rates.credit_rule == "cash" else rates.surplus_price,
        notes=tuple(notes),
    )
    return Tariff(
        rates=settled,
        import_price=0.0 if import_prices is None else import_prices,
        export_price=price if takes_price else None,
        timezone=timezone,
    )


def unsaid_by(rates: "RateSheet", settings: TariffSettings) -> TariffSettings:
    """The settings less those on which the sheet has terms of its own."""
    usual = {"true_up_month": 12}
    unsaid = {
        name
        for name in _TERMS
        if not getattr(rates, name) or getattr(rates, name) == usual.get(name)
    }
    if rates.export_rule is None and rates.sell_prices is None:
        unsaid |= {"export_rule", "export_price"}
    elif settings.credits == "kwh" and rates.export_rule != "net-metering":
        unsaid -= {"credits"}
    elif rates.export_rule != "net-metering" and rates.sell_prices is None:
        unsaid |= {"export_price"}
    return TariffSettings(**settings.model_dump(include={*unsaid, "holidays"}))


def _export_rule(rates: "RateSheet", settings: TariffSettings, *, has_price: bool) -> "ExportRule":
    """A price for exports asks for net billing, and credits in kWh for net metering."""
    of_sheet = None if has_price and rates.export_rule == "net-metering" else rates.export_rule
    if settings.credits == "kwh" or (rates.credits == "kwh" and not of_sheet):
        of_sheet = "net-metering"
    rule = settings.export_rule or of_sheet or "net-billing"
    if rates.credits == "kwh" and rule != "net-metering":
        raise InputError(Note("kwh_need_net_metering", rule=rule))
    return rule


def _for_hourly_prices(rates: "RateSheet") -> "RateSheet":
    """With no energy prices of its own. A kWh has no period to stay in, so credits are money."""
    energy = replace(rates.energy, prices=0 * rates.energy.prices)
    rates = replace(rates, energy=energy, monthly_adjustments=(0.0,) * 12)
    if rates.credit_rule != "kwh":
        return rates
    return replace(rates, credits="money", notes=(*rates.notes, Note("hourly_credits_in_money")))


def _term_notes(rates: "RateSheet", *, has_price: bool, takes_price: bool) -> Iterator[Note]:
    """What was given and is not used, and where another rule is as likely as the default."""
    is_net, rule = rates.export_rule == "net-metering", rates.credit_rule
    if has_price and not takes_price:
        yield Note("sell_price_unused") if rule == "kwh" else Note("hourly_sell_price_unused")
    if not (is_net or has_price):
        yield Note("exports_unpaid")
    if rule == "cash" and (rates.surplus_price or rates.true_up_month != 12):
        yield Note("surplus_price_unused")
    if rule != "cash" and 0 < rates.energy.prices.max() < rates.surplus_price:
        yield Note("surplus_above_price", price=rates.surplus_price)
    if rates.pay_leftover and rule != "money":
        yield Note("leftover_unused")
    if rule == "kwh" and rates.credits is None and rates.energy.changes_by_hour:
        yield Note("kwh_credits_by_period")
    if "US" in map(str.upper, rates.holidays):
        yield Note("federal_holidays")
