"""Work on groups comes back whole and in order, and a new job needs one folder and one name."""

import json
import math
import shutil
from pathlib import Path

import pytest

import firmsun_jobs
from firmsun_cluster import EngineSettings
from firmsun_jobs.runtime.group_stages import GroupStage, run_groups
from firmsun_jobs.runtime.run import open_run
from tests.clusters import running

COMMAND = """
from firmsun.model import Settings
from firmsun_jobs.job import Job
from firmsun_jobs.outcome import Outcome
from firmsun_schemas.table import Table, Variable

COUNT = Table("count", "Homes.", {"homes": Variable((), "1", "homes")}, group="census")

class Section(Settings):
    'Count the homes.'

def census():
    'Say hello.'
    return Outcome({"hello": 1})

JOB = Job(name="census", commands=(census,), section=Section,
          tables=(COUNT,), answer=COUNT, examples={})
"""
JOB = """
from .command import COUNT, Outcome

def run_section(run, section, study):
    run.write_table(COUNT, {}, {"homes": len(run.store.homes())})
    return Outcome({"homes": len(run.store.homes())})
"""
REPORT = "from .command import COUNT\nSECTIONS = [('Census', COUNT, lambda store, data: [])]"


def test_groups_come_back_in_order_with_their_own_parts_and_errors():
    groups = [[4, 9], [], [-1, 16], [25], []]
    stage = GroupStage(label="", groups=groups, compute=math.sqrt, split=list)
    with open_run(None, EngineSettings(workers=2)) as run:
        ended = [(group, [p.value for p in parts]) for group, parts in run_groups(run, stage)]
    assert ended == list(zip(groups, [[2, 3], [], [None, 4], [5], []], strict=True))


@pytest.mark.slow
def test_a_folder_and_a_name_make_a_job(fleet_folder, tmp_path):
    jobs = shutil.copytree(Path(firmsun_jobs.__file__).parent, tmp_path / "firmsun_jobs")
    (jobs / "census").mkdir()
    for name, text in (("command", COMMAND), ("job", JOB), ("report", REPORT)):
        (jobs / f"census/{name}.py").write_text(text)
    registry = jobs / "registry.py"
    registry.write_text(registry.read_text().replace('"smooth"', '"smooth", "census"'))
    (tmp_path / "s.toml").write_text(f"inputs = '{fleet_folder}/simulated-01.csv'\n[census]")

    def firmsun(*arguments):
        with running("-m", "firmsun_jobs", *arguments, "--json", cwd=tmp_path, stdout=-1) as ran:
            return json.loads(ran.communicate()[0])

    assert firmsun("census") == {"hello": 1}
    assert firmsun("run", "s.toml", "--workers", 0)["census"] == {"homes": 1}
    assert firmsun("status", "s.zarr")["tables"][-1]["table"] == "census/count"
    assert "<h2>Census</h2>" in (tmp_path / "s.zarr/report.html").read_text()
