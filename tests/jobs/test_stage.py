"""A home that takes its worker down fails alone, unless all do."""

from functools import partial

import pytest

from firmsun_cluster import EngineError, EngineSettings
from firmsun_jobs.runtime.run import open_run
from firmsun_jobs.runtime.stages import Stage, run_stage
from firmsun_schemas.table import Row, Table, per_home
from tests import tasks

pytestmark = pytest.mark.slow

SOURCE = Table("source", "Homes with no values.", {}, prefix="source_")
LENGTHS = Table("lengths", "The length of each id.", {"length": per_home("1", "letters")})


def measure(folder, homes, batch_size, workers, **engine):
    stage = Stage(
        label="measure",
        reads=(SOURCE,),
        writes=LENGTHS,
        compute=partial(tasks.misbehave_at_home, folder),
        settings={},
    )
    with open_run(str(folder / "s.zarr"), EngineSettings(workers=workers, **engine)) as run:
        if not run.holds(SOURCE, {}):
            run.store.set_homes(homes, batch_size)
            run.store.declare(SOURCE, {}, {})
            for batch in run.store.batches:
                run.store.write_rows(SOURCE, batch, [Row(home) for home in homes[batch]])
        run_stage(run, stage)
        return {row.home: row for row in run.store.read_rows(LENGTHS, slice(None))}


def test_a_home_that_crashes_its_worker_is_retried_then_fails_alone(tmp_path):
    rows = measure(tmp_path, ["a", "crash", "bb", "unlucky", "wrong", "hungry"], 3, workers=2)
    assert {home: row.reason for home, row in rows.items() if row.status == "failed"} == {
        "crash": "measure: crashed its worker on every attempt",
        "hungry": "measure: ran out of memory on every attempt",
        "wrong": "measure: ValueError: a fault of its own",
    }
    assert [rows[home].values["length"] for home in ("a", "bb", "unlucky")] == [1, 2, 7]
    assert tasks.attempts(tmp_path, "crash") == 6, "three times in its batch, and three alone"


def test_a_home_that_runs_over_fails_alone_and_a_batch_that_is_only_slow_fails_none(tmp_path):
    homes = ["a", "stuck", "b", "c", "d", "e", *(f"steady-{number}" for number in range(6))]
    rows = measure(tmp_path, homes, 6, workers=2, task_timeout_minutes=2 / 60)
    assert {home: row.reason for home, row in rows.items() if row.status != "ok"} == {
        "stuck": "measure: ran past the time limit of 0.0333333 minutes"
    }
    assert (tasks.attempts(tmp_path, "stuck"), tasks.attempts(tmp_path, "steady-0")) == (2, 2)


def test_a_limit_that_no_home_meets_is_found_out_early(tmp_path, monkeypatch):
    monkeypatch.setattr("firmsun_jobs.runtime.stages._TOO_MANY_OVERRUNS", 3)
    homes = [f"endless-{number}" for number in range(400)]
    with pytest.raises(EngineError, match="every home runs past the time limit"):
        measure(tmp_path, homes, 20, workers=0, task_timeout_minutes=0.001)
    assert not tasks.attempts(tmp_path, "endless-3")


def test_batches_of_one_culprit_each_fail_and_the_rest_go_on(tmp_path):
    homes = [*(f"hungry-{number}" for number in range(5)), "a"]
    rows = measure(tmp_path, homes, 1, workers=0)
    assert [row.status for row in rows.values()] == [*["failed"] * 5, "ok"]


@pytest.mark.parametrize(("count", "batch_size"), [(3, 1), (400, 4)])
def test_if_every_home_crashes_none_is_blamed(count, batch_size, tmp_path, monkeypatch):
    homes = [f"hungry-{number}" for number in range(count)]
    with pytest.raises(EngineError, match="more memory"):
        measure(tmp_path, homes, batch_size, workers=0)
    assert not tasks.attempts(tmp_path, "hungry-399"), "it is found out early"
    monkeypatch.setattr(tasks, "misbehave", lambda folder, home: home)
    assert {row.status for row in measure(tmp_path, homes, batch_size, 0).values()} == {"ok"}
