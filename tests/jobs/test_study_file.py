"""Study files: what they may say, where their paths start, and `firmsun init`."""

import re
import tomllib
from datetime import date

import pytest
import tomlkit
import typer
from hypothesis import given
from hypothesis import strategies as st

from firmsun.model import InputError, NamesFiles
from firmsun_jobs.cli import app
from firmsun_jobs.registry import JOBS
from firmsun_jobs.study.file import MAX_BYTES, StudyFile
from firmsun_jobs.study.keys import every_key, section_model
from firmsun_jobs.study.model import Study
from firmsun_jobs.validate.job import section_settings

INPUTS = 'inputs = "meters"\n'


def validation(study):
    return section_settings(study.validate_, study.size)


@pytest.fixture
def read(tmp_path):
    def study(text):
        (tmp_path / "fleet.toml").write_text(text)
        return StudyFile.read(tmp_path / "fleet.toml").study()

    return study


def test_paths_start_at_the_file_and_one_value_is_a_list_of_one(read, tmp_path):
    study = read(
        'inputs = ["meters", "/abs", "s3://bucket/a"]\n'
        '[reading]\nsolar = "sun.epw"\nunit = "kWh"\n'
        '[arbitrage]\nprices = "../p.csv"\ncontroller = "best"\n'
    )
    assert study.inputs == (f"{tmp_path}/meters", "/abs", "s3://bucket/a")
    assert study.out == f"{tmp_path}/fleet.zarr"
    assert study.reading.solar == f"{tmp_path}/sun.epw"
    assert study.arbitrage.prices == f"{tmp_path}/../p.csv"
    assert study.arbitrage.controller == ("best",)
    assert study.arbitrage.reading.unit is None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[size]\n\npv_cots = 1", "line 4: [size] pv_cots: unknown key; did you mean pv_cost?"),
        ("[size]\npv-cost = 1", "did you mean pv_cost?"),
        ("[size]\nbattery_initial_share = 1", "did you mean battery.initial_share?"),
        ("[size.battery]\ninital_share = 1", "line 3: [size.battery] inital_share: unknown key"),
        ("[sizing]", "line 2: sizing: unknown section; did you mean size?"),
        ("[validation]", "did you mean validate?"),
        ("alpha = 0.9", "alpha: unknown key; it belongs in [match]"),
        ("[size]\nout = 'a'", "it belongs before the first section"),
        ("[engine]\nzzz = 1", "the keys here are engine, address"),
        ("engine = 'ray'", "is a section; write [engine], with engine = ... under it"),
        ("[size]\ntarget = 5", "line 3: [size] target: Input should be less than 1"),
        ("[size]\npv_cost = true", "cannot be true or false"),
        ("[size]\npv_cost = nan", "finite"),
        ("[arbitrage]", "line 2: [arbitrage] prices: is required"),
        ("[validate]\nmethod = 'armaa'", "line 3: [validate] method: Input should be 'seasonal'"),
        ("out = 3", "must be a path in quotes"),
        ("[size]\nmethod = arma", "is not valid TOML: Invalid value (at line 3"),
        ("#" * MAX_BYTES, "past a study file's limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_place_and_cure(read, text, said):
    with pytest.raises(InputError, match=rf"fleet\.toml.*{re.escape(said)}") as refused:
        read(INPUTS + text)
    assert "\n" not in str(refused.value)


def test_all_mistakes_are_reported_at_once_and_no_password_is_repeated(read):
    with pytest.raises(InputError) as refused:
        read('inputs = "s3://me:hunter2@b/m"\n[size]\ntarget = 2\n[hub]\nlevel = 3')
    assert re.findall(r"line (\d)", str(refused.value)) == ["1", "3", "5"]
    assert "hunter2" not in str(refused.value)


def test_validation_tests_the_sizing_unless_it_says_otherwise(read):
    size = (
        "[size]\nmethod = 'gmm'\nfitter = 'scikit-learn'\ntarget = 0.1\nbattery.floor_share = 0.2\n"
    )
    same = validation(read(f"{INPUTS}{size}[validate]"))
    assert (same.method, same.fitter, same.target) == (("gmm",), "scikit-learn", 0.1)
    own = "[validate]\nmethod = 'arma'\nyears_from = 2020-07-01\nbattery.initial_share = 1"
    other = validation(read(INPUTS + size + own))
    assert (other.method, other.fitter, other.years_from) == (
        ("arma",),
        "batched",
        date(2020, 7, 1),
    )
    assert (other.battery.floor_share, other.battery.initial_share) == (0.2, 1)


@pytest.mark.parametrize(
    "command", ["size", "validate", "sweep", "design", "match", "arbitrage", "hub", "smooth"]
)
def test_every_flag_of_a_command_is_a_key(command):
    flags = {each.name for each in typer.main.get_command(app).commands[command].params}
    # A study tests the design that its own section asks for.
    sections = (command, "reading", "site", "engine", *["design"] * (command == "validate"))
    keys = {"_".join(path[1:]) for path, _ in every_key() if path[0] in sections}
    only_flags = {"overwrite", "as_json", "verbose", "help_all", "fleet"}
    assert flags - keys - set(Study.model_fields) <= only_flags


def test_every_key_that_names_a_file_starts_at_the_study():
    of_files = {
        path[-1]
        for path, field in every_key()
        if not section_model(field)
        and re.match(r"(files?|csv|folders?|store)\b", field.description, re.IGNORECASE)
    }
    assert {"prices", "terms"} <= of_files
    assert of_files <= {path[-1] for path, field in every_key() if NamesFiles in field.metadata}


def test_init_writes_a_study_whose_every_line_can_be_switched_on(cli, read, tmp_path):
    path = tmp_path / "new" / "study.toml"
    assert cli("init", path).code == 0
    text = path.read_text()
    plain, full = read(text), read(re.sub(r"(?m)^# ", "", text))
    assert plain.size.model_dump() == read(INPUTS).size.model_dump()
    assert plain.hub is None
    assert list(full.sections()) == [job.name for job in JOBS]
    path.write_text("mine")
    assert (cli("init", path).code, path.read_text()) == (2, "mine")


@given(st.text(), st.floats(allow_nan=False, allow_infinity=False), st.datetimes(), st.booleans())
def test_written_toml_reads_back(text, number, time, flag):
    keys = {"a": {"b": {"c": [text, number]}, "d": time}, "e": flag, "f": {}}
    assert tomllib.loads(tomlkit.dumps(keys)) == keys
