"""A figure's chart has the figure's own numbers."""

import numpy as np
import pytest

from firmsun_jobs.output.charts import chart_of
from firmsun_jobs.output.plotting import dated, panels, with_legend
from firmsun_jobs.output.units import in_currency


def test_each_kind_of_artist_keeps_its_values():
    figure, [top, bottom] = panels(2, sharex=False)
    top.plot([1, 2, 3], [4, np.nan, 6], label="line")
    top.fill_between([1, 2, 3], [7, 8, 9], label="area")
    top.axhline(5, label="line")
    bottom.bar(np.arange(2) + 0.2, [3, -4], 0.4, label="bars")
    bottom.stairs([1, 2], [0, 5, 9], label="steps")
    bottom.scatter([1, 2], [3, 4], label="dots")
    bottom.vlines([1, 2], 0, [5, 6], label="ranges")
    bottom.set_ylabel("Cost (currency)")
    with in_currency("<b>"):
        chart = chart_of(with_legend(figure))
    assert {t["name"]: (t["yaxis"], t["x"], t["y"]) for t in chart["data"]} == {
        "line": ("y", [1, 2, 3], [4, None, 6]),
        "area": ("y", [1, 2, 3], [7, 8, 9]),
        "bars": ("y2", [0, 1], [3, -4]),
        "steps": ("y2", [0, 5, 9], [1, 2, 2]),
        "dots": ("y2", [1, 2], [3, 4]),
        "ranges": ("y2", [1, 1, None, 2, 2], [0, 5, None, 0, 6]),
    }
    [rule] = chart["layout"]["shapes"]
    assert (rule["xref"], rule["y0"], rule["showlegend"]) == ("x domain", 5, False)
    assert chart["layout"]["yaxis2"]["title"]["text"] == "Cost (&lt;b&gt;)"


def test_a_long_series_keeps_its_spikes_at_their_times():
    times = np.arange("2023-01", "2024-01", 5, dtype="M8[m]")
    prices = np.random.default_rng(0).normal(30, 1, len(times))
    prices[[1234, 77_777]] = 900, -150
    figure, [axes] = panels()
    axes.plot(times, prices)
    dated(axes, "Date")
    [trace] = chart_of(figure)["data"]
    by_price = dict(zip(trace["y"], map(np.datetime64, trace["x"]), strict=True))
    assert len(trace["y"]) < 4100
    assert (by_price[900], by_price[-150]) == (times[1234], times[77_777])


def test_what_cannot_be_shown_is_not_left_out_in_silence():
    figure, [axes] = panels()
    axes.pcolormesh(np.eye(2))
    with pytest.raises(TypeError, match="QuadMesh"):
        chart_of(figure)
