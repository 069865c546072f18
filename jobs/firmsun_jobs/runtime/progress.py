"""A progress bar, and the console that it shares with the results."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOGGED_AFTER_S = 30


def console(*, stderr: bool) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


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
