"""The `firmsun` command. A command's module imports its job only when it runs."""

import gc
from typing import Annotated

import typer

from firmsun_jobs.commands.framework import register
from firmsun_jobs.ingest.job import INGEST
from firmsun_jobs.registry import JOBS
from firmsun_jobs.report.command import REPORT_COMMAND
from firmsun_jobs.study.command import STUDY_COMMANDS

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None)

# In the order in which --help lists them.
_COMMANDS = [
    *STUDY_COMMANDS,
    *(c for job in (INGEST, *JOBS) for c in job.commands()),
    REPORT_COMMAND,
]
for command in _COMMANDS:
    register(app, command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"firmsun {version('firmsun')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Size solar arrays and batteries for a fleet of homes, to a reliability target."""


def main() -> None:
    # Most objects are made by imports and stay: walking them would be a fifth of a short command.
    gc.set_threshold(100_000)
    try:
        app(prog_name="firmsun")
    finally:
        gc.freeze()
