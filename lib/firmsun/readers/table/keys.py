"""The columns that tell a long table's rows apart: its ids and its labels."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Note
from firmsun.readers import words
from firmsun.readers.table.grids import Block, as_text
from firmsun.readers.table.numbers import is_number
from firmsun.readers.table.spool import Codebook
from firmsun.readers.table.timing import Timing
from firmsun.readers.units import find_unit

_FEW_REPEATS = 4  # as when the clock goes back
Sample = Mapping[int, list[str]]


def find_keys(
    block: Block,
    timing: Timing,
    names: Mapping[int, str],
    sample: Sample,
    homes: Sequence[int],
    labels: Sequence[int],
    valued: bool,
    notes: list[str],
) -> tuple[int | None, list[int]]:
    """The column of ids and those of labels, given any that are stated.

    `valued` says that the table has values beside the columns in `names`.
    """
    labels = sorted([*labels, *(i for i in names if _is_label(names[i], sample[i]))])
    names = {index: name for index, name in names.items() if index not in labels}
    home = homes[0] if homes else _home(block, timing, names, sample, valued)
    known = [*timing.roles.values(), *labels, *([] if home is None else [home])]
    if (found := _tells_apart(block, known, names, sample, valued)) is None:
        return home, labels
    index, mostly = found
    if home is None and mostly and not labels and not _are_parts(sample[index]):
        notes.append(Note("home_column_assumed", names=names[index]))
        return index, labels
    return home, sorted([*labels, index])


def is_id(folded: str) -> bool:
    return any(pattern.search(folded) for pattern in words.IDS)


def are_given_once(column: pa.Array) -> bool:
    """Whether ids or labels stand only on the first of their rows, as merged cells do."""
    top = as_text(column[:4]).to_pylist()
    return len(top) > 2 and bool(top[0].strip()) and not any(top[1:3])


def repeated(column: pa.Array, before: str) -> pa.Array:
    """Each empty cell as the one above it."""
    cells = as_text(column)
    return pc.fill_null_forward(pc.if_else(pc.equal(cells, ""), None, cells)).fill_null(before)


def _distinct(block: Block, columns: Iterable[int]) -> int:
    return int(Codebook().encode([block[index] for index in columns]).max()) + 1


def _home(
    block: Block, timing: Timing, names: Mapping[int, str], sample: Sample, valued: bool
) -> int | None:
    def counts_rows(index: int) -> bool:
        rows = len(block[0])
        return (
            len(sample[index]) > 2
            and rows == _distinct(block, [index])
            and _distinct(block, timing.roles.values()) > rows / 2
        )

    for pattern in words.IDS:
        for place, name in names.items():
            if pattern.search(words.fold(name)) and sample[place] and not find_unit(name):
                alone = len(names) == 1 and not valued and all(map(is_number, sample[place]))
                if not (alone or any(map(_is_fraction, sample[place])) or counts_rows(place)):
                    return place
    return None


def _tells_apart(
    block: Block, known: list[int], names: Mapping[int, str], sample: Sample, valued: bool
) -> tuple[int, bool] | None:
    """The column that makes rows differ which the `known` do not, and whether most are such."""
    others = [
        index
        for index in list(names)[:12]
        if index not in known
        and len(sample[index]) > 1
        and not words.has_unit_or_quantity(names[index])
        and not words.VALUE.search(words.fold(names[index]))
        and not any(map(_is_fraction, sample[index]))
    ]
    if not others or (len(names.keys() - {*known}) < 2 and not valued):
        return None
    block = [
        repeated(c, "") if i in (*known, *others) and are_given_once(c) else c
        for i, c in enumerate(block)
    ]
    rows = len(block[0])
    if (repeats := rows - _distinct(block, known)) <= max(_FEW_REPEATS, rows / 100):
        return None
    for index in others:
        left = rows - _distinct(block, [*known, index])
        if (
            left < max(repeats / 10, _FEW_REPEATS * (repeats > 40))
            and 2 * _distinct(block, [index]) < rows
        ):
            return index, repeats > 0.3 * rows
    return None


def _is_fraction(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell))


def _are_parts(cells: Sequence[str]) -> bool:
    """Whether a column's cells name things within a home, whatever its header says."""
    telling = [
        bool(words.has_unit_or_quantity(cell) or words.form(cell) != "plain" or _is_fuel(cell))
        for cell in cells
    ]
    return len(cells) > 1 and 2 * sum(telling) >= len(cells) and not any(map(words.is_home, cells))


def _is_fuel(cell: str) -> bool:
    folded = words.fold(cell)
    return len(folded.split()) < 4 and bool(
        words.FUEL.search(folded) or words.ELECTRIC.search(folded)
    )


def _is_label(name: str, cells: Sequence[str]) -> bool:
    folded = words.fold(name)
    if (
        not cells
        or words.IDS[0].search(folded)
        or (find_unit(name) and (len(cells) == 1 or is_number(cells[0])))
    ):
        return False
    if is_id(folded):
        says_what = find_unit(cells[0]) or (words.quantity(cells[0]) and cells[0].count(" ") < 2)
        alone = len(cells) == 1 and words.IDS[-1].search(folded) and not words.is_home(cells[0])
        return bool(alone and says_what) or (len(cells) < 20 and _are_parts(cells))
    if words.REMARK.search(folded):
        said = {words.quantity(cell) for cell in cells if len(cell) < 40}
        return (None not in said and len(said) > 1) or all(map(_is_fuel, cells))
    if all(words.OBIS.search(cell) for cell in cells):
        return True
    if all(map(is_number, cells)):
        return bool(words.CHANNEL.search(folded)) and not any(map(_is_fraction, cells))
    if any(map(is_number, cells)):
        return False
    return (
        any(pattern.search(folded) for pattern in (words.LABEL, words.UNIT, words.DIRECTION))
        or all(map(words.has_unit_or_quantity, cells))
        or all(map(_is_fuel, cells))
    )
