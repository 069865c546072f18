"""The tariffs of a fleet: reading them for a job, and saying them in sentences."""

import re
from calendar import month_name
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from firmsun.model import (
    Floats,
    InputError,
    Note,
    RateSheet,
    Series,
    Tariff,
    kind_of,
    located,
    message,
    placed,
    rates_of,
)
from firmsun.readers.hourly import read_hourly
from firmsun.readers.tariffs import read_rates
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import TariffSettings, tariff_under, unsaid_by
from firmsun_jobs.ingest.plan import manifest_entries
from firmsun_jobs.output.result import Caution, Salient
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.records import made_with
from firmsun_jobs.runtime.spelling import words
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES


class TariffFiles(NamedTuple):
    """The tariff of the homes that have none of their own, and series by the hour for all."""

    tariff: str | None
    export_prices: str | None
    carbon: str | None
    prices: str | None = None


class UnusableTariffError(InputError):
    """A sound tariff that this job cannot bill. A study's hub then keeps its own prices."""


@dataclass(frozen=True)
class Tariffs:
    """`by_address` has each tariff, with "" for the homes that `addresses` does not list.

    `record` goes with the settings of a table, and `notes` are the repairs to the hourly series.
    """

    by_address: Mapping[str, Tariff]
    addresses: Mapping[str, str] = field(default_factory=dict)
    record: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def of(self, home: str) -> Tariff:
        if (address := self.addresses.get(home, "")) not in self.by_address:
            raise InputError(Note("home_without_tariff"))
        return self.by_address[address]

    @property
    def currencies(self) -> set[str]:
        return {tariff.rates.currency for tariff in self.by_address.values() if tariff.rates}

    @property
    def currency(self) -> str:
        """That of all the tariffs, if they name one and the same."""
        return "".join(self.currencies) if len(self.currencies) == 1 else ""

    @property
    def shared(self) -> dict[str, object]:
        """What `record` does not tell: which home has which tariff, and the series as read."""
        series = {
            name: (part.start, part.values)
            for tariff in self.by_address.values()
            for name, part in vars(tariff).items()
            if isinstance(part, Series)
        }
        contents = {address: tariff_identity(address) for address in set(self.addresses.values())}
        return {"tariffs": {home: contents[a] for home, a in self.addresses.items()}, **series}

    @property
    def window_minutes(self) -> int | None:
        """The shortest time over which any of them meters demand, or nets export."""
        sheets = [tariff.rates for tariff in self.by_address.values() if tariff.rates]
        windows = (n for r in sheets for n in (r.demand_window_minutes, r.netting_minutes) if n)
        return min(windows, default=None)

    @property
    def lines(self) -> list[str]:
        described = (tariff_lines(tariff) for tariff in self.by_address.values() if tariff.rates)
        return list(chain(*described))


def read_tariffs(
    files: TariffFiles,
    rates: TariffSettings,
    carbon_g_per_kwh: float,
    reading: ReadSettings,
    addresses: Mapping[str, str],
    price_adder: float = 0.0,
) -> Tariffs:
    """`addresses` has the tariffs that a manifest gives to homes. Hourly prices need no tariff."""
    named = ({"": files.tariff} if files.tariff else {}) | {a: a for a in addresses.values()}
    named = ({"": ""} if files.prices else {}) | named
    imports = hourly_series(files.prices, "price", reading)
    exports = hourly_series(files.export_prices, "price", reading, "export")
    carbon = hourly_series(files.carbon, "carbon", reading)
    by_address = {
        key: replace(
            read_one_tariff(address, rates, reading, exports, imports),
            price_adder=price_adder,
            carbon_g_per_kwh=carbon_g_per_kwh if carbon is None else carbon,
        )
        for key, address in named.items()
    }
    own_files = sorted({_file_and_label(address)[0] for address in addresses.values()})
    record = {"own_tariffs": fingerprint(own_files) if own_files else None}
    notes = [
        placed(file, note)
        for file, series in zip(files[1:], (exports, carbon, imports), strict=True)
        if series
        for note in series.notes
    ]
    return Tariffs(by_address, addresses, record, notes)


def _file_and_label(address: str) -> tuple[str, str | None]:
    """A record of a list is chosen as `rates.json#label`."""
    found = re.fullmatch(r"(.+\.(?:json|csv)(?:\.gz)?)#(.+)", address)
    return (found[1], found[2]) if found else (address, None)


def tariff_identity(address: str) -> tuple[str, str | None]:
    """A tariff by its file's contents and its label, which moving the study does not change."""
    file, label = _file_and_label(address)
    return fingerprint([file]), label


def read_one_tariff(
    address: str,
    rates: TariffSettings,
    reading: ReadSettings,
    exports: Series | None = None,
    imports: Series | None = None,
) -> Tariff:
    """Without an address it has nothing but the hourly prices."""
    file, label = _file_and_label(address)
    settings = rates.model_copy(update={"tariff_label": label or rates.tariff_label})
    if not file:
        sheet = replace(rates_of(Tariff()), name="of hourly prices")
        return tariff_under(sheet, settings, reading.timezone, exports, imports)
    with local_file(file) as path:
        sheet = read_rates(path, settings)
        with located(path):
            return tariff_under(sheet, settings, reading.timezone, exports, imports)


def read_tariff_before(address: str, rates: TariffSettings, reading: ReadSettings) -> Tariff:
    """Today's tariff. The options for credits and exports fill in what its file leaves unsaid."""
    file, label = _file_and_label(address)
    with local_file(file) as path:
        try:
            sheet = read_rates(path, TariffSettings(tariff_label=label))
        except InputError as error:
            if kind_of(message(error)) == "choose_tariff":
                raise InputError(Note("choose_tariff_before", place=file)) from None
            raise
        with located(path):
            return tariff_under(sheet, unsaid_by(sheet, rates), reading.timezone)


def hourly_series(
    address: str | None,
    quantity: Literal["price", "carbon"],
    reading: ReadSettings,
    side: Literal["import", "export"] = "import",
) -> Series | None:
    if not address:
        return None
    with local_file(address) as path:
        return read_hourly(path, quantity, reading, side)


def manifest_tariffs(inputs: Sequence[str], reading: ReadSettings) -> dict[str, str]:
    if Store.exists(inputs[0]) and made_with(Store(inputs[0]), TRACES).get("has_tariffs"):
        raise UnusableTariffError(
            f"{inputs[0]}: its manifest gives homes their tariffs; give that instead"
        )
    return {entry.home: entry.tariff for entry in manifest_entries(inputs, reading) if entry.tariff}


def tariff_lines(tariff: Tariff, title: str = "Tariff") -> list[str]:
    """What is billed, and then all that the file holds beyond it."""
    rates = rates_of(tariff)
    holidays = (
        f" Holidays, billed as Sundays: {', '.join(rates.holidays)}." if rates.holidays else ""
    )
    money = f", in {rates.currency}" if rates.currency else ""
    charges, exports = "; ".join(_charges(tariff, rates)), _export_terms(tariff, rates)
    return [
        Salient(f"{title} {rates.name}{money}: {charges}. {exports}{holidays}"),
        *(Caution(f"{title} {rates.name}: {words(note)}.") for note in rates.notes),
    ]


def _charges(tariff: Tariff, rates: RateSheet) -> Iterator[str]:
    if isinstance(tariff.import_price, Series):
        mean = np.nanmean(tariff.import_price.values) + tariff.price_adder
        yield f"the file's hourly prices and no other, on average {mean:.3g} per kWh"
    else:
        yield f"{_span(rates.energy.prices[np.unique(rates.energy.schedule)])} per kWh"
    if any(rates.monthly_adjustments):
        yield f"{_span(np.array(rates.monthly_adjustments))} per kWh more for fuel"
    window = f" over {rates.demand_minutes} minutes" if rates.demand_minutes else ""
    for charge in rates.demands:
        if charge.prices.any():
            yield f"{_span(charge.prices[charge.prices != 0])} per kW of peak{window}"
    for words_, amount in {
        "{:,g} a month": rates.fixed_per_month,
        "{:,g} a day": rates.fixed_per_day,
        "at least {:,g} a month": rates.minimum_per_month,
        "at least {:,g} a day": rates.minimum_per_day,
        "at least {:,g} a year": rates.minimum_per_year,
    }.items():
        if amount:
            yield words_.format(amount)


def _export_terms(tariff: Tariff, rates: RateSheet) -> str:
    true_up, price = month_name[rates.true_up_month], "0 per kWh"
    if isinstance(tariff.export_price, Series):
        price = f"the file's prices, on average {np.nanmean(tariff.export_price.values):.3g}"
    elif rates.sell_prices is not None:
        price = f"{_span(rates.sell_prices)} per kWh"
    elif rates.export_rule == "net-metering":
        price = "the price of import"
    netted = f"each {rates.netting_minutes} minutes" if rates.netting_minutes else "each step"
    said = {
        "net-metering": f"Net metering, with a month's surplus at {price}.",
        "sell-all": f"All of the array's output is sold, at {price}.",
    }.get(rates.export_rule or "", f"Net billing in {netted}, at {price}.")
    if rates.credit_rule == "kwh":
        fate = f"earn {rates.surplus_price:g} per kWh" if rates.surplus_price else "lapse"
        said = f"Net metering: credits stay in their period, and {fate} after {true_up}."
    elif rates.credit_rule == "money":
        fate = "are paid out" if rates.pay_leftover else "lapse"
        said += f" Credits offset energy charges only, and {fate} after {true_up}."
        said += f" A net surplus earns {rates.surplus_price:g} per kWh." * bool(rates.surplus_price)
    if rates.non_bypassable_price:
        said += f" No credit offsets {rates.non_bypassable_price:g} of each kWh's price."
    return said


def _span(prices: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{price:.4g}" for price in (prices.min(), prices.max())))
