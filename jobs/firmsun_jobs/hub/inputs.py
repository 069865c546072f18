"""What all homes of a hub run share: their tariffs, hourly prices, carbon and weather years."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from firmsun.hub.front import check_linear, hub_tariff, problem_for
from firmsun.hub.weather import WeatherYears
from firmsun.model import EXISTING, InputError, Settings, changed_values, kind_of, located, message
from firmsun.readers.weather_years import read_weather
from firmsun.settings.hub import HubFiles, HubSettings, YearsSettings
from firmsun.settings.reading import ReadSettings
from firmsun.settings.tariff import RateSettings, TariffSettings
from firmsun_cluster.engine import announce
from firmsun_jobs.design.tariffs import (
    TariffFiles,
    Tariffs,
    UnusableTariffError,
    hourly_series,
    manifest_tariffs,
    read_tariffs,
)
from firmsun_jobs.ingest.stored import sample_traces, usable_homes
from firmsun_jobs.ingest.traces import stored_reading
from firmsun_jobs.job import Request
from firmsun_jobs.runtime.inputs import beside, fingerprint, list_inputs, local_file
from firmsun_jobs.runtime.records import (
    Remark,
    follow_store,
    given,
    laid_over,
    made_with,
    part,
    recorded,
)
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say, words
from firmsun_schemas.addresses import is_s3, resolve
from firmsun_schemas.design import DESIGNS
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import TRACES

# The settings that each file takes the place of.
_REPLACED = {
    "tariff": ("import_price", "time_of_use", "prices"),
    "prices": ("import_price", "time_of_use"),
    "export_prices": ("export_price",),
    "carbon": ("carbon_g_per_kwh",),
}
_OWN_PRICES = ("tariff", *_REPLACED["tariff"])
_NOT_TAKEN = (
    "The hub uses its default prices, so its values do not compare with the designs'. Give it an "
    "`import_price`. It could not take the study's tariff: {why}."
)
_SIMPLER_SITE = (
    "The hub charges each car as soon as it arrives, and spreads panels over all roofs. For a home "
    "with a car that waits or with several roofs, its values do not compare with the design's."
)
_BARE_HOME = (
    "The hub takes each home as having no array or battery, on one tariff before and after. For "
    "other homes, its values do not compare with the design's."
)
_SLOW = (
    "Under tiers, demand charges or net metering the hub solves a whole linear program for each "
    "point, which is far slower. Fewer `levels`, or its own `import_price`, make it quicker."
)
_AS_STORED = (
    "The stored fronts count money as the paper does, so their values do not compare with a "
    "design's; firmsun run --update makes them again with the study's tariff, O&M and degradation."
)


@dataclass(frozen=True)
class HubInputs:
    """`record` is what decides the fronts. The study of years has `weather` and its record too.

    `cautions` say where a study's hub could not follow the rest of the study.
    """

    settings: HubSettings
    tariffs: Tariffs
    record: Mapping[str, Any]
    weather: WeatherYears | None
    weather_record: Mapping[str, Any]
    cautions: Sequence[str]


def read_hub_inputs(run: Run, request: Request[Any]) -> HubInputs:
    """With what was not given as the store has it.

    In a study, a section that names no import prices takes the tariffs of `[design]` and of the
    manifest, unless their bills are no linear program.
    """
    section, stored, cautions = request.settings, made_with(run.store, FRONTS), []
    reading = stored_reading(run, request.meters.reading)
    asked = follow_store(part(HubSettings, section), stored, quietly=True)
    found = None
    if asked.accounting == "design" and not section.model_fields_set & set(_OWN_PRICES):
        try:
            lent, addresses = _study_tariffs(run, request, reading)
            with_lent = laid_over(type(section), section, lent)
            if lent or addresses:
                found = _read(run, with_lent, reading, addresses)
                _try_on_first_home(run, *found[:2])
        except UnusableTariffError as error:
            found = None
            cautions.append(say(_NOT_TAKEN, why=words(message(error))))
    elif request.study and asked.accounting == "paper" and "accounting" not in given(section):
        cautions.append(_AS_STORED)
    site = request.meters.site
    if asked.accounting == "design" and (site.roofs or site.ev_charging in ("solar", "two-way")):
        cautions.append(_SIMPLER_SITE)
    if asked.accounting == "design" and _starts_elsewhere(run, request):
        cautions.append(_BARE_HOME)
    settings, tariffs, record = found or _read(run, section, reading, {})
    if not found:
        with located(section.tariff):
            check_linear(tariffs.by_address[""])
    record["study_files"] = Remark(_relative(run, part(HubFiles, with_lent)) if found else None)
    years = part(YearsSettings, section)
    weather, weather_record = read_weather_years(years, reading)
    return HubInputs(
        settings, tariffs, record, weather if years.years else None, weather_record, cautions
    )


def _starts_elsewhere(run: Run, request: Request[Any]) -> bool:
    """Whether any home has equipment already, or a design counts from another tariff."""
    sizes = (run.store.column(TRACES, name) for name in (*EXISTING, "generation_kw"))
    stated = [
        made_with(run.store, DESIGNS),
        *([dict(request.study.equipment)] if request.study else []),
    ]
    is_stated = any(asked.get(name) for asked in stated for name in (*EXISTING, "tariff_before"))
    return is_stated or any((size > 0).any() for size in sizes)


def _study_tariffs(
    run: Run, request: Request[Any], reading: ReadSettings
) -> tuple[dict[str, Any], Mapping[str, str]]:
    """The keys that `[design]` lends, and the manifest's tariffs by home.

    The command `hub` goes on with a study's fronts under the files that the study gave them.
    """
    section, study = request.settings, request.study
    if study is None:
        files = made_with(run.store, FRONTS).get("study_files") or {}
        lent = {key: beside(f"{_address(run)}/zarr.json", name) for key, name in files.items()}
    else:
        design = given(study.sections.get("design", Settings()))
        keys = (
            *HubFiles.model_fields,
            *TariffSettings.model_fields,
            "carbon_g_per_kwh",
            "price_adder",
        )
        lent = {key: design[key] for key in keys if design.get(key) is not None}
    if lent.get("prices") and lent.get("tariff"):
        raise UnusableTariffError(say("it has hourly `prices` beside a `tariff`"))
    stated = section.model_fields_set
    for file, settings in _REPLACED.items():  # a file or its constant: the section's own wins
        if stated & {file, *settings}:
            lent = {key: value for key, value in lent.items() if key not in (file, *settings)}
    lent = {key: value for key, value in lent.items() if key not in stated}
    has_own_tariffs = study or made_with(run.store, FRONTS).get("own_tariffs")
    return lent, manifest_tariffs(request.meters.inputs, reading) if has_own_tariffs else {}


def _try_on_first_home(run: Run, settings: HubSettings, tariffs: Tariffs) -> None:
    """Refuse the study's tariffs if the hub can take none, and warn if any is slow to solve.

    Some faults show only on a home's steps. Where just some tariffs have one, their homes say so.
    """
    store, faults, is_slow = run.store, [], False
    first = sample_traces(store, usable_homes(store), 1) if store.is_finished(TRACES) else []
    billed = [tariff for tariff in tariffs.by_address.values() if tariff.rates]
    for tariff in billed:
        try:
            check_linear(tariff)
            for trace in first:
                is_slow |= problem_for(trace, settings, tariff).needs_billing
        except InputError as error:
            if kind_of(message(error)) in ("not_a_linear_tariff", "periods_within_steps"):
                faults.append(message(error))
    if faults and len(faults) == len(billed):
        raise UnusableTariffError(faults[0])
    if is_slow and not store.is_finished(FRONTS):
        announce(say(_SLOW))


def _read(
    run: Run, section: Settings, reading: ReadSettings, addresses: Mapping[str, str]
) -> tuple[HubSettings, Tariffs, dict[str, Any]]:
    stored, files = made_with(run.store, FRONTS), part(HubFiles, section)
    settings = follow_store(part(HubSettings, section), stored)
    rates = follow_store(part(RateSettings, section), stored)
    named = files.model_dump(exclude_none=True)
    _check_used(settings, rates, named, has_tariff=bool(files.tariff or addresses))
    # A price of zero is the default too, but only one that was given replaces a tariff's.
    is_unpaid = (
        bool(files.tariff or addresses)
        and not settings.export_price
        and ("export_price" in settings.model_fields_set or stored.get("exports_unpaid"))
    )
    export_price = settings.export_price if settings.export_price or is_unpaid else None
    tariffs = read_tariffs(
        TariffFiles(files.tariff, files.export_prices, files.carbon),
        TariffSettings(**dict(rates), export_price=export_price),
        settings.carbon_g_per_kwh,
        reading,
        addresses,
    )
    if not files.tariff:
        series = {
            "import_price": hourly_series(files.prices, "price", reading),
            "export_price": hourly_series(files.export_prices, "price", reading, "export"),
            "carbon_g_per_kwh": hourly_series(files.carbon, "carbon", reading),
        }
        by_prices = hub_tariff(settings, reading.timezone, **series)
        tariffs = replace(tariffs, by_address={**tariffs.by_address, "": by_prices})
    record = {
        **recorded(settings),
        **recorded(rates),
        **{name: address and fingerprint([address]) for name, address in files},
        **tariffs.record,
        "exports_unpaid": is_unpaid or None,
        "timezone": reading.timezone if named or addresses or settings.time_of_use else None,
        "tariff_currency": Remark(tariffs.currency),
    }
    return settings, tariffs, record


def _check_used(
    settings: HubSettings, rates: RateSettings, files: Mapping[str, str], *, has_tariff: bool
) -> None:
    changed = {*changed_values(settings), *files}
    for name in files:
        for setting in changed.intersection(_REPLACED[name]):
            raise InputError(say(f"`{name}` takes the place of `{setting}`; give one"))
    for setting in () if has_tariff else changed_values(rates):
        raise InputError(say(f"`{setting}` is for the file of `tariff`; give that too"))
    if settings.price_adder and "prices" not in files:
        raise InputError(say("`price_adder` is added to the file of `prices`; give that too"))


def _address(run: Run) -> str:
    return resolve(run.out or run.store.address)


def _relative(run: Run, files: HubFiles) -> dict[str, str]:
    """Local files by their paths from a local store, so that the study's folder can be moved."""
    store = _address(run)
    return {
        key: name if is_s3(name) or is_s3(store) else os.path.relpath(resolve(name), store)
        for key, name in files.model_dump(exclude_none=True).items()
    }


def read_weather_years(
    years: YearsSettings, reading: ReadSettings
) -> tuple[WeatherYears, dict[str, Any]]:
    """The weather, and all that decides it."""
    real, typical = list_inputs(years.weather_years), list_inputs([years.tmy] if years.tmy else [])
    if len(typical) > 1:
        raise InputError(say("{name}: is a folder; `tmy` takes one file", name=years.tmy))
    with ExitStack() as stack:
        paths = {name: stack.enter_context(local_file(name)) for name in [*real, *typical]}
        tmy = paths[typical[0]] if typical else None
        weather = read_weather([paths[name] for name in real], tmy, reading)
    return weather, {
        "weather_years": fingerprint(real) if real else None,
        "tmy": fingerprint(typical) if typical else None,
        "weather_reading": recorded(reading, ReadSettings.model_fields.keys() - {"solar"})
        if paths
        else None,
    }
