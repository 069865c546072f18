"""The parts that a report is made of. Every string in them is plain text."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from firmsun_jobs.report.charts import Spec, chart_of, label_of
from firmsun_jobs.report.units import currency

_DPI = 150
_WIDE_INCHES, _PRINTED_INCHES = 8, 3.4
_COLOURS = 96
# Longer text is cut in a table, which bounds a report's size. A home's page has all of it.
_MAX_CELL = 160
_MAX_LINES = 30


@dataclass(frozen=True)
class Text:
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Lines:
    """A heading over a list; nothing is shown if the list is empty."""

    heading: str
    lines: Sequence[str]
    is_warning: bool = False

    @property
    def shown(self) -> list[str]:
        more = len(self.lines) - _MAX_LINES
        return [*self.lines[:_MAX_LINES], *([f"and {more:,} more"] if more > 0 else [])]


@dataclass(frozen=True)
class Tiles:
    """Headline figures, as what each is and its value."""

    tiles: Mapping[str, str]


@dataclass(frozen=True)
class Card:
    """A job's answer in words to pass on. One with `tiles` is a purchase, and comes first.

    `attention` is gathered from all cards into one list, and `view` is where the details are.
    """

    title: str
    lead: str
    tiles: Mapping[str, str] = field(default_factory=dict)
    lines: Sequence[str] = ()
    attention: Sequence[str] = ()
    view: str = ""


@dataclass(frozen=True)
class WhatIf:
    """The controls of `what_if.js`, with their data."""

    data: Mapping[str, Any]


class Picture(NamedTuple):
    """Either a chart or, for print, an image."""

    caption: str
    chart: Spec | None = None
    png_base64: str = ""
    is_wide: bool = False


@dataclass(frozen=True)
class Pictures:
    pictures: Sequence[Picture]

    @classmethod
    def of(cls, figures: Mapping[str, Figure]) -> Self:
        """Charts, from figures by caption."""
        return cls([_chart(caption, figure) for caption, figure in figures.items()])

    @classmethod
    def printed(cls, figures: Mapping[str, Figure]) -> Self:
        return cls([_image(caption, figure) for caption, figure in figures.items()])


class Column(NamedTuple):
    """`style` is a number format, or "" for text."""

    key: str
    heading: str
    style: str = ""
    is_money: bool = False

    @property
    def title(self) -> str:
        return f"{self.heading} ({currency()})" if self.is_money and currency() else self.heading


def money_column(key: str, heading: str, style: str = ",.0f") -> Column:
    return Column(key, heading, style, is_money=True)


@dataclass(frozen=True)
class DataTable:
    """A sortable table. In one `of_homes`, the first cell of a row leads to that home's page."""

    caption: str
    columns: Sequence[Column]
    records: Sequence[Mapping[str, Any]]
    of_homes: bool = False

    @property
    def rows(self) -> list[list[str]]:
        return [
            [
                _cell(record[column.key], column.style, index)
                for index, column in enumerate(self.columns)
            ]
            for record in self.records
        ]


@dataclass(frozen=True)
class HomePage:
    home: str
    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Proposal:
    home: str
    blocks: Sequence["Block"]


Block = Text | Lines | Tiles | Card | WhatIf | Pictures | DataTable | HomePage | Proposal


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=tuple)


class View(NamedTuple):
    """What one entry of the navigation shows."""

    title: str
    sections: Sequence[Section]


def _cell(value: Any, style: str, column: int) -> str:
    if value is None or value != value:
        return ""
    text = format(value, style)
    return f"{text[: _MAX_CELL - 1]}…" if column and len(text) > _MAX_CELL else text


def _chart(caption: str, figure: Figure) -> Picture:
    if fixed := figure.axes[0].get_title("left"):
        caption = f"{caption} With {fixed}."
    return Picture(caption, chart_of(figure), is_wide=figure.get_figwidth() > _WIDE_INCHES)


def _image(caption: str, figure: Figure) -> Picture:
    """A PNG with a palette, which is a third of the size and looks the same."""
    for axis in (own for axes in figure.axes for own in (axes.xaxis, axes.yaxis)):
        axis.set_label_text(label_of(axis.get_label_text()), parse_math=False)
    figure.set_figheight(_PRINTED_INCHES)
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="tiff", dpi=_DPI)
    image = Image.open(full).convert("RGB")
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        small, "png"
    )
    return Picture(caption, png_base64=base64.b64encode(small.getvalue()).decode())


HOME_COLUMN = Column("home", "Home")
SIZE_COLUMNS = (
    Column("pv_kw", "Array (kW)", ",.1f"),
    Column("battery_kwh", "Battery (kWh)", ",.1f"),
    money_column("cost", "Cost"),
)


def dataset_table(caption: str, data: xr.Dataset, columns: Sequence[Column]) -> DataTable:
    """A row for each place along the dimension that the columns' variables share."""
    keys = [column.key for column in columns]
    rows = zip(*(data[key].values.tolist() for key in keys), strict=True)
    records = [dict(zip(keys, row, strict=True)) for row in rows]
    return DataTable(caption, columns, records, of_homes=columns[0] == HOME_COLUMN)
