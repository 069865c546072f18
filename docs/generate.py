"""Write the reference pages from the code: `make docs`. A test holds them up to date."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from typer.main import get_command

from firmsun.model import Superseded, changed_values, spelling_of
from firmsun_jobs.cli import app
from firmsun_jobs.commands.flags import without_none
from firmsun_jobs.study.keys import fields, section_model, toml_value
from firmsun_jobs.study.model import WholeStudy
from firmsun_schemas import FORMAT_VERSION
from firmsun_schemas.study import STUDY
from firmsun_schemas.tables import TABLES

_GENERATED = "<!-- Written by `make docs`. Change the code or docs/generate.py, not this page. -->"
_SETTINGS = """# Commands and settings

Flags and the keys of a [study file](studies.md) are two spellings of the same settings: `pv_cost`
in `[size]` is `firmsun size --pv-cost`, and `initial_share` in `[size.battery]` is
`--battery-initial-share`. The flags of `[reading]` and `[engine]` go with every command that reads
files or runs tasks. A setting that takes a list is a repeatable flag.

`--help` shows a command's common options, and `--help-all` all of them. A name in brackets below is
an earlier one for the same setting, which still works as a flag, a key and a Python argument.

Every command takes `--json`, which puts one JSON object on standard output and all else on
standard error. It exits with 0 when the job ran, 2 for unusable input or options, and 1 for a
failure or when no home could be done.
"""
_STORE = f"""# The store

A store is a Zarr 3 folder or `s3://` prefix, in format {FORMAT_VERSION}. Every later release opens
it. `xarray.open_zarr(STORE)` gives the sizing study, and `group=` another job's results.
`firmsun_schemas.open_store(STORE, GROUP)` does the same, after checking the format. A dimension
that differs from a parent group's of the same name is stored with its group's name in front, and
`open_store` gives it its own name back.

| Where | What |
| --- | --- |
| Root attributes | `firmsun_format`, the software `versions`, and the `batch_size` of the chunks |
| Each group's attributes | By table, the `settings` that made it and its `assumptions` in words |
| Each variable's attributes | `long_name`, and `units` where it has one |
| `sources.json` | Which homes came from which files, for `run --update` |
| `lake/` | A [lake's](lakes.md#how-it-is-read) rows, sorted by home, for `run --update` |
| `*.csv`, `*.html` | Results for a spreadsheet, and the [report](report.md) |

A table whose variables lead with `home` has one chunk for each batch of homes, and is padded with
NaN to the fleet's largest home. Its status is `ok`, `infeasible`, `bad_data` or `failed`, or empty
while the batch is unwritten, and its reason says why. "currency" is that of the prices given.
"""
_API = """# API reference

These are the public names: those in each package's `__all__`. [pandas and notebooks](../python.md)
shows them in use. The site (`make site`) expands each `:::` line of these pages to the name's whole
docstring, which `help(NAME)` also prints. Settings classes take the keys that
[Commands and settings](../settings.md) lists with their defaults.
"""
PACKAGES = (
    "firmsun",
    "firmsun.readers",
    "firmsun.sites",
    "firmsun.design",
    "firmsun.matching",
    "firmsun.arbitrage",
    "firmsun.hub",
    "firmsun.predictability",
    "firmsun_jobs",
    "firmsun_jobs.plots",
    "firmsun_schemas",
)


def settings_page() -> str:
    commands: Any = get_command(app)
    rows = [
        (f"`firmsun {name}`", " ".join(command.help.split("\n\n")[0].split()))
        for name, command in sorted(commands.commands.items())
    ]
    return _page(
        _SETTINGS, _table(("Command", "What it does"), rows), *_sections(WholeStudy, "", {})
    )


def _sections(model: type[BaseModel], name: str, seen: dict[Any, str]) -> Iterator[str]:
    """A section's own keys, then the sections within it. What was told already is referred to."""
    rows, within, alike = [], [], dict[str, list[str]]()
    for key, field in fields(model).items():
        if (spelt := spelling_of(field)) and key != spelt.name:
            continue
        if inner := section_model(field):
            within.append((f"{name}.{key}".lstrip("."), inner))
        elif (first := seen.setdefault((key, field.description, _default(field)), name)) != name:
            alike.setdefault(first, []).append(f"`{key}`")
        else:
            rows.append(_row(model, key, field))
    yield f"## `[{name}]`" if name else "## Before the first section"
    yield " ".join((model.__doc__ or "").split("\n\n")[0].split())
    yield from (f"As in `[{first}]`: {', '.join(keys)}." for first, keys in alike.items())
    repeated = [(each, seen[inner]) for each, inner in within if inner in seen]
    for each, first in repeated:
        default = fields(model)[each.rpartition(".")[2]].default
        other = (f"`{key}` = {value}" for key, value in changed_values(default).items())
        yield f"`[{each}]` has the keys of `[{first}]`{', with '.join(['', *other])}."
    yield _table(("Key", "Default", "Meaning"), rows) if rows else ""
    for each, inner in sorted(within, key=lambda part: part[0] in ("engine", "kubernetes")):
        if seen.setdefault(inner, each) == each:
            yield from _sections(inner, each, seen)


def _row(model: type[BaseModel], key: str, field: FieldInfo) -> tuple[str, str, str]:
    if not (spelt := spelling_of(field)):
        return f"`{key}`", _default(field), _meaning(field)
    earlier = next(name for name, each in model.model_fields.items() if each is field)
    if spelt.convert:
        meaning = f"{spelt.description} `{earlier}`: {field.description}"
        return f"`{key}` (`{earlier}`)", f"`{spelt.default}`" if spelt.default else "", meaning
    return f"`{key}` (`{earlier}`)", _default(field), _meaning(field)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "" if "if unset" in (field.description or "") else "required"
    return "" if field.default in (None, (), "") else f"`{toml_value(field.default)}`"


def _meaning(field: FieldInfo) -> str:
    kind = without_none(field.annotation)
    kind = get_args(kind)[0] if get_origin(kind) is tuple else kind
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    listed = f" One of {', '.join(f'`{each}`' for each in choices)}." if choices else ""
    earlier = " It is an earlier key, which `--help-all` does not show." * (
        Superseded in field.metadata
    )
    return f"{field.description}{listed}{earlier}"


def store_page() -> str:
    parts = [_STORE]
    for table in (STUDY, *TABLES):
        variables = {**table.variables, **(table.outcome_variables() if table.is_per_home else {})}
        rows = [
            (f"`{name}`", ", ".join(each.dims), each.units or "", each.description)
            for name, each in variables.items()
        ]
        parts += [
            f"## `{table.name}`, in {f'`{table.group}`' if table.group else 'the root'}",
            table.description,
            _table(("Variable", "Dimensions", "Units", "Meaning"), rows),
        ]
    return _page(*parts)


def api_index() -> str:
    rows = [(f"[`{name}`]({name}.md)", _summary(import_module(name))) for name in PACKAGES]
    return _page(_API, _table(("Package", "Purpose"), rows))


def api_page(name: str) -> str:
    package = import_module(name)
    public = {each: getattr(package, each) for each in sorted(package.__all__, key=str.swapcase)}
    rows = [
        (f"`{each}`", _summary(found) if callable(found) else f"`{found!r}`")
        for each, found in public.items()
    ]
    # By where each is defined, as names that load lazily cannot be followed in the source.
    entries = [
        f"::: {found.__module__}.{found.__name__}" for found in public.values() if callable(found)
    ]
    return _page(f"# {name}", package.__doc__ or "", _table(("Name", "Summary"), rows), *entries)


def _summary(documented: object) -> str:
    return " ".join((inspect.getdoc(documented) or "").split("\n\n")[0].split())


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def _page(*parts: str) -> str:
    return "\n\n".join(part.strip() for part in (_GENERATED, *parts) if part) + "\n"


PAGES: dict[str, Callable[[], str]] = {
    "settings.md": settings_page,
    "store.md": store_page,
    "api/index.md": api_index,
    **{f"api/{name}.md": partial(api_page, name) for name in PACKAGES},
}

if __name__ == "__main__":
    for file, make in PAGES.items():
        (Path(__file__).parent / file).write_text(make(), encoding="utf-8")
