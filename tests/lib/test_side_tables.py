"""The tables beside the meters: customers, sessions, groups, roofs and products."""

import gzip

import pandas as pd
import pytest

from firmsun.model import InputError
from firmsun.readers.manifest import Entry, Limits, read_customers
from firmsun.settings.reading import ReadSettings


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_text(text, encoding)
        return path

    return write


def customers(path, notes=None, **settings):
    return read_customers(path, ReadSettings(**settings), "/in/{}".format, notes)


def test_customers_have_their_meters_and_cells(written):
    path = written(
        "Name;Home;Meter;Address;Time zone;Max. PV (kWp);tariff\n"
        "Ann;007;m2;1 Elm St;Europe/Paris;7,5;\n"
        "Bo;7;;2 Elm St;;;\n"
        "Ann;007;m1;1 Elm St;;7,50;a.toml\n"
        "Ann;007;m2;1 Elm St;;;\n"
        "Cy;8;m3;3 Elm St;Europe/Paris;;\n"
    )
    paris = ReadSettings(unit="kWh", timezone="Europe/Paris")
    entries = customers(path, notes := [], unit="kWh")
    assert entries == [
        Entry("007", (), paris, Limits(max_pv_kw=7.5), "/in/a.toml", ("m2", "m1")),
        Entry("7", (), ReadSettings(unit="kWh"), meters=("7",)),
        Entry("8", (), paris, meters=("m3",)),
    ]
    assert entries[0].settings is entries[2].settings
    assert notes == ["left out the columns 'Name', 'Address'"]


@pytest.mark.parametrize(
    ("text", "options", "meters"),
    [
        ("home\n007\n7\n", (), {"007": ("007",), "7": ("7",)}),
        ("Customer ID,NMI,Name\nc,1,x\nc,2,x\n", (), {"c": ("1", "2")}),
        ("MPAN,Name,Zone\n1,x,North\n", (), {"1": ("1",)}),
        ("Ref,Box\nc,1\n", ("ref=home", "box=meter"), {"c": ("1",)}),
        ("home,meter_id\nc,1\n", ("meter_id=home",), {"c": ("1",)}),
    ],
)
def test_customers_ids_go_by_the_words_of_meter_files(written, text, options, meters):
    assert {e.home: e.meters for e in customers(written(text), column=options)} == meters


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "csv.gz"])
def test_customers_come_in_any_container(tmp_path, ending):
    frame = pd.DataFrame({"home": [7, 8], "meter": [1200023305967, None], "array_kw": [1.125, 2]})
    if ending == "csv.gz":
        text = "home\tmeter\tarray_kw\n7\t1200023305967\t1.125\n8\t\t2.5\n"
        (tmp_path / "c.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    else:
        (frame.to_excel if ending == "xlsx" else frame.to_parquet)(tmp_path / f"c.{ending}")
    first, second = customers(tmp_path / f"c.{ending}", decimal="comma")
    assert (first.home, first.meters, second.meters) == ("7", ("1200023305967",), ("8",))
    assert first.settings.array_kw == 1.125


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("home,meter\na,1\nb,2\nc,1\n", "row 4: meter 1 .* home c, and in row 2 for home a"),
        ("home,meter\na,b\nb,\n", "row 3: meter b .* row 2"),
        ("home,meter\n,1\n", "row 2: needs a home"),
        ("home,max_pv_kv\na,1\n", "unknown column max_pv_kv, which looks like max_pv_kw"),
        ("home,Max PV (kWh)\na,1\n", "unknown column .* looks like max_pv_kw"),
        ("home,tilt\na,9\na,10\n", "row 3: tilt differs"),
        ("home,tilt\na,9\nb,95\n", "row 3: tilt"),
        ("home,max_pv_kw\na,7,5\n", "row 2: has a cell without a heading"),
        ("name,address\na,b\n", "needs a header row with the columns home"),
    ],
)
def test_a_faulty_table_of_customers_is_refused(written, text, said):
    with pytest.raises(InputError, match=f"table.csv: {said}"):
        customers(written(text))
