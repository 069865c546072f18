"""The public surface as it is now: Python names, flags, study keys and JSON keys."""

import gzip
import inspect
import pkgutil
import shutil
from contextlib import chdir
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel
from typer.main import get_command

from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_jobs.cli import app
from firmsun_jobs.study.keys import every_key

HERE = Path(__file__).parent
PINNED = HERE / "surface.txt"
PACKAGES = ("firmsun", "firmsun_schemas", "firmsun_cluster", "firmsun_jobs")
# The JSON of `run` holds that of size, validate, sweep, design, match, arbitrage, hub and smooth.
COMMANDS = (
    "run study.toml",
    "arbitrage real_time.csv --controller perfect --workers 0 --out study.zarr",
    "calibrate study.zarr --period-days 10 --confidence 0.9 --workers 0 --out calibration.json",
    "ingest study.zarr --workers 0",
    "reduce study.zarr --workers 0",
    "size meters/simulated-01.csv --roofs roofs.csv --ev ev.csv --workers 0 --out sites.zarr",
    "inspect plant.csv",
    "status study.zarr",
    "report study.zarr --home simulated-03",
    "init new.toml",
    "submit study.toml --dry-run",
)
TABLES = {
    "tariff.toml": "price = 0.3\nexport_price = 0.05\n",
    "groups.csv": "home,group\nsimulated-01,street\nsimulated-02,street\n",
    "roofs.csv": "home,roof,max_kw,fixed_cost\nsimulated-01,house,8,0\nsimulated-01,barn,60,500\n",
    "ev.csv": "home,arrival,departure,kwh\nsimulated-01,2023-01-02T09:00,2023-01-02T19:00,20\n",
}
# What is within these is another tool's, or is pinned as settings.
OPAQUE = ("settings", "manifest")
# These are keyed by the data's own names.
BY_NAME = ("controllers", "methods", "schemes", "shares", "profit_by_month")
BY_NAME += ("cost_shares", "left_out", "group_methods")


def write_inputs(folder):
    """The files that every archive was made from."""
    (folder / "meters").mkdir()
    # The last home's load is past the study's limits.
    for trace, scale in zip(simulated_fleet(3, years=2), (1, 1, 20), strict=True):
        table = to_plain_table(trace).assign(load_kw=trace.load_kw * scale).round(2)
        table.to_csv(folder / f"meters/{trace.home}.csv", index=False)
    write_prices(simulated_prices(step_minutes=60), folder)
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    # Its last digits depend on the processor, so it is kept as it was.
    (folder / "plant.csv").write_bytes(gzip.decompress((HERE / "plant.csv.gz").read_bytes()))


def run_commands(cli, folder):
    """Run every command on small inputs in the folder, and return each one's JSON."""
    write_inputs(folder)
    shutil.copy(HERE / "study.toml", folder)
    with chdir(folder):
        ran = {command.split()[0]: cli(*command.split()) for command in COMMANDS}
    assert not (failed := [each.shown for each in ran.values() if each.code]), "\n".join(failed)
    return {name: each.data for name, each in ran.items()}


def current(printed):
    """Every promise, as a pair of its owner and its name."""
    promises = {*_python(), *_flags()}
    promises |= {(f"study [{'.'.join(path[:-1])}]", path[-1]) for path, _ in every_key()}
    for command, data in printed.items():
        promises |= set(_json_keys(f"json {command} ", data))
    return promises


def pinned():
    lines = (line.split(": ") for line in PINNED.read_text().splitlines())
    return {(owner, name) for owner, names in lines for name in names.split()}


def pin(promises):
    """Add lines for what is new, so that released lines never change."""
    owners = {}
    for owner, name in sorted(promises - pinned()):
        owners.setdefault(owner, []).append(name)
    with PINNED.open("a") as file:
        file.writelines(f"{owner}: {' '.join(names)}\n" for owner, names in owners.items())


def _python():
    seen = {}
    for root in PACKAGES:
        below = pkgutil.iter_modules(import_module(root).__path__, f"{root}.")
        for package in map(import_module, [root, *(each.name for each in below if each.ispkg)]):
            for name in getattr(package, "__all__", ()):
                yield f"python {package.__name__}", name
                found, path = getattr(package, name), f"python {package.__name__}.{name}"
                if seen.setdefault(id(found), path) == path:
                    yield from _members(path, found)


def _members(owner, found):
    """Arguments as NAME, with @PLACE if positional and ! if required; attributes as .NAME."""
    if inspect.isclass(found):
        ours = [each for each in found.__mro__ if each.__module__.startswith("firmsun")]
        for name, member in (item for each in ours for item in vars(each).items()):
            if not name.startswith(("_", "model_")) and name != "only":  # the jobs' own
                yield owner, f".{name}"
                if inspect.isfunction(member):
                    yield from _members(f"{owner}.{name}", member)
        if issubclass(found, BaseModel):
            fields = found.model_fields.items()
            yield from ((owner, name + "!" * field.is_required()) for name, field in fields)
            return
        names = getattr(found, "__dataclass_fields__", getattr(found, "_fields", ()))
        yield from ((owner, f".{name}") for name in names if not name.startswith("_"))
        if not names and "__init__" not in vars(found):
            return
    elif not inspect.isfunction(found):
        return
    arguments = [
        each for each in inspect.signature(found).parameters.values() if each.name != "self"
    ]
    for place, each in enumerate(each for each in arguments if each.kind is not each.VAR_KEYWORD):
        position = "" if each.kind is each.KEYWORD_ONLY else f"@{place}"
        yield owner, f"{each.name}{position}{'!' * (each.default is each.empty)}"


def _flags():
    for name, command in get_command(app).commands.items():
        for each in command.params:
            spellings = [*each.opts, *each.secondary_opts]
            yield from ((f"command {name}", flag) for flag in spellings if flag.startswith("-"))
            for choice in (each.metavar or "").split("|") if "|" in (each.metavar or "") else ():
                yield f"command {name}", f"{spellings[0]}={choice}"


def _json_keys(owner, data):
    if isinstance(data, list):
        for item in data:
            yield from _json_keys(f"{owner}[]", item)
    elif isinstance(data, dict):
        is_by_name = owner.endswith(BY_NAME)
        for key, value in data.items():
            if not is_by_name:
                yield owner.strip(), key
            if key not in OPAQUE:
                yield from _json_keys(f"{owner}.{'*' if is_by_name else key}", value)
