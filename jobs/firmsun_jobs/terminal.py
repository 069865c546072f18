"""Tables and progress bars. Users' text is never taken for markup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

MAX_ROWS = 40


def console(*, stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def table(records: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> Table:
    """The first records. `columns` maps a key to its number format, or to "" for text."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, caption_justify="left")
    for key, style in columns.items():
        shown.add_column(key, justify="right" if style else "left", overflow="fold")
    for record in records[:MAX_ROWS]:
        cells = (
            "" if record[key] is None else format(record[key], style)
            for key, style in columns.items()
        )
        shown.add_row(*(Text(printable(cell)) for cell in cells))
    if len(records) > MAX_ROWS:
        shown.caption = f"and {len(records) - MAX_ROWS:,} more"
    return shown


def listed(heading: str, lines: Sequence[str]) -> list[str]:
    """A heading over its first lines; nothing if there are none."""
    more = [f"and {len(lines) - MAX_ROWS:,} more"] if len(lines) > MAX_ROWS else []
    return (
        [heading, *(f"  {printable(line)}" for line in [*lines[:MAX_ROWS], *more])] if lines else []
    )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, and the function that advances it."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console(stderr=True), disable=not total, redirect_stdout=False
    ) as bar:
        task = bar.add_task(f"{label:<8}", total=total)
        yield lambda steps: bar.advance(task, steps)
