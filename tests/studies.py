"""A small study of every kind of table, and what tests of doing it again look at."""

import json
from collections import defaultdict
from pathlib import Path

import pytest
import xarray as xr

from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun.synthetic import to_plain_table
from firmsun_jobs.ingest import sources
from firmsun_jobs.runtime import stages
from firmsun_schemas import Store

SIZING = """
inputs = "meters"
[engine]
workers = 0
batch_size = 2
[size]
method = "boosting"
period_days = 10
confidence = 0.8
target = 0.1
"""
EVERY_KIND = f"""{SIZING}
[sweep]
target = [0.1, 0.2]
[match]
alpha = 0.8
[arbitrage]
prices = "real_time.csv"
controller = ["perfect"]
reserve_share = 0.5
[hub]
levels = 1
[smooth]
file = "plant.csv"
window_minutes = [240]
forecasts = false
"""


@pytest.fixture(scope="module", autouse=True)
def no_report():
    """Its plots would take most of these tests' time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("firmsun_jobs.study.chain.write_report", lambda run: "")
        yield


def write_home(folder, trace, name=None):
    (folder / "meters").mkdir(exist_ok=True)
    to_plain_table(trace).to_csv(folder / f"meters/{name or trace.home}.csv", index=False)


def write_study(folder, traces, text):
    for trace in traces:
        write_home(folder, trace)
    if "[arbitrage]" in text:
        write_prices(simulated_prices(step_minutes=60), folder)
        plant_table(synthetic_plant(45, 60)).to_csv(folder / "plant.csv", index=False)
    (folder / "s.toml").write_text(text)
    return folder / "s.toml"


def watch_work(monkeypatch):
    """From now on, the files that are read and the homes that each stage computes."""
    work, compute, read = defaultdict(list), stages._compute_row, sources.read_fleet

    def computing(own, upstream):
        row = compute(own, upstream)
        if row.values or row.status != "ok":  # a sweep passes over the homes that it keeps
            work[own.label].append(row.home)
        return row

    def reading(run, plan, reference):
        work["read"] += [*(Path(file).stem for file in plan.files), *(e.home for e in plan.entries)]
        return read(run, plan, reference)

    monkeypatch.setattr(stages, "_compute_row", computing)
    monkeypatch.setattr(sources, "read_fleet", reading)
    return work


def assert_same_results(first, second):
    """Every group's values, settings and assumptions, and every spreadsheet."""
    stores = Store(first), Store(second)
    assert stores[0].groups() == stores[1].groups()
    for group in stores[0].groups():
        one, other = (store.open(group).load() for store in stores)
        xr.testing.assert_equal(one, other)
        kinds = ("settings", "assumptions", "outdated", "basis")
        assert [one.attrs.get(k) for k in kinds] == [other.attrs.get(k) for k in kinds]
    sheets = [{p.name: p.read_bytes() for p in Path(s).glob("*.csv")} for s in (first, second)]
    assert sheets[0] == sheets[1]
    assert xr.open_datatree(first, engine="zarr").groups


def files(store):
    return {
        str(path.relative_to(store)): (json.loads if path.suffix == ".json" else bytes)(
            path.read_bytes()
        )
        for path in store.rglob("*")
        if path.is_file() and ".firmsun" not in path.parts
    }
