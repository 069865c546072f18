"""A matplotlib figure as a chart for plotly.js, so that each plot is written once."""

import html
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.ticker import FixedLocator

from firmsun.model import Floats
from firmsun_jobs.output.units import currency

Spec = dict[str, Any]

# These bound a report's size, and keep a browser quick.
_MAX_STEPS, _MAX_POINTS = 4000, 12_000
_PANEL_PX, _GAP_PX, _LABEL_PX, _EDGES_PX = 130, 22, 40, 190
_DASHES = {"--": "dash", "-.": "dashdot", ":": "dot"}
_SYMBOLS = {"s": "square", "D": "diamond", "^": "triangle-up", "v": "triangle-down"}
_SYMBOLS |= {"P": "cross", "+": "cross"}


def chart_of(figure: Figure) -> Spec:
    """The figure's panels above one another. An artist that cannot be drawn is an error."""
    panels, data, shapes, layout = figure.axes, [], [], Spec()
    is_shared = all(panels[0].get_shared_x_axes().joined(panels[0], other) for other in panels[1:])
    gap_px, count = _GAP_PX + _LABEL_PX * (not is_shared), len(panels)
    whole_px = count * (_PANEL_PX + gap_px) - gap_px
    for index, axes in enumerate(panels):
        number, top = str(index + 1) if index else "", 1 - index * (_PANEL_PX + gap_px) / whole_px
        x = _axis(axes.xaxis) | {"anchor": f"y{number}"}
        x |= {"showticklabels": not is_shared or index == count - 1}
        layout[f"xaxis{number}"] = x | ({"matches": "x"} if is_shared and index else {})
        domain = [max(top - _PANEL_PX / whole_px, 0), top]
        layout[f"yaxis{number}"] = _axis(axes.yaxis) | {"anchor": f"x{number}", "domain": domain}
        data += [trace | {"xaxis": f"x{number}", "yaxis": f"y{number}"} for trace in _traces(axes)]
        shapes += [
            shape | {f"{a}ref": f"{a}{number}{' domain' * (a == across)}" for a in "xy"}
            for across, shape in _rules(axes)
        ]
    named = set[str]()
    for part in (*data, *shapes):
        name = part["name"]
        part |= {"legendgroup": name, "showlegend": bool(name and name not in named)}
        named.add(name)
    layout |= {"shapes": shapes, "showlegend": bool(figure.legends), "barmode": "overlay"}
    return {"data": data, "layout": layout | {"height": whole_px + _EDGES_PX}}


def _text(words: str) -> str:
    """plotly.js takes its labels for markup."""
    return html.escape(words, quote=False).replace("\n", "<br>")


def label_of(words: str) -> str:
    return words.replace("currency", currency() or "currency")


def _is_dated(axis: Any) -> bool:
    return isinstance(axis.get_major_locator(), AutoDateLocator)


def _axis(axis: Any) -> Spec:
    is_x = axis.axis_name == "x"
    limits = np.array(axis.axes.get_xlim() if is_x else axis.axes.get_ylim())
    spec: Spec = {"title": {"text": _text(label_of(axis.get_label_text()))}}
    spec |= {"range": _values(limits, axis), "type": "date" if _is_dated(axis) else "linear"}
    if isinstance(axis.get_major_locator(), FixedLocator):
        labels = [_text(label.get_text()) for label in axis.get_ticklabels()]
        spec |= {"tickvals": axis.get_ticklocs().tolist(), "ticktext": labels}
    return spec


def _values(numbers: Floats, axis: Any) -> list[Any]:
    """Gaps become None, and matplotlib's days since 1970 become times."""
    if _is_dated(axis):
        minutes = np.round(np.nan_to_num(numbers) * 1440).astype("datetime64[m]")
        shown = [str(time).replace("T", " ") for time in minutes]
    else:
        shown = [float(f"{number:.6g}") for number in numbers]  # type: ignore[misc]
    return [one if known else None for one, known in zip(shown, np.isfinite(numbers), strict=True)]


def _colour(colour: Any, alpha: float | None = None) -> str:
    *parts, opacity = to_rgba(colour, alpha)
    return f"rgba({','.join(str(round(255 * part)) for part in parts)},{opacity:.2g})"


def _name(artist: Any) -> str:
    return "" if (label := str(artist.get_label() or "")).startswith("_") else _text(label)


def _stroke(colour: str, width: float, dashes: Any = "-") -> Spec:
    return {"color": colour, "width": 1.3 * float(width), "dash": _DASHES.get(dashes, "solid")}


def _line_style(line: Any) -> Spec:
    colour, marker = _colour(line.get_color(), line.get_alpha()), line.get_marker()
    modes = {"lines": line.get_linestyle() != "None", "markers": marker != "None"}
    size = line.get_markersize() * (0.7 if marker == "." else 1.3)
    return {
        "name": _name(line),
        "mode": "+".join(mode for mode, is_drawn in modes.items() if is_drawn),
        "line": _stroke(colour, line.get_linewidth(), line.get_linestyle()),
        "marker": {"color": colour, "size": size, "symbol": _SYMBOLS.get(marker, "circle")},
    }


def _traces(axes: Axes) -> Iterator[Spec]:
    for bars in axes.containers:
        left, heights = np.array([(bar.get_x(), bar.get_height()) for bar in bars]).T
        places = np.round(left + (width := bars[0].get_width()) / 2)
        yield {
            "type": "bar",
            "name": _name(bars),
            "marker": {"color": _colour(bars[0].get_facecolor())},
            "offset": left[0] - places[0],
            "width": width,
        } | _points([np.column_stack([places, heights])], axes)
    drawn: list[Any] = [*axes.collections, *axes.patches]
    drawn += [line for line in axes.lines if line.get_transform() is axes.transData]
    parts = [_part(a) for a in sorted(drawn, key=lambda a: a.zorder) if type(a) is not Rectangle]
    for style, alike in groupby(parts, lambda part: part[0]):
        yield style | _points([line for _, lines in alike for line in lines], axes)


def _part(artist: Any) -> tuple[Spec, list[Any]]:
    """Its style, and its lines as `(point, 2)`."""
    style: Spec = {"name": _name(artist), "mode": "lines"}
    if isinstance(artist, Line2D):
        return _line_style(artist), [artist.get_xydata()]
    if isinstance(artist, LineCollection):
        stroke = _stroke(_colour(artist.get_color()[0]), np.ravel(artist.get_linewidth())[0])
        return style | {"line": stroke}, list(artist.get_segments())
    if isinstance(artist, StepPatch):
        values, edges = artist.get_data()[:2]
        stroke = _stroke(
            _colour(artist.get_edgecolor()), artist.get_linewidth(), artist.get_linestyle()
        )
        steps = [np.column_stack([edges, np.append(values, values[-1])])] if len(values) else []
        return style | {"line": stroke | {"shape": "hv"}}, steps
    if isinstance(artist, PathCollection):
        colour, size = _colour(artist.get_facecolor()[0]), 1.3 * artist.get_sizes()[0] ** 0.5
        marked = {"mode": "markers", "marker": {"color": colour, "size": size}}
        return style | marked, [np.ma.filled(artist.get_offsets(), np.nan)]
    if isinstance(artist, PolyCollection):  # the area between zero and a series
        colour, rims = _colour(artist.get_facecolor()[0]), [p.vertices for p in artist.get_paths()]
        filled = {"fill": "tozeroy", "fillcolor": colour, "line": _stroke(colour, 0)}
        return style | filled, [rim[1 : len(rim) // 2] for rim in map(np.asarray, rims)]
    raise TypeError(f"a chart cannot show a {type(artist).__name__}")


def _points(lines: list[Floats], axes: Axes) -> Spec:
    lines = list(map(_thinned, lines))
    lines = lines[:: -(-sum(map(len, lines)) // _MAX_POINTS) or 1]
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([gap, *(part for line in lines for part in (gap, line))])[2:].T
    return {"x": _values(x, axes.xaxis), "y": _values(y, axes.yaxis)}


def _thinned(line: Floats) -> Floats:
    """A long series keeps its ends, and the lowest and highest point of each stretch."""
    if len(line) <= _MAX_STEPS:
        return line
    known = np.nan_to_num(line[:, 1])
    stretches = np.array_split(np.arange(len(line)), _MAX_STEPS // 2)
    extremes = [
        stretch[pick(known[stretch])] for stretch in stretches for pick in (np.argmin, np.argmax)
    ]
    thinned: Floats = line[np.unique([0, *extremes, len(line) - 1])]
    return thinned


def _rules(axes: Axes) -> Iterator[tuple[str, Spec]]:
    """Lines and bands right across a panel, each with the axis that it spans."""
    for line in (line for line in axes.lines if line.get_transform() is not axes.transData):
        (x0, y0), (x1, y1) = np.asarray(line.get_xydata()).tolist()
        style = _line_style(line)
        ends = {"x0": x0, "x1": x1, "y0": y0, "y1": y1}
        across = "x" if y0 == y1 else "y"
        yield across, {"type": "line", "name": style["name"], "line": style["line"], **ends}
    bars = {bar for group in axes.containers for bar in group}
    for band in (patch for patch in axes.patches if type(patch) is Rectangle and patch not in bars):
        stroke = _stroke(_colour(band.get_edgecolor()), band.get_linewidth(), band.get_linestyle())
        ends = {"x0": 0, "x1": 1, "y0": band.get_y(), "y1": band.get_y() + band.get_height()}
        yield "x", {"type": "rect", "name": _name(band), "line": stroke, **ends}
