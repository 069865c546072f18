"""The batched mixture fitter against scikit-learn: time and likelihood."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import HOURS_PER_YEAR, cpu_seconds, report, use_one_core
from firmsun import Trace, read_trace
from firmsun.mixture import best_mixture, fit_mixture_scikit_learn, fit_mixture_twice
from firmsun.model import whole_days
from firmsun.scenarios import gmm


def compare(trace: Trace) -> None:
    cells = gmm.cells(whole_days(trace))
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", help="homes; the first year is used")
    use_one_core()
    for path in parser.parse_args().files:
        compare(read_trace(path).between(0, HOURS_PER_YEAR))


if __name__ == "__main__":
    main()
