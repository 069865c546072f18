"""A report's views as one HTML file, which holds all of its code and data."""

import base64
import hashlib
import io
import json
import re
import shlex
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import distribution, version
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from PIL import Image

from firmsun_jobs.output.charts import Spec, chart_of, label_of
from firmsun_jobs.output.result import (
    Block,
    Column,
    DataTable,
    Pictures,
    Result,
    Show,
    first_of,
    formatted,
    has_content,
)
from firmsun_jobs.output.units import currency
from firmsun_schemas import Store
from firmsun_schemas.addresses import resolve

_SCRIPTS = ("text.js", "tables.js", "charts.js", "sizes.js", "what_if.js", "views.js")


_DPI = 150
_WIDE_INCHES, _PRINTED_INCHES = 8, 3.4
_COLOURS = 96
# Longer text is cut in a table, which bounds a report's size. A home's page has all of it.
_MAX_CELL = 160
_MAX_LINES = 30


@dataclass(frozen=True)
class Card:
    """A result's answer, on the first screen or in a proposal. `view` has its details."""

    result: Result
    view: str = ""


@dataclass(frozen=True)
class WhatIf:
    """The controls of `what_if.js`, with their data."""

    data: Mapping[str, Any]


@dataclass(frozen=True)
class HomePage:
    home: str
    summary: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Proposal:
    home: str
    blocks: Sequence[Block | Card]


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block | Card | WhatIf | HomePage | Proposal]


class View(NamedTuple):
    """What one entry of the navigation shows."""

    title: str
    sections: Sequence[Section]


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


def html_of(store: Store, address: str, views: Sequence[View], warnings: Sequence[str]) -> bytes:
    """`warnings` are what a reader must know before any figure."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "prose": _prose,
        "in_report": in_report,
        "first_lines": partial(first_of, most=_MAX_LINES),
        "headings": _headings,
        "cells": _cells,
        "drawn": _drawn,
    }
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    scripts = [plotly.read_text("utf-8"), "\n".join(map(_template, _SCRIPTS))]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    return (
        environment.get_template("report.html")
        .render(
            name=Path(resolve(address)).name,
            version=version("firmsun"),
            warnings=warnings,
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


def in_report(blocks: Iterable[Any]) -> list[Any]:
    """The blocks that the report shows, less the empty ones."""
    return [
        b for b in blocks if not isinstance(b, Block) or (b.show & Show.REPORT and has_content(b))
    ]


def _headings(table: DataTable) -> list[Column]:
    """The columns that the report has, with the currency in the headings of money."""
    unit = f" ({currency()})" if currency() else ""
    shown = (column for column in table.columns if column.heading)
    return [column._replace(heading=column.heading + unit * column.is_money) for column in shown]


def _cells(table: DataTable) -> list[list[str]]:
    """The first cell of a row names it, and is never cut."""
    first, *others = _headings(table)
    return [
        [formatted(row[first.key], first), *(_cut(formatted(row[c.key], c)) for c in others)]
        for row in table.records
    ]


def _cut(text: str) -> str:
    return f"{text[: _MAX_CELL - 1]}…" if len(text) > _MAX_CELL else text


class Picture(NamedTuple):
    """Either a chart or, for print, an image."""

    caption: str
    chart: Spec | None = None
    png_base64: str = ""
    is_wide: bool = False


def _drawn(pictures: Pictures) -> list[Picture]:
    draw = _image if pictures.for_print else _chart
    return [draw(caption, figure) for caption, figure in pictures.figures.items()]


def _chart(caption: str, figure: Figure) -> Picture:
    if fixed := figure.axes[0].get_title("left"):
        caption = f"{caption} With {fixed}."
    return Picture(caption, chart_of(figure), is_wide=figure.get_figwidth() > _WIDE_INCHES)


def _image(caption: str, figure: Figure) -> Picture:
    """A PNG with a palette, which is a third of the size and looks the same."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        axis.set_label_text(label_of(axis.get_label_text()), parse_math=False)
    figure.set_figheight(_PRINTED_INCHES)
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="tiff", dpi=_DPI)
    image = Image.open(full).convert("RGB")
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        small, "png"
    )
    return Picture(caption, png_base64=base64.b64encode(small.getvalue()).decode())
