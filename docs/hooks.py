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
    """Turn numpydoc's citations into Markdown, and a `Field` into its default and docstring."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"^\.\. (\[\d+\])", r"- \1", obj.docstring.value, flags=re.MULTILINE)
            text = re.sub(r"(\[\d+\])_", r"\1", text)
            obj.docstring.value = re.sub(r"::$", ":", text, flags=re.MULTILINE)

    def on_attribute_instance(self, *, node: Any, attr: griffe.Attribute, **_: Any) -> None:
        match getattr(node, "value", None):
            case ast.Call(func=ast.Name(id="Field"), args=defaults, keywords=keywords):
                attr.value = ast.unparse(defaults[0]) if defaults else None
                for each in keywords:
                    if each.arg == "description" and isinstance(each.value, ast.Constant):
                        attr.docstring = griffe.Docstring(str(each.value.value), parent=attr)
