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
from firmsun_jobs.cli import app
from firmsun_jobs.output import notes as kinds
from firmsun_jobs.output.notes import Noted, Worded, by_kind, repair_lines
from firmsun_jobs.output.result import Caution, Lines, Result, Text
from firmsun_jobs.output.terminal import show
from firmsun_jobs.study.chain import Results, study_result
from firmsun_jobs.validate.result import verdict

HOMES = 8
COMMANDS = get_command(app).commands


def printed(outcome, *, verbose=False, terminal=False):
    console = Console(
        file=io.StringIO(), width=80, force_terminal=terminal, highlight=False, markup=False
    )
    show(outcome, console, verbose=verbose)
    return console.file.getvalue()


def help_of(name, flag="--help-all"):
    return CliRunner().invoke(app, [name, flag], terminal_width=80).stdout


@pytest.fixture(scope="module")
def meters(tmp_path_factory):
    """Each home has a gap of its own, the last dead days too, and one file is no meter's."""
    folder = tmp_path_factory.mktemp("gappy")
    (folder / "meters").mkdir()
    table = to_plain_table(simulated_fleet(1, years=1)[0])
    for home in range(HOMES):
        own = table.copy()
        own.loc[100 + 24 * home, "load_kw"] = np.nan
        if home == HOMES - 1:
            own.loc[2400:2640, "pv_kw_per_kw"] = 0
        own.to_csv(folder / f"meters/home-{home}.csv", index=False)
    table[:500].to_csv(folder / "meters/short.csv", index=False)
    return folder / "meters"


def test_a_study_leads_with_each_answer_and_tells_once_what_jobs_share():
    shared = {"attention": [Text("home a is broken")], "repairs": [Lines("", ["gaps were filled"])]}
    size = Result(answer="Buy 3 kW.", sections={"Homes": [Text("a table")]}, **shared)
    by_job = {
        "size": size,
        "sweep": Result(answer="It varies.", assumed=["usual", Caution("odd")], **shared),
        "smooth": Result(answer="It pays.", repairs=[Lines("", ["the plant had gaps"])]),
        "hub": Result(data={"error": "no tariff"}, exit_code=2),
    }
    outcome = study_result(Results(size, by_job, "report.html", []))
    brief, whole = printed(outcome), printed(outcome, verbose=True)
    assert brief.splitlines()[:4] == [
        "[size] Buy 3 kW.",
        "[sweep] It varies.",
        "[smooth] It pays.",
        "[hub] has no result: no tariff",
    ]
    parts = "is broken", "were filled", "plant had gaps", "odd", "usual", "a table"
    assert [brief.count(part) for part in parts] == [1, 1, 1, 1, 0, 0]
    assert [whole.count(part) for part in parts] == [2, 1, 1, 1, 1, 1]


def test_what_the_screen_leaves_out_is_in_the_store_and_printed_when_asked(cli, meters, tmp_path):
    asked = "size", meters, "--period-days", 3, "--workers", 0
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
    assert printed(Result(repairs=[repair_lines(noted)])).splitlines()[:2] == [
        "Repaired, in 50 homes: short gaps filled (50).",
        "Assumed in reading, in 2 homes: import as load (1), other notes (1).",
    ]
    assert printed(Result(attention=[by_kind("Notes", noted)])).splitlines()[1:4] == [
        f"  h0 and 49 more like it: {notes[0]}",
        f"  h50: {notes[50]}",
        f"  h51: {notes[51]}",
    ]


def test_every_kind_that_has_a_name_is_a_note():
    assert not kinds._KINDS.keys() - wording().keys()


def test_a_terminal_gets_whole_paths_and_no_control_characters():
    path = "some-folder/" * 9
    said = printed(Result(answer="a\x1b[2J " + "word " * 20, where=[path]), terminal=True)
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


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_option_once_and_a_few_first(name):
    text = help_of(name)
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    shown = re.findall(r"^  (?:-v, )?(--[a-z-]+)", text, re.MULTILINE)
    assert sorted(shown) == sorted(option.opts[0] for option in options if not option.hidden)
    first = next(part for part in text.split("\n\n") if "\n  --" in part)
    assert first.startswith("Common options:")
    assert first.count("\n  -") <= 13
    brief = help_of(name, "--help")
    assert first.strip() in brief
    assert len(brief.splitlines()) <= 28
    assert ("--help-all" in brief) == (brief != text)


def test_help_puts_options_under_their_headings():
    text = help_of("size")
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
