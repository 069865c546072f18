"""The files of a design, read into one question that every task carries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from firmsun.design.choosing import Chooser
from firmsun.design.designing import chooser_for
from firmsun.model import InputError, Note, Settings, Tariff, Trace, changed_values
from firmsun.readers.equipment import read_equipment
from firmsun.settings.design import DesignFiles, DesignSettings, Product
from firmsun.settings.tariff import TariffSettings
from firmsun_jobs.design.tariffs import TariffFiles, Tariffs, manifest_tariffs, read_tariffs
from firmsun_jobs.ingest.plan import reading_record
from firmsun_jobs.ingest.side_files import LoadFile, load_file, required_load
from firmsun_jobs.ingest.traces import stored_reading
from firmsun_jobs.job import Meters
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.records import follow_store, made_with, part, plain, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas.design import DESIGNS, SURVIVAL_TRIALS


@dataclass(frozen=True)
class Question:
    """All that decides the fleet's designs. `record` is how a table keeps it."""

    settings: DesignSettings
    tariffs: Tariffs
    products: Sequence[Product]
    critical_load: LoadFile | None
    record: Mapping[str, Any]

    def chooser(self, trace: Trace) -> Chooser:
        critical = required_load(self.critical_load, trace.home) if self.critical_load else None
        tariff = self.tariffs.of(trace.home)
        return chooser_for(trace, tariff, self.settings, self.products, critical)

    @property
    def shared(self) -> dict[str, object]:
        """The data of a stage that `record` does not tell."""
        file = self.critical_load
        return self.tariffs.shared | {"critical": file and plain(reading_record(file.reading))}


def read_question(
    run: Run, section: Settings, meters: Meters, *, may_be_free: bool = False
) -> Question:
    """With what was not given as the store has it. Energy costs nothing if it `may_be_free`."""
    made, reading = (
        made_with(run.store, SURVIVAL_TRIALS, DESIGNS),
        stored_reading(run, meters.reading),
    )
    settings = follow_store(part(DesignSettings, section), made)
    rates, files = follow_store(part(TariffSettings, section), made), part(DesignFiles, section)
    _check_used(settings, rates, files)
    addresses = manifest_tariffs(meters.inputs, reading)
    if not (files.tariff or addresses or may_be_free):
        raise InputError(Note("needs_a_tariff"))
    named = TariffFiles(files.tariff, files.export_prices, files.carbon)
    tariffs = read_tariffs(named, rates, settings.carbon_g_per_kwh, reading, addresses)
    products: Sequence[Product] = ()
    if files.equipment:
        with local_file(files.equipment) as path:
            products = read_equipment(path)
    critical = load_file(files.critical_load, reading) if files.critical_load else None
    record = {
        **recorded(settings),
        **recorded(rates),
        **{name: address and fingerprint([address]) for name, address in files},
        **tariffs.record,
        "timezone": reading.timezone,
        "tariff_currency": tariffs.currency,
    }
    if not tariffs.by_address:
        tariffs = replace(tariffs, by_address={"": Tariff()})
    return Question(settings, tariffs, products, critical, record)


def _check_used(settings: DesignSettings, rates: TariffSettings, files: DesignFiles) -> None:
    changed = changed_values(settings) | changed_values(rates)
    for name, setting in (
        ("export_prices", "export_price"),
        ("carbon", "carbon_g_per_kwh"),
        ("critical_load", "critical_share"),
    ):
        if getattr(files, name) and setting in changed:
            raise InputError(say(f"`{name}` takes the place of `{setting}`; give one"))
