"""`inspect` says how each column was taken, and a layout file says how it is to be."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from firmsun import InputError
from firmsun.readers import layouts
from tests import tables
from tests.tables import EXPORT, IMPORT, LOAD, OTHER, PV, TIMES, assert_holds, kw, register, table

read = tables.read
PROVIDERS = Path(layouts.__file__).parent / "providers"


@pytest.fixture
def inspect(cli, tmp_path):
    def run(content, *options):
        (tmp_path / "meter.csv").write_text(content)
        return cli("inspect", tmp_path / "meter.csv", *options)

    return run


@pytest.fixture
def layout(tmp_path):
    return tmp_path / "layout.toml"


def test_inspect_shows_how_each_column_was_taken(inspect):
    header = "time,Meter,Import Wh,Export kWh,Net kWh,Voltage"
    ran = inspect(table(header, "m1", 1000 * IMPORT, EXPORT, IMPORT - EXPORT, 230.5))
    assert [(each["name"], each["role"], each["why"]) for each in ran.data["columns"]] == [
        ("time", "time", ""),
        ("Meter", "home", ""),
        ("Import Wh", "import Wh", ""),
        ("Export kWh", "export kWh", ""),
        ("Net kWh", "ignore", "follows from import and export"),
        ("Voltage", "ignore", "is named as something else, such as a cost, gas or a battery"),
    ]


def test_a_refused_table_is_read_once_its_layout_is_corrected(inspect, read, layout):
    content = table("Tid;Aa;Bb;Cc", register(LOAD), 1000 * PV, OTHER, separator=";")
    refused = inspect(content, "--write-layout", layout)
    assert (refused.code, "--layout" in refused.data["error"]) == (2, True)
    written = tomllib.loads(layout.read_text())["columns"]
    assert written == {"Tid": "time", "Aa": "value running", "Bb": "value", "Cc": "value"}
    roles = {"Aa": "load kWh running", "Bb": "pv W", "Cc": "ignore"}
    text = layout.read_text()
    for name, role in roles.items():
        text = text.replace(f'{name} = "{written[name]}"', f'{name} = "{role}"')
    layout.write_text(text)
    assert_holds(kw(read(content, layout=layout)), {"load": LOAD[:-1], "pv": PV})


def test_a_time_of_any_format_is_read_by_the_layouts(inspect, read, layout):
    content = table("Wann,Wert", LOAD, time="day %j of %Y at %Hh")
    assert inspect(content, "--write-layout", layout).code == 2
    said = 'time_format = "day %j of %Y at %Hh"\nstamp = "end"\ntimezone = "-05:00"\nunit = "kW"\n'
    layout.write_text(said + layout.read_text())
    [series] = read(content, layout=layout).series
    assert (series.start, series.utc_offset_minutes) == (np.datetime64("2024-02-12T23:00"), -300)
    np.testing.assert_array_equal(series.values, LOAD)


def test_a_layout_outranks_the_header(read, layout):
    layout.write_text('timezone = "+02:00"\n[columns]\n"End (UTC)" = "start"\n"PV kW" = "load Wh"')
    [series] = read(table("End (UTC),PV kW", 1000 * LOAD), layout=layout).series
    assert (series.quantity, series.start, series.utc_offset_minutes) == ("load", TIMES[0], 120)
    np.testing.assert_allclose(series.values, LOAD)


def test_a_column_for_each_of_many_homes_takes_one_line(inspect, read, layout):
    content = table(",".join(["time", *(f"home_{n}" for n in range(50))]), *[LOAD] * 50)
    assert inspect(content, "--unit", "kW", "--write-layout", layout).code == 0
    written = {"several": "homes", "columns": {"time": "time", "*": "load kW"}}
    assert tomllib.loads(layout.read_text()) == written
    assert len(read(content, layout=layout).series) == 50


def test_odd_headers_stay_text_in_a_layout(inspect, read, layout):
    names = ['a"b] = #\\', "[columns]", "\x1b[2J"]
    quoted = ",".join('"{}"'.format(name.replace('"', '""')) for name in names)
    content = table(f"time,Usage kWh,{quoted}", LOAD, 1, 2, 3)
    assert inspect(content, "--write-layout", layout).code == 0
    assert list(tomllib.loads(layout.read_text())["columns"])[2:] == names
    assert_holds(kw(read(content, layout=layout)), {"load": LOAD})


def test_a_layout_that_is_there_is_not_replaced(inspect, layout):
    layout.write_text("# mine")
    ran = inspect(table("time,kWh", LOAD), "--write-layout", layout)
    assert (ran.code, layout.read_text()) == (2, "# mine")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("[columns", "line 1|end of document"),
        ("colums = 1", "colums: the keys are timezone"),
        ('[columns]\nkWh = "laod"', "'kWh' is 'laod'; begin with one of"),
        ('[columns]\nkWh = "load kVA"', "'load kVA'"),
        ('timezone = "Mars"', "timezone: must be a name"),
        ('[columns]\ntime = "time"\nWh = "load"', "none of the columns that its layout names"),
    ],
)
def test_a_faulty_layout_names_its_fault(read, layout, content, said):
    layout.write_text(content)
    with pytest.raises(InputError, match=said):
        read(table("time,kWh", LOAD), layout=layout)


def test_a_name_that_matches_nothing_is_pointed_out(read, layout):
    layout.write_text('[columns]\nkWh = "load"\nExprot = "export"')
    assert "'Exprot'" in read(table("time,kWh", LOAD), layout=layout).repairs[0]


def test_a_provider_is_a_layout_like_the_users(read):
    content = table("SETTLEMENTDATE,REGION,TOTALDEMAND,RRP", "NSW1", OTHER, LOAD)
    [built_in], [given] = (
        read(content, layout=each).series for each in (None, PROVIDERS / "aemo.toml")
    )
    assert (given.id, given.start, given.utc_offset_minutes) == ("NSW1", built_in.start, 600)
    np.testing.assert_array_equal(given.values, LOAD)


@pytest.mark.slow
def test_every_sample_table_reads_the_same_by_the_layout_that_is_written_for_it(
    cli, shared, tmp_path
):
    paths = sorted((shared / "formats").glob("*/*.csv"))
    tables = 0
    for number, path in enumerate(paths):
        options = ["--unit", "kWh"] if path.name.startswith("k1") else []
        options += ["--decimal", "comma"] if "side_by_side" in path.name else []
        first = cli("inspect", path, *options, "--write-layout", tmp_path / f"{number}.toml")
        if first.code == 0:
            again = cli("inspect", path, "--layout", tmp_path / f"{number}.toml")
            found, wanted = (sorted(map(str, ran.data.get("series", ()))) for ran in (again, first))
            assert found == wanted, path.name
            tables += 1
    assert tables >= 32
