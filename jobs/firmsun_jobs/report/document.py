"""A report's views as one HTML file, which holds all of its code and data."""

import base64
import hashlib
import json
import re
import shlex
import zlib
from collections.abc import Sequence
from importlib.metadata import distribution, version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from firmsun_jobs.report.fleet import warnings
from firmsun_jobs.report.page import View
from firmsun_jobs.report.units import currency
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve

_SCRIPTS = ("text.js", "tables.js", "charts.js", "sizes.js", "what_if.js", "views.js")


class _Data:
    """Tables and charts, which the markup refers to by number. Packing keeps them small."""

    def __init__(self) -> None:
        self.parts: list[Any] = []

    def keep(self, part: Any) -> int:
        self.parts.append(part)
        return len(self.parts) - 1

    def packed(self) -> str:
        text = json.dumps(self.parts, separators=(",", ":"), allow_nan=False, default=float)
        return base64.b64encode(zlib.compress(text.encode())).decode()


def html_of(store: Store, address: str, views: Sequence[View]) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    scripts = [plotly.read_text("utf-8"), "\n".join(map(_template, _SCRIPTS))]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    return (
        environment.get_template("report.html")
        .render(
            name=Path(resolve(address)).name,
            version=version("firmsun"),
            warnings=warnings(store),
            views=views,
            address=shlex.quote(address),
            currency=currency(),
            data=_Data(),
            style=_template("report.css"),
            scripts=scripts,
            allowed=" ".join(f"'sha256-{digest}'" for digest in digests),
        )
        .encode(errors="replace")
    )


def _template(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text("utf-8")


def _prose(text: str) -> Markup:
    """Escaped text, with the commands that it quotes set as code."""
    return Markup(re.sub("`(firmsun [a-z]+)`", r"<code>\1</code>", str(escape(text))))
