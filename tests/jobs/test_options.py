"""One spelling for each idea, a study's list of jobs, and what an interrupted replacement keeps."""

import pytest
from typer.main import get_command

from firmsun import Battery, SizingSettings
from firmsun.design import DesignSettings
from firmsun.sizing import methods
from firmsun_jobs import run_study, size_fleet
from firmsun_jobs.cli import app
from firmsun_schemas import Store, open_store

COMMANDS = get_command(app).commands
SYNONYMS = {
    "--battery-discharge-factor",
    "--battery-efficiency",
    "--battery-decay-per-h",
    "--charge-efficiency",
    "--discharge-efficiency",
}
STUDY = """
inputs = "{meter}"
{jobs}
[design]
tariff = "tariff.toml"
pv_kw = 3
battery_kwh = 0
[hub]
levels = 1
[engine]
workers = 0
"""


@pytest.fixture
def study(cli, fleet_folder, tmp_path):
    (tmp_path / "tariff.toml").write_text("price = 0.3\nexport_price = 0.05")

    def run(jobs, *flags, more=""):
        meter, listed = (
            fleet_folder / "simulated-01.csv",
            f"jobs = {jobs}" if jobs is not None else "",
        )
        (tmp_path / "s.toml").write_text(STUDY.format(meter=meter, jobs=listed) + more)
        return cli("run", tmp_path / "s.toml", *flags)

    return run


@pytest.mark.parametrize(
    "name", ["size", "design", "sweep", "validate", "hub", "arbitrage", "smooth"]
)
def test_every_command_states_a_batterys_losses_in_the_same_words(name):
    shown = {p.opts[0] for p in COMMANDS[name].params if not getattr(p, "hidden", False)}
    assert {"--battery-charge-efficiency", "--battery-discharge-efficiency"} <= shown
    assert not shown & SYNONYMS


def test_either_spelling_gives_the_setting_and_a_fault_names_the_one_that_was_given(cli, study):
    assert Battery(discharge_efficiency=0.8) == Battery(discharge_factor=1.25)
    for flag in ("--battery-kwh", "--capacity-kwh"):
        assert cli("arbitrage", "p.csv", flag, 0).data["error"].startswith(f"{flag}: ")
    both = cli("arbitrage", "p.csv", "--battery-kwh", 1, "--capacity-kwh", 2).data["error"]
    assert "give one" in both
    assert "at most 1" in cli("size", "m", "--battery-discharge-efficiency", 90).data["error"]
    ran = study(["design"], more="[equipment.battery]\ndischarge_efficiency = 0.8")
    assert ran.data["design"]["settings"]["battery"]["discharge_factor"] == 1.25


def test_a_designs_battery_degrades_unless_someone_says_otherwise(study):
    assert DesignSettings(battery=Battery(floor_share=0.1)).battery.end_of_life_share == 0.8
    assert DesignSettings(battery={"end_of_life_share": 1}).battery.end_of_life_share == 1
    more = "[equipment.battery]\nend_of_life_share = 0.6\n[design.battery]\nfloor_share = 0.1"
    battery = study(["design"], more=more).data["design"]["settings"]["battery"]
    assert (battery["end_of_life_share"], battery["floor_share"]) == (0.6, 0.1)


def test_a_study_runs_only_the_jobs_that_it_lists(cli, study, tmp_path):
    ran = study(["design"])
    assert ran.shown.startswith("[design] ")
    assert not {"hub", "fleet"} & ran.data.keys()
    assert [home["status"] for home in ran.data["homes"]] == ["ok"]
    assert "cost" not in open_store(tmp_path / "s.zarr")
    assert cli("status", tmp_path / "s.zarr").data["state"] == "complete"
    page = (tmp_path / "s.zarr/report.html").read_text()
    assert "To do without the grid" not in page
    assert "No result for" not in page
    assert run_study(tmp_path / "s.toml")["design"]["pv_kw"].values.tolist() == [3]


@pytest.mark.parametrize(
    ("jobs", "said"),
    [
        (["desing"], "line 3: jobs: must list one or more of size, validate"),
        ([], "must list one or more"),
        (["match"], 'line 3: jobs: match works on the sizes; add "size"'),
        (["smooth"], "[smooth] file: is required"),
    ],
)
def test_a_list_that_cannot_run_is_refused_before_any_work(study, tmp_path, jobs, said):
    assert said in study(jobs).data["error"]
    assert not Store.exists(tmp_path / "s.zarr")


@pytest.mark.slow
def test_an_update_that_leaves_out_the_sizing_keeps_its_sizes(study, tmp_path):
    cost = study(["size", "design"]).data["fleet"]["cost"]
    assert study(["design"], "--update").data["update"] == {"redone": {}, "removed": []}
    assert open_store(tmp_path / "s.zarr")["cost"].item() == cost
    assert (tmp_path / "s.zarr/sizes.csv").exists()


def test_an_interrupted_replacement_lends_nothing_to_another_request(fleet, tmp_path, monkeypatch):
    def cost(**settings):
        asked = SizingSettings(**settings)
        return size_fleet(fleet[:1], asked, out=tmp_path, overwrite=True, workers=0)["cost"].item()

    def interrupt(*_):
        raise KeyboardInterrupt

    usual = cost()
    with monkeypatch.context() as patch:
        patch.setattr(methods, "choose_size", interrupt)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                cost(target=0.001, pv_cost=5000)
            patch.setattr(methods, "home_curves", None)  # the same request goes on
    assert cost() == usual


def test_an_efficiency_in_percent_is_refused_under_its_own_flag(cli, fleet_folder):
    error = cli("size", fleet_folder, "--battery-discharge-efficiency", 90).data["error"]
    assert error == "--battery-discharge-efficiency: must be a number above 0 and at most 1"
