"""The batched mixture fitter against scikit-learn: time and likelihood."""

from functools import partial

import numpy as np

from benchmarks.measure import compare_first_years, cpu_seconds, report
from firmsun import Trace
from firmsun.mixture import best_mixture, fit_mixture_scikit_learn, fit_mixture_twice
from firmsun.model import prepare_home
from firmsun.scenarios import gmm


def compare(trace: Trace) -> None:
    cells = gmm.cells(prepare_home(trace))
    cells = cells[np.nanstd(cells, axis=1) > 0]  # neither fitter fits the night
    fits = [
        partial(best_mixture, cells, gmm.MAX_COMPONENTS, fitter)
        for fitter in (fit_mixture_scikit_learn, fit_mixture_twice)
    ]
    reference, batched = (float(fit().log_likelihood.sum()) for fit in fits)
    reference_s, batched_s = map(cpu_seconds, fits)
    report(
        home=trace.home,
        scikit_learn_s=reference_s,
        batched_s=batched_s,
        times_faster=reference_s / batched_s,
        log_likelihood_gain=(batched - reference) / abs(reference),
        likelihood_per_reading_ratio=float(
            np.exp((batched - reference) / np.isfinite(cells).sum())
        ),
    )


if __name__ == "__main__":
    compare_first_years(compare, __doc__)
