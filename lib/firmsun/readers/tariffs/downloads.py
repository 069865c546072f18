"""One record from a download of the URDB, in the form that its API gives.

There are three downloads. The API's is JSON with a list of `items`. The bulk JSON has other names
for the keys, in one list or with a record on each line. The bulk CSV has a column for each tier.
The bulk files hold some 60,000 records, so only the one that is meant is converted.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from firmsun.model import InputError, Note

Record = dict[str, Any]

_SHOWN_LABELS = 10
_API_KEYS = {
    "utilityname": "utility",
    "ratename": "name",
    "effectivedate": "startdate",
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentrateschedule",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "coincidentrateunits": "coincidentrateunit",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
    "sourcereference": "source",
}
_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_TIER_COLUMN = re.compile(r"(\w+)/period(\d{1,2})/tier(\d{1,2})([a-z]+)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_COLUMN = re.compile(rf"([a-z]+)_?({'|'.join(_MONTHS)}|1[0-2]|[1-9])")
_BY_MONTH = {
    "flatdemandmonth": "flatdemandmonths",
    "fueladjustment": "fueladjustmentsmonthly",
    "fueladjustmentsmonthly": "fueladjustmentsmonthly",
    "demandratchetpercentage": "demandratchetpercentage",
    "lookbackmonth": "lookbackmonths",
}
_TEXT_COLUMNS = ("label", "name", "utility", "enddate")


class _Listed(NamedTuple):
    """A record as its file has it: JSON text, or a row's cells by their columns."""

    label: object
    name: object
    source: str | dict[str, str]


def malformed(key: str, wanted: str) -> InputError:
    return InputError(Note("malformed_tariff", key=key, wanted=wanted))


def is_bulk_csv(content: str) -> bool:
    header = content[: content.find("\n")].lower()
    return "energyratestructure/period" in header


def chosen_record(content: str, label: str | None) -> Record:
    """The record with that label, or the only one."""
    try:
        source = _chosen(_rows(content) if is_bulk_csv(content) else _objects(content), label)
        if isinstance(source, dict):
            return _from_cells(source)
        found = json.loads(source, object_pairs_hook=_once_each)
    except csv.Error as error:
        raise InputError(Note("tariff_syntax", syntax="CSV", error=error)) from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(Note("tariff_syntax", syntax="JSON", error=error)) from None
    if "items" in found:
        [found] = (item for item in _items(found) if label in (None, _label(item)))
    return {_API_KEYS.get(key, key): _plain(value) for key, value in found.items()}


def _chosen(records: Iterable[_Listed], label: str | None) -> str | dict[str, str]:
    meant, shown, count, matches = None, list[str](), 0, 0
    for count, record in enumerate(records, 1):
        if count <= _SHOWN_LABELS:
            shown.append(f"{record.label} ({record.name})")
        if label in (None, record.label):
            meant, matches = record.source, matches + 1
    if not count:
        raise malformed("items", "one or more tariffs")
    if meant is None or matches > 1:
        raise InputError(Note("choose_tariff", count=count, labels=shown))
    return meant


def _objects(content: str) -> Iterator[_Listed]:
    """Each record of a JSON file in turn, so that no more than one is held."""
    decode, place = json.JSONDecoder().raw_decode, len(content) - len(content.lstrip())
    is_list = content.startswith("[", place)
    place += is_list
    while True:
        gap = _BETWEEN_RECORDS.match(content, place)
        start = gap.end() if gap else place
        if content.startswith("]", start) if is_list else start == len(content):
            return
        found, place = decode(content, start)
        source = content[start:place]
        for record in _items(found):
            yield _Listed(_label(record), record.get("name", record.get("rateName", "")), source)


def _items(found: Any) -> list[Record]:
    records = found.get("items", found) if isinstance(found, dict) else found
    records = records if isinstance(records, list) else [records]
    if not isinstance(found, dict) or not all(isinstance(record, dict) for record in records):
        raise malformed("items", "one or more tariffs")
    return records


def _label(record: Record) -> object:
    return record.get("label", _plain(record.get("_id")))


def _once_each(pairs: list[tuple[str, Any]]) -> Record:
    record: Record = {}
    for key, value in pairs:
        is_given = value is not None or key.lower() == "rate"  # a lost rate is not a free one
        if is_given and record.setdefault(key.lower(), value) is not value:
            raise malformed(key, "given once")
    return record


def _plain(value: Any) -> Any:
    """Without the bulk JSON's wrappers round ids, dates, numbers and each period's tiers."""
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, dict):
        return value
    if len(value) == 1:
        [(key, inner)] = value.items()
        if key.startswith("$number"):
            return _cell(str(inner))
        if key.startswith("$") or key.endswith("tiers"):
            return _plain(inner)
    return {key: _plain(inner) for key, inner in value.items()}


def _rows(content: str) -> Iterator[_Listed]:
    rows = csv.reader(io.StringIO(content, newline=""))
    columns = [name.strip().lower() for name in next(rows)]
    for row in filter(any, rows):
        if len(row) != len(columns):
            raise csv.Error(f"line {rows.line_num} has {len(row)} of {len(columns)} cells")
        cells = {name: cell for name, cell in zip(columns, row, strict=True) if cell}
        yield _Listed(cells.get("label"), cells.get("name", ""), cells)


def _from_cells(cells: dict[str, str]) -> Record:
    record: Record = {}
    for column, cell in cells.items():
        value = cell if column in _TEXT_COLUMNS else _cell(cell)
        if tier := _TIER_COLUMN.fullmatch(column):
            tiers = _grown(record.setdefault(tier[1], []), int(tier[2]), list)
            _grown(tiers, int(tier[3]), dict)[tier[4]] = value
        elif (month := _MONTH_COLUMN.fullmatch(column)) and month[1] in _BY_MONTH:
            place = int(month[2]) - 1 if month[2].isdigit() else _MONTHS.index(month[2])
            record.setdefault(_BY_MONTH[month[1]], [0] * 12)[place] = value
        else:
            record[_API_KEYS.get(column, column)] = value
    return record


def _grown(items: list[Any], place: int, blank: type) -> Any:
    """The item at a place, in a list that is first made long enough."""
    items += [blank() for _ in range(place + 1 - len(items))]
    return items[place]


def _cell(text: str) -> Any:
    """A number, a truth value, a list of numbers, or else the text. Old files write 0 as 0L."""
    with suppress(ValueError, RecursionError):
        return json.loads(re.sub(r"(?<=\d)l\b", "", text.lower()))
    with suppress(ValueError):
        return float(text)
    return text
