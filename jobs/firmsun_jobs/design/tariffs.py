"""The tariffs of a fleet: reading them for a job, and saying them in sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from firmsun.model import Floats, InputError, Note, Series, Tariff, placed, rates_of
from firmsun.readers.hourly import read_hourly
from firmsun.readers.tariffs import read_rates
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import TariffSettings, tariff_under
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
        contents = {address: _identity(address) for address in set(self.addresses.values())}
        return {"tariffs": {home: contents[a] for home, a in self.addresses.items()}, **series}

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
) -> Tariffs:
    """`addresses` has the tariffs that a manifest gives to homes."""
    named = ({"": files.tariff} if files.tariff else {}) | {a: a for a in addresses.values()}
    exports = hourly_series(files.export_prices, "price", reading)
    carbon = hourly_series(files.carbon, "carbon", reading)
    by_address = {
        key: replace(
            _tariff(address, rates, reading, exports),
            carbon_g_per_kwh=carbon_g_per_kwh if carbon is None else carbon,
        )
        for key, address in named.items()
    }
    own_files = sorted({_file_and_label(address)[0] for address in addresses.values()})
    record = {"own_tariffs": fingerprint(own_files) if own_files else None}
    notes = [
        placed(file, note)
        for file, series in ((files.export_prices, exports), (files.carbon, carbon))
        if series
        for note in series.notes
    ]
    return Tariffs(by_address, addresses, record, notes)


def _file_and_label(address: str) -> tuple[str, str | None]:
    """A manifest chooses from a list as `rates.json#label`."""
    file, mark, label = address.rpartition(".json#")
    return (f"{file}.json", label) if mark else (address, None)


def _identity(address: str) -> tuple[str, str | None]:
    """A tariff by its file's contents and its label, which moving the study does not change."""
    file, label = _file_and_label(address)
    return fingerprint([file]), label


def _tariff(
    address: str, rates: TariffSettings, reading: ReadSettings, exports: Series | None
) -> Tariff:
    file, label = _file_and_label(address)
    settings = rates.model_copy(update={"tariff_label": label or rates.tariff_label})
    with local_file(file) as path:
        return tariff_under(read_rates(path, settings), settings, reading.timezone, exports)


def hourly_series(
    address: str | None, quantity: Literal["price", "carbon"], reading: ReadSettings
) -> Series | None:
    if not address:
        return None
    with local_file(address) as path:
        return read_hourly(path, quantity, reading)


def manifest_tariffs(inputs: Sequence[str], reading: ReadSettings) -> dict[str, str]:
    if Store.exists(inputs[0]) and made_with(Store(inputs[0]), TRACES).get("has_tariffs"):
        raise UnusableTariffError(
            f"{inputs[0]}: its manifest gives homes their tariffs; give that instead"
        )
    return {entry.home: entry.tariff for entry in manifest_entries(inputs, reading) if entry.tariff}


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
