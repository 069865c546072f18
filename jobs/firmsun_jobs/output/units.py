"""Amounts in units that suit their size, and money in the currency of the result at hand."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from firmsun.settings.sizing import CostSettings
from firmsun_jobs.runtime.records import made_with
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import SIZES
from firmsun_schemas.study import STUDY
from firmsun_schemas.table import Table

_CURRENCY = ContextVar("currency", default="")


def stored_currency(store: Store) -> str:
    """The one that the study, a design or a tariff names. The default prices are in US dollars."""
    study, design, hub = (made_with(store, table) for table in (STUDY, DESIGNS, FRONTS))
    named = (
        study.get("currency"),
        design.get("currency"),
        design.get("tariff_currency"),
        hub.get("tariff_currency"),
    )
    return str(next(filter(None, named), "USD" if has_default_prices(store, SIZES) else ""))


def has_default_prices(store: Store, table: Table) -> bool:
    made, usual = made_with(store, table), CostSettings().only({"pv_cost", "battery_cost"})
    return all(made.get(name) == price for name, price in usual.items())


@contextmanager
def in_currency(name: str) -> Iterator[None]:
    token = _CURRENCY.set(name)
    try:
        yield
    finally:
        _CURRENCY.reset(token)


def currency() -> str:
    return _CURRENCY.get()


def money(amount: float) -> str:
    size = abs(amount)
    if size >= 1e6:
        number = f"{amount / 1e9:,.2f} billion" if size >= 1e9 else f"{amount / 1e6:.2f} million"
    else:
        number = format(amount, ".2g" if 0 < size < 0.1 else ",.2f" if 0 < size < 10 else ",.0f")
    return f"{number} {currency()}".rstrip()


def scaled(kilo: float, unit: str) -> str:
    """So many kW or kWh, for a `unit` of W or Wh."""
    for prefix, times in (("G", 1e6), ("M", 1e3)):
        if abs(kilo) >= times:
            return f"{kilo / times:,.2f} {prefix}{unit}"
    return f"{kilo:.1f} k{unit}"


def system_words(pv_kw: float, battery_kwh: float, generator_kw: float = 0) -> str:
    sizes = (pv_kw, "W", "solar"), (battery_kwh, "Wh", "battery"), (generator_kw, "W", "generator")
    *first, last = [f"{scaled(n, unit)} of {what}" for n, unit, what in sizes if n] or ["nothing"]
    return f"{', '.join(first)} and {last}" if first else last


def count_of(count: int, total: int) -> str:
    return "The home" if count == total == 1 else f"{count:,} of {total:,} homes"


def size_words(size: Mapping[str, Any], prefix: str = "") -> str:
    pv_kw, battery_kwh, cost = (size[prefix + name] for name in ("pv_kw", "battery_kwh", "cost"))
    return f"{system_words(pv_kw, battery_kwh)}, for {money(cost)}"


def has_existing(size: Mapping[str, Any]) -> bool:
    """Whether part of a size, or of a sum of sizes, is there already."""
    parts = ((size[name] or 0) - (size[f"added_{name}"] or 0) for name in ("pv_kw", "battery_kwh"))
    return any(part > 1e-6 for part in parts)


def added_words(size: Mapping[str, Any], generator_kw: float = 0) -> str:
    return system_words(size["added_pv_kw"], size["added_battery_kwh"], generator_kw)
