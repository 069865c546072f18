"""The plain table: `time,load_kw,pv_kw_per_kw` and optionally `home`, as CSV or Parquet."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from firmsun.arrays import Floats, Ints
from firmsun.errors import InputError
from firmsun.trace import Trace, resample

ENDINGS = (".csv", ".csv.gz", ".parquet")
_COLUMNS = ("time", "load_kw", "pv_kw_per_kw")
_OFFSET = r"(Z|[+-]\d\d:?\d\d)$"


def is_table(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS) and not path.name.startswith(".")


def home_of(path: Path) -> str:
    """A file's name less its endings."""
    endings = [ending for ending in ENDINGS if path.name.lower().endswith(ending)]
    return path.name[: -len(endings[0])] if endings else path.stem


def split_homes(path: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each home's rows, indexed by their number below the header."""
    try:
        if path.suffix.lower() == ".parquet":
            rows = pyarrow.parquet.read_table(path).to_pandas(ignore_metadata=True)
        else:
            text = pyarrow.csv.ConvertOptions(column_types={"home": "string", "time": "string"})
            rows = pyarrow.csv.read_csv(path, convert_options=text).to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: not readable as CSV or Parquet: {error}") from None
    if missing := [name for name in _COLUMNS if name not in rows]:
        raise InputError(
            f"{path}: missing column {', '.join(missing)}; the header must hold "
            f"{','.join(_COLUMNS)}, but holds {','.join(rows.columns)}"
        )
    rows.index += 1
    if "home" in rows and len(rows):
        yield from rows.groupby(rows["home"].astype(str), sort=False, dropna=False)
    else:
        yield home_of(path), rows


def to_trace(home: str, rows: pd.DataFrame, to_minutes: int) -> Trace:
    """Order one home's rows, check that they are complete, and average them to `to_minutes`."""
    if len(rows) < 2:
        raise InputError("less than a year of data: fewer than two rows")
    minutes, utc_offset_minutes = _standard_minutes(rows["time"].astype(str))
    order = np.argsort(minutes, kind="stable")
    step = _step_minutes(minutes[order])
    first = np.datetime64(int(minutes.min()), "m")
    (start, load_kw), (_, pv_kw_per_kw) = (
        resample(_numbers(rows[name])[order], first, step, to_minutes) for name in _COLUMNS[1:]
    )
    return Trace(
        home=home,
        start=start,
        step_minutes=to_minutes,
        load_kw=load_kw,
        pv_kw_per_kw=pv_kw_per_kw,
        utc_offset_minutes=utc_offset_minutes,
        notes=() if step == to_minutes else (f"resampled from {step} to {to_minutes} minutes",),
    )


def _standard_minutes(stamps: pd.Series) -> tuple[Ints, int | None]:
    """Minutes since 1970 at the least UTC offset in the stamps, and that offset."""
    clock_text = stamps.str.replace(_OFFSET, "", regex=True)
    clock = pd.to_datetime(clock_text, format="ISO8601", errors="coerce")
    if clock.isna().any():
        row = clock.isna().idxmax()
        raise InputError(f"row {row}: {stamps[row]!r} is not a time like 2024-01-31T13:00")
    minutes = clock.to_numpy("datetime64[m]").astype(np.int64)
    if (clock_text == stamps).all():
        return minutes, None
    endings, names = pd.factorize(stamps.str[-6:])
    _, examples = np.unique(endings, return_index=True)
    zones = [pd.Timestamp(stamp).utcoffset() for stamp in stamps.iloc[examples]]
    if None in zones:
        raise InputError(f"only some times have a UTC offset, as in {names[0]!r}; give all one")
    offsets = np.array([zone.total_seconds() // 60 for zone in zones], np.int64)[endings]
    return minutes - offsets + offsets.min(), int(offsets.min())


def _step_minutes(minutes: Ints) -> int:
    steps = np.diff(minutes)
    step = int(np.median(steps))
    if not steps.all():
        twice = np.datetime64(int(minutes[np.argmin(steps)]), "m")
        raise InputError(f"{twice} occurs twice; remove repeats, or give times a UTC offset")
    if step > 60:
        raise InputError(f"rows are {step} minutes apart; sizing needs 1 to 60")
    if (uneven := np.flatnonzero(steps != step)).size:
        before, after = minutes[uneven[0] : uneven[0] + 2].astype("datetime64[m]")
        raise InputError(
            f"gap between {before} and {after} ({uneven.size} in all); "
            f"give a row every {step} minutes"
        )
    return step


def _numbers(column: pd.Series) -> Floats:
    values: Floats = pd.to_numeric(column, errors="coerce").to_numpy(np.float64)
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        row = column.index[np.argmax(wrong)]
        fault = "is negative" if values[wrong][0] < 0 else "has a gap or is not a number"
        raise InputError(
            f"row {row}: {column.name} {fault} ({column[row]}; {wrong.sum()} such rows); "
            "give a value of 0 or more in every row"
        )
    return values
