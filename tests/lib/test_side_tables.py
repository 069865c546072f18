"""The tables beside the meters: customers, sessions, groups, roofs and products."""

import gzip

import pandas as pd
import pytest

from firmsun.model import InputError
from firmsun.readers import read_equipment, read_file
from firmsun.readers.manifest import Entry, Limits, read_customers
from firmsun.readers.sites.sessions import read_sessions
from firmsun.readers.sites.tables import Face, read_faces, read_groups
from firmsun.settings.design import Product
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


# The same three stays, in the manner of several chargers' exports.
ARRIVALS = ["2024-01-13T18:05", "2024-01-15T08:30", "2024-01-17T22:00"]
DEPARTURES = ["2024-01-14T07:00", "2024-01-15T10:00", "2024-01-19T06:15"]
KWH = [10.5, 7.25, 31.125]
STAYS = {
    "s": pd.to_datetime(ARRIVALS),
    "e": pd.to_datetime(DEPARTURES),
    "kwh": KWH,
    "comma": ["10,5", "7,25", "31,125"],
    "grouped": ["10,500", "7,250", "31,125"],
    "wh": [10500, 7250, 31125],
    "rest": [10250, 7000, 30875],
    "minutes": [775, 90, 1935],
    "clock": ["12:55", "01:30", "32:15"],
    "spelt": ["12H 55min 0S", "1H 30min", "1T 8H 15min"],
    "iso": ["PT12H55M", "PT90M", "P1DT8H15M"],
    "n": [1, 2, 3],
}
EXPORTS = {
    "meter readings beside the energy": (
        "Startzeit;Endzeit;Ladepunkt;Kennung;Anfangszählerstand (kWh);Energie (kWh);Sonne (%)",
        "{s};{e};Garage;;{wh};{comma};12,5",
    ),
    "parts of the energy, and two durations": (
        "Session Number;ID Chip;Start;Dauer gesamt;Dauer aktiver Stromfluss;max. Leistung [kW];"
        "Energie PV [kWh];Energie [kWh];Zaehlerstand Differenz [kWh];Zaehlerstand Ende [kWh]",
        "{n};1;{s:%d.%m.%Y %T};{clock}:00;01:00:00;11;1,5;{comma};{n};{wh}",
    ),
    "a spelt duration": ("Beginn;Gesamtzeit;Ladezeit;Geladen", "{s};{spelt};1H;{comma} kWh"),
    "a stay beside its charging": (
        "Station Name,Power Start Time,Plug Connect Time,Plug Disconnect Time,Power End Time,"
        "Transaction Date,Energy (kWh),GHG Savings (kg),Fee,Ended By,User ID",
        "A,{e},{s:%m/%d/%Y %I:%M %p},{e:%m/%d/%Y %I:%M %p},{s},{e},{kwh},3.1,0,Customer,55",
    ),
    "dates and times apart": (
        "ID,Start date,Start time,End date,End time,Consumption (Wh),Cost",
        "{n},{s:%d/%m/%Y},{s:%R},{e:%d/%m/%Y},{e:%R},{wh},£1.20",
    ),
    "one date": ("Date,From,To,Duration,kWh", "{s:%F},{s:%R},{e:%R},{clock},{kwh}"),
    "minutes": ("Date;Heure;Durée (min);Énergie", "{s:%d/%m/%Y};{s:%Hh%M};{minutes};{wh} Wh"),
    "camel case": ("startDateTime,duration,energyWh", "{s:%FT%T},{iso},{wh}"),
    "a title and a total": (
        "Laderapport\nFra;01.01.2024;Til;31.01.2024\n\n"
        "Bruker;Tilkoblet;Frakoblet;Varighet;Energi (kWh);Pris per kWh",
        "Kari;{s:%d.%m.%Y %H.%M};{e:%d.%m.%Y %H.%M};{clock};{comma};1,2",
        "Totalt;;;46:40;48,875;",
    ),
    "units below the header, and a sum without a label": (
        "Location,Started,Finished,Charged\n,,,kWh",
        "Home,{s},{e},{kwh}",
        ",,,48.875",
    ),
    "energy from the wall and in the car": (
        "start_date,end_date,charge_energy_added,charge_energy_used,start_battery_level",
        "{s},{e},{n},{kwh},40",
    ),
    "connections": (
        "Connection date,Connection time,Disconnection date,Disconnection time,kWh",
        "{s:%F},{s:%R},{e:%F},{e:%R},{kwh}",
    ),
    "three decimals": ("Start;Ende;Energie (kWh)", "{s};{e};{grouped}"),
    "thousands of Wh": ("Start;End;Wh", "{s};{e};{grouped}"),
    "a unit in words": (
        "carConnected,carDisconnected,kiloWattHours,pricePerKwh",
        "{s},{e},{kwh},1",
    ),
    "Dutch": ("Starttijd;Eindtijd;Verbruik (kWh);Kosten", "{s};{e};{comma};1,1"),
    "Swedish": ("Starttid;Sluttid;Laddat (kWh)", "{s};{e};{comma}"),
    "Spanish": ("Fecha de inicio;Tiempo de carga;Energía", "{s};{clock}:00;{comma}"),
    "Italian": ("Inizio;Fine;Energia erogata (kWh)", "{s};{e};{comma}"),
}


def export(header, row, *footer):
    rows = (row.format(**{name: cells[n] for name, cells in STAYS.items()}) for n in range(3))
    return "\n".join([header, *rows, *footer])


def check_stays(path, offset=None, **settings):
    sessions, notes = read_sessions(path, ReadSettings(**settings), "a")
    for found, times in (
        (sessions["a"].arrivals, ARRIVALS),
        (sessions["a"].departures, DEPARTURES),
    ):
        assert [*map(str, (found + (offset or 0)).astype("datetime64[m]"))] == times
    assert (sessions["a"].kwh.tolist(), sessions["a"].utc_offset_minutes) == (KWH, offset)
    return "\n".join(notes)


@pytest.mark.parametrize("name", EXPORTS)
def test_a_chargers_export_is_read(written, name):
    check_stays(written(export(*EXPORTS[name])))


def test_what_was_taken_and_left_out_of_an_export_is_noted(written):
    notes = check_stays(written(export(*EXPORTS["a title and a total"])))
    for said in ("'Tilkoblet' as arrival", "left out the columns 'Bruker'", "in row 8"):
        assert said in notes


@pytest.mark.parametrize(
    ("header", "row", "offset"),
    [
        ("Start (UTC),End (UTC),kWh", "{s},{e},{kwh}", 0),
        ("Start (UTC),Duration,kWh", "{s},{clock},{kwh}", 0),
        ("Start Date,Start Time Zone,End Date,End Time Zone,kWh", "{s},PST,{e},PST,{kwh}", -480),
        ("Start,Duration,kWh", "{s:%FT%T}+01:00,{clock},{kwh}", 60),
    ],
)
def test_sessions_keep_their_zone(written, header, row, offset):
    check_stays(written(export(header, row)), offset)


@pytest.mark.parametrize("ending", ["parquet", "xlsx"])
def test_sessions_come_with_their_types(tmp_path, ending):
    frame = pd.DataFrame({"Start": STAYS["s"], "End": STAYS["e"], "Energy (kWh)": KWH})
    (frame.to_excel if ending == "xlsx" else frame.to_parquet)(tmp_path / f"ev.{ending}")
    check_stays(tmp_path / f"ev.{ending}")


@pytest.mark.parametrize(
    ("header", "row", "said", "cure"),
    [
        ("a,b,c,d", "{s:%F},{s:%R},{e},{wh}", "", "a=arrival b=arrival c=departure d=kwh,Wh"),
        ("Start,Xyz,kWh", "{s},{e},{kwh}", "xyz=departure", "xyz=departure"),
        ("Start,Duration,kWh", "{s},{minutes},{kwh}", "duration,min", "duration=duration,min"),
        ("Start,End,Energy", "{s},{e},{wh}", "energy=kwh,Wh", "energy=kwh,Wh"),
        ("Start,End,Energy (Wh)", "{s},{e},{kwh}", "energy_wh=kwh,kWh", "energy_wh=kwh,kWh"),
        ("Start,End,A kWh,B kWh", "{s},{e},{kwh},{n}", "a_kwh=kwh", "a_kwh=kwh"),
        ("Start,End,Grid Wh,PV Wh", "{s},{e},{rest},250", "added up", "grid=kwh pv=kwh"),
        ("Day,Xyz,End,kWh", "{s:%F},{s:%R},{e},{kwh}", "NAME=arrival", "xyz=arrival"),
    ],
)
def test_an_export_in_doubt_is_refused_with_a_cure_that_works(written, header, row, said, cure):
    with pytest.raises(InputError, match=f"table.csv: .*{said}"):
        check_stays(path := written(export(header, row)))
    check_stays(path, column=tuple(cure.split()))


def test_the_options_of_meter_files_hold_for_sessions(written):
    path = written("Начало;b;Wh\n01/02/2024 18:00;2:00;10.500", "cp1251")
    given = {"encoding": "cp1251", "column": ("начало=arrival", "b=duration")}
    with pytest.raises(InputError, match="`date_order"):
        read_sessions(path, ReadSettings(**given))
    own = read_sessions(path, ReadSettings(decimal="comma", date_order="mdy", **given))[0][""]
    assert (str(own.arrivals.astype("datetime64[m]")[0]), own.kwh[0]) == ("2024-01-02T18:00", 10.5)


@pytest.mark.parametrize("end", ["", "-", "In progress", "0001-01-01 00:00:00"])
def test_a_session_that_is_not_over_has_no_departure(written, end):
    path = written(export("Created,Finished,kWh", "{s},{e},{kwh}", f"2024-02-01 18:00,{end},1"))
    departures = read_sessions(path, ReadSettings())[0][""].departures
    assert pd.isna(departures).tolist() == [False, False, False, True]


def test_many_users_sessions_are_not_taken_for_one_homes(written):
    path = written(
        "user,start,end,kwh\n" + "\n".join(f"{u},2024-01-01 18:00,2024-01-02 07:00,5" for u in "xy")
    )
    assert [*read_sessions(path, ReadSettings(), "a")[0]] == ["x", "y"]


def test_meter_files_pass_over_the_roles_of_other_tables(written):
    path = written("time,load_kw\n" + "\n".join(f"2024-01-01 {h:02}:00,{h % 3}" for h in range(24)))
    roles = ("Start=arrival", "load_kw=kwh,Wh", "x=group", "y=duration,min")
    plain, named = read_file(path), read_file(path, ReadSettings(column=roles))
    assert named.repairs == plain.repairs
    assert named.series[0].values.tolist() == plain.series[0].values.tolist()


def test_roofs_and_groups_go_by_other_words(written):
    path = written(
        "Site ID;Dach;Max. (Wp);Neigung [°];Azimut;Price ($/W);Remark\n007;S;8400;30°;180;2,5;x"
    )
    faces, notes = read_faces(path, ReadSettings())
    face = Face(home="007", roof="S", max_kw=8.4, tilt=30, azimuth=180, pv_cost=2500)
    assert (faces, notes[-1]) == ({"007": [face]}, "left out the columns 'Remark'")
    path = written("NMI,Feeder,Remark\n007,F1,x")
    assert read_groups(path, ReadSettings())[0] == {"007": (2, "F1")}


@pytest.mark.parametrize("header", ["fixed_cots", "cost", "azimth", "Tilt (rad)"])
def test_a_near_miss_of_a_roofs_column_is_refused(written, header):
    with pytest.raises(InputError, match="unknown column"):
        read_faces(written(f"roof,max_kw,{header}\na,5,1"), ReadSettings())


def test_an_infinite_cost_is_not_taken_for_none(written):
    with pytest.raises(InputError, match="row 2: fixed_cost"):
        read_faces(written("roof,max_kw,fixed_cost\na,5,inf"), ReadSettings())


def test_products_are_brought_to_their_units(written):
    path = written(
        "Type,Model,Power (W),Capacity (kWh),Price (EUR),Round-trip efficiency (%),Colour\n"
        'Panel,P,420 Wp,n/a,€310.50,,black\nBattery,B,5 kW,13.5,"9,000.00",90,\nTotal,,,,9310.5,,'
    )
    assert read_equipment(path) == [
        Product(kind="panel", name="P", kw=0.42, cost=310.5),
        Product(kind="battery", name="B", kw=5, kwh=13.5, cost=9000, round_trip_efficiency=0.9),
    ]


def test_a_table_past_its_limit_is_not_read_to_its_end(tmp_path):
    rows = "".join(f"panel,{n},0.4,300\n" for n in range(900_000))
    packed = gzip.compress(f"kind,name,kw,cost\n{rows}".encode(), 1)
    (path := tmp_path / "products.csv.gz").write_bytes(packed[:-1000])  # the damage is not reached
    with pytest.raises(InputError, match="limit of 100 products"):
        read_equipment(path)
