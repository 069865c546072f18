"""Each home's size as a record, with its alternative and caveats, and their part of the summary."""

from collections.abc import Iterable, Sequence
from dataclasses import fields

from firmsun.sizing.limits import TIMES_DEARER
from firmsun.sizing.result import Alternative
from firmsun_jobs.kinds import Worded
from firmsun_jobs.outcome import Part
from firmsun_jobs.sites.summary import with_sites
from firmsun_jobs.stored_notes import notes_column
from firmsun_jobs.summary import Record, home_records
from firmsun_jobs.terminal import table
from firmsun_schemas import Store
from firmsun_schemas.sizing import SIZES

NUMBERS = ("pv_kw", "battery_kwh", "cost")
ALTERNATIVE = {f"alternative_{field.name}": field.name for field in fields(Alternative)}
ALTERNATIVES_CAPTION = (
    f"Alternatives within the limits, where the target is out of reach or over {TIMES_DEARER:g} "
    "times dearer"
)


def size_records(store: Store) -> list[Record]:
    homes = home_records(store, SIZES, (*NUMBERS, *ALTERNATIVE))
    with_sites(store, homes, SIZES)
    return list(map(with_advice, homes, notes_column(store, SIZES, "caveats")))


def with_advice(home: Record, caveats: Iterable[str]) -> Record:
    """With the alternative's numbers gathered under one key, which is None if there is none."""
    alternative = {name: home.pop(key) for key, name in ALTERNATIVE.items()}
    return home | {
        "alternative": None if alternative["cost"] is None else alternative,
        "caveats": list(map(Worded.of, caveats)),
    }


def csv_row(home: Record) -> Record:
    alternative = {key: (home["alternative"] or {}).get(name) for key, name in ALTERNATIVE.items()}
    return home | alternative | {key: "; ".join(home[key]) for key in ("notes", "caveats")}


def alternatives(homes: Sequence[Record]) -> list[Record]:
    return [{"home": home["home"], **home["alternative"]} for home in homes if home["alternative"]]


def alternative_lines(homes: Sequence[Record]) -> list[Part]:
    if not (rows := alternatives(homes)):
        return []
    rows = [row | {"energy unmet": row["eue"]} for row in rows]
    columns = {"home": "", "pv_kw": ",.1f", "battery_kwh": ",.1f", "cost": ",.0f"}
    columns |= {"confidence": ".1%", "energy unmet": ".1%"}
    return ["", f"{ALTERNATIVES_CAPTION}:", table(rows, columns)]
