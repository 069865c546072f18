"""A stage and a table that no job of ours knows get updates and retries with no code of theirs."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from firmsun import SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.runtime.inputs import data_digest
from firmsun_jobs.runtime.run import open_run
from firmsun_jobs.runtime.stages import Stage, run_stage
from firmsun_schemas import StoreError
from firmsun_schemas.table import TEXT, Row, Table, Variable, per_home

ROOFS = Table("roofs", "An input by home.", {"roof": per_home("kW", "room")}, prefix="roof_")
SHARES = Table("shares", "Of a total.", {"share": per_home("1", "share")}, "design")
TWICE = Table("twice", "The next stage.", {"twice": per_home("1", "twice")}, "design", "twice_")


def design(folder, roofs, total, faulty=(), update_for=None, **engine):
    """The results by home, and the homes that each stage computed."""
    computed = ([], [])

    def share(total, home, values):
        computed[0].append(home)
        return {"share": values["roof"] / total if home not in faulty else 1 / 0}

    def twice(home, values):
        computed[1].append(home)
        return {"twice": 2 * values["share"]}

    with open_run(str(folder), EngineSettings(workers=0, **engine), update_for=update_for) as run:
        if run.store.settings(ROOFS) is None:
            run.store.set_homes(list(roofs), 2)
            run.store.declare(ROOFS, {"file": str(roofs)}, {})
            rows = [Row(home, values={"roof": kw}) for home, kw in roofs.items()]
            for batch in run.store.batches:
                run.store.write_rows(ROOFS, batch, rows[batch])
        stage = partial(Stage, label="", settings={})
        run_stage(
            run,
            stage(
                reads=(ROOFS,),
                writes=SHARES,
                compute=partial(share, total),
                shared={"total": total},
            ),
        )
        run_stage(run, stage(reads=(SHARES,), writes=TWICE, compute=twice))
        results = dict(zip(run.store.homes(), run.store.column(TWICE, "twice"), strict=True))
    return results, tuple(map("".join, computed))


def test_an_update_follows_each_homes_inputs_and_the_data_that_all_share(tmp_path):
    design(tmp_path, {"a": 1, "b": 2, "c": 3}, 8)
    roofs = {"d": 4, "b": 2, "c": 5}
    assert design(tmp_path, roofs, 8, update_for="1") == (
        {"d": 1, "b": 0.5, "c": 1.25},
        ("dc", "dc"),
    )
    assert design(tmp_path, roofs, 4, update_for="2") == (
        {"d": 2, "b": 1, "c": 2.5},
        ("dbc", "dbc"),
    )


def test_running_again_with_other_shared_data_is_refused(tmp_path):
    design(tmp_path, {"a": 1}, 8)
    assert design(tmp_path, {"a": 1}, 8) == ({"a": 0.25}, ("", ""))
    with pytest.raises(StoreError, match="already holds shares made otherwise"):
        design(tmp_path, {"a": 1}, 4)


@pytest.mark.parametrize(("total", "redone"), [(4, "b"), (2, "abc")])
def test_a_retry_redoes_all_homes_only_if_the_data_that_they_share_has_changed(
    total, redone, tmp_path
):
    roofs = {"a": 1, "b": 2, "c": 3}
    assert np.isnan(design(tmp_path, roofs, 4, faulty="b")[0]["b"])
    expected = {home: 2 * kw / total for home, kw in roofs.items()}
    assert design(tmp_path, roofs, total, retry_failed=True) == (expected, (redone, redone))


@pytest.mark.parametrize("update_for", [None, "1"])
def test_a_fleet_wide_table_with_a_failed_part_is_made_again(update_for, tmp_path):
    variables = {"verdict": Variable(("group",), None, "each group's status", TEXT)}
    table = Table("groups", "Of homes.", variables, "groups", part_status="verdict")

    def is_made(verdicts, **engine):
        settings = EngineSettings(workers=0, **engine)
        with open_run(str(tmp_path), settings, update_for=update_for) as run:
            if is_due := not run.holds(table, {}):
                run.write_table(table, {}, {"verdict": verdicts})
            return is_due

    assert [is_made(["ok", "failed"]) for _ in range(2)] == [True, False]
    assert [is_made(["ok", "ok"], retry_failed=True) for _ in range(2)] == [True, False]


def test_a_digest_sees_declared_data_at_any_depth_and_refuses_code():
    @dataclass
    class Holder:
        held: object

    ways = [
        lambda x: x,
        lambda x: {"a": [x]},
        lambda x: Holder(np.array([x])),
        lambda x: (None, SizingSettings(seed=x)),
    ]
    for way in ways:
        assert data_digest(way(1)) == data_digest(way(1)) != data_digest(way(2))
    assert data_digest({"model": {}, "prices": None}) == ""
    with pytest.raises(TypeError):
        data_digest({"closure": lambda: 1})
