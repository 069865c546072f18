"""The docs' commands and examples run, links lead somewhere, and generated pages are fresh."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from docs.generate import PAGES
from firmsun_jobs.cli import app

ROOT = Path(__file__).parents[1]
PAGES_OF_DOCS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """All but the `make` commands, which CI itself runs."""
    return [each for each in BLOCK.findall(page.read_text()) if not each[1].startswith("make ")]


def on_one_core():
    """So each command starts one worker: for three homes, a second costs more than it does."""
    if not shutil.which("taskset"):
        return []
    return ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]


@pytest.mark.parametrize("page", [*filter(examples, PAGES_OF_DOCS)], ids=path_of)
@pytest.mark.slow
def test_the_examples_run(page, fleet_folder, tmp_path):
    shutil.copytree(fleet_folder, tmp_path / "meters")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    python = "\n".join(code for language, code in examples(page) if language == "python")
    shell = "\n".join(code for language, code in examples(page) if language == "sh")
    for command in (["bash", "-euo", "pipefail", "-c", shell], [sys.executable, "-c", python]):
        ran = subprocess.run(
            [*on_one_core(), *command],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES_OF_DOCS, ids=path_of)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", PAGES_OF_DOCS[1:], ids=path_of)
def test_every_page_is_listed_in_the_readme_or_its_folders_index(page):
    in_a_folder = page.parent.parent == ROOT / "docs" and page.name != "index.md"
    listing = page.with_name("index.md") if in_a_folder else ROOT / "README.md"
    assert f"]({page.relative_to(listing.parent).as_posix()})" in listing.read_text()


def test_every_command_answers_a_question():
    named = re.findall(r"`firmsun ([a-z]+)", (ROOT / "docs/index.md").read_text())
    assert set(named) == set(get_command(app).commands)


@pytest.mark.parametrize("name", PAGES)
def test_generated_pages_are_fresh(name):
    assert (ROOT / "docs" / name).read_text() == PAGES[name](), "run `make docs`"
