"""Grids that are not one table with a row for each time, brought to that shape."""

import re
from collections.abc import Iterator
from functools import reduce
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.readers import limits, words
from firmsun.readers.table.dates import DATED
from firmsun.readers.table.grids import Block, Hint, as_text, widened
from firmsun.readers.table.numbers import is_number

_TOP_ROWS = 60
_LEAST_ACROSS = 4
_LEAST_SIDE_BY_SIDE = 4  # columns
_DATED = re.compile(DATED)


def upright(blocks: Iterator[Block], hint: Hint) -> Iterator[Iterator[Block]]:
    """Each table of a grid whose tables stand side by side, or whose times run across the top."""
    if (first := next(blocks, None)) is None:
        yield iter(())
        return
    line, above, row = _first_dated(first)
    dated = [index for index, cell in enumerate(row) if _DATED.match(cell)]
    if len(dated) >= max(_LEAST_ACROSS, len(list(filter(None, row))) - 8) and _heads(first, line):
        hint.usable = False
        yield _melted(first, blocks, line, row, dated)
    elif len(edges := _edges(above, row, dated)) > 2:
        hint.usable = False
        held = [first]
        for block in blocks:
            held.append(block)
            cells = sum(len(part) * len(part[0]) for part in held)
            limits.check(cells, limits.BLOCK_CELLS, "cells in tables side by side")
        for left, right in pairwise(edges):
            yield iter([widened(block, right)[left:right] for block in held])
    else:
        yield chain([first], blocks)


def _first_dated(block: Block) -> tuple[int, list[str], list[str]]:
    """The first row that is mostly dates or has dates and numbers, and the filled one above."""
    above: list[str] = []
    if len(block) < _LEAST_SIDE_BY_SIDE:
        return 0, [], []
    for first, stop in ((0, 2), (2, _TOP_ROWS)):  # most grids need no more than two rows
        columns = [as_text(column[first:stop]).to_pylist() for column in block]
        for line, cells in enumerate(zip(*columns, strict=True), first):
            row = [cell.strip() for cell in cells]
            dates = sum(bool(_DATED.match(cell)) for cell in row)
            if dates >= _LEAST_ACROSS or (dates and any(map(is_number, row))):
                return line, above, row
            above = row if any(row) else above
    return 0, [], []


def _heads(block: Block, line: int) -> bool:
    """Whether a row of dates stands over values, and not over more dates."""
    rows = zip(*(as_text(column[line + 1 : line + 5]).to_pylist() for column in block), strict=True)
    below = next((row for row in rows if any(map(str.strip, row))), ())
    return sum(bool(_DATED.match(cell)) for cell in below) < 2 and any(map(is_number, below))


def _melted(
    first: Block, rest: Iterator[Block], line: int, header: list[str], dated: list[int]
) -> Iterator[Block]:
    """A row for each cell: the leading cells of its row, its column's time, and its value."""
    names = [*header[: dated[0]], "date", "value"]
    title = [as_text(column[:line]) for column in widened(first, len(names))[: len(names)]]
    yield [
        pa.concat_arrays([cells, pa.array([name])])
        for cells, name in zip(title, names, strict=True)
    ]
    times = pa.array([header[index] for index in dated])
    for block in chain([[column[line + 1 :] for column in first]], rest):
        block = widened(block, len(header))
        filled = reduce(pc.or_, (pc.match_substring_regex(as_text(c), r"\S") for c in block[:16]))
        block = block if pc.all(filled).as_py() else [column.filter(filled) for column in block]
        count = len(block[0])
        rows = np.tile(np.arange(count), len(dated))
        if count:
            yield [
                *(column.take(rows) for column in block[: dated[0]]),
                times.take(np.repeat(np.arange(len(dated)), count)),
                pa.concat_arrays([as_text(block[index]) for index in dated]),
            ]


def _edges(header: list[str], row: list[str], dated: list[int]) -> list[int]:
    """Where each table begins: at a time that follows values, under a header like the first's."""
    edges = [0]
    for before, index in pairwise(dated if header else ()):
        between = row[before + 1 : index]
        same = _bare(header[index]) == _bare(header[dated[0]])
        apart = between[-1:] == [""] == header[index - 1 : index] and words.is_time(header[index])
        if (same or apart) and any(map(is_number, between)) and any(map(is_number, row[index:])):
            edges.append(index)
    return [*edges, len(row)]


def _bare(name: str) -> str:
    return re.sub(r"[\d\s]", "", words.fold(name))
