"""An outcome on the screen, in brief or whole. Users' text is never taken for markup."""

import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from firmsun_jobs.outcome import Detail, Outcome, Part, Salient

_FEW = 5
_REST = "Add --verbose to print every row, note and assumption, or --json for a program."
_LOGGED_AFTER_S = 30


def console(*, stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def show(outcome: Outcome, terminal: Console, *, verbose: bool) -> None:
    parts = body(outcome)
    is_cut = not verbose and any(isinstance(part, Detail) for part in parts)
    ending = [*[_REST] * is_cut, *map(printable, outcome.where)]
    is_apart = True
    for part in _unfolded([*parts, *[""] * bool(ending), *ending], verbose):
        if isinstance(part, Table):
            terminal.line(not is_apart)
            terminal.print(part)
            terminal.line()
        elif part or not is_apart:
            fitted = _wrapped(part, terminal.width) if terminal.is_terminal else part
            terminal.print(fitted, soft_wrap=True)
        is_apart = isinstance(part, Table) or not part


def body(outcome: Outcome) -> list[Part]:
    """All but where the results are. Blank lines set the sections apart."""
    sections = (
        [printable(outcome.answer)] if outcome.answer else [],
        outcome.shown,
        [*outcome.attention, *outcome.repairs],
        _assumptions(outcome.assumed),
    )
    return [part for section in sections if section for part in ("", *section)]


def table(
    records: Sequence[Mapping[str, Any]], columns: Mapping[str, str], most: int | None = _FEW
) -> Part:
    """`columns` maps a key to its number format, or to "" for text."""
    if most is None or len(records) <= most + 1:
        return _table(records, columns)
    first = _table(records[:most], columns, f"and {len(records) - most:,} more")
    return Detail(lambda: [_table(records, columns)], [first])


def listed(heading: str, lines: Sequence[str], most: int | None = _FEW) -> list[Part]:
    """A heading over its first lines; nothing if there are none."""
    if most is None or (brief := first_of(lines, most)) is lines:
        return [*_under(heading, lines)]
    return abridged(heading, lines, brief)


def first_of(lines: Sequence[str], most: int = _FEW) -> Sequence[str]:
    return lines if len(lines) <= most + 1 else [*lines[:most], f"and {len(lines) - most:,} more"]


def abridged(heading: str, lines: Sequence[str], brief: Sequence[str]) -> list[Part]:
    return [Detail(partial(_under, heading, lines), _under(heading, brief))] if lines else []


def if_verbose(*parts: Part) -> list[Part]:
    return [Detail(lambda: parts)] if parts else []


def _under(heading: str, lines: Sequence[str]) -> list[str]:
    return ["\n  ".join([heading, *map(printable, lines)])] if lines else []


def _assumptions(assumed: Sequence[str]) -> list[Part]:
    salient = [line for line in assumed if isinstance(line, Salient)]
    if len(salient) == len(assumed):
        return listed("Assumptions", assumed, most=None)
    brief = _under(f"Assumptions ({len(salient)} of {len(assumed)})", salient)
    return [Detail(partial(_under, "Assumptions", assumed), brief)]


def _table(
    records: Sequence[Mapping[str, Any]], columns: Mapping[str, str], caption: str | None = None
) -> Table:
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    shown.caption = caption
    for key, style in columns.items():
        shown.add_column(key, justify="right" if style else "left", overflow="fold")
    for record in records:
        cells = (
            "" if record[key] is None else format(record[key], style)
            for key, style in columns.items()
        )
        shown.add_row(*(Text(printable(cell)) for cell in cells))
    return shown


def _unfolded(parts: Iterable[Part], verbose: bool) -> Iterator[str | Table]:
    for part in parts:
        if isinstance(part, Detail):
            yield from _unfolded(part.whole() if verbose else part.brief, verbose)
        else:
            yield part


def _wrapped(text: str, width: int) -> str:
    """Paths and flags stay whole, to be copied."""
    fill = partial(textwrap.fill, width=width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(
        fill(line, subsequent_indent="    " * line.startswith((" ", "[")))
        for line in text.splitlines()
    )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, and the function that advances it.

    The bar goes when it is done, so that the answer comes first. A log gets a line for long work.
    """
    errors, start = console(stderr=True), time.monotonic()
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=errors,
        disable=not (total and errors.is_interactive),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(f"{label:<8}", total=total)
        yield lambda steps: bar.advance(task, steps)
    if not errors.is_interactive and (took_s := time.monotonic() - start) > _LOGGED_AFTER_S:
        errors.print(f"{label}: {total:,} done in {took_s:,.0f} s")
