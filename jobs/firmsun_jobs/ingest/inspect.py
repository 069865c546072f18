"""What a file is understood to hold."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from firmsun.model import InputError, Note, Series, message, offset_name
from firmsun.readers.contents import Contents
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.reading import describe_file, open_file
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.ingest.lake import describe_lake, lake_at, lake_sample
from firmsun_jobs.ingest.layouts import local_layout, write_layout
from firmsun_jobs.output.notes import Noted, Worded, by_kind
from firmsun_jobs.output.result import Lines, Result
from firmsun_jobs.runtime.inputs import local_file
from firmsun_jobs.runtime.spelling import words

_FIGURES = {
    "irradiance": "{total_kwh:,.3f} kWh/m2, mean {mean:,.1f} W/m2",
    "price": "mean {mean:,.4f} per MWh",
    "carbon": "mean {mean:,.1f} g/kWh",
}
_POWER = "{total_kwh:,.3f} kWh, mean {mean:,.3f} kW"


def inspect_file(file: str, settings: ReadSettings, layout_to: str | None = None) -> Result:
    """A layout is written for a refused table too, since correcting it is the way out."""
    description = Description()
    try:
        with _opened(file, settings) as (open_contents, describe):
            try:
                contents = open_contents()
            except InputError:
                description = describe()
                raise
            description = contents.description()
            result = _inspected(contents, description)
    except InputError as error:
        if not description.taken:
            raise
        if not layout_to:
            raise InputError(Note("or_by_layout", fault=error)) from None
        write_layout(description, layout_to)
        raise InputError(Note("layout_written", fault=error, path=layout_to)) from None
    if not layout_to:
        return result
    write_layout(description, layout_to)
    return replace(result, where=[f"The layout is in {layout_to}."])


@contextmanager
def _opened(
    file: str, settings: ReadSettings
) -> Iterator[tuple[Callable[[], Contents], Callable[[], Description]]]:
    """What reads a file or the start of a lake, and what describes it if that fails."""
    if lake := lake_at(file):
        yield partial(lake_sample, lake, settings), partial(describe_lake, lake, settings)
        return
    with local_file(file) as path, local_layout(settings) as here:
        yield partial(open_file, path, here), partial(describe_file, path, here)


def _inspected(contents: Contents, description: Description) -> Result:
    """A home that cannot be read is listed as refused, unless no home can be."""
    records: list[dict[str, Any]] = []
    refused = []
    repairs: dict[str, None] = dict.fromkeys(map(Worded.of, contents.repairs))
    for home, rows in contents.homes.items():
        try:
            found = rows.series()
        except InputError as error:
            refused.append((home, message(error)))
        else:
            records += map(_record, found)
            repairs |= {Worded.of(note): None for series in found for note in series.notes}
    if not records:
        raise InputError(refused[0][1])
    if missing := sum(record["missing"] for record in records):
        repairs[f"{missing:,} steps have no value and are gaps, which totals leave out"] = None
    columns = list(map(_column, description.taken))
    reasons = [{"id": home, "reason": words(reason)} for home, reason in refused]
    shown = [
        Lines("Columns:", [_column_line(column) for column in columns], most=12),
        Lines("Series, in standard time:", list(map(_line, records))),
    ]
    counts = Counter(record["quantity"] for record in records)
    held = ", ".join(f"{count:,} of {quantity}" for quantity, count in counts.items())
    unread = f"; {len(refused):,} refused" * bool(refused)
    data = {"format": contents.format, "repairs": list(repairs), "series": records}
    return Result(
        data={**data, "refused": reasons, "columns": columns},
        sections={"Contents": shown},
        answer=f"Read {len(records):,} series ({held}){unread}. Format: {contents.format}",
        attention=[by_kind("Refused:", [Noted("", Worded.of(reason)) for _, reason in refused])],
        repairs=[by_kind("Repairs and assumptions:", [Noted("", note) for note in repairs])],
    )


def _column(taken: Taken) -> dict[str, Any]:
    role, why = str(taken.role), words(taken.why)
    return {"name": taken.name, "is_label": taken.is_label, "role": role, "why": why}


def _column_line(column: dict[str, Any]) -> str:
    rows, why = (
        "rows of " if column["is_label"] else "",
        column["why"] and f", as it {column['why']}",
    )
    return f"{rows}{column['name']}: {column['role']}{why}"


def _line(record: dict[str, Any]) -> str:
    figures = _FIGURES.get(record["quantity"], _POWER) if record["mean"] is not None else "empty"
    gaps = " ({missing:,} missing)" if record["missing"] else ""
    line = "{id}: {quantity}, {count:,} steps of {step_minutes:,} minutes"
    return f"{line}{gaps} from {{start}}; {figures}".format_map(record)


def _record(series: Series) -> dict[str, Any]:
    held = series.values[np.isfinite(series.values)]
    zone = "" if series.utc_offset_minutes is None else offset_name(series.utc_offset_minutes)
    total = held.sum() * series.step_minutes / 60 / (1000 if series.quantity == "irradiance" else 1)
    return {
        "id": series.id,
        "quantity": series.quantity,
        "start": f"{series.start.astype('datetime64[s]')}{zone}",
        "step_minutes": series.step_minutes,
        "count": len(series.values),
        "missing": len(series.values) - len(held),
        "total_kwh": None if series.quantity in ("price", "carbon") else round(float(total), 6),
        "mean": round(float(held.mean()), 6) if len(held) else None,
    }
