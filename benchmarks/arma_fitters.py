"""The batched ARMA fitter against statsmodels: time, BIC and sizes."""

import time

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.measure import compare_first_years, report
from firmsun import SizingSettings, Trace
from firmsun.model import Floats, prepare_home
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import Arma, fit_batched, fit_statsmodels
from firmsun.sizing.curves import sizing_curves
from firmsun.sizing.methods import choose_size, make_scenarios


def exact_bic(noise: Floats, fitted: Arma) -> float:
    """BIC by statsmodels' own likelihood, whoever made the fit."""
    parameters = np.r_[fitted.ar, fitted.ma, fitted.variance]
    likelihood = ARIMA(noise, order=(len(fitted.ar), 0, 1), trend="n").loglike(parameters)
    return float(len(parameters) * np.log(len(noise)) - 2 * likelihood)


def compare(trace: Trace) -> None:
    history, settings = prepare_home(trace), SizingSettings(method="arma")
    noises = arma.residuals(history)
    seconds, bic, sizes = [], [], []
    for fitter in (fit_statsmodels, fit_batched):
        started = time.process_time()
        fits = [fitter(noise) for noise in noises]
        seconds.append(time.process_time() - started)
        bic.append(np.array([exact_bic(*pair) for pair in zip(noises, fits, strict=True)]))
        scenarios = make_scenarios(arma.to_arrays(fits), history, settings)
        size = choose_size(sizing_curves(scenarios, settings), trace, settings)
        sizes.append(np.array([size.pv_kw, size.battery_kwh, size.cost]))
    report(
        home=trace.home,
        statsmodels_s=seconds[0],
        batched_s=seconds[1],
        within_2_bic=f"{np.sum(bic[1] < bic[0] + 2)} of {len(noises)}",
        worst_bic_excess=float(np.max(bic[1] - bic[0])),
        pv_battery_cost_ratio=(sizes[1] / sizes[0]).round(4).tolist(),
    )


if __name__ == "__main__":
    compare_first_years(compare, __doc__)
