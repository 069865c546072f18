"""A record of the OpenEI Utility Rate Database (URDB) as a rate sheet."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from difflib import get_close_matches
from typing import Any

import numpy as np

from firmsun.model import (
    MINUTES_PER_DAY,
    Charge,
    ExportRule,
    InputError,
    Ints,
    Note,
    RateSheet,
    charge_of,
)
from firmsun.readers.tariffs.downloads import Record, chosen_record, malformed
from firmsun.settings.tariff import TariffSettings

# What describes a tariff, or says who may have it, and so changes no home's bill.
_DESCRIPTIVE = frozenset(
    """approved basicinformationcomments country demandcomments description eiaid enddate
    energycomments fixedchargeeaaddl is_default isdefault label latest_update name
    peakkwcapacityhistory peakkwcapacitymax peakkwcapacitymin peakkwhusagehistory peakkwhusagemax
    peakkwhusagemin phasewiring revisions sector servicetype source sourceparent startdate
    supercedes supersedes uri utility voltagecategory voltagemaximum voltageminimum
    coincidentrateunit coincidentrateschedule lookbackmonths lookbackrange _id
    demandmax demandmin energymax energymin servicemax servicemin demandhist energyhist
    energytoulabels demandlabels""".split()  # noqa: SIM905
)
# Charges that would change a bill, and that are not billed.
_REFUSED = {
    "coincidentratestructure": "a demand charge at the grid's own peak",
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
}
_BILLED = frozenset(
    """annualmincharge demandratestructure demandrateunit demandunits demandweekdayschedule
    demandweekendschedule demandwindow dgrules energyratestructure energyweekdayschedule
    energyweekendschedule fixedchargefirstmeter fixedchargeunits fixedmonthlycharge
    flatdemandmonths flatdemandstructure flatdemandunit mincharge minchargeunits minmonthlycharge
    fueladjustmentsmonthly usenetmetering""".split()  # noqa: SIM905
)
_RULES: dict[str, ExportRule] = {
    "net metering": "net-metering",
    "net billing instantaneous": "net-billing",
    "net billing hourly": "net-billing",
    "buy all sell all": "sell-all",
}
_SPANS = {"$/month": "month", "$/day": "day", "$/year": "year"}
_MAX_PERIODS, _MAX_TIERS = 100, 20
_ENERGY_UNITS = ("kWh", "kWh daily", "kWh/kW", "kWh/kW daily")
_PARTIAL_SERVICES = {"delivery": "delivery", "energy": "supply"}
_LAST_SECOND = 1e10  # since 1970; a larger number counts milliseconds


def urdb_rates(content: str, settings: TariffSettings) -> RateSheet:
    record = chosen_record(content, settings.tariff_label)
    for key, what in _REFUSED.items():
        if _says_something(record.get(key)):
            raise InputError(Note("charge_refused", key=key, what=what))
    notes = list[str](map(_unbilled, _unknown(record, _DESCRIPTIVE | _BILLED | _REFUSED.keys())))
    notes += _doubts(record)
    energy = _charge(record, "energyratestructure", _schedule(record, "energy"), notes)
    sells = [[tier.get("sell") or 0 for tier in tiers] for tiers in record["energyratestructure"]]
    width = energy.prices.shape[1]
    sell_prices = np.array([own + own[-1:] * (width - len(own)) for own in sells], float)
    fixed = _amounts(record, "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge")
    least = _amounts(record, "mincharge", "minchargeunits", "minmonthlycharge")
    return RateSheet(
        name=", ".join(str(record[key]) for key in ("utility", "name") if key in record),
        currency="USD" if record.get("country", "USA") == "USA" else "",
        energy=energy,
        monthly_adjustments=_fuel_adjustments(record),
        sell_prices=sell_prices if sell_prices.any() else None,
        demands=tuple(_demands(record, notes)),
        demand_minutes=_demand_minutes(record),
        fixed_per_month=fixed["month"] + fixed["year"] / 12,
        fixed_per_day=fixed["day"],
        minimum_per_month=least["month"],
        minimum_per_day=least["day"],
        minimum_per_year=least["year"] or _number(record, "annualmincharge"),
        export_rule=settings.export_rule or _export_rule(record),
        netting_minutes=60 if str(record.get("dgrules")).lower() == "net billing hourly" else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _doubts(record: Record) -> Iterator[Note]:
    """Where the record is not what a home pays today."""
    if (ended := _end_date(record)) and ended < date.today():
        yield Note("tariff_expired", ended=ended)
    if (sector := str(record.get("sector", "residential"))).lower() != "residential":
        yield Note("tariff_not_residential", sector=sector)
    if part := _PARTIAL_SERVICES.get(str(record.get("servicetype")).lower()):
        yield Note("tariff_partial", part=part)


def _end_date(record: Record) -> date | None:
    """The downloads write seconds, milliseconds or text, and some text has a year of two digits."""
    if not (ended := record.get("enddate")):
        return None
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(ended, int | float):
            return datetime.fromtimestamp(ended / (1000 if ended > _LAST_SECOND else 1), UTC).date()
        return date.fromisoformat(re.sub(r"^(?=\d\d-)", "20", str(ended))[:10])
    raise malformed("enddate", "a date like 2026-12-31")


def _fuel_adjustments(record: Record) -> tuple[float, ...]:
    key = "fueladjustmentsmonthly"
    if not isinstance(months := record.get(key) or [0] * 12, list) or len(months) != 12:
        raise malformed(key, "12 numbers")
    return tuple(_number({key: amount or 0}, key) for amount in months)


def _demand_minutes(record: Record) -> int | None:
    minutes = _number(record, "demandwindow")
    if minutes and (minutes % 1 or minutes < 0 or MINUTES_PER_DAY % minutes):
        raise malformed("demandwindow", "minutes that divide a day, like 15 or 60")
    return int(minutes) or None


def _says_something(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_says_something(v) for key, v in value.items() if key not in ("unit", "max"))
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)


def _unknown(record: Record, known: frozenset[str]) -> list[str]:
    return [key for key in record if key not in known and _says_something(record[key])]


def _unbilled(key: str) -> Note:
    if near := get_close_matches(key, _BILLED, 1, 0.9):
        return Note("misspelt_charge", key=key, near=near[0])
    return Note("unbilled_key", key=key)


def _number(record: Record, key: str, within: str = "") -> float:
    value = record.get(key, 0)
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise malformed(within + key, "a number")
    return float(value)


def _amounts(record: Record, key: str, unit_key: str, old_key: str) -> dict[str, float]:
    """A charge by the span that it is for. Older records have a key for the month alone."""
    amounts = dict.fromkeys(_SPANS.values(), 0.0)
    if (unit := str(record.get(unit_key, "$/month"))) not in _SPANS:
        raise malformed(unit_key, f"one of {', '.join(_SPANS)}")
    amounts[_SPANS[unit]], old = _number(record, key), _number(record, old_key)
    if old and any(amounts.values()) and old != amounts["month"]:
        raise malformed(old_key, f"left out, or agree with {key}")
    return amounts | ({"month": old} if old else {})


def _periods(record: Record, key: str, shape: tuple[int, ...], structure: str) -> Ints:
    count = len(_structure(record, structure))
    rows = record.get(key)
    periods = np.array(rows if isinstance(rows, list) else [], object)
    if periods.shape != shape or any(
        type(period) not in (int, float) or period not in range(count) for period in periods.flat
    ):
        size = " rows of ".join(map(str, shape))
        raise malformed(key, f"{size} periods of {structure}, from 0 to {count - 1}")
    return periods.astype(int)


def _schedule(record: Record, kind: str) -> Ints:
    weekday, weekend = (
        _periods(record, f"{kind}{days}schedule", (12, 24), f"{kind}ratestructure")
        for days in ("weekday", "weekend")
    )
    return np.stack([weekday] * 5 + [weekend] * 2, axis=1)


def _structure(record: Record, key: str) -> list[list[Record]]:
    periods = record.get(key)
    if not (isinstance(periods, list) and 0 < len(periods) <= _MAX_PERIODS):
        raise malformed(key, f"a list of 1 to {_MAX_PERIODS} periods")
    for index, tiers in enumerate(periods):
        is_list = isinstance(tiers, list) and 0 < len(tiers) <= _MAX_TIERS
        if not is_list or not all(isinstance(tier, dict) for tier in tiers):
            raise malformed(f"{key}[{index}]", f"a list of 1 to {_MAX_TIERS} tiers")
    return periods


def _charge(record: Record, key: str, schedule: Ints, notes: list[str]) -> Charge:
    is_energy = key == "energyratestructure"
    units = _ENERGY_UNITS if is_energy else ("kW",)
    known = frozenset({"max", "rate", "adj", "unit", *["sell"] * is_energy})
    table, is_daily, is_per_kw, unrated = [], [], [], []
    for index, tiers in enumerate(_structure(record, key)):
        own, limit_units = [(0.0, 0.0)], set()
        for number, tier in enumerate(tiers):
            place = f"{key}[{index}][{number}]."
            notes += [_unbilled(place + name) for name in _unknown(tier, known)]
            if is_energy and not {"rate", "adj"} & tier.keys():
                unrated.append(place[:-1])
            rate, adjustment, _, limit = (
                _number(tier, name, place) for name in ("rate", "adj", "sell", "max")
            )
            if tier is tiers[-1]:
                limit = math.inf
            elif limit <= own[-1][0]:
                raise malformed(f"{place}max", "given, and above that of the tier before")
            else:
                limit_units.add(unit := str(tier.get("unit", units[0])))
                if unit not in units or len(limit_units) > 1:
                    raise malformed(f"{place}unit", f"{' or '.join(units)}, alike in all tiers")
            own.append((limit, rate + adjustment))
        table.append(own[1:])
        is_daily.append(any(unit.endswith("daily") for unit in limit_units))
        is_per_kw.append(any("/kW" in unit for unit in limit_units))
    if len(unrated) == sum(map(len, table)):
        raise malformed(f"{unrated[0]}.rate", "given")
    if unrated:
        notes.append(Note("tiers_without_rate", tiers=", ".join(unrated)))
    return charge_of(schedule, table, is_daily, is_per_kw)


def _demands(record: Record, notes: list[str]) -> list[Charge]:
    charges = []
    for key, unit_key in (
        ("flatdemandstructure", "flatdemandunit"),
        ("demandratestructure", "demandrateunit"),
    ):
        if not _says_something(record.get(key)):
            continue
        unit_key = unit_key if unit_key in record else "demandunits"
        if (unit := record.get(unit_key, "kW")) != "kW":
            raise InputError(Note("charge_refused", key=key, what=f"a demand charge per {unit}"))
        if key == "flatdemandstructure":
            months = _periods(record, "flatdemandmonths", (12,), key)
            schedule = np.broadcast_to(months[:, None, None], (12, 7, 24))
        else:
            schedule = _schedule(record, "demand")
        charges.append(_charge(record, key, schedule, notes))
    return charges


def _export_rule(record: Record) -> ExportRule | None:
    if not (rule := record.get("dgrules")):
        return "net-metering" if record.get("usenetmetering") is True else None
    if str(rule).lower() not in _RULES:
        raise InputError(Note("export_rule_refused", rule=rule))
    return _RULES[str(rule).lower()]
