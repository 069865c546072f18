"""What the site needs beyond MkDocs, so that pages and docstrings also read well in a checkout."""

import ast
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

CONTRIBUTING = Path(__file__).parents[1] / "CONTRIBUTING.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make a page of CONTRIBUTING.md, which lies outside `docs`."""
    text = CONTRIBUTING.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "contributing.md", content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("../CONTRIBUTING.md", "contributing.md")


class Docstrings(griffe.Extension):
    """Turn numpydoc's citations into Markdown, and a field's description into its docstring."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"^\.\. (\[\d+\])", r"- \1", obj.docstring.value, flags=re.MULTILINE)
            text = re.sub(r"(\[\d+\])_", r"\1", text)
            obj.docstring.value = re.sub(r"::$", ":", text, flags=re.MULTILINE)

    def on_attribute_instance(self, *, node: Any, attr: griffe.Attribute, **_: Any) -> None:
        for part in ast.walk(node):
            match part:
                case ast.keyword(arg="description", value=ast.Constant(value=str(text))):
                    attr.docstring = griffe.Docstring(text, parent=attr)
