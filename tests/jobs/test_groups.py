"""Work on groups comes back whole and in order, and a new job needs one class and its listing."""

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

JOB = """
from firmsun.model import Settings
from firmsun_jobs.commands.framework import Inputs, Output
from firmsun_jobs.ingest.job import FleetJob
from firmsun_jobs.job import Answer, Meters, Request
from firmsun_jobs.output.result import Result
from firmsun_schemas.table import Table, Variable

COUNT = Table("count", "Homes.", {"homes": Variable((), "1", "homes")}, group="census")

class Section(Settings):
    "Count the homes."

class Census(FleetJob):
    name, settings, answers, view = "census", Section, (COUNT,), "Census"

    def command(self, inputs: Inputs, output: Output):
        return self.run_command(output, Request(Section(), Meters(inputs=inputs)))

    def read_inputs(self, run, request): ...

    def run_stages(self, run, inputs):
        run.write_table(COUNT, {}, {"homes": len(run.store.homes())})
        return [Answer(COUNT)]

    def result(self, store, answer):
        homes = int(store.open("census")["homes"])
        return Result(answer=f"{homes} counted.", sections={"Census": []}, data={"homes": homes})
"""


def test_groups_come_back_in_order_with_their_own_parts_and_errors():
    groups = [[4, 9], [], [-1, 16], [25], []]
    stage = GroupStage(label="", groups=groups, compute=math.sqrt, split=list)
    with open_run(None, EngineSettings(workers=2)) as run:
        ended = [(group, [p.value for p in parts]) for group, parts in run_groups(run, stage)]
    assert ended == list(zip(groups, [[2, 3], [], [None, 4], [5], []], strict=True))


@pytest.mark.slow
def test_a_class_in_the_registry_is_a_command_a_section_and_a_view(fleet_folder, tmp_path):
    jobs = shutil.copytree(Path(firmsun_jobs.__file__).parent, tmp_path / "firmsun_jobs")
    (jobs / "census.py").write_text(JOB)
    with (jobs / "registry.py").open("a") as registry:
        registry.write("from firmsun_jobs.census import Census\nJOBS += (Census(),)\n")
    (tmp_path / "s.toml").write_text(f"inputs = '{fleet_folder}/simulated-01.csv'\n[census]")

    def firmsun(*arguments):
        with running("-m", "firmsun_jobs", *arguments, "--json", cwd=tmp_path, stdout=-1) as ran:
            return json.loads(ran.communicate()[0])

    assert firmsun("census", fleet_folder, "--workers", 0)["homes"] == 3
    assert firmsun("run", "s.toml", "--workers", 0)["census"]["homes"] == 1
    assert firmsun("status", "s.zarr")["waiting"] == []
    assert "<h2>Census</h2>" in (tmp_path / "s.zarr/report.html").read_text()
