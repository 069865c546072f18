"""Delimited text, workbooks and Parquet as blocks of cells, titles and footers included."""

import csv
import datetime as dt
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any
from xml.etree.ElementTree import ParseError

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from firmsun.errors import InputError
from firmsun.readers import limits, text
from firmsun.readers.containers import Member

Block = list[pa.Array]  # columns of equal length
_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 2**16
_BLOCK_ROWS = 2**17


def grids(
    member: Member, encoding: str | None, notes: list[str]
) -> Iterator[tuple[str, Iterator[Block]]]:
    """Each sheet's name and cells. Only workbooks have names."""
    if member.head.startswith(b"PAR1"):
        yield "", _parquet(member)
    elif member.head.startswith(b"PK"):
        yield from _sheets(member)
    else:
        yield "", _delimited(text.blocks(member, encoding, notes))


def text_rows(content: str) -> list[list[str]]:
    """The trimmed cells of each line, for formats that are not one table."""
    separator = _separator(content[:_SAMPLE_BYTES])
    return [[cell.strip() for cell in row] for row in _split(content, separator)]


def as_text(column: pa.Array) -> pa.Array:
    """Parquet's columns keep their types until text is needed."""
    column = column if column.type == pa.string() else pc.cast(column, pa.string())
    return column.fill_null("") if column.null_count else column


def _delimited(blocks: Iterator[bytes]) -> Iterator[Block]:
    first = next(blocks, b"")
    if _rows_are_quoted(first[:_SAMPLE_BYTES].decode(errors="ignore")):
        first, blocks = _unquote_rows(first), map(_unquote_rows, blocks)
    separator = _separator(first[:_SAMPLE_BYTES].decode(errors="ignore"))
    for block in chain([first], blocks):
        if block:
            yield _parse(block, separator)


def _rows_are_quoted(sample: str) -> bool:
    """A spreadsheet that expects another separator saves each row as one quoted cell."""
    lines = sample.splitlines()[:200]
    whole = sum(bool(re.fullmatch(r'"(?:[^"]|"")*"[,;]*', line)) for line in lines)
    return whole > 0.6 * len(lines)


def _unquote_rows(block: bytes) -> bytes:
    rows = re.sub(rb'(?m)^"(.*)"[,;]*\r?$', rb"\1", block)
    return rows.replace(b'""', b'"')


def _separator(sample: str) -> str:
    """The first that splits most lines and leaves no commas that could be separators."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", sample).splitlines()[:200] if line.strip()]
    for separator in _SEPARATORS:
        split = [line.split(separator) for line in lines if separator in line]
        tidy = sum(not any(re.search(r",\S.*,\S", cell[:200]) for cell in row) for row in split)
        if tidy >= max(1, len(lines) / 2):
            return separator
    return max(reversed(_SEPARATORS), key=lambda each: sum(each in line for line in lines))


def _parse(block: bytes, separator: str) -> Block:
    """pyarrow reads rows of one width; the few blocks with titles or footers take longer."""
    line = re.match(rb"[^\r\n]*", block)
    width = line.group().count(separator.encode()) + 1 if line else 1
    limits.check(width, limits.COLUMNS, "columns")
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return _padded(_split(block.decode(), separator))
    return [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table]


def _split(content: str, separator: str) -> list[list[str]]:
    lines = csv.reader(io.StringIO(content, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return list(lines)
    except csv.Error:
        raise InputError(
            "is not a table of text, or has a quote that is never closed; export it again"
        ) from None


def _padded(rows: Sequence[Sequence[str]]) -> Block:
    width = max(map(len, rows), default=0)
    limits.check(width, limits.COLUMNS, "columns")
    limits.check(width * len(rows), limits.BLOCK_CELLS, "cells in a block of rows")
    columns = [pa.array(column, pa.string()) for column in zip_longest(*rows, fillvalue="")]
    return columns or [pa.array([""] * len(rows), pa.string())]


def _parquet(member: Member) -> Iterator[Block]:
    from pyarrow.parquet import ParquetFile

    packed = not isinstance(member.stream, io.BufferedReader)
    try:
        file = ParquetFile(io.BytesIO(member.whole()) if packed else member.stream)
        limits.check(file.metadata.num_rows, limits.ROWS, "rows")
        names = [each.name for each in file.schema_arrow if not pa.types.is_nested(each.type)]
        yield _padded([[re.sub(r"__index_level_\d+__", "", name) for name in names]])
        for batch in file.iter_batches(_BLOCK_ROWS, columns=names, use_threads=False):
            yield list(batch.columns)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise InputError(f"is a damaged Parquet file ({error}); export it again") from None


def _sheets(member: Member) -> Iterator[tuple[str, Iterator[Block]]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # many exporters declare a wrong size
        return ([_cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))

    member.stream.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles
            book = openpyxl.load_workbook(member.stream, read_only=True, data_only=True)
            sheets = [(sheet.title, list(_in_blocks(rows(sheet)))) for sheet in book.worksheets]
    except (ParseError, SyntaxError, LookupError, ValueError, TypeError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(f"is not a readable workbook ({error!r}); save it as CSV") from None
    yield from ((name, iter(blocks)) for name, blocks in sheets if blocks)


def _in_blocks(rows: Iterable[list[str]]) -> Iterator[Block]:
    while some := list(islice(rows, _BLOCK_ROWS // 64)):
        yield _padded(some)


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, dt.datetime):
        return "24:00" if value.year <= 1900 else value.isoformat(" ", "seconds")
    return "" if value is None else str(value)
