"""The `firmsun` command. A command's module imports its job only when it runs."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from firmsun_jobs import commands
from firmsun_jobs.commands.framework import register

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

for module in iter_modules(commands.__path__):
    for command in getattr(import_module(f"{commands.__name__}.{module.name}"), "COMMANDS", ()):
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
