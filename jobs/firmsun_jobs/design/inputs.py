"""The files of a design, read into one question that every task carries."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from firmsun.design.choosing import Chooser
from firmsun.design.designing import chooser_for
from firmsun.model import InputError, Note, Settings, Tariff, Trace, changed_values
from firmsun.readers.equipment import read_equipment
from firmsun.settings.design import DesignFiles, DesignSettings, Product
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import TariffSettings
from firmsun_jobs.design.tariffs import (
    TariffFiles,
    Tariffs,
    manifest_tariffs,
    read_tariff_before,
    read_tariffs,
    tariff_identity,
)
from firmsun_jobs.ingest.plan import marked_reading
from firmsun_jobs.ingest.side_files import (
    LoadFile,
    announce_notes,
    load_file,
    options_mark,
    required_load,
)
from firmsun_jobs.ingest.traces import stored_reading
from firmsun_jobs.job import Meters
from firmsun_jobs.runtime.inputs import local_file
from firmsun_jobs.runtime.records import follow_store, made_with, part, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas.design import DESIGNS, SURVIVAL_TRIALS


@dataclass(frozen=True)
class Question:
    """All that decides the fleet's designs. `record` is how a table keeps it.

    With `is_charging_open`, nobody has said how the cars charge.
    """

    settings: DesignSettings
    tariffs: Tariffs
    products: Sequence[Product]
    critical_load: LoadFile | None
    tariff_before: Tariff | None
    is_charging_open: bool
    record: Mapping[str, Any]

    def chooser(self, trace: Trace) -> Chooser:
        critical = required_load(self.critical_load, trace.home) if self.critical_load else None
        tariff = self.tariffs.of(trace.home)
        return chooser_for(
            trace, tariff, self.settings, self.products, critical, self.tariff_before
        )

    @property
    def shared(self) -> dict[str, object]:
        """The data of a stage that `record` does not tell."""
        file = self.critical_load
        return self.tariffs.shared | {"critical": file and marked_reading(file.reading)}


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
    tariffs = _tariffs(files, rates, settings, meters.inputs, reading)
    if not (tariffs.by_address or may_be_free):
        raise InputError(Note("needs_a_tariff"))
    before = (
        read_tariff_before(files.tariff_before, rates, reading) if files.tariff_before else None
    )
    products: Sequence[Product] = ()
    if files.equipment:
        with local_file(files.equipment) as path:
            products = read_equipment(path, reading, notes := list[str]())
            mark = options_mark(partial(read_equipment, path), reading)
        announce_notes(files.equipment, notes)
    critical = load_file(files.critical_load, reading) if files.critical_load else None
    record = {
        **recorded(settings),
        **recorded(rates),
        **{name: address and _digest(address) for name, address in files},
        **tariffs.record,
        "timezone": reading.timezone,
        "tariff_currency": tariffs.currency,
    }
    if files.equipment:
        record["equipment"] += mark
    if not tariffs.by_address:
        tariffs = replace(tariffs, by_address={"": Tariff()})
    is_charging_open = "ev_charging" not in meters.site.model_fields_set
    return Question(settings, tariffs, products, critical, before, is_charging_open, record)


def window_minutes(section: Settings, meters: Meters) -> int | None:
    """That of the tariffs alone. A fault in them is for `read_question` to report."""
    files, rates, reading = (
        part(DesignFiles, section),
        part(TariffSettings, section),
        meters.reading,
    )
    with suppress(InputError):
        sheets = DesignFiles(tariff=files.tariff)
        tariffs = _tariffs(sheets, rates, DesignSettings(), meters.inputs, reading)
        if files.tariff_before:
            before = read_tariff_before(files.tariff_before, rates, reading)
            tariffs = replace(
                tariffs, by_address={**tariffs.by_address, files.tariff_before: before}
            )
        return tariffs.window_minutes
    return None


def _tariffs(
    files: DesignFiles,
    rates: TariffSettings,
    settings: DesignSettings,
    inputs: Sequence[str],
    reading: ReadSettings,
) -> Tariffs:
    named = TariffFiles(files.tariff, files.export_prices, files.carbon, files.prices)
    addresses = manifest_tariffs(inputs, reading)
    return read_tariffs(
        named, rates, settings.carbon_g_per_kwh, reading, addresses, settings.price_adder
    )


def _digest(address: str) -> str:
    """Of a file, with any label that chooses a record of it."""
    return "#".join(filter(None, tariff_identity(address)))


def _check_used(settings: DesignSettings, rates: TariffSettings, files: DesignFiles) -> None:
    changed = changed_values(settings) | changed_values(rates)
    for name, setting in (
        ("export_prices", "export_price"),
        ("carbon", "carbon_g_per_kwh"),
        ("critical_load", "critical_share"),
    ):
        if getattr(files, name) and setting in changed:
            raise InputError(say(f"`{name}` takes the place of `{setting}`; give one"))
    if settings.price_adder and not files.prices:
        raise InputError(say("`price_adder` is added to the file of `prices`; give that too"))
