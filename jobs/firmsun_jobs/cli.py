"""The `firmsun` command. A command's module imports its job only when it runs."""

from typing import Annotated

import typer

from firmsun_jobs.commands import (
    arbitrage,
    hub,
    inspect,
    matching,
    report,
    sizing,
    smooth,
    study,
    sweep,
    validation,
)
from firmsun_jobs.commands.framework import register

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

# In the order in which --help lists them.
for module in (study, inspect, sizing, validation, sweep, matching, arbitrage, hub, smooth, report):
    for command in module.COMMANDS:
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
    app(prog_name="firmsun")
