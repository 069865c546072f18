"""What all commands share: settings as flags, `--json`, error messages and exit codes."""

import inspect
import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from pydantic import BaseModel

from firmsun.model import FirmsunError, InputError
from firmsun_cluster import EngineError, EngineSettings
from firmsun_jobs.commands.flags import from_flags, given_flags, parameters
from firmsun_jobs.commands.help import GroupedCommand, heading, show_all_help
from firmsun_jobs.output.result import Result
from firmsun_jobs.runtime.records import is_model
from firmsun_jobs.runtime.spelling import as_flag, spelt_as
from firmsun_schemas.addresses import resolve

if TYPE_CHECKING:
    from firmsun_jobs.runtime.run import Run

Inputs = Annotated[
    list[str], typer.Argument(metavar="INPUT", help="Files, folders of them, or one store.")
]
StoreAddress = Annotated[str, typer.Argument(metavar="STORE", help="A store.")]
Out = Annotated[
    str | None, typer.Option(metavar="STORE", help="Store to write; without it nothing is kept.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what --out already holds.")]

Experiment = Annotated[
    bool, typer.Option("--experiment", help="Also run the paper's experiment, for the report.")
]

_JSON = inspect.Parameter(
    "as_json",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--json", help="Print one JSON object.")],
)
_VERBOSE = inspect.Parameter(
    "verbose",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every row, note and assumption.")
    ],
)
_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--help-all", callback=show_all_help, is_eager=True, hidden=True)
    ],
)
_INTERRUPTED = 130


class Command(NamedTuple):
    """A function as a command. `common` names the settings that `--help` shows."""

    name: str
    function: Callable[..., Result]
    common: tuple[str, ...] = ()


@dataclass(frozen=True)
class Output:
    """A command's `--out`, `--overwrite` and engine."""

    engine: EngineSettings
    out: Out = None
    overwrite: Overwrite = False

    def open(self, request: object, files: Sequence[str]) -> AbstractContextManager["Run"]:
        """The run for a request, which is plain data, and reads these files."""
        from firmsun_jobs.runtime.run import open_run

        asked = [request, list(map(resolve, files))] if self.overwrite else None
        return open_run(self.out, self.engine, overwrite_for=asked, inputs=files)

    def is_among(self, inputs: Iterable[str]) -> bool:
        """If so, `overwrite` is for the job's own results, and the rest of the store stays."""
        return self.out is not None and resolve(self.out) in map(resolve, inputs)


def register(app: typer.Typer, command: Command) -> None:
    """Add a command. Each parameter that is a settings model becomes that model's flags.

    One declared as `Annotated[Flags, model]` gets them unchecked, to lay over a study file's.
    """
    declared = dict(inspect.signature(command.function).parameters)
    if has_output := declared.pop("output", None):
        declared |= inspect.signature(Output).parameters
    models = {
        name: model
        for name, parameter in declared.items()
        if (model := _model(parameter.annotation))
    }
    plain = {name: parameter for name, parameter in declared.items() if name not in models}

    def call(flags: dict[str, Any]) -> Result:
        settings: dict[str, Any] = {}
        for name, model in models.items():
            given = given_flags(model, flags)
            settings[name] = (
                from_flags(model, given) if declared[name].annotation is model else given
            )
        settings |= {name: flags[name] for name in plain}
        if has_output:
            settings["output"] = Output(*(settings.pop(part.name) for part in fields(Output)))
        return command.function(**settings)

    def run(as_json: bool, verbose: bool, help_all: bool, **flags: Any) -> None:
        raise typer.Exit(_finish(lambda: call(flags), as_json, verbose))

    headed = partial(heading, command.common)
    options = [option for model in models.values() for option in parameters(model, headed)]
    arguments = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in plain.values()
    ]
    every = [*arguments, _JSON, _VERBOSE, _HELP_ALL, *options]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    described = inspect.getdoc(command.function) or ""
    summary = described.partition("\n")[0]
    app.command(command.name, cls=GroupedCommand, help=described, short_help=summary)(run)


def _model(annotation: Any) -> type[BaseModel] | None:
    return next(filter(is_model, [annotation, *getattr(annotation, "__metadata__", ())]), None)


def _finish(job: Callable[[], Result], as_json: bool, verbose: bool) -> int:
    from firmsun_jobs.output.terminal import show
    from firmsun_jobs.runtime.progress import console

    try:
        with spelt_as(as_flag):
            result = job()
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("FIRMSUN_TRACEBACK"):
            raise
        message, code = _explain(error)
        print(f"error: {message}", file=sys.stderr)
        result = Result(data={"error": message}, exit_code=code)
    show(result, console(stderr=as_json), verbose=verbose)
    if as_json:
        print(json.dumps(result.data, allow_nan=False))
    return result.exit_code


def _explain(error: BaseException) -> tuple[str, int]:
    from firmsun_schemas import StoreError

    if isinstance(error, KeyboardInterrupt):
        return "interrupted; run the same command again to go on", _INTERRUPTED
    if isinstance(error, InputError | StoreError):
        return str(error), 2
    if isinstance(error, FirmsunError | EngineError | OSError) and str(error):
        return str(error), 1
    return f"{type(error).__name__}: {error} (set FIRMSUN_TRACEBACK=1 to see where)", 1
