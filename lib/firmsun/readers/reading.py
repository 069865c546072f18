"""A file to its series."""

from pathlib import Path

import numpy as np
import pandas as pd

from firmsun.errors import InputError
from firmsun.readers import plain
from firmsun.readers.series import Quantity, Reading, Series
from firmsun.settings.reading import ReadSettings

_WEATHER = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "Temperature": "temp_air"}
_WORDS: dict[str, Quantity] = {"mwh": "price", "price": "price", "pv": "pv", "load": "load"}


def read_file(
    path: str | Path, settings: ReadSettings | None = None, *, quantity: Quantity | None = None
) -> Reading:
    """Every series in a file, at the file's own step.

    `quantity` is what the caller expects where the file does not say. Columns without a unit
    are then taken as kW, or as prices per MWh.
    """
    path = Path(path)
    try:
        rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        offset = None
        if "GHI" in rows:
            parts = rows[["Month", "Day", "Hour"]].assign(Year=rows["Year"].mode()[0])
            parts["Year"] = parts["Year"] if rows["Year"].nunique() == 1 else 2023
            minutes = pd.to_datetime(parts).to_numpy("datetime64[m]").astype(np.int64)
        elif "measured_on" in rows:
            stamps = pd.to_datetime(rows["measured_on"], format="%m/%d/%y %H:%M")
            minutes = stamps.to_numpy("datetime64[m]").astype(np.int64)
            rows, quantity = rows.iloc[:, :2], "pv"
        else:
            minutes, offset = plain._standard_minutes(rows.iloc[:, 0].astype(str))
        step = int(np.median(np.diff(np.sort(minutes))))
        index = (minutes - minutes.min()) // step
        columns = {}
        for name in _WEATHER if "GHI" in rows else rows.columns[1:]:
            columns[name] = np.full(index.max() + 1, np.nan)
            columns[name][index] = rows[name].where(rows[name] > -99999)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: not readable: {error}") from None

    def one(name: str) -> Series:
        said = (q for word, q in _WORDS.items() if word in f"{name} {path.name}".lower())
        weather = {_WEATHER[key]: columns[key] for key in _WEATHER} if name == "GHI" else {}
        return Series(
            id=name,
            quantity="irradiance" if weather else quantity or next(said, "load"),
            start=np.datetime64(int(minutes.min()), "m"),
            step_minutes=step,
            values=columns[name],
            utc_offset_minutes=offset,
            array_kw=1.0 if "per_kw" in f"{name} {path.name}" else None,
            weather=weather,
        )

    return Reading("table", (), tuple(map(one, ["GHI"] if "GHI" in rows else columns)))
