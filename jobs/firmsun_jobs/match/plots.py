"""Plots of matching."""

import numpy as np
from matplotlib.figure import Figure

from firmsun_jobs.output.plotting import INK, Source, line, mark, panels, results, with_legend
from firmsun_schemas.matching import ALPHA_SWEEP, MATCHING


def achieved_alpha(store: Source) -> Figure:
    """The share of days on which each Priority I consumer was covered, from worst to best.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    matching = results(store, MATCHING, "match")
    first = matching["priority"].values == 1
    figure, [axes] = panels()
    for index, scheme in enumerate(matching["scheme"].values):
        achieved = matching["overall_alpha"].values[index, first]
        achieved = np.sort(achieved[np.isfinite(achieved)])
        edges = np.linspace(0, 100, len(achieved) + 1)
        axes.stairs(achieved, edges, baseline=None, linewidth=1.8, label=scheme, **line(index))
    if len(asked := matching["alpha"].values[first]):
        axes.axhspan(asked.min(), asked.max(), fill=False, color=INK, ls=":", label="asked for")
    axes.set(xlabel="Consumers, worst first (%)", ylabel="Achieved alpha (share of days)")
    axes.update_datalim([(0, 0.5), (100, 1)])
    axes.autoscale_view()
    axes.set_xlim(0, 100)
    return with_legend(figure, 4)


def alpha_sweep(store: Source) -> Figure:
    """Each method's achieved alpha, admissions and solar, against the alpha that was asked.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.

    Returns
    -------
    matplotlib.figure.Figure
    """
    sweep = results(store, ALPHA_SWEEP, "match --experiment")
    labels = {
        "contracted_alpha": "Achieved alpha",
        "admitted_share": "Months with\na contract",
        "solar_vs_oracle": "Solar (x oracle)",
    }
    figure, stacked = panels(len(labels))
    stacked[0].plot(sweep["alpha"], sweep["alpha"], ":", color=INK, label="asked for")
    for axes, (name, label) in zip(stacked, labels.items(), strict=True):
        for index, method in enumerate(sweep["method_name"].values):
            axes.plot(sweep["alpha"], sweep[name][index], markersize=4, label=method, **mark(index))
        axes.set_ylabel(label)

    stacked[-1].set_xlabel("Alpha asked for")
    return with_legend(figure, 4)
