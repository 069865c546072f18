"""Plant one fault at a time in the science, and see whether the tests notice: `make check-mutants`.

The `NAMED` faults would each mislead a reader, and must all be caught. A seeded sample of further
ones swaps one operator each. A survivor among those is either a gap in the tests or no fault at
all, such as a search that takes another path to the same answer, so each is printed.

No file is changed. This module is also the pytest plugin that loads the mutated source.
"""

import argparse
import ast
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import NamedTuple

from firmsun_cluster.machine import usable_cores

ROOT = Path(__file__).resolve().parents[1]
SCIENCE = ROOT / "lib/firmsun"
PATIENCE_S = 600  # a mutant that never ends is caught too

DESIGN = ["figures/test_design.py", "figures/test_real_homes.py"]
OTHER = "figures/test_other_jobs.py"
# The tests that a fault in each package must fail, the likeliest first.
TESTS = {
    "model": [
        *(f"lib/test_{name}.py" for name in ("model", "history", "monthly_bills", "tariffs")),
        *("lib/test_simulation.py", "lib/test_sites.py", "lib/test_hub.py", "lib/test_design.py"),
    ],
    "sites": ["lib/test_sites.py", "lib/test_sessions.py"],
    "scenarios": ["lib/test_generators.py", "lib/test_bills.py", "lib/test_arma.py"],
    "finance": [*DESIGN, "figures/test_hub.py", "lib/test_hub.py", OTHER],
    "bills": [
        "lib/test_monthly_bills.py",
        "lib/test_tariffs.py",
        "lib/test_hub*.py",
        *DESIGN,
        "lib/test_controller.py",
    ],
    "design": [
        *DESIGN,
        *(f"lib/test_{name}.py" for name in ("outages", "controller", "design", "sites")),
    ],
    "hub": ["lib/test_hub*.py", "figures/test_hub.py"],
    "matching": ["lib/test_matching.py", OTHER, "jobs/test_match.py"],
    "arbitrage": ["lib/test_arbitrage_*.py", OTHER, "jobs/test_experiments.py"],
    "predictability": ["lib/test_smoothing_battery.py", "lib/test_predictability.py", OTHER],
    "sizing": [
        *(f"lib/test_{name}.py" for name in ("simulation", "seasonal", "sizing", "calibration")),
        *("lib/test_sites.py", "lib/test_advice.py", OTHER),
    ],
}


class Mutant(NamedTuple):
    name: str
    path: Path
    source: str
    tests: list[str]
    is_compiled: bool = False


def named(name, path, old, new):
    source = (ROOT / path).read_text()
    assert source.count(old) == 1, f"{path} has changed: update the mutant {name!r}"
    return Mutant(name, ROOT / path, source.replace(old, new), DESIGN)


NAMED = {
    "carbon with the wrong sign": (
        "lib/firmsun/design/designing.py",
        ": avoided_kg - _DIESEL",
        ": -avoided_kg - _DIESEL",
    ),
    "payback doubled": (
        "lib/firmsun/finance/cash_flows.py",
        "return float(year - balance",
        "return 2 * float(year - balance",
    ),
    "P90 turned into P60": ("lib/firmsun/design/uncertainty.py", "[0.5, 0.1]", "[0.5, 0.4]"),
    "free fuel": ("lib/firmsun/design/appraisal.py", "generator.fuel_price *", "0 *"),
    "the battery's rebate ignored": (
        "lib/firmsun/finance/cash_flows.py",
        "settings.battery_rebate_per_kwh *",
        "0 *",
    ),
    "no variance in demand charges": (
        "lib/firmsun/design/uncertainty.py",
        "12 * monthly_variance",
        "0 * monthly_variance",
    ),
    "a fleet's peak that the systems do not change": (
        "jobs/firmsun_jobs/design/fleet_load.py",
        "zip(_FLOWS, latest_kw, strict",
        "zip(_FLOWS, latest_kw[[0, 0]], strict",
    ),
}
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
OPPOSITES = {"min": "max", "max": "min"}


def places(tree):
    """Each operator that can be swapped, with its function. Wording is no science."""

    def below(node):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.Raise | ast.JoinedStr | ast.FunctionDef):
                yield child
                yield from below(child)

    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        for node in below(function):
            is_extreme = isinstance(node, ast.Call) and getattr(node.func, "id", "") in OPPOSITES
            if is_extreme or type(getattr(node, "op", None)) in SWAPS:
                yield function, node


def swapped(path, number):
    tree = ast.parse(path.read_text())
    function, node = list(places(tree))[number]
    before = ast.unparse(node)
    if isinstance(node, ast.Call):
        node.func.id = OPPOSITES[node.func.id]
    else:
        node.op = SWAPS[type(node.op)]()
    name = f"{path.relative_to(SCIENCE)}:{node.lineno}: {before} -> {ast.unparse(node)}"
    decorators = " ".join(map(ast.unparse, function.decorator_list))
    is_compiled = any(word in decorators for word in ("compiled", "internal", "inlined"))
    is_compiled |= path == SCIENCE / "model/battery.py"  # whose step the kernels compile
    return Mutant(name, path, ast.unparse(tree), TESTS[path.parent.name], is_compiled)


def sample(each, seed):
    """So many from each package."""
    for package in TESTS:
        found = [
            (path, number)
            for path in sorted((SCIENCE / package).glob("*.py"))
            for number, _ in enumerate(places(ast.parse(path.read_text())))
        ]
        yield from (swapped(*place) for place in random.Random(seed).sample(found, each))


def passes(tests, folder, mutant=None):
    """Whether the tests pass, with their compiled kernels kept in `folder`."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    if mutant:
        (planted := Path(folder, "mutant.json")).write_text(
            json.dumps([str(mutant.path), mutant.source])
        )
        environment["FIRMSUN_MUTANT"] = str(planted)
    files = [path for pattern in tests for path in sorted((ROOT / "tests").glob(pattern))]
    command = [sys.executable, "-m", "pytest", "-p", "tests.mutants", "-x", *files]
    command.append("--continue-on-collection-errors")
    try:
        ran = subprocess.run(
            command, cwd=ROOT, env=environment, capture_output=True, timeout=PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        return False
    assert ran.returncode in (0, 1), ran.stdout  # else pytest itself is at fault
    return ran.returncode == 0


def survives(mutant, kernels):
    """A mutated kernel is compiled anew. Other mutants start from a copy of the sound ones."""
    with tempfile.TemporaryDirectory() as folder:
        if not mutant.is_compiled:
            shutil.copytree(kernels, folder, dirs_exist_ok=True)
        is_alive = passes(mutant.tests, folder, mutant)
    print("SURVIVED" if is_alive else "caught  ", mutant.name, flush=True)
    return is_alive


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=5, help="mutants from each package")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="those whose names hold this text")
    asked = parser.parse_args()
    mutants = [named(name, *fault) for name, fault in NAMED.items()]
    mutants += sample(asked.each, asked.seed)
    mutants = [mutant for mutant in mutants if asked.only in mutant.name]
    with tempfile.TemporaryDirectory() as kernels, ThreadPoolExecutor(usable_cores()) as threads:
        tests = sorted({test for mutant in mutants for test in mutant.tests})
        if not all(threads.map(lambda test: passes([test], kernels), tests)):
            sys.exit("the tests fail without any mutant")
        is_alive = list(threads.map(lambda mutant: survives(mutant, kernels), mutants))
    print(f"Caught {is_alive.count(False)} of {len(mutants)}.")
    sys.exit(any(alive and m.name in NAMED for m, alive in zip(mutants, is_alive, strict=True)))


def _plant(path, source):
    """From now on, importing that file gives this source."""
    get_code = SourceFileLoader.get_code

    def mutated(loader, name):
        if Path(loader.path).resolve() == Path(path):
            return compile(source, path, "exec")
        return get_code(loader, name)

    SourceFileLoader.get_code = mutated


if __name__ == "__main__":
    main()
elif planted := os.environ.get("FIRMSUN_MUTANT"):
    _plant(*json.loads(Path(planted).read_text()))
