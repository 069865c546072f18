"""A result on the terminal, in brief or whole. Users' text is never taken for markup."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from firmsun_jobs.output.result import (
    Block,
    DataTable,
    Lines,
    Pictures,
    Result,
    Salient,
    Show,
    Text,
    formatted,
)

_REST = "Add --verbose to print every row, note and assumption, or --json for a program."


def show(result: Result, terminal: Console, *, verbose: bool) -> None:
    blocks, level = terminal_blocks(result), Show.VERBOSE if verbose else Show.BRIEF
    ending = [*[_REST] * (not verbose and any(map(_has_more, blocks))), *result.where]
    blocks += [Text(line) for line in ("", *ending) if ending]
    is_apart = True  # no two blank lines follow each other
    for block in (block for block in blocks if block.show & level):
        if isinstance(block, DataTable) and (table := _table(block, verbose)):
            terminal.line(not is_apart)
            if block.title:
                terminal.print(printable(block.title), soft_wrap=True)
            terminal.print(table)
            terminal.line()
            is_apart = True
        elif isinstance(block, Text | Lines) and (text := _text(block, verbose)) is not None:
            if text or not is_apart:
                fitted = _wrapped(text, terminal.width) if terminal.is_terminal else text
                terminal.print(fitted, soft_wrap=True)
            is_apart = not text


def terminal_blocks(result: Result) -> list[Block]:
    """All but where the results are, with a blank line before each part."""
    parts: list[Sequence[Block]] = [
        [Text(result.headline)] * bool(result.answer),
        [*result.summary, *result.blocks],
        [*result.attention, *result.repairs],
        [_assumptions(result.assumed)] * bool(result.assumed),
    ]
    return [block for part in parts if part for block in (Text(""), *part)]


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _wrapped(text: str, width: int) -> str:
    """Paths and flags stay whole, to be copied."""
    fill = partial(textwrap.fill, width=width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(
        fill(line, subsequent_indent="    " * line.startswith((" ", "[")))
        for line in text.splitlines()
    )


def _assumptions(assumed: Sequence[str]) -> Lines:
    salient = [line for line in assumed if isinstance(line, Salient)]
    summary = Lines(f"Assumptions ({len(salient)} of {len(assumed)})", salient)
    is_all = len(salient) == len(assumed)
    return Lines("Assumptions", assumed, most=None, summary=None if is_all else summary)


def _has_more(block: Block) -> bool:
    """Whether `--verbose` prints more of it."""
    if not block.show & Show.VERBOSE or isinstance(block, Pictures):
        return False
    if isinstance(block, DataTable):
        rows = len(_shown_records(block))
        return rows > (0 if not block.show & Show.BRIEF else (block.most or rows) + 1)
    if not block.show & Show.BRIEF:
        return bool(_text(block, verbose=True))
    return _text(block, verbose=True) != _text(block, verbose=False)


def _text(block: Text | Lines, verbose: bool) -> str | None:
    if isinstance(block, Text):
        return printable(block.text)
    shown = block if verbose else block.in_brief()
    lines = list(map(printable, shown.lines))
    if not lines:
        return None
    return "\n  ".join([shown.heading, *lines]) if shown.heading else "\n".join(lines)


def _shown_records(table: DataTable) -> Sequence[Mapping[str, Any]]:
    """A home without a result is named under what needs attention, and not in an empty row."""
    return [row for row in table.records if row.get("status", "ok") == "ok"]


def _table(table: DataTable, verbose: bool) -> RichTable | None:
    if not (records := _shown_records(table)):
        return None
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    if not verbose and table.most is not None and len(records) > table.most + 1:
        records, shown.caption = records[: table.most], f"and {len(records) - table.most:,} more"
    columns = [column for column in table.columns if column.short]
    for column in columns:
        shown.add_column(column.short, justify="right" if column.style else "left", overflow="fold")
    for record in records:
        shown.add_row(*(RichText(printable(formatted(record[c.key], c))) for c in columns))
    return shown
