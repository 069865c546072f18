"""The report's views of the homes and of the assumptions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from firmsun_jobs import plots
from firmsun_jobs.registry import TABLES
from firmsun_jobs.report.decision import attention
from firmsun_jobs.report.page import (
    HOME_COLUMN,
    SIZE_COLUMNS,
    Column,
    DataTable,
    Lines,
    Pictures,
    Section,
    Text,
    Tiles,
)
from firmsun_jobs.sites.report import group_blocks, site_blocks
from firmsun_jobs.size.doubts import doubts
from firmsun_jobs.size.job import stored_settings
from firmsun_jobs.size.plots import SAMPLED_HOMES, has_other_confidences
from firmsun_jobs.size.records import ALTERNATIVES_CAPTION, alternatives
from firmsun_jobs.status import waiting_jobs
from firmsun_jobs.summary import Record, faults, grouped_notes, home_records
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import SIZES, TRACES
from firmsun_schemas.study import STUDY
from firmsun_schemas.table import Table

_STATUS = Column("status", "Status")
_REMARK = Column("remark", "Reason or notes")


def warnings(store: Store) -> list[str]:
    """What a reader must know before any figure: what the study is, and what it still lacks."""
    described = (store.settings(STUDY) or {}).get("description")
    unfinished = [table.name for table in _held(store) if not store.is_finished(table)]
    missing = waiting_jobs(store) or unfinished
    lacks = f"No result for: {', '.join(missing)}. `firmsun status` shows how far the store is."
    return [*([described] if described else []), *([lacks] if missing else [])]


def home_sections(store: Store, sized: Sequence[Record]) -> Iterator[Section]:
    """The sizes; or without them, which homes could be read."""
    if sized:
        named = Lines("Homes that need attention", [*doubts(store, sized), *faults(sized)])
        yield Section("Homes", [*_pictures(store, sized), _table(sized, SIZE_COLUMNS), named])
        yield Section("Alternatives", list(_alternatives(sized)))
        yield Section("Roofs and cars", list(site_blocks(sized)))
        yield Section("Groups", list(group_blocks(store, GROUPS)))
    elif store.is_finished(TRACES):
        homes = home_records(store, TRACES)
        usable = sum(home["status"] == "ok" for home in homes)
        tiles = Tiles({"homes with usable data": f"{usable:,} of {len(homes):,}"})
        yield Section("Homes", [tiles, attention(faults(homes)), _table(homes, ())])


def _table(homes: Sequence[Record], numbers: Sequence[Column]) -> DataTable:
    records = [home | {"remark": home["reason"] or "; ".join(home["notes"])} for home in homes]
    remark = [_REMARK] if any(record["remark"] for record in records) else []
    caption = "Size off the grid" if numbers else "Meter data"
    return DataTable(caption, (HOME_COLUMN, _STATUS, *numbers, *remark), records, of_homes=True)


def _alternatives(homes: Sequence[Record]) -> Iterator[DataTable]:
    reached = Column("confidence", "Confidence", ".1%"), Column("eue", "Energy unmet", ".1%")
    if records := alternatives(homes):
        yield DataTable(
            ALTERNATIVES_CAPTION, (HOME_COLUMN, *SIZE_COLUMNS, *reached), records, of_homes=True
        )


def _pictures(store: Store, homes: Sequence[Record]) -> Iterator[Pictures]:
    if not (count := sum(home["status"] == "ok" for home in homes)):
        return
    figures = {"Each home's array and battery.": plots.fleet_sizes(store)}
    if has_other_confidences(stored_settings(store)):
        sample = f", over a sample of up to {SAMPLED_HOMES} homes" if count > SAMPLED_HOMES else ""
        figures[f"What more or less confidence would cost{sample}."] = (
            plots.cost_against_confidence(store)
        )
    yield Pictures.of(figures)


def assumptions(store: Store) -> Section:
    """What the sizes rest on, each repair in reading, and every stored setting."""
    homes = home_records(store, TRACES) if store.is_finished(TRACES) else []
    settings = {
        (table.group.partition("/")[0] or "size", name, value): None
        for table in _held(store)
        for name, value in _flat(store.settings(table) or {})
    }
    columns = (Column("job", "Job"), Column("name", "Setting"), Column("value", "Value"))
    records = [dict(zip(("job", "name", "value"), row, strict=True)) for row in settings]
    versions = ", ".join(f"{name} {number}" for name, number in store.versions().items())
    return Section(
        "Assumptions",
        [
            Lines("Sizing", store.assumptions(SIZES)),
            Lines("Repairs and assumptions in reading", grouped_notes(homes)),
            DataTable("Every setting", columns, records),
            Text(f"Computed with {versions}."),
        ],
    )


def _held(store: Store) -> list[Table]:
    return [table for table in TABLES if store.settings(table) is not None]


def _flat(settings: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{above}{name}.")
        elif value not in (None, []):
            yield f"{above}{name}", value if isinstance(value, str) else json.dumps(value)


def _mega(kilo: float) -> str:
    return f"{kilo / 1000:,.3f}" if kilo < 10_000 else f"{kilo / 1000:,.1f}"
