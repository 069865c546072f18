"""What holds of the source as a whole: its wording, its docstrings and its imports."""

import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from string import Formatter

import pytest
from numpydoc.docscrape import NumpyDocString
from typer.main import get_command

from firmsun.model import wording
from firmsun_jobs.cli import app
from firmsun_jobs.runtime.spelling import as_flag

ROOT = Path(__file__).parents[1]
PACKAGES = (
    "firmsun",
    "firmsun.arbitrage",
    "firmsun.design",
    "firmsun.hub",
    "firmsun.matching",
    "firmsun.predictability",
    "firmsun.readers",
    "firmsun.sites",
    "firmsun_jobs",
    "firmsun_jobs.plots",
    "firmsun_schemas",
)


def nodes(*folders):
    files = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    return [node for path in files for node in ast.walk(ast.parse(path.read_text()))]


def test_every_note_has_words_for_just_its_data_and_all_words_are_used():
    calls = (node for node in nodes("lib", "jobs") if isinstance(node, ast.Call))
    used = {
        (call.args[0].value, frozenset(keyword.arg for keyword in call.keywords))
        for call in calls
        if getattr(call.func, "id", "") == "Note" and isinstance(call.args[0], ast.Constant)
    }
    assert used == {
        (code, frozenset(name for _, name, _, _ in Formatter().parse(words) if name))
        for code, words in wording().items()
    }


def test_the_library_names_settings_that_exist_and_no_flags():
    texts = [n.value for n in nodes("lib") if isinstance(n, ast.Constant) and type(n.value) is str]
    flags = {flag for c in get_command(app).commands.values() for p in c.params for flag in p.opts}
    named = re.findall(r"--[a-z-]+", " ".join([*texts, *wording().values()]))
    assert set(named) & flags <= {"--help"}
    settings = re.findall(r"`([a-z_]+)[=`]", " ".join(wording().values()))
    assert len(settings) > 80
    assert set(map(as_flag, settings)) <= flags


def public_functions():
    for package in map(import_module, PACKAGES):
        for found in (getattr(package, name) for name in package.__all__):
            members = vars(found) if inspect.isclass(found) else {"": found}
            own = (getattr(found, name, found) for name in members if name[:1] != "_")
            yield from (f for f in own if inspect.isroutine(f) and "firmsun" in f.__module__)


def test_public_functions_list_their_parameters_and_returns():
    functions = [f for f in public_functions() if f.__name__ != "only"]  # the jobs' own
    assert len(functions) > 50
    for function in functions:
        sections = NumpyDocString(inspect.getdoc(function))
        listed = [parameter.name.lstrip("*") for parameter in sections["Parameters"]]
        assert listed == [p for p in inspect.signature(function).parameters if p != "self"], (
            function
        )
        assert sections["Returns"] or sections["Yields"], function


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        ("firmsun_jobs.cli", "numpy zarr"),
        (
            "firmsun.arbitrage,firmsun.design,firmsun.hub,firmsun.matching,firmsun.predictability",
            "firmsun.readers",
        ),
    ],
)
def test_imports_stay_apart(modules, unwanted):
    code = f"import sys, {modules}; sys.exit(any(map(sys.modules.get, {unwanted.split()})))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
