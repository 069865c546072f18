"""A design's CPU time against another release's, in turns on one core."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.design_cases import CASES
from benchmarks.measure import report, use_one_core

# It runs under either release, so it uses released names only.
_TIMED = """
import json, sys, time
from firmsun import read_trace
from firmsun.design import DesignSettings, TariffSettings, design_home
from firmsun.readers import read_tariff

homes = [read_trace(file) for file in sys.argv[1:]]
for line in sys.stdin:
    file, terms, survival = json.loads(line)
    tariff, settings = read_tariff(file, TariffSettings(**terms)), DesignSettings(survival=survival)
    start = time.process_time()
    for home in homes:
        design_home(home, tariff, settings)
    print((time.process_time() - start) / len(homes), flush=True)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the Python that has the other release")
    parser.add_argument("tariffs", type=Path, help="folder of URDB files")
    parser.add_argument("homes", nargs="+", help="files of homes")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    use_one_core()
    programs = [
        subprocess.Popen(
            [python, "-P", "-c", _TIMED, *arguments.homes],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for python in (sys.executable, arguments.other)
    ]

    def seconds(program: subprocess.Popen[str], task: object) -> float:
        assert program.stdin
        assert program.stdout
        print(json.dumps(task), file=program.stdin, flush=True)
        return float(program.stdout.readline())

    for name, case in CASES.items():
        if case.hourly or "credits" in case.terms or case.terms["export_rule"] == "sell-all":
            # which the other release may lack
            continue
        for survival in (None, 0.95):
            task = str(arguments.tariffs / f"{case.file}.json"), case.terms, survival
            runs = [[seconds(each, task) for each in programs] for _ in range(arguments.runs)]
            ours_s, other_s = np.min(runs, axis=0)
            report(case=name, survival=survival, ours_s=ours_s, ratio=ours_s / other_s)
    for program in programs:
        program.communicate()


if __name__ == "__main__":
    main()
