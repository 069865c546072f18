"""Plots of arbitrage."""

from matplotlib.figure import Figure

from firmsun_jobs.report.stored import Source, as_store, results
from firmsun_jobs.report.style import dated, line, panels, with_legend
from firmsun_schemas.arbitrage import BACKTEST, FLEET_BACKTEST


def cumulative_profit(store: Source, *, fleet: bool | None = None) -> Figure:
    """Each controller's profit over the test: the fleet's if there is one, else one battery's.

    Parameters
    ----------
    store : str or pathlib.Path
        A store that holds the job's results.
    fleet : bool, optional
        Choose the fleet's backtest, or one battery's.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fleet = as_store(store).is_finished(FLEET_BACKTEST) if fleet is None else fleet
    backtest = results(store, FLEET_BACKTEST if fleet else BACKTEST, "arbitrage")
    figure, [axes] = panels()
    for index, name in enumerate(backtest["controller"].values):
        axes.plot(backtest["time"], backtest["cumulative_profit"][index], label=name, **line(index))
    axes.set_ylabel("Cumulative profit (currency)")
    dated(axes, "Date")
    return with_legend(figure)
