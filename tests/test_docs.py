"""The docs' commands and examples run, links lead somewhere, and generated pages are fresh."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from docs.generate import PAGES

ROOT = Path(__file__).parents[1]
PAGES_OF_DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """All but the `make` commands, which CI itself runs."""
    return [each for each in BLOCK.findall(page.read_text()) if not each[1].startswith("make ")]


@pytest.mark.parametrize("page", [*filter(examples, PAGES_OF_DOCS)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_examples_run(page, fleet_folder, tmp_path):
    shutil.copytree(fleet_folder, tmp_path / "meters")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    python = "\n".join(code for language, code in examples(page) if language == "python")
    shell = "\n".join(code for language, code in examples(page) if language == "sh")
    for command in (["bash", "-euo", "pipefail", "-c", shell], [sys.executable, "-c", python]):
        ran = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES_OF_DOCS, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES_OF_DOCS[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("name", PAGES)
def test_generated_pages_are_fresh(name):
    assert (ROOT / "docs" / name).read_text() == PAGES[name](), "run `make docs`"
