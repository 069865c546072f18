"""Oversized and damaged files get our own errors."""

import gzip
import io
import random
import zipfile

import pandas as pd
import pytest

from firmsun import InputError
from firmsun.readers import limits, read_file
from firmsun.settings.reading import ReadSettings

TIMES = pd.date_range("2023-10-28", periods=60, freq="h", tz="Europe/Paris")
ROWS = b"time,load_kw\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n"


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(write):
    write(pd.DataFrame({"time": TIMES.tz_localize(None), "load_kw": 0.5}), data := io.BytesIO())
    return data.getvalue()


def workbook(change=lambda sheet: sheet):
    book = zipfile.ZipFile(io.BytesIO(saved(pd.DataFrame.to_excel)))
    parts = {name: book.read(name) for name in book.namelist()}
    return zipped(parts | {"xl/worksheets/sheet1.xml": change(parts["xl/worksheets/sheet1.xml"])})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "is empty"),
        (lambda: b"time,load_kw\n", "no rows"),
        (lambda: b"%PDF-1.7", "is a PDF"),
        (lambda: gzip.compress(ROWS)[:-12], "damaged archive"),
        (lambda: b"x" * (5 * limits.LINE_BYTES), "bytes in a line"),
        (lambda: b"," * 60_000 + b"\n" + ROWS, "columns"),
        (lambda: b"," * 40_000 + b"\n" * 2**20, "cells"),
        (lambda: b"\n" * 2**22, "no rows|is empty"),
        (lambda: ROWS + b"words\n" * 2**20, "no rows"),
        (lambda: ROWS + b"2024-01-01 01:01,2\n2024-01-01 01:02,2\n2099-01-01 00:00,2\n", "steps"),
        (lambda: gzip.compress(ROWS + ROWS[13:] * 2**21, 6), "unpacked bytes"),
        (lambda: zipped({"a.csv": b"0" * 2**26}), "unpacked bytes"),
        (lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": ROWS})})}), "within one"),
        (lambda: workbook(lambda xml: xml.replace(b'<row r="9"', b'<row r="999999999"')), "rows"),
        (lambda: workbook(lambda xml: b'<!DOCTYPE x [<!ENTITY a "1">]>' + xml), "entities"),
        (lambda: workbook(lambda xml: xml.replace(b"<sheetData>", b"<a>" * 999, 1)), "XML"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "odd.csv").write_bytes(content())
    with pytest.raises(InputError, match=rf"odd\.csv: .*({cause})"):
        read_file(tmp_path / "odd.csv")


@pytest.mark.parametrize(("limit", "cause"), [("FILE_BYTES", "2 bytes"), ("ROWS", "2 rows")])
def test_size_and_rows_are_limited(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    (tmp_path / "large.csv").write_bytes(ROWS)
    with pytest.raises(InputError, match=cause):
        read_file(tmp_path / "large.csv")


def lines(header, line):
    rows = (
        line.format(
            t=t,
            d=t + pd.Timedelta(hours=23 * n + 12),
            z=t.tz_convert("UTC"),
            u=t + pd.Timedelta("1h"),
            v=n * 7 % 11 / 8,
        )
        for n, t in enumerate(TIMES)
    )
    return "\n".join([header, *rows]).encode()


SEEDS = [
    lines("home,time,load_kw,pv_kw_per_kw", "a,{t},{v},0"),
    lines(
        "Name,A\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS", "Usage,{t:%x,%H:%M},{u:%R},{v},kWh"
    ),
    lines("MTU (CET/CEST);Price [EUR/MWh]", "{t:%d.%m.%Y %R} - {u:%d.%m.%Y %R};1,{v:.0f}"),
    lines("Year,Month,Day,Hour,Minute,GHI,DNI", "{z:%Y,%m,%d,%H,%M},{v},{v}"),
    lines(
        "Date,Period,Register,Reading kWh,Export kW", "{t:%d %b %Y},{t.hour},Night,1{t:%j%H},-{v}"
    ),
    lines("Start,Duration,Local time,Import kWh", "{z:%FT%R}Z,60,{t:%F %R},{v}"),
    lines(
        "Date," + ",".join(f"{h}:00" for h in range(1, 25)),
        "{d:%F}" + ",{v}" * 24,
    ),
    gzip.compress(ROWS),
    zipped({"a.csv": ROWS, "b.csv": ROWS}),
    saved(pd.DataFrame.to_parquet),
    workbook(),
]
TOKENS = [
    *b', ; " \t - : / . 0 9 99999999999 1e999 nan 24:00 Z +01:00 kWh PM \xff \x00'.split(b" "),
    b"\n",
    b"\r",
    b" ",
    b"",
    "\u0663\u00b2".encode(),
]


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 3, 10])):
        at = rng.randrange(rng.choice([len(data), min(len(data), 120)]) + 1)
        span, token = rng.choice([0, 1, 1, 3, 40]), rng.choice(TOKENS)
        data = rng.choice(
            [
                data[:at] + token + data[at + span :],
                data[:at] + rng.randbytes(span) + data[at + span :],
                data[:at] + data[rng.randrange(at + 1) :],
                data.replace(data[at : at + min(span, 3) + 1] or b"0", token),
                data[: rng.choice([at, len(data)])],
            ]
        )[:20_000]
    return data


def fuzz(path, seed):
    """Whether a damaged file was read; any error but ours fails the test."""
    rng = random.Random(seed)
    data = SEEDS[seed % len(SEEDS)]
    in_the_sheet = data is SEEDS[-1] and rng.random() < 0.7
    path.write_bytes(
        workbook(lambda xml: mutated(xml, rng)) if in_the_sheet else mutated(data, rng)
    )
    settings = ReadSettings(
        unit=rng.choice([None, "kWh"]), timezone=rng.choice([None, "Europe/Paris"])
    )
    try:
        return bool(read_file(path, settings, quantity=rng.choice([None, None, "pv"])).series)
    except InputError:
        return False


@pytest.mark.slow
def test_fuzzed_files_give_only_our_errors(tmp_path):
    for data in SEEDS:
        (tmp_path / "whole.csv").write_bytes(data)
        assert read_file(tmp_path / "whole.csv", ReadSettings(unit="kWh")).series
    read = [fuzz(tmp_path / "fuzzed.csv", seed) for seed in range(660)]
    assert 0.15 < sum(read) / len(read) < 0.85
