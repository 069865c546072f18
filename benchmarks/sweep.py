"""CPU time of `firmsun sweep` at 100 price and confidence points, over one `firmsun size`."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import home_years, report, run_firmsun, write_derived_fleet

GRIDS = {
    "5 x 5 prices x 4 confidences": (
        *("--pv-cost", "1500:3500:500", "--battery-cost", "200:600:100"),
        *("--confidence", "0.9,0.95,0.97,0.99"),
    ),
    "2 prices x 50 confidences": ("--pv-cost", "2000,2500", "--confidence", "0.5:0.99:0.01"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of real homes")
    parser.add_argument("--homes", type=int, default=200, help="homes to derive from them")
    parser.add_argument("--method", default="boosting")
    parser.add_argument("--rounds", type=int, default=2, help="runs of each; the least counts")
    given = parser.parse_args()
    years = home_years(given.folder)
    with tempfile.TemporaryDirectory() as folder:
        options = ("--method", given.method, "--workers", 0)
        # So that neither command pays for compiling the simulation.
        run_firmsun("size", write_derived_fleet(years, 1, Path(folder, "warm-up")), *options)
        fleet = write_derived_fleet(years, given.homes, Path(folder, "fleet"))
        commands = {"size": ("size",)} | {name: ("sweep", *grid) for name, grid in GRIDS.items()}
        rounds = [
            {name: run_firmsun(*each, fleet, *options).cpu_s for name, each in commands.items()}
            for _ in range(given.rounds)
        ]
    least_s = {name: min(each[name] for each in rounds) for name in commands}
    for name, cpu_s in least_s.items():
        report(command=name, cpu_s=cpu_s, ratio=cpu_s / least_s["size"])


if __name__ == "__main__":
    main()
