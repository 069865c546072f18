"""Records of the OpenEI Utility Rate Database (URDB), as its API gives them."""

import json
import math
from difflib import get_close_matches
from typing import Any

import numpy as np

from firmsun.model import Charge, ExportRule, InputError, Ints, Note, RateSheet, charge_of
from firmsun.settings.tariff import TariffSettings

Record = dict[str, Any]

# What describes a tariff, or says who may have it, and so changes no home's bill.
_DESCRIPTIVE = frozenset(
    """approved basicinformationcomments country demandcomments description eiaid enddate
    energycomments fixedchargeeaaddl is_default isdefault label latest_update name
    peakkwcapacityhistory peakkwcapacitymax peakkwcapacitymin peakkwhusagehistory peakkwhusagemax
    peakkwhusagemin phasewiring revisions sector servicetype source sourceparent startdate
    supercedes supersedes uri utility voltagecategory voltagemaximum voltageminimum
    coincidentrateunit coincidentrateschedule lookbackmonths lookbackrange""".split()  # noqa: SIM905
)
# Charges that would change a bill, and that are not billed.
_REFUSED = {
    "coincidentratestructure": "a demand charge at the grid's own peak",
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
    "fueladjustmentsmonthly": "a fuel adjustment by the month",
}
_BILLED = frozenset(
    """annualmincharge demandratestructure demandrateunit demandunits demandweekdayschedule
    demandweekendschedule demandwindow dgrules energyratestructure energyweekdayschedule
    energyweekendschedule fixedchargefirstmeter fixedchargeunits fixedmonthlycharge
    flatdemandmonths flatdemandstructure flatdemandunit mincharge minchargeunits minmonthlycharge
    usenetmetering""".split()  # noqa: SIM905
)
_RULES: dict[str, ExportRule] = {
    "net metering": "net-metering",
    "net billing instantaneous": "net-billing",
    "net billing hourly": "net-billing",
}
_SPANS = {"$/month": "month", "$/day": "day", "$/year": "year"}
_MAX_PERIODS, _MAX_TIERS, _SHOWN_LABELS = 100, 20, 10


def urdb_rates(content: str, settings: TariffSettings) -> RateSheet:
    record = _chosen(_records(content), settings.tariff_label)
    for key, what in _REFUSED.items():
        if _says_something(record.get(key)):
            raise InputError(Note("charge_refused", key=key, what=what))
    notes = list[str](map(_unbilled, _unknown(record, _DESCRIPTIVE | _BILLED | _REFUSED.keys())))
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
        sell_prices=sell_prices if sell_prices.any() else None,
        demands=tuple(_demands(record, notes)),
        demand_minutes=int(_number(record, "demandwindow")) or None,
        fixed_per_month=fixed["month"] + fixed["year"] / 12,
        fixed_per_day=fixed["day"],
        minimum_per_month=least["month"],
        minimum_per_day=least["day"],
        minimum_per_year=least["year"] or _number(record, "annualmincharge"),
        export_rule=settings.export_rule or _export_rule(record),
        notes=tuple(dict.fromkeys(notes)),
    )


def _records(content: str) -> list[Record]:
    try:
        found = json.loads(content, object_pairs_hook=_once_each)
    except (ValueError, RecursionError) as error:
        raise InputError(Note("tariff_syntax", syntax="JSON", error=error)) from None
    found = found.get("items", found) if isinstance(found, dict) else found
    records = found if isinstance(found, list) else [found]
    if not records or not all(isinstance(record, dict) for record in records):
        raise _malformed("items", "one or more tariffs")
    return records


def _once_each(pairs: list[tuple[str, Any]]) -> Record:
    record: Record = {}
    for key, value in pairs:
        is_given = value is not None or key.lower() == "rate"  # a lost rate is not a free one
        if is_given and record.setdefault(key.lower(), value) is not value:
            raise _malformed(key, "given once")
    return record


def _chosen(records: list[Record], label: str | None) -> Record:
    meant = [record for record in records if label in (None, record.get("label"))]
    if len(meant) != 1:
        some = [f"{r.get('label')} ({r.get('name', '')})" for r in records[:_SHOWN_LABELS]]
        raise InputError(Note("choose_tariff", count=len(records), labels=some))
    return meant[0]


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


def _malformed(key: str, wanted: str) -> InputError:
    return InputError(Note("malformed_tariff", key=key, wanted=wanted))


def _number(record: Record, key: str, within: str = "") -> float:
    value = record.get(key, 0)
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise _malformed(within + key, "a number")
    return float(value)


def _amounts(record: Record, key: str, unit_key: str, old_key: str) -> dict[str, float]:
    """A charge by the span that it is for. Older records have a key for the month alone."""
    amounts = dict.fromkeys(_SPANS.values(), 0.0)
    if (unit := str(record.get(unit_key, "$/month"))) not in _SPANS:
        raise _malformed(unit_key, f"one of {', '.join(_SPANS)}")
    amounts[_SPANS[unit]], old = _number(record, key), _number(record, old_key)
    if old and any(amounts.values()) and old != amounts["month"]:
        raise _malformed(old_key, f"left out, or agree with {key}")
    return amounts | ({"month": old} if old else {})


def _periods(record: Record, key: str, shape: tuple[int, ...], structure: str) -> Ints:
    count = len(_structure(record, structure))
    rows = record.get(key)
    periods = np.array(rows if isinstance(rows, list) else [], object)
    if periods.shape != shape or any(
        type(period) not in (int, float) or period not in range(count) for period in periods.flat
    ):
        size = " rows of ".join(map(str, shape))
        raise _malformed(key, f"{size} periods of {structure}, from 0 to {count - 1}")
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
        raise _malformed(key, f"a list of 1 to {_MAX_PERIODS} periods")
    for index, tiers in enumerate(periods):
        is_list = isinstance(tiers, list) and 0 < len(tiers) <= _MAX_TIERS
        if not is_list or not all(isinstance(tier, dict) for tier in tiers):
            raise _malformed(f"{key}[{index}]", f"a list of 1 to {_MAX_TIERS} tiers")
    return periods


def _charge(record: Record, key: str, schedule: Ints, notes: list[str]) -> Charge:
    is_energy = key == "energyratestructure"
    units = ("kWh", "kWh daily") if is_energy else ("kW",)
    known = frozenset({"max", "rate", "adj", "unit", *["sell"] * is_energy})
    table, is_daily = [], []
    for index, tiers in enumerate(_structure(record, key)):
        own, limit_units = [(0.0, 0.0)], set()
        for number, tier in enumerate(tiers):
            place = f"{key}[{index}][{number}]."
            notes += [_unbilled(place + name) for name in _unknown(tier, known)]
            if is_energy and not {"rate", "adj"} & tier.keys():
                raise _malformed(f"{place}rate", "given")
            rate, adjustment, _, limit = (
                _number(tier, name, place) for name in ("rate", "adj", "sell", "max")
            )
            if tier is tiers[-1]:
                limit = math.inf
            elif limit <= own[-1][0]:
                raise _malformed(f"{place}max", "given, and above that of the tier before")
            else:
                limit_units.add(unit := str(tier.get("unit", units[0])))
                if unit not in units or len(limit_units) > 1:
                    raise _malformed(f"{place}unit", f"{' or '.join(units)}, alike in all tiers")
            own.append((limit, rate + adjustment))
        table.append(own[1:])
        is_daily.append("kWh daily" in limit_units)
    return charge_of(schedule, table, is_daily)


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
