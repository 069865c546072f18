import gc
import json
import os
import re
import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings
from typer.main import get_command
from typer.testing import CliRunner

from firmsun_cluster.machine import ONE_THREAD

os.environ["JAX_NUMPY_RANK_PROMOTION"] = "raise"
# Tests already run on every core, where a library's own threads would only spin.
os.environ.update(ONE_THREAD)
gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


NO_DATA, NO_BROWSER = "the real data in ../shared is absent", "needs chromium and chromedriver"


def pytest_collection_modifyitems(items):
    """Tests that start Ray get its mark, whether it is in their name or in a parameter."""
    for item in items:
        if "ray" in re.split(r"\W|_", item.name):
            item.add_marker("ray")
    # Files of slow tests go first, so that no worker is left alone with one at the end.
    if "PYTEST_XDIST_WORKER" in os.environ:
        slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
        items.sort(key=lambda item: (-slow[item.path], item.path))


def _skipped(reporter):
    reasons = [report.longrepr[2] for report in reporter.stats.get("skipped", ())]
    return [sum(wanted in reason for reason in reasons) for wanted in (NO_DATA, NO_BROWSER)]


def pytest_terminal_summary(terminalreporter):
    data, browser = _skipped(terminalreporter)
    terminalreporter.line(f"Skipped for want of data: {data}; of a browser: {browser}.")


def pytest_sessionfinish(session):
    """In CI with the real data, such a skip is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and SHARED.is_dir() and reporter and any(_skipped(reporter)):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_addoption(parser):
    parser.addoption("--freeze", action="store_true", help="see tests/release/test_release.py")


@pytest.fixture(scope="session")
def shared():
    """Real data, which its licences keep out of the repository."""
    if not SHARED.is_dir():
        pytest.skip(NO_DATA)
    return SHARED


@pytest.fixture(scope="session")
def austin_year(shared):
    """The first year of an Austin home."""
    from firmsun import read_trace

    return lambda home: read_trace(shared / f"data/austin/clean/{home}.csv.gz").between(0, 8760)


@pytest.fixture(scope="session")
def fleet():
    """Three simulated homes, a year of hours each."""
    from firmsun.synthetic import simulated_fleet

    return simulated_fleet(3)


@pytest.fixture(scope="session")
def fleet_folder(fleet, tmp_path_factory):
    """The simulated homes as plain tables. Read only."""
    from firmsun.synthetic import to_plain_table

    folder = tmp_path_factory.mktemp("fleet")
    for trace in fleet:
        to_plain_table(trace).to_csv(folder / f"{trace.home}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    driver, chromium = shutil.which("chromedriver"), shutil.which("chromium")
    if not (driver and chromium):
        pytest.skip(NO_BROWSER)
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in ("--headless", "--no-sandbox", "--disable-background-networking"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


@dataclass
class Ran:
    code: int
    data: dict
    shown: str


@pytest.fixture(scope="session")
def cli():
    """Run a command with --json in this process. Pass `--workers 0` to keep its tasks here too."""
    from firmsun_jobs.cli import app

    built = get_command(app)  # typer would build all commands anew for each call

    def run(*arguments):
        with patch("typer.testing._get_command", return_value=built):
            result = CliRunner().invoke(
                app, [*map(str, arguments), "--json"], catch_exceptions=False
            )
        assert result.stdout, result.stderr
        return Ran(result.exit_code, json.loads(result.stdout), result.stderr)

    return run
