"""Lakes as Spark, DuckDB and pyarrow write them, from homes whose readings are known."""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from firmsun.synthetic import simulated_fleet

ZONE = "America/New_York"
HOURS = pd.date_range("2023-01-01", periods=8760, freq="h", tz=ZONE)


@cache
def loads(homes):
    """Each meter's kWh in the hours of 2023, from midnight in standard time."""
    fleet = simulated_fleet(3)
    return {
        str(8 + n): (fleet[n % 3].load_kw[:8760].astype(float) * (1 + n / 10)).round(3)
        for n in range(homes)
    }


def sun():
    return simulated_fleet(1)[0].pv_kw_per_kw[:8760].astype(float).round(4)


def write_sun(folder):
    pd.DataFrame({"time": HOURS, "pv_kw_per_kw": sun()}).to_csv(folder / "sun.csv", index=False)
    return folder / "sun.csv"


def long_table(by_meter, **more):
    """In the order of time, with the local month as `month`."""
    times = HOURS.repeat(len(by_meter))
    frame = pd.DataFrame(
        {
            "meter_id": np.tile(list(by_meter), len(HOURS)),
            "time": times.tz_convert("UTC"),
            "kwh": np.column_stack(list(by_meter.values())).ravel(),
            "month": times.month,
        }
    )
    return frame.assign(**more)


def write_lake(folder, rows, keys=("month",), name="part", kind="parquet", **options):
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pandas(rows, preserve_index=False)
    form = ds.ParquetFileFormat() if kind == "parquet" else ds.CsvFileFormat()
    ds.write_dataset(
        table.replace_schema_metadata(None),
        folder,
        format=form,
        file_options=form.make_write_options(**options),
        partitioning=list(keys),
        partitioning_flavor="hive",
        basename_template=f"{name}-{{i}}.{kind}",
        existing_data_behavior="overwrite_or_ignore",
        use_threads=False,
    )
    return folder
