"""The default GAN on a fleet: its training time, and its days against the real ones by month."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import report, use_one_core
from firmsun import SizingSettings, read_trace
from firmsun.model import Floats, month_of_year, prepare_home
from firmsun.readers import list_files
from firmsun.scenarios import gan_days
from firmsun.scenarios.periods import recorded


def errors(real: Floats, made: Floats) -> Floats:
    """For `(day, series, step)` days of one month: the error in daily energy, and the absolute
    error of the mean profile summed over the day, both as shares of the real energy."""
    gap, energy = made.mean(axis=0) - real.mean(axis=0), real.mean(axis=0).sum(axis=1)
    return np.stack([np.abs(gap.sum(axis=1)) / energy, np.abs(gap).sum(axis=1) / energy])


def report_worst(name: str, months: list[Floats]) -> None:
    energy, profile = np.max(months, axis=0).round(4).tolist()
    report(days=name, worst_energy_error_load_pv=energy, worst_profile_error_load_pv=profile)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="homes")
    fleet = [prepare_home(read_trace(path)) for path in list_files([parser.parse_args().folder])]
    use_one_core()
    started, rng = time.process_time(), np.random.default_rng(0)
    weights = gan_days.train(fleet, SizingSettings(method="gan"))
    report(homes=len(fleet), training_cpu_s=time.process_time() - started)

    real = np.concatenate([gan_days.normalised_days(history) for history in fleet])
    months = np.concatenate([month_of_year(history.dates) for history in fleet])
    made = gan_days.draw_days(weights, months, rng)
    report_worst("as drawn", [errors(real[months == m], made[months == m]) for m in range(12)])

    scaled = []
    for history in fleet:
        days, months = np.arange(len(history.dates)), month_of_year(history.dates)
        real, made = (
            np.stack([each.load_kw.T, each.pv_kw_per_kw.T], axis=1)
            for each in (
                recorded(history, days[None]),
                gan_days.generate(weights, history, np.tile(days, 20)[None], rng),
            )
        )
        scaled += [errors(real[months == m], made[np.tile(months, 20) == m]) for m in range(12)]
    report_worst("scaled to each home", scaled)


if __name__ == "__main__":
    main()
