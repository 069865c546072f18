"""`firmsun run`, `status` and `demo`."""

import shutil
import sys

import pytest
import xarray as xr

from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_jobs.runtime import stages
from firmsun_jobs.study import chain
from firmsun_schemas import Store
from firmsun_schemas.claim import claim_store

QUESTION = ("--period-days", 10, "--target", 0.1, "--workers", 0)
STUDY = """
inputs = "meters"
[size]
period_days = 10
target = 0.1
[match]
alpha = 0.8
[engine]
workers = 0
"""


@pytest.fixture
def study(fleet_folder, tmp_path):
    shutil.copytree(fleet_folder, tmp_path / "meters")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.mark.slow
def test_the_demo_needs_no_torch_and_ends_with_a_report_of_every_job(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "torch", raising=False)
    ran = cli("demo", "--workers", 0)
    assert ran.code == 0, ran.data.get("error")
    assert "torch" not in sys.modules
    assert ran.shown.splitlines()[-1] == "Report: demo.zarr/report.html"
    assert "simulated data" in ran.shown
    assert (tmp_path / ran.data["report"]).stat().st_size
    assert {home["status"] for home in ran.data["homes"]} == {"ok"}
    assert {"validate", "sweep", "match", "arbitrage", "hub", "smooth"} < ran.data.keys()
    status = cli("status", "demo.zarr").data
    assert (status["state"], status["failures"]) == ("complete", [])
    tree = xr.open_datatree("demo.zarr", engine="zarr")
    assert {f"/{group}" for group in Store("demo.zarr").groups()} <= set(tree.groups)


def test_a_study_that_is_interrupted_goes_on_and_equals_the_commands(cli, study, monkeypatch):
    store, written, write = study.with_suffix(".zarr"), [], stages._write

    def interrupted_once(store, stage, task):
        written.append((stage.label, task[0].start))
        if len(written) == 2:
            raise KeyboardInterrupt
        write(store, stage, task)

    monkeypatch.setattr(stages, "_write", interrupted_once)
    assert cli("run", study).code == 130
    status = cli("status", store).data
    assert (status["state"], status["waiting"]) == ("unfinished", ["size", "match"])
    assert [(each["table"], each["done"]) for each in status["tables"]] == [
        ("traces", 3),
        ("curves", 1),
    ]
    ran = cli("run", study)
    assert [first for label, first in written if label == "simulate"] == [0, 1, 1, 2]
    assert (ran.code, ran.data["report"]) == (0, f"{store}/report.html")
    assert cli("status", store).data["state"] == "complete"

    assert ran.data["homes"] == cli("size", study.parent / "meters", *QUESTION).data["homes"]
    matched = cli("match", store, "--alpha", 0.8, "--workers", 0)
    assert ran.data["match"]["consumers"] == matched.data["consumers"]

    study.write_text(STUDY.replace("0.8", "0.7"))
    refused = cli("run", study)
    assert refused.code == 2
    assert "alpha was 0.8, now 0.7" in refused.data["error"]


@pytest.mark.slow
def test_a_job_with_bad_input_costs_neither_the_others_nor_the_report(cli, study):
    study.write_text(f'{STUDY}[arbitrage]\nprices = "study.toml"\n[hub]\nlevels = 1')
    ran = cli("run", study)
    assert ran.code == 2
    assert "study.toml" in ran.data["arbitrage"]["error"]
    assert len(ran.data["hub"]["homes"]) == 3
    assert "[arbitrage] has no result" in ran.shown
    assert Store(study.with_suffix(".zarr")).backend.get("report.html")
    assert cli("status", study.with_suffix(".zarr")).data["waiting"] == ["arbitrage"]


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ('[smooth]\nfile = "absent.csv"', "line 11: [smooth] file: "),
        ("[sweep]\ntarget = 0.2", "line 10: sweep: nothing to sweep"),
        ("[validate]\nfitter = 'statsmodels'", "line 10: validate: none of the methods"),
        ("[arbitrage]\nprices = 'study.toml'\ncapacity_kwh = 5", "come from its sizing"),
    ],
)
def test_what_a_late_job_would_refuse_is_refused_before_any_work(cli, study, section, said):
    study.write_text(STUDY + section)
    ran = cli("run", study)
    assert ran.code == 2
    assert said in ran.data["error"]
    assert not study.with_suffix(".zarr").exists()


@pytest.mark.parametrize(
    ("flags", "engine"),
    [
        (("--address", "other:1"), ("dask", "other:1", 7)),
        (("--engine", "dask", "--workers", 2), ("dask", "head:1", 2)),
        (("--engine", "local"), ("local", None, None)),
    ],
)
def test_flags_win_over_the_engine_section(cli, study, monkeypatch, flags, engine):
    def no_run(out, settings, **_):
        raise OSError(repr((settings.engine, settings.address, settings.workers)))

    monkeypatch.setattr(chain, "open_run", no_run)
    study.write_text(
        STUDY.replace("workers = 0", 'workers = 7\nengine = "dask"\naddress = "head:1"')
    )
    assert cli("run", study, *flags).data["error"] == repr(engine)


def test_status_counts_each_failure_once_by_its_reason_and_sees_a_live_driver(cli, study):
    meters, store = study.parent / "meters", study.parent / "store"
    for name in ("a", "b"):
        (meters / f"{name}.csv").write_text("")
    cli("size", meters, *QUESTION, "--max-pv-kw", 0.5, "--max-battery-kwh", 1, "--out", store)
    failures = cli("status", store).data["failures"]
    assert [(each["table"], each["status"], len(each["homes"])) for each in failures] == [
        ("sizes", "infeasible", 3),
        ("traces", "bad_data", 2),
    ]
    with claim_store(store, replace_for="another study"):
        live = cli("status", store).data
    assert (live["state"], live["replacing"], live["tables"]) == ("running", True, [])
    assert cli("status", meters).code == 2


def test_a_home_with_a_dead_month_is_named_and_its_notes_are_told_once(cli, tmp_path):
    table = to_plain_table(simulated_fleet(1, years=2)[0])
    table.loc[2400:3120, "pv_kw_per_kw"] = 0
    table.to_csv(tmp_path / "a.csv", index=False)
    sections = "[size]\nperiod_days = 3\n[validate]\n[engine]\nworkers = 0\n"
    sections += '[equipment]\ncurrency = "GBP"\n'
    (study := tmp_path / "s.toml").write_text(f'inputs = "a.csv"\n{sections}')
    ran = cli("run", study)
    assert "days left out" in ran.data["doubts"][0]
    size, validate, *_ = ran.shown.splitlines()
    assert size.endswith(f"{ran.data['fleet']['cost']:,.0f} GBP in all.")
    assert validate.startswith("[validate] ")
    assert ran.shown.count("a dead inverter") == 1
