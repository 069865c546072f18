"""Typed columns read as their text does, and files of one schema share one inference."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmsun import InputError, ReadSettings
from firmsun.readers import list_files, read_file
from firmsun.readers.lake.sorting import Sorter, home_order, unpacked
from firmsun.readers.table import dates, inference
from firmsun.readers.table.spool import Codebook

AUTUMN = pd.date_range("2024-10-25", periods=200, freq="30min", tz="Europe/Paris")
KWH = np.random.default_rng(0).uniform(0.1, 2, 200).round(3)


def described(path, **settings):
    try:
        reading = read_file(path, ReadSettings(**settings))
    except InputError as error:
        return str(error)
    return reading.repairs, [
        (one.id, one.quantity, one.start, one.utc_offset_minutes, one.values.tobytes())
        for one in reading.series
    ]


@pytest.mark.parametrize(
    "times",
    [
        {"time": AUTUMN},
        {"time": AUTUMN.tz_convert("UTC").as_unit("ms")},
        {"time": AUTUMN.tz_localize(None)},
        {"start": AUTUMN, "end": AUTUMN + pd.Timedelta("30min")},
        {"time_utc": AUTUMN.tz_convert("UTC"), "local_time": AUTUMN.tz_localize(None)},
    ],
    ids=["zone", "utc", "clock", "ends", "both clocks"],
)
def test_timestamps_are_never_text_and_read_as_their_csv(tmp_path, monkeypatch, times):
    table = pd.DataFrame(times | {"kwh": KWH})
    table.to_csv(tmp_path / "home.csv", index=False)
    table.assign(kwh=[Decimal(f"{kwh:.3f}") for kwh in KWH]).to_parquet(tmp_path / "home.parquet")
    expected = described(tmp_path / "home.csv", timezone="Europe/Paris")
    for parser in ("_iso", "_counted", "_spelt"):
        monkeypatch.setattr(dates, parser, None)
    assert described(tmp_path / "home.parquet", timezone="Europe/Paris") == expected
    assert expected[1][0][-1] == (2 * KWH).tobytes()


def test_a_time_in_an_unknown_zone_is_refused(tmp_path):
    times = pa.array(AUTUMN.as_unit("s").asi8).cast(pa.timestamp("s", "Mars/Olympus"))
    pq.write_table(pa.table({"time": times, "kwh": KWH}), tmp_path / "home.parquet")
    assert "Mars/Olympus" in described(tmp_path / "home.parquet")


def test_files_of_one_schema_are_inferred_once(tmp_path, monkeypatch):
    calls, real = [], inference.find_columns
    monkeypatch.setattr(inference, "find_columns", lambda *given: calls.append(1) or real(*given))
    inference._shared.cache_clear()
    for name in range(5):
        table = pd.DataFrame({"time": AUTUMN + pd.Timedelta(days=name), "kwh": KWH + name})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        [series] = read_file(tmp_path / f"{name}.csv").series
        assert (series.id, series.values.sum()) == (str(name), pytest.approx(2 * table.kwh.sum()))
    assert len(calls) == 1


def test_a_shared_inference_is_the_one_that_each_file_would_get(shared, monkeypatch):
    folders = [path for path in (shared / "formats").iterdir() if path.is_dir()]
    files = [file for file in list_files(folders) if file.stat().st_size < 200_000]
    with_sharing = list(map(described, files))
    monkeypatch.setattr(inference, "_kind", lambda *_: None)
    assert list(map(described, files)) == with_sharing


@pytest.mark.parametrize("seed", range(5))
def test_a_codebook_numbers_rows_as_they_first_appear(seed):
    rng, book, seen = np.random.default_rng(seed), Codebook(), {}
    for run in (1, 100, 1):
        ids, hours, kinds = (rng.integers(most, size=300 // run).repeat(run) for most in (9, 24, 3))
        kinds = pa.DictionaryArray.from_arrays(kinds, ["a", "b", "c", "unused"])
        columns = [pa.array(ids.astype(str)), pa.array(hours), kinds]
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        assert book.encode(columns).tolist() == [seen.setdefault(row, len(seen)) for row in rows]
    assert list(zip(*(column.to_pylist() for column in book.columns()), strict=True)) == list(seen)


@pytest.mark.parametrize("meters", [7, 70_000])
def test_sorted_rows_are_in_the_order_of_homes_and_then_as_they_came(meters):
    ids = np.random.default_rng(meters).integers(meters, size=300_000)
    sorter = Sorter(0, lambda some: [None if meter == "3" else meter for meter in some])
    for first in range(0, len(ids), 100_000):
        rows = np.arange(first, first + 100_000)
        sorter.add(pa.record_batch({"meter": ids[rows], "row": rows}))
    blocks = list(sorter.take_sorted())
    found = unpacked(b"".join(block.data for block in blocks))
    expected = (order := np.argsort(ids, kind="stable"))[ids[order] != 3]
    np.testing.assert_array_equal(found["row"], expected)
    assert found["meter"].to_pylist() == ids[expected].astype(str).tolist()
    edges = [home for block in blocks for home in (block.first, block.last)]
    assert edges == sorted(edges, key=home_order)


@pytest.mark.parametrize(("rule", "first_kw"), [("last", 9), ("gap", np.nan)])
def test_a_rule_for_repeats_holds_within_a_file_too(tmp_path, rule, first_kw):
    table = pd.DataFrame({"time": AUTUMN, "kw": KWH})
    pd.concat([table, table[:20].assign(kw=9)]).to_csv(path := tmp_path / "a.csv", index=False)
    assert "repeats" in described(path)
    [series] = read_file(path, ReadSettings(repeats=rule)).series
    np.testing.assert_array_equal(series.values, np.r_[[first_kw] * 20, KWH[20:]])
