"""The report's opening and end: the answer, the homes, and the assumptions."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from firmsun_jobs import plots
from firmsun_jobs.registry import TABLES
from firmsun_jobs.report.page import (
    HOME_COLUMN,
    SIZE_COLUMNS,
    Block,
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
from firmsun_jobs.size.records import ALTERNATIVES_CAPTION, NUMBERS, alternatives, size_records
from firmsun_jobs.size.summary import caveat_lines, confidence_statement, question_lines
from firmsun_jobs.status import waiting_jobs
from firmsun_jobs.summary import Record, faults, grouped_notes, home_records
from firmsun_jobs.validate.years import repeated_sun_lines
from firmsun_schemas import Store
from firmsun_schemas.sites import GROUPS
from firmsun_schemas.sizing import SIZES, TRACES
from firmsun_schemas.study import STUDY
from firmsun_schemas.table import Table
from firmsun_schemas.validation import COMPARISON

_NAMED_HOMES = 10
_STATUS = Column("status", "Status")
_REMARK = Column("remark", "Reason or notes")


def warnings(store: Store) -> list[str]:
    """What a reader must know before any figure: what the study is, and what it still lacks."""
    described = (store.settings(STUDY) or {}).get("description")
    unfinished = [table.name for table in _held(store) if not store.is_finished(table)]
    missing = waiting_jobs(store) or unfinished
    lacks = f"No result for: {', '.join(missing)}. `firmsun status` shows how far the store is."
    return [*([described] if described else []), *([lacks] if missing else [])]


def opening(store: Store) -> Iterator[Section]:
    """The sizes; or without them, which homes could be read."""
    if store.is_finished(SIZES):
        homes = size_records(store)
        yield Section("The answer", list(_answer(store, homes)))
        yield Section("Homes", [_table(homes, SIZE_COLUMNS), *_pictures(store, homes)])
        if others := list(_alternatives(homes)):
            yield Section("Alternatives", others)
        yield Section("Roofs and cars", list(site_blocks(homes)))
        yield Section("Groups", list(group_blocks(store, GROUPS)))
    elif store.is_finished(TRACES):
        homes = home_records(store, TRACES)
        usable = sum(home["status"] == "ok" for home in homes)
        tiles = Tiles({"homes with usable data": f"{usable:,} of {len(homes):,}"})
        yield Section("Homes", [tiles, *_attention(homes, faults(homes)), _table(homes, ())])


def _answer(store: Store, homes: Sequence[Record]) -> Iterator[Block]:
    sized, settings = [home for home in homes if home["status"] == "ok"], stored_settings(store)
    pv_kw, battery_kwh, cost = (sum(home[name] for home in sized) for name in NUMBERS)
    yield Tiles(
        {
            "of solar array": f"{_mega(pv_kw)} MW",
            "of battery": f"{_mega(battery_kwh)} MWh",
            "capital cost, in the prices' currency": f"{cost:,.0f}",
            "homes sized": f"{len(sized):,} of {len(homes):,}",
        }
    )
    yield Text(question_lines(store, settings)[0])
    yield Text(confidence_statement(settings))
    yield from (Text(line, is_warning=True) for line in caveat_lines(homes))
    yield Lines("Equipment and prices", store.assumptions(STUDY))
    yield from _measured(store, settings.model_dump(mode="json"))
    yield from _attention(homes, [*faults(homes), *doubts(store, homes)])


def _measured(store: Store, sizing: Mapping[str, Any]) -> Iterator[Text]:
    """What validation found for this method, if it asked the same question."""
    if not store.is_finished(COMPARISON):
        return
    asked, compared = store.settings(COMPARISON) or {}, store.open(COMPARISON.group)
    is_same = all(
        asked.get(key, value) == value for key, value in sizing.items() if key != "method"
    )
    if is_same and sizing["method"] in compared["method_name"].values.tolist():
        one = compared.sel(method_name=sizing["method"])
        share, low, high = (float(one[f"failed_window_{end}"]) for end in ("share", "low", "high"))
        if np.isfinite(share):
            yield Text(
                f"Measured: sized from one year, these homes missed the target in {share:.1%} of "
                f"the periods of their other years (95% interval {low:.1%} to {high:.1%})."
            )
            yield from (Text(line, is_warning=True) for line in repeated_sun_lines(store))


def _attention(homes: Sequence[Record], lines: Sequence[str]) -> Iterator[Block]:
    counts = Counter(home["status"] for home in homes if home["status"] != "ok")
    if counts:
        kinds = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
        yield Text(f"Left out of these totals: {kinds}.", is_warning=True)
    if not lines:
        yield Text("No home needs attention.")
    more = len(lines) - _NAMED_HOMES
    rest = [f"and {more:,} more: sort or search the table of homes"] if more > 0 else []
    yield Lines("Homes that need attention", [*lines[:_NAMED_HOMES], *rest])


def _table(homes: Sequence[Record], numbers: Sequence[Column]) -> DataTable:
    records = [home | {"remark": home["reason"] or "; ".join(home["notes"])} for home in homes]
    remark = [_REMARK] if any(record["remark"] for record in records) else []
    return DataTable(
        "Every home", (HOME_COLUMN, _STATUS, *numbers, *remark), records, of_homes=True
    )


def _alternatives(homes: Sequence[Record]) -> Iterator[DataTable]:
    reached = Column("confidence", "Confidence", ".1%"), Column("eue", "Energy unmet", ".1%")
    if records := alternatives(homes):
        yield DataTable(ALTERNATIVES_CAPTION, (HOME_COLUMN, *SIZE_COLUMNS, *reached), records)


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
