"""What a person sees: the answer first, repairs by kind, grouped help, and completion."""

import csv
import io
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from rich.console import Console
from typer.main import get_command
from typer.testing import CliRunner

from firmsun.model import Note, wording
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_jobs import kinds
from firmsun_jobs.cli import app
from firmsun_jobs.kinds import Noted, Worded, by_kind, repair_lines
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.terminal import show
from firmsun_jobs.validate.summary import verdict

HOMES = 8


def printed(outcome, *, verbose=False, terminal=False):
    console = Console(file=io.StringIO(), width=80, force_terminal=terminal, highlight=False)
    show(outcome, console, verbose=verbose)
    return console.file.getvalue()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Each home has a gap of its own, the last a dead month too, and one file is no meter's."""
    folder = tmp_path_factory.mktemp("gappy")
    (folder / "meters").mkdir()
    table = to_plain_table(simulated_fleet(1, years=2)[0])
    for home in range(HOMES):
        own = table.copy()
        own.loc[100 + 24 * home, "load_kw"] = np.nan
        if home == HOMES - 1:
            own.loc[2400:3120, "pv_kw_per_kw"] = 0
        own.to_csv(folder / f"meters/home-{home}.csv", index=False)
    table[:500].to_csv(folder / "meters/short.csv", index=False)
    (folder / "study.toml").write_text(
        'inputs = "meters"\n[equipment]\ncurrency = "GBP"\n[size]\nperiod_days = 3\n'
        "[sweep]\nbattery_cost = [300, 500]\n[engine]\nworkers = 0\n"
    )
    return folder / "study.toml"


def test_a_study_leads_with_each_answer_and_tells_of_each_home_once(cli, study):
    ran = cli("run", study)
    size, sweep, *_ = ran.shown.splitlines()
    assert size.startswith(f"[size] {HOMES} of {HOMES + 1} homes sized")
    assert size.endswith(f"{ran.data['fleet']['cost']:,.0f} GBP.")
    assert sweep.endswith(f"to {ran.data['sweep']['points'][1]['cost']:,.0f} GBP.")
    assert ran.shown.count("short (bad_data)") == ran.shown.count("short gaps filled") == 1


def test_what_the_screen_leaves_out_is_in_the_store_and_printed_when_asked(cli, study, tmp_path):
    asked = "size", study.parent / "meters", "--period-days", 3, "--workers", 0
    brief, whole = (cli(*asked, "--out", tmp_path / "s", *more) for more in ((), ["--verbose"]))
    assert "homes sized" in brief.shown.splitlines()[0]
    assert f"short gaps filled ({HOMES}), " in brief.shown
    assert "a dead inverter (1)" in brief.shown
    assert "home-6" not in brief.shown
    assert len(brief.shown.splitlines()) < 30
    assert "--verbose" in brief.shown
    assert brief.shown.endswith("s/notes.csv\n")
    notes = [(home["home"], note) for home in brief.data["homes"] for note in home["notes"]]
    with (tmp_path / "s/notes.csv").open(encoding="utf-8-sig") as file:
        assert [(row["home"], row["note"]) for row in csv.DictReader(file)] == notes
    for text in [*(note for _, note in notes), *whole.data["assumptions"]]:
        assert text in whole.shown
    assert len(re.findall(r"^home-\d  ", whole.shown, re.MULTILINE)) == HOMES


def test_a_rare_kind_of_note_is_not_lost_among_common_ones():
    common = [Note("gaps_filled", name="load", count=n, dates="then") for n in range(50)]
    notes = [*common, Note("import_as_load"), "words from an old store"]
    noted = [Noted(f"h{n}", Worded.of(note)) for n, note in enumerate(notes)]
    assert printed(Outcome({}, repair_lines(noted))).splitlines()[:2] == [
        "Repaired, in 50 homes: short gaps filled (50).",
        "Assumed in reading, in 2 homes: import as load (1), other notes (1).",
    ]
    assert printed(Outcome({}, by_kind("Notes", noted))).splitlines()[1:4] == [
        f"  h0 and 49 more like it: {notes[0]}",
        f"  h50: {notes[50]}",
        f"  h51: {notes[51]}",
    ]


def test_every_kind_that_has_a_name_is_a_note():
    assert not kinds._KINDS.keys() - wording().keys()


def test_a_terminal_gets_whole_paths_and_no_control_characters():
    path = "some-folder/" * 9
    said = printed(Outcome({}, answer="a\x1b[2J " + "word " * 20, where=[path]), terminal=True)
    first, *_, last = said.splitlines()
    assert (first[:8], len(first) <= 80, last) == (r"a\x1b[2J", True, path)


@pytest.mark.parametrize(
    ("failed", "low", "said"),
    [(0.02, 0.01, "held"), (0.04, 0.02, "was missed, though"), (0.08, 0.05, "did not hold")],
)
def test_a_validation_says_whether_the_confidence_held(failed, low, said):
    tested = {"homes": 9, "failed_window_share": failed, "failed_window_interval": (low, 0.1)}
    methods = {"gan": {"homes": 0}, "arma": tested}
    assert verdict(methods, 0.03).startswith(f"The confidence {said}")


@pytest.mark.parametrize("name", get_command(app).commands)
def test_help_has_every_option_once_and_a_few_first(name):
    text = CliRunner().invoke(app, [name, "--help"]).stdout
    options = [p for p in get_command(app).commands[name].params if p.param_type_name == "option"]
    shown = re.findall(r"^  (?:-v, )?(--[a-z-]+)", text, re.MULTILINE)
    assert sorted(shown) == sorted(["--help", *(option.opts[0] for option in options)])
    first = next(part for part in text.split("\n\n") if "\n  --" in part)
    assert first.startswith("Common options:")
    assert first.count("\n  -") <= 13


def test_help_puts_options_under_their_headings():
    text = CliRunner().invoke(app, ["size", "--help"]).stdout
    parts = {part.partition(":")[0]: part for part in text.split("\n\n")}
    assert "--target X" in parts["Common options"]
    assert "--battery-floor-share X" in parts["Battery"]
    assert "--roofs FILE" in parts["Site"]
    assert "--unit TEXT" in parts["Reading files"]
    assert "--workers N" in parts["Engine"]


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_options_and_choices_and_leaves_files_to_itself(tmp_path):
    (tmp_path / "firmsun").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m firmsun_jobs "$@"\n')
    (tmp_path / "firmsun").chmod(0o755)
    script = """
        firmsun --install-completion > /dev/null; source ~/.bashrc; complete -p firmsun
        offer() {
            COMP_WORDS=(firmsun "$@"); COMP_CWORD=$#; _firmsun_completion firmsun
            echo "${COMPREPLY[*]}"
        }
        offer val; offer size --pv-c; offer validate --method g; offer size --roofs ""
    """
    env = os.environ | {"HOME": str(tmp_path), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    ran = subprocess.run(["bash", "-c", script], env=env, capture_output=True, text=True)
    registered, *offered = ran.stdout.splitlines()
    assert "-o default" in registered, ran.stderr
    assert [set(line.split()) for line in offered] == [
        {"validate"},
        {"--pv-cost"},
        {"gan", "gmm"},
        set(),
    ]
