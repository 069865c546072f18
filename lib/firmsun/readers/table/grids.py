"""Delimited text, workbooks and Parquet as blocks of cells, titles and footers included."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from firmsun.model import InputError, Note
from firmsun.readers import limits, text
from firmsun.readers.containers import Member

Block = list[pa.Array]  # columns of equal length
NumberColumns = tuple[frozenset[int], str]  # and their decimal mark
_AHEAD = 2
_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 2**16
_EDGE_BYTES = 2**13
_BLOCK_ROWS = 2**17


@dataclass
class Hint:
    """Once a table's reader knows which columns hold numbers, text is parsed straight to them.

    That is not `usable` where the table's columns are not the grid's.
    """

    numbers: NumberColumns | None = None
    usable: bool = True


def grids(
    member: Member, encoding: str | None, hint: Hint, notes: list[str]
) -> Iterator[tuple[str, Iterator[Block]]]:
    """Each sheet's name and cells. Only workbooks have names."""
    if member.head.startswith(b"PAR1"):
        yield "", _parquet(member)
    elif member.head.startswith(b"PK"):
        from firmsun.readers.table.workbooks import sheets  # openpyxl is slow to import

        yield from ((name, _in_blocks(rows)) for name, rows in sheets(member.stream))
    else:
        yield "", _delimited(text.blocks(member, encoding, notes), hint)


def text_rows(content: str) -> list[list[str]]:
    """The trimmed cells of each line, for formats that are not one table."""
    separator = separator_of(content[:_SAMPLE_BYTES])
    return [[cell.strip() for cell in row] for row in _split(content, separator)]


def as_text(column: pa.Array) -> pa.Array:
    """Parquet's columns keep their types until text is needed."""
    column = column if column.type == pa.string() else pc.cast(column, pa.string())
    return column.fill_null("") if column.null_count else column


def widened(block: Block, width: int) -> Block:
    """With empty columns up to `width`."""
    return (
        block
        if len(block) >= width
        else block + [pa.repeat("", len(block[0]))] * (width - len(block))
    )


def _delimited(blocks: Iterator[bytes], hint: Hint) -> Iterator[Block]:
    first = next(blocks, b"")
    if _rows_are_quoted(first[:_SAMPLE_BYTES].decode(errors="ignore")):
        first, blocks = _unquote_rows(first), map(_unquote_rows, blocks)
    if spaces := _spaces_between(first[:_SAMPLE_BYTES]):
        first, blocks = spaces(first), map(spaces, blocks)
    separator = separator_of(first[:_SAMPLE_BYTES].decode(errors="ignore"))
    if first:
        yield _parse(first, separator, None)
    with ThreadPoolExecutor(_AHEAD) as pool:  # pyarrow parses without Python's lock
        started = (
            (block, hint.numbers, pool.submit(_parse, block, separator, hint.numbers))
            for block in blocks
        )
        ahead = deque(islice(started, _AHEAD))
        while ahead:
            block, numbers, parsed = ahead.popleft()
            ahead.extend(islice(started, 1))
            yield parsed.result() if numbers == hint.numbers else _parse(block, separator, None)


def _rows_are_quoted(sample: str) -> bool:
    """A spreadsheet that expects another separator saves each row as one quoted cell."""
    if '"' not in sample:
        return False
    lines = sample.splitlines()[:200]
    whole = sum(bool(re.fullmatch(r'"(?:[^"]|"")*"[,;]*', line)) for line in lines)
    return whole > 0.6 * len(lines)


def _unquote_rows(block: bytes) -> bytes:
    rows = re.sub(rb'(?m)^"(.*)"[,;]*\r?$', rb"\1", block)
    return rows.replace(b'""', b'"')


def _spaces_between(sample: bytes) -> Callable[[bytes], bytes] | None:
    """What turns columns set apart by spaces into columns set apart by tabs, if these are."""
    lines = [*filter(None, map(bytes.strip, sample.splitlines()[:200]))]
    if 2 * len([*filter(re.compile(rb"[\t;|,]").search, lines)]) >= len(lines):
        return None
    wide = 2 * sum(b"  " in line for line in lines) > len(lines)
    between = re.compile(rb"(?<=\S) {%d,}(?=\S)" % (1 + wide))
    if sum(bool(re.match(rb"\d.* [-.\d]+$", line)) for line in lines) <= len(lines) / 2:
        return None
    return lambda block: between.sub(b"\t", block)


def separator_of(sample: str) -> str:
    """The first that splits most lines and leaves no commas that could be separators."""
    lines = [*filter(str.strip, re.sub(r'"[^"]*"', "x", sample).splitlines()[:200])]
    if len(present := [part for part in _SEPARATORS if part in sample]) == 1 and lines:
        return present[0] if any(present[0] in line for line in lines) else _SEPARATORS[-1]
    for separator in _SEPARATORS:
        split = [line.split(separator) for line in lines if separator in line]
        tidy = sum(not any(re.search(r",\S.*,\S", cell[:200]) for cell in row) for row in split)
        if tidy >= max(1, len(lines) / 2):
            return separator
    return max(reversed(_SEPARATORS), key=lambda part: sum(part in line for line in lines))


def _parse(block: bytes, separator: str, numbers: NumberColumns | None) -> Block:
    for part in dict.fromkeys((numbers, None)):
        with suppress(pa.ArrowInvalid):
            return _even(block, separator, part)
    return _ragged(block, separator)


def _even(block: bytes, separator: str, numbers: NumberColumns | None) -> Block:
    """Rows of one width."""
    line = re.match(rb"[^\r\n]*", block)
    width = re.sub(rb'"[^"]*"', b"", line[0]).count(separator.encode()) + 1 if line else 1
    limits.check(width, limits.COLUMNS, "columns")
    if width * len(block) > 8 * limits.BLOCK_CELLS:  # an empty line takes a whole row's room
        lines = max(block.count(b"\n"), block.count(b"\r"))
        limits.check(width * lines, limits.BLOCK_CELLS, "cells in a block of rows")
    columns, mark = numbers or (frozenset(), ".")
    types = {
        str(index): pa.float64() if index in columns else pa.string() for index in range(width)
    }
    table = pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(block) + 1, column_names=[*types]
        ),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types, decimal_point=mark),
    )
    return [part.chunk(0) if part.num_chunks == 1 else part.combine_chunks() for part in table]


def _ragged(block: bytes, separator: str) -> Block:
    """Titles and footers are split by hand, and what lies between them by pyarrow if it can."""
    top, bottom = block.find(b"\n", _EDGE_BYTES) + 1, block.rfind(b"\n", 0, -_EDGE_BYTES) + 1
    parts = block[:top], block[top:bottom], block[bottom:]
    if 0 < top < bottom and not any(part.count(b'"') % 2 for part in parts):
        with suppress(pa.ArrowInvalid):
            middle = _even(parts[1], separator, None)
            title, footer = (_padded(_split(part.decode(), separator)) for part in parts[::2])
            stack = title, middle, footer
            width = max(map(len, stack))
            limits.check(width * len(middle[0]), limits.BLOCK_CELLS, "cells in a block of rows")
            return [
                pa.concat_arrays(cells)
                for cells in zip(*(widened(part, width) for part in stack), strict=True)
            ]
    return _padded(_split(block.decode(), separator))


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
        names = [part.name for part in file.schema_arrow if not pa.types.is_nested(part.type)]
        yield _padded([[re.sub(r"__index_level_\d+__", "", name) for name in names]])
        for batch in file.iter_batches(_BLOCK_ROWS, columns=names, use_threads=False):
            batch.validate(full=True)
            yield list(batch.columns)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise InputError(Note("damaged_parquet", error=error)) from None


def _in_blocks(rows: Iterable[list[str]]) -> Iterator[Block]:
    while some := list(islice(rows, _BLOCK_ROWS)):
        yield _padded(some)
