"""A tariff in sentences."""

import numpy as np

from firmsun.model import Floats, Series, Tariff, rates_of
from firmsun_jobs.outcome import Caution, Salient
from firmsun_jobs.spelling import words


def tariff_lines(tariff: Tariff) -> list[str]:
    """What is billed, and then all that the file holds beyond it."""
    rates = rates_of(tariff)
    energy = rates.energy.prices[np.unique(rates.energy.schedule)]
    parts = [f"{_span(energy)} per kWh"]
    parts += [
        f"{_span(charge.prices[charge.prices != 0])} per kW of peak"
        for charge in rates.demands
        if charge.prices.any()
    ]
    for words_, amount in {
        "{:,g} a month": rates.fixed_per_month,
        "{:,g} a day": rates.fixed_per_day,
        "at least {:,g} a month": rates.minimum_per_month,
        "at least {:,g} a day": rates.minimum_per_day,
        "at least {:,g} a year": rates.minimum_per_year,
    }.items():
        parts += [words_.format(amount)] * bool(amount)
    if rates.export_rule == "net-metering":
        fate = f"earn {rates.surplus_price:g} per kWh" if rates.surplus_price else "lapse"
        exports = f"Net metering: credits stay in their period, and {fate} after December."
    elif isinstance(tariff.export_price, Series):
        mean = np.nanmean(tariff.export_price.values)
        exports = f"Net billing in each step, at the file's prices, on average {mean:.3g}."
    else:
        price = "0" if rates.sell_prices is None else _span(rates.sell_prices)
        exports = f"Net billing in each step, at {price} per kWh."
    holidays = (
        f" Holidays, billed as Sundays: {', '.join(rates.holidays)}." if rates.holidays else ""
    )
    money = f", in {rates.currency}" if rates.currency else ""
    said = f"Tariff {rates.name}{money}: {'; '.join(parts)}. {exports}{holidays}"
    return [
        Salient(said),
        *(Caution(f"Tariff {rates.name}: {words(note)}.") for note in rates.notes),
    ]


def _span(prices: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{price:.4g}" for price in (prices.min(), prices.max())))
