"""The files of a design, read into one question that every task carries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from firmsun.design.choosing import Chooser
from firmsun.design.designing import chooser_for
from firmsun.model import InputError, Note, Series, Tariff, Trace
from firmsun.readers.equipment import read_equipment
from firmsun.readers.hourly import read_hourly
from firmsun.readers.tariffs import read_rates
from firmsun.settings.design import DesignFiles, DesignSettings, Product
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import TariffSettings, tariff_under
from firmsun_jobs.ingest.job import stored_reading
from firmsun_jobs.ingest.plan import manifest_entries
from firmsun_jobs.inputs import fingerprint, local_file
from firmsun_jobs.recorded import following, made_with, recorded
from firmsun_jobs.run import Run
from firmsun_jobs.sites.files import LoadFile, load_file, required_load
from firmsun_jobs.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.design import DESIGNS, SURVIVAL_TRIALS
from firmsun_schemas.sizing import TRACES

Asked = tuple[DesignSettings, TariffSettings, DesignFiles]


@dataclass(frozen=True)
class Question:
    """`tariffs` are by address, with "" for the homes that `own_tariffs` does not list."""

    settings: DesignSettings
    tariffs: Mapping[str, Tariff]
    own_tariffs: Mapping[str, str]
    products: Sequence[Product]
    critical_load: LoadFile | None
    record: Mapping[str, Any]
    notes: Sequence[str]

    def tariff(self, home: str) -> Tariff:
        if (address := self.own_tariffs.get(home, "")) not in self.tariffs:
            raise InputError(Note("home_without_tariff"))
        return self.tariffs[address]

    def chooser(self, trace: Trace) -> Chooser:
        critical = required_load(self.critical_load, trace.home) if self.critical_load else None
        return chooser_for(trace, self.tariff(trace.home), self.settings, self.products, critical)


def read_question(
    run: Run,
    asked: Asked,
    reading: ReadSettings,
    inputs: Sequence[str],
    *,
    may_be_free: bool = False,
) -> Question:
    """With what was not given as the store has it. Energy costs nothing if it `may_be_free`."""
    made, reading = made_with(run.store, SURVIVAL_TRIALS, DESIGNS), stored_reading(run, reading)
    settings, rates, files = following(asked[0], made), following(asked[1], made), asked[2]
    _check_used(settings, rates, files)
    own_tariffs = _own_tariffs(inputs, reading)
    named = ({"": files.tariff} if files.tariff else {}) | {a: a for a in own_tariffs.values()}
    if not named and not may_be_free:
        raise InputError(Note("needs_a_tariff"))
    exports, carbon = (
        _series(files.export_prices, "price", reading),
        _series(files.carbon, "carbon", reading),
    )
    carbon_g = carbon or settings.carbon_g_per_kwh
    tariffs = {
        key: replace(_tariff(address, rates, reading, exports), carbon_g_per_kwh=carbon_g)
        for key, address in named.items()
    }
    products: Sequence[Product] = ()
    if files.equipment:
        with local_file(files.equipment) as path:
            products = read_equipment(path)
    critical = load_file(files.critical_load, reading) if files.critical_load else None
    record = recorded(settings) | recorded(rates) | {"timezone": reading.timezone}
    record |= {name: address and fingerprint([address]) for name, address in files}
    currencies = {tariff.rates.currency for tariff in tariffs.values() if tariff.rates}
    record["tariff_currency"] = currencies.pop() if len(currencies) == 1 else ""
    own_files = sorted({_file_and_label(address)[0] for address in own_tariffs.values()})
    record["own_tariffs"] = fingerprint(own_files) if own_files else None
    notes = [
        Note("placed", place=f, fault=n)
        for f, s in ((files.export_prices, exports), (files.carbon, carbon))
        if s
        for n in s.notes
    ]
    return Question(
        settings, tariffs or {"": Tariff()}, own_tariffs, products, critical, record, notes
    )


def _check_used(settings: DesignSettings, rates: TariffSettings, files: DesignFiles) -> None:
    changed = settings.model_dump(exclude_defaults=True) | rates.model_dump(exclude_defaults=True)
    for name, setting in (
        ("export_prices", "export_price"),
        ("carbon", "carbon_g_per_kwh"),
        ("critical_load", "critical_share"),
    ):
        if getattr(files, name) and setting in changed:
            raise InputError(say(f"`{name}` takes the place of `{setting}`; give one"))


def _own_tariffs(inputs: Sequence[str], reading: ReadSettings) -> dict[str, str]:
    if Store.exists(inputs[0]) and made_with(Store(inputs[0]), TRACES).get("has_tariffs"):
        raise InputError(f"{inputs[0]}: its manifest gives homes their tariffs; give that instead")
    return {entry.home: entry.tariff for entry in manifest_entries(inputs, reading) if entry.tariff}


def _file_and_label(address: str) -> tuple[str, str | None]:
    """A manifest chooses from a list as `rates.json#label`."""
    file, mark, label = address.rpartition(".json#")
    return (f"{file}.json", label) if mark else (address, None)


def _tariff(
    address: str, rates: TariffSettings, reading: ReadSettings, exports: Series | None
) -> Tariff:
    file, label = _file_and_label(address)
    own = rates.model_copy(update={"tariff_label": label or rates.tariff_label})
    with local_file(file) as path:
        return tariff_under(read_rates(path, own), own, reading.timezone, exports)


def _series(address: str | None, quantity: Any, reading: ReadSettings) -> Series | None:
    if not address:
        return None
    with local_file(address) as path:
        return read_hourly(path, quantity, reading)
