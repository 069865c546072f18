"""Time and peak memory of `firmsun size` for 100 and 1,000 homes derived from real ones."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import home_years, report, run_firmsun, write_derived_fleet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("homes", type=Path, help="a folder of real homes")
    years = home_years(parser.parse_args().homes)
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for homes in (100, 1000):
            fleet = write_derived_fleet(years, homes, Path(folder, str(homes)))
            costs.append(run_firmsun("size", fleet, "--out", f"{fleet}.zarr", "--method", "arma"))
            report(homes=homes, **costs[-1]._asdict())
    small, large = costs
    report(time_ratio=large.wall_s / small.wall_s, memory_ratio=large.peak_mb / small.peak_mb)


if __name__ == "__main__":
    main()
