"""What a tariff's file leaves open: which record, how exports are paid, and the holidays."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from firmsun.model import Note, Settings

if TYPE_CHECKING:
    from firmsun.model import RateSheet, Series, Tariff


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
    """What a tariff's file leaves open."""

    tariff_label: str | None = Field(
        None, description="The record that is meant, where a tariff's file lists several."
    )
    export_rule: Literal["net-metering", "net-billing"] | None = Field(
        None,
        description="How exports are paid; else net billing at any export price given, or "
        "as the tariff says.",
    )
    surplus_price: float | None = Field(
        None, description="Price of the kWh that net metering has left at the end of December."
    )
    holidays: Holidays = Field(
        (), description="Billed as Sundays: a place like US or GB-ENG, or a date like 12-25."
    )


class TariffSettings(RateSettings):
    """What a tariff's file leaves open, and the price of exports."""

    export_price: float | None = Field(
        None, description="Price per kWh sold under net billing; else the tariff's own."
    )


def tariff_under(
    rates: "RateSheet",
    settings: TariffSettings,
    timezone: str | None,
    export_prices: "Series | None" = None,
) -> "Tariff":
    """The rate sheet with its export rule settled. Exports earn nothing unless someone says so."""
    from firmsun.model import Tariff

    price = settings.export_price if export_prices is None else export_prices
    rule = settings.export_rule or (rates.export_rule if price is None else None) or "net-billing"
    surplus_price = (
        rates.surplus_price if settings.surplus_price is None else settings.surplus_price
    )
    notes = list(rates.notes)
    if rule == "net-metering" and (price is not None or rates.sell_prices is not None):
        notes.append(Note("sell_price_unused"))
    if rule == "net-billing" and price is None and rates.sell_prices is None:
        notes.append(Note("exports_unpaid"))
    if rule == "net-billing" and surplus_price:
        notes.append(Note("surplus_price_unused"))
    is_billed = rule == "net-billing"
    settled = replace(
        rates,
        export_rule=rule,
        sell_prices=rates.sell_prices if is_billed else None,
        surplus_price=0.0 if is_billed else surplus_price,
        holidays=(*rates.holidays, *settings.holidays),
        notes=tuple(notes),
    )
    return Tariff(rates=settled, export_price=price if is_billed else None, timezone=timezone)
