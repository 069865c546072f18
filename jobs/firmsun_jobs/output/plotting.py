"""What all plots share: their look, and their way into a store.

No user's text is drawn, so none can be taken for markup.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from firmsun.model import InputError
from firmsun_schemas import Store
from firmsun_schemas.table import Table

# Okabe and Ito's palette, which readers with any common colour blindness tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#1c2330", "#8a919c"
_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"
# Narrow enough for its text to stay legible on a phone.
_WIDTH_IN, _WIDE_IN = 5.2, 10.6


if TYPE_CHECKING:
    import xarray as xr

Source = Store | str | Path


def as_store(source: Source) -> Store:
    return source if isinstance(source, Store) else Store(source)


def results(source: Source, table: Table, command: str) -> "xr.Dataset":
    """The table's group; an error that names the command to run if the store lacks it."""
    store = as_store(source)
    if not store.is_finished(table):
        raise InputError(f"{store.address}: holds no {table.name}; run `firmsun {command}` first")
    return store.open(table.group)


def panels(rows: int = 1, *, wide: bool = False, sharex: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure of axes above one another."""
    size = (_WIDE_IN if wide else _WIDTH_IN, 2.7 + 1.1 * rows)
    figure = Figure(figsize=size, layout="constrained")
    stacked = list(figure.subplots(rows, 1, sharex=sharex, squeeze=False)[:, 0])
    for axes in stacked:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.grid(color="#e6e8ec", linewidth=0.7)
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):,.10g}"))
    return figure, stacked


def line(index: int) -> dict[str, Any]:
    """The nth line's colour and dashes, so that colour is never the only difference."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def mark(index: int) -> dict[str, Any]:
    """The nth series' colour and marker."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def from_zero(axes: Axes, *, both: bool = False) -> None:
    """Take in 0 on the vertical axis, or on both, with room for what is drawn at the edges."""
    axes.update_datalim([(0, 0)], updatex=both)
    axes.autoscale_view()


def dated(axes: Axes, label: str) -> None:
    """Make the horizontal axis one of dates."""
    locator: Any = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel(label)
    axes.margins(x=0)


def with_legend(figure: Figure, columns: int = 3) -> Figure:
    """Name each label once, above the axes, where it hides no data."""
    named = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        named.values(), named, loc="outside upper left", ncols=columns, frameon=False, fontsize=9
    )
    return figure


METRIC_LABELS = {"eue": "Unmet energy (% of load)", "lolp": "Loss of load (% of steps)"}
