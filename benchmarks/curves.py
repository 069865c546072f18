"""Sizing curves, and a whole home, against `sim` of iss4e/Robust_Sizing on one core."""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import cpu_seconds, report, run_firmsun, use_one_core, write_derived_fleet
from firmsun import SizingSettings, Trace
from firmsun.model import prepare_home
from firmsun.scenarios import arma
from firmsun.scenarios.arma_fit import fit_statsmodels
from firmsun.scenarios.periods import Scenarios, draw_start_days, recorded
from firmsun.settings.sizing import Metric
from firmsun.sizing.curves import Curves, sizing_curves
from firmsun.sizing.simulation import Simulator

# The range and targets of its README. It makes 100 curves on a grid of 350 by 400 cells.
MAX_KW, MAX_KWH = 70, 225
CELL_KW, CELL_KWH = MAX_KW / 350, MAX_KWH / 400
TARGETS: dict[Metric, float] = {"eue": 0.05, "lolp": 0.01}
PEER_CURVES, CURVES = 100, 500


def peer_seconds_per_curve(sim: Path, examples: Path, metric: Metric) -> float:
    options = [2000, 500, MAX_KW, MAX_KWH, int(metric == "eue"), TARGETS[metric], 0.95, 100]
    command = list(map(str, [sim, *options, examples / "load.txt", examples / "pv.txt"]))
    return (
        cpu_seconds(partial(subprocess.run, command, check=True, capture_output=True), 2)
        / PEER_CURVES
    )


def share_within_a_cell(scenarios: Scenarios, curves: Curves, settings: SizingSettings) -> float:
    """Of the curves' points at each of its battery sizes: one cell less fails, one more passes."""
    score, close = Simulator(scenarios, settings), []
    lines = list(zip(curves.battery_kwh, curves.pv_kw, strict=True))
    for battery_kwh in np.arange(1, 401) * CELL_KWH:
        pv_kw = np.array([np.interp(battery_kwh, *line, left=1e6) for line in lines])
        less = score(np.maximum(pv_kw - CELL_KW, 0), battery_kwh - CELL_KWH)
        more = score(pv_kw + CELL_KW, battery_kwh + CELL_KWH)
        close.append(((less > settings.target) & (more <= settings.target))[pv_kw <= MAX_KW])
    return float(np.concatenate(close).mean())


def compare_curves(trace: Trace, peer_s: float, metric: Metric) -> None:
    history, settings = prepare_home(trace), SizingSettings(metric=metric, target=TARGETS[metric])
    starts = draw_start_days(history, CURVES, np.random.default_rng(0))
    scenarios = recorded(history, history.periods(starts, 100))
    work = partial(sizing_curves, scenarios, settings)
    first_s, ours_s = cpu_seconds(work), cpu_seconds(work, 5)
    report(
        metric=metric,
        peer_ms_per_curve=1000 * peer_s,
        ours_ms_per_curve=1000 * ours_s / CURVES,
        ratio=peer_s * CURVES / ours_s,
        start_and_compile_s=first_s - ours_s,
        within_a_cell=share_within_a_cell(scenarios, work(), settings),
    )


def compare_home(trace: Trace, peer_s: float) -> None:
    """The command's cost for each further home: reading, fitting, curves, envelope, writing."""
    reference_s = (
        cpu_seconds(partial(arma.fit, prepare_home(trace), fit_statsmodels)) + CURVES * peer_s
    )
    with tempfile.TemporaryDirectory() as folder:
        few_s, more_s = (
            run_firmsun(
                *("size", write_derived_fleet([trace], homes, Path(folder, str(homes)))),
                *("--out", Path(folder, f"{homes}.zarr"), "--workers", 1, "--method", "arma"),
            ).cpu_s
            for homes in (20, 120)
        )
    home_s = (more_s - few_s) / 100
    report(
        reference_s=reference_s,
        home_s=home_s,
        ratio=reference_s / home_s,
        start_s=few_s - 20 * home_s,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sim", type=Path, help="its sim binary")
    parser.add_argument("examples", type=Path, help="its example_inputs folder")
    parser.add_argument("--curves-only", action="store_true", help="skip the whole home")
    arguments = parser.parse_args()
    use_one_core()
    trace = Trace(
        home="example",
        start=np.datetime64("2015-01-01"),
        step_minutes=60,
        load_kw=np.loadtxt(arguments.examples / "load.txt"),
        pv_kw_per_kw=np.loadtxt(arguments.examples / "pv.txt"),
    )
    peer_s = {m: peer_seconds_per_curve(arguments.sim, arguments.examples, m) for m in TARGETS}
    for metric in TARGETS:
        compare_curves(trace, peer_s[metric], metric)
    if not arguments.curves_only:
        compare_home(trace, peer_s["eue"])


if __name__ == "__main__":
    main()
