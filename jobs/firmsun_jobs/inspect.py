"""What a file is understood to hold."""

from typing import Any

import numpy as np
from rich.table import Table

from firmsun.errors import InputError
from firmsun.readers import Series
from firmsun.readers.reading import open_file
from firmsun.readers.zones import offset_name
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.inputs import local_file
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.terminal import listed, table

_COLUMNS = {
    "id": "",
    "quantity": "",
    "start": "",
    "step": ",",
    "count": ",",
    "missing": ",",
    "total_kwh": ",.3f",
    "mean": ",.4f",
}
_UNITS = {
    "irradiance": "For irradiance, the total is in kWh/m2 and the mean in W/m2.",
    "price": "Prices are per MWh.",
    "carbon": "Carbon intensity is in g/kWh.",
}


def inspect_file(file: str, settings: ReadSettings) -> Outcome:
    """A home that cannot be read is listed as refused, unless no home can be."""
    records: list[dict[str, Any]] = []
    refused = []
    with local_file(file) as path:
        contents = open_file(path, settings)
        repairs = dict.fromkeys(contents.repairs)
        for home, load in contents.homes.items():
            try:
                found = load()
            except InputError as error:
                refused.append({"id": home, "reason": str(error)})
            else:
                records += map(_record, found)
                repairs |= {note: None for series in found for note in series.notes}
        if not records:
            raise InputError(refused[0]["reason"])
    if missing := sum(each["missing"] for each in records):
        repairs[f"{missing:,} steps have no value and are gaps, which totals leave out"] = None
    units = (_UNITS.get(each["quantity"], "Mean power is in kW.") for each in records)
    shown: list[str | Table] = [
        f"Format: {contents.format}",
        table([_short(each) for each in records], _COLUMNS),
        " ".join(["Starts are in standard time, and steps in minutes.", *dict.fromkeys(units)]),
        *listed("Repairs and assumptions:", list(repairs)),
        *listed("Refused:", [each["reason"] for each in refused]),
    ]
    data = {"format": contents.format, "repairs": list(repairs), "series": records}
    return Outcome({**data, "refused": refused}, shown)


def _short(record: dict[str, Any]) -> dict[str, Any]:
    """To fit eighty columns."""
    start = record["start"].replace("T", " ")
    return record | {"start": f"{start[:16]} {start[19:]}", "step": record["step_minutes"]}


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
