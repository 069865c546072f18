"""The one-pass size against the LP, and `firmsun smooth` on 1.4 million synthetic minutes."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

from benchmarks.measure import cpu_seconds, report, run_firmsun, use_one_core
from firmsun import ReadSettings
from firmsun.model import Floats
from firmsun.predictability import PlantBattery, smooth, stl
from firmsun.predictability.battery import best_adjustment, smallest_battery
from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun.readers.plants import read_plant

PAPER_DAYS = 973


def size_by_lp(battery_kw: Floats, step_h: float, battery: PlantBattery) -> tuple[float, float]:
    """Problem 5 as the paper states it, solved by HiGHS: capacity and initial charge, in kWh."""
    eta_c, eta_d = battery.charge_efficiency, 1 / battery.discharge_efficiency
    low, high, change = battery.floor_share, battery.ceiling_share, battery.end_of_life_share - 1
    cells_kwh = np.where(battery_kw > 0, eta_c, eta_d) * battery_kw * step_h
    cycles = np.sum(1 + change * np.arange(battery.rated_cycles + 1) / battery.rated_cycles)
    total_per_kwh = 2 * battery.rated_depth * eta_c / eta_d * cycles
    gained = np.append(0, np.cumsum(cells_kwh))
    worn = np.append(0, change * np.cumsum(np.abs(cells_kwh)) / total_per_kwh)  # E alpha_t - E
    rows = np.repeat([[low, -1], [-high, 1]], len(gained), axis=0)
    solved = linprog([1, 1e-6], rows, np.append(gained - low * worn, high * worn - gained))
    return float(solved.x[0]), float(solved.x[1])


def compare_with_lp(file: str) -> None:
    """On the training days' profile for 216 minutes, also against a search of 2,001 offsets."""
    plant, _ = read_plant(Path(file), None, ReadSettings())
    clock, battery = plant.clock, PlantBattery()
    remainder_kw = stl(plant.power_kw, clock.steps_per_day, 31).remainder_kw[: clock.train_steps]
    rough_kw = remainder_kw - smooth(remainder_kw, round(216 / clock.step_minutes))
    adjustment = best_adjustment(rough_kw, clock.step_h, battery)
    problem = (rough_kw + adjustment.best_kw, clock.step_h, battery)
    ours, lp = partial(smallest_battery, *problem), partial(size_by_lp, *problem)
    ours_s, lp_s = cpu_seconds(ours, 20), cpu_seconds(lp, 2)
    searched_kwh = min(
        smallest_battery(rough_kw + offset_kw, clock.step_h, battery).energy_kwh
        for offset_kw in np.linspace(0, adjustment.tried_kw[-1], 2001)
    )
    report(
        steps=len(rough_kw),
        one_pass_ms=1000 * ours_s,
        lp_ms=1000 * lp_s,
        ratio=lp_s / ours_s,
        relative_difference=abs(ours().energy_kwh / lp()[0] - 1),
        energy_kwh=ours().energy_kwh,
        exhaustive_energy_kwh=searched_kwh,
    )


def run_paper_size() -> None:
    """The whole command in one process, from CSV to store, without the forecasts."""
    plant = synthetic_plant(PAPER_DAYS, 1)
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "plant.csv"), Path(folder, "plant.zarr")
        plant_table(plant).to_csv(file, index=False, float_format="%.2f")
        cost = run_firmsun("smooth", file, "--no-forecasts", "--workers", 0, "--out", store)
    report(steps=len(plant.power_kw), **cost._asdict())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="a plant's output, for the comparison with the LP")
    arguments = parser.parse_args()
    use_one_core()
    run_paper_size()  # first, as a child's peak memory starts from its parent's
    compare_with_lp(arguments.file)


if __name__ == "__main__":
    main()
