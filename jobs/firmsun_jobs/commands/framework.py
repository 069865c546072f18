"""What all commands share: settings as flags, `--json`, error messages and exit codes."""

import inspect
import json
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from firmsun.errors import FirmsunError, InputError
from firmsun_cluster import EngineError
from firmsun_jobs.commands.flags import from_flags, given_flags, is_model, parameters
from firmsun_jobs.outcome import Outcome

Inputs = Annotated[
    list[str], typer.Argument(metavar="INPUT", help="Files, folders of them, or one store.")
]
StoreAddress = Annotated[str, typer.Argument(metavar="STORE", help="A store.")]
Out = Annotated[
    str | None, typer.Option(metavar="STORE", help="Store to write; without it nothing is kept.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what --out already holds.")]

_JSON = inspect.Parameter(
    "as_json",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--json", help="Print one JSON object.")],
)
_INTERRUPTED = 130


def register(app: typer.Typer, command: Callable[..., Outcome]) -> None:
    """Add a command. Each parameter that is a settings model becomes that model's flags.

    One declared as `Annotated[Flags, model]` gets them unchecked, to lay over a study file's.
    """
    declared = inspect.signature(command).parameters
    models = {name: model for name, each in declared.items() if (model := _model(each.annotation))}
    plain = {name: each for name, each in declared.items() if name not in models}

    def call(flags: dict[str, Any]) -> Outcome:
        settings: dict[str, Any] = {}
        for name, model in models.items():
            given = given_flags(model, flags)
            settings[name] = (
                from_flags(model, given) if declared[name].annotation is model else given
            )
        return command(**{name: flags[name] for name in plain}, **settings)

    def run(as_json: bool, **flags: Any) -> None:
        raise typer.Exit(_finish(lambda: call(flags), as_json))

    options = [option for model in models.values() for option in parameters(model)]
    own = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in plain.values()]
    run.__signature__ = inspect.Signature([*own, _JSON, *options])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in [*own, _JSON, *options]}
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(command.__name__, help=command.__doc__, short_help=summary)(run)


def _model(annotation: Any) -> type[BaseModel] | None:
    return next(filter(is_model, [annotation, *getattr(annotation, "__metadata__", ())]), None)


def _finish(job: Callable[[], Outcome], as_json: bool) -> int:
    from firmsun_jobs.terminal import console

    try:
        outcome = job()
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("FIRMSUN_TRACEBACK"):
            raise
        message, code = _explain(error)
        print(f"error: {message}", file=sys.stderr)
        outcome = Outcome({"error": message}, exit_code=code)
    terminal = console(stderr=as_json)
    for part in outcome.shown:
        terminal.print(part, soft_wrap=isinstance(part, str) and not terminal.is_terminal)
    if as_json:
        print(json.dumps(outcome.data, allow_nan=False))
    return outcome.exit_code


def _explain(error: BaseException) -> tuple[str, int]:
    from firmsun_schemas import StoreError

    if isinstance(error, KeyboardInterrupt):
        return "interrupted; run the same command again to go on", _INTERRUPTED
    if isinstance(error, InputError | StoreError):
        return str(error), 2
    if isinstance(error, FirmsunError | EngineError | OSError) and str(error):
        return str(error), 1
    return f"{type(error).__name__}: {error} (set FIRMSUN_TRACEBACK=1 to see where)", 1
