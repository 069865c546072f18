"""Kinds of file met in the field, and advice that is followed to the right values."""

import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, ReadSettings
from firmsun.model import kind_of, message
from firmsun.readers.hourly import read_hourly
from firmsun.readers.prices import read_prices
from tests import tables
from tests.advice import notes_in, offers, together
from tests.tables import EXPORT, IMPORT, LOAD, PRICE, PV, TIMES, assert_holds, kw, register, table

read = tables.read
METER = {"import": IMPORT, "export": EXPORT}
NUMBERS = np.random.default_rng(1).uniform(0.1, 2, 400).round(3)


def refusal(read, content, **settings):
    with pytest.raises(InputError) as caught:
        read(content, **settings)
    return message(caught.value)


def by_first_offers(read, content):
    """What a user gets who always copies the first flags."""
    settings = {}
    for _ in range(3):
        try:
            return kw(read(content, **settings))
        except InputError as error:
            settings = together(settings, offers(message(error))[0])
    raise AssertionError(settings)


def history(rows, header="entity_id,state,last_changed"):
    """Each row is its minutes since 9:00 and its state."""
    start = pd.Timestamp("2025-01-01 09:00")
    times = (start + pd.Timedelta(seconds=round(60 * minutes)) for minutes, _ in rows)
    lines = (
        f"sensor.house_power,{state},{time:%Y-%m-%dT%H:%M:%S}.000Z"
        for time, (_, state) in zip(times, rows, strict=True)
    )
    return "\n".join([header, *lines])


def kwh(series):
    return np.nansum(series.values) * series.step_minutes / 60


def by_day(values):
    return values.reshape(-1, 24).sum(axis=1)


# Advice

BALANCED = np.where(PV > 1, -1.0, 0.6) * LOAD.mean() + LOAD / 50
FIRST_OFFERS = {
    "net watts that nearly cancel": (
        table("time,state", 1000 * (BALANCED - BALANCED.mean())),
        {
            "import": (BALANCED - BALANCED.mean()).clip(0),
            "export": (BALANCED.mean() - BALANCED).clip(0),
        },
    ),
    "power by the quarter hour": (
        table("time,Power", 1000 * LOAD, times=pd.date_range(TIMES[0], periods=96, freq="15min")),
        {"load": LOAD},
    ),
    "an inverter's days": (
        table(
            "Day,Energie (kWh),Bezug (kWh),Einspeisung (kWh)",
            *map(by_day, (PV, IMPORT, EXPORT)),
            times=TIMES[::24],
        ),
        {name: np.array(by_day(v)) / 24 for name, v in (METER | {"pv": PV}).items()},
    ),
    "an inverter's hours": (
        table("time,Energie (kWh),Bezug (kWh),Einspeisung (kWh)", PV, IMPORT, EXPORT),
        METER | {"pv": PV},
    ),
    "import called consumption": (
        table("time,Xyz (kWh),Consumption (kWh),Export (kWh)", PV, IMPORT, EXPORT),
        METER | {"pv": PV},
    ),
    "a true load beside export": (
        table("time,Xyz (kWh),Consumption (kWh),Export (kWh)", PV, LOAD, EXPORT),
        {"load": LOAD, "export": EXPORT, "pv": PV},
    ),
    "export beside load and PV": (
        table("time,Consumption (kWh),PV (kWh),Xyz (kWh)", LOAD, PV, EXPORT),
        {"load": LOAD, "export": EXPORT, "pv": PV},
    ),
    "import called consumption, with no units": (
        table("time,Consumption,Generation,Export", IMPORT, PV, EXPORT),
        METER | {"pv": PV},
    ),
    "Wh headed as kWh beside export": (
        table("time,Consumption kWh,Export kWh", 1000 * IMPORT, 1000 * EXPORT),
        METER,
    ),
    "watts beside a register": (
        table("time,Load power,Solar", 1000 * LOAD, register(PV)),
        {"load": LOAD, "pv": PV[:-1]},
    ),
    "cents": (table("time,Hinta", PRICE / 10), {"price": PRICE}),
    "per kWh": (table("time,Price", PRICE / 1000), {"price": PRICE}),
    "øre": (table("time,Pris (øre)", PRICE), {"price": 10 * PRICE}),
}


@pytest.mark.parametrize("name", FIRST_OFFERS)
def test_the_first_offer_is_right(read, name):
    content, wanted = FIRST_OFFERS[name]
    found = by_first_offers(read, content)
    assert found.keys() == wanted.keys()
    for quantity, values in wanted.items():
        np.testing.assert_allclose(
            found[quantity], values, atol=0.06 if quantity == "price" else 1e-3
        )


@pytest.mark.parametrize("name", [name for name in FIRST_OFFERS if "inverter" in name])
def test_no_offer_makes_an_import_the_load(read, name):
    content = FIRST_OFFERS[name][0]
    for settings in offers(refusal(read, content)):
        held = {series.quantity for series in read(content, **settings).series}
        assert not held >= {"load", "export"}, settings


@pytest.mark.parametrize(
    "content",
    [
        table("time,state", 1000 * BALANCED),
        table("time,state", 20 * LOAD),
        table("time,Usage", by_day(LOAD), times=TIMES[::24]),
        history([(n / 6, 500 + n * 37 % 90) for n in range(600)]),
        history([(n / 6, 500 + n * 37 % 90) for n in range(600)], "entity_id,state,time"),
        history(
            [(60 * n, 900 - n % 3) for n in range(6)] + [(360 + n, 300 + n % 7) for n in range(90)]
        ),
    ],
    ids=["net", "small", "daily", "seconds", "samples", "two paces"],
)
def test_each_unit_gives_the_mean_that_is_offered(read, content):
    asked = refusal(read, content)
    readings = [note.data["meaning"].data for note in notes_in(asked) if note.code == "a_reading"]
    for said, settings in zip(readings, offers(asked), strict=True):
        found = sum(np.nanmean(series.values) for series in read(content, **settings).series)
        assert found == pytest.approx(said.get("kw", said.get("mean")))


def test_every_unit_that_fits_is_offered(read):
    asked = refusal(read, table("time,Usage", 20 * LOAD))
    assert {offer["unit"] for offer in offers(asked)} == {"W", "kW", "Wh", "kWh"}


# State histories


@pytest.mark.parametrize("header", ["entity_id,state,last_changed", "entity_id,state,time"])
@pytest.mark.parametrize(("hours", "minutes"), [(6, 120), (22, 900), (300, 120)])
def test_hourly_rows_then_minutes(read, header, hours, minutes):
    watts = (1000 * np.resize(NUMBERS, hours + minutes)).round()
    starts = [*range(0, 60 * hours, 60), *(60 * hours + 0.8 + np.arange(minutes))]
    [load] = read(history(list(zip(starts, watts, strict=True)), header), unit="W").series
    wanted = watts[:hours].sum() / 1000 + watts[hours:].sum() / 60_000
    assert kwh(load) == pytest.approx(wanted, abs=0.04)


@pytest.mark.parametrize("order", [1, -1])
def test_states_are_weighted_by_how_long_they_hold(read, order):
    rng = np.random.default_rng(2)
    watts = rng.choice([150, 2500], 3000, p=[0.3, 0.7]) + rng.integers(0, 50, 3000)
    lasting = np.where(watts > 1000, rng.uniform(0.1, 1, 3000), rng.uniform(1, 12, 3000))
    rows = list(zip(np.cumsum(lasting) - lasting, watts, strict=True))
    [load] = read(history(rows[::order]), unit="W").series
    assert kwh(load) == pytest.approx(watts @ lasting / 60_000, rel=0.03)
    assert not np.isnan(load.values).any()


def test_true_gaps_are_told_from_steady_states(read):
    def minutes(first):
        return [(first + n, 500 + n * 7 % 11) for n in range(30)]

    rows = [(0, 800), (60, 700), (180, 900), (240, 600)]  # the third hour is absent
    rows += [*minutes(300), *minutes(370)]  # steady for 40 minutes
    rows += [(400, "unavailable"), *minutes(420)]
    rows += [*minutes(750), (780, 0), *minutes(1400)]  # down for 5 hours, and then idle for 10
    reading = read(history(rows), quantity="load", unit="W")
    gaps = np.flatnonzero(np.isnan(reading.series[0].values))
    assert gaps.tolist() == [*range(120, 180), *range(400, 420), *range(450, 750)]
    assert {"states_held", "states_lapsed"} <= set(map(kind_of, reading.repairs))


def test_a_logger_that_loses_rows_has_gaps(read):
    times = pd.date_range(TIMES[0], periods=400, freq="min").delete(slice(100, 159))
    assert np.isnan(kw(read(table("time,kW", NUMBERS, times=times)))["load"]).sum() == 59


# Weekdays and first rows

WEEKDAYS = {  # from Monday
    "Finnish": "maanantai |tiistai |keskiviikko |torstai |perjantai |lauantai |sunnuntai ",
    "Norwegian": "ma. |ti. |on. |to. |fr. |lø. |sø. ",
    "German": "Mo.|Di.|Mi.|Do.|Fr.|Sa.|So.",
    "Spanish": "lun |mar |mié |jue |vie |sáb |dom ",
    "Portuguese": "segunda-feira, |terça-feira, |quarta, |quinta, |sexta, |sábado, |domingo, ",
    "Danish": "mandag den |tirsdag den |ons. d. |tors. d. |fre. d. |lør. d. |søn. d. ",
    "Polish": "pon.\u00a0|wt.\u00a0|śr.\u00a0|czw.\u00a0|pt.\u00a0|sob.\u00a0|niedz.\u00a0",
    "Greek": "Δευ |Τρί |Τετ |Πέμ |Παρ |Σάβ |Κυριακή ",
    "Japanese": "(月)|(火)|(水)|(木)|(金)|(土)|(日)",
    "Chinese": "周一|周二|周三|周四|周五|周六|周日",
    "initials": "M |T |W |T |F |S |S ",
}
WEEK = pd.date_range("2024-02-13", periods=24 * 9, freq="h")


def with_weekdays(language, time="%d.%m.%Y %H:%M"):
    names = WEEKDAYS[language].split("|")
    return [f"{names[t.weekday()]}{t:{time}};{v}" for t, v in zip(WEEK, NUMBERS, strict=False)]


@pytest.mark.parametrize("language", WEEKDAYS)
@pytest.mark.parametrize(
    ("header", "time"),
    [("Xyz;kWh", "%d.%m.%Y %H:%M"), ("Date;Time;kWh", "%d/%m/%Y;%H:%M"), ("", "%d %b %Y %H:%M")],
)
def test_a_weekday_before_the_date(read, language, header, time):
    [load] = read("\n".join([header, *with_weekdays(language, time)]), unit="kWh").series
    assert load.start == WEEK[0]
    np.testing.assert_allclose(load.values, NUMBERS[: len(WEEK)])


def test_other_words_before_dates_are_not_weekdays(read):
    rows = with_weekdays("Finnish")
    title = ["Name;Smith", "From 13.02.2024;1", "Until 20.02.2024;2", "Xyz;kWh"]
    found = read("\n".join([*title, *rows, "Total 21.02.2024;250"]))
    assert_holds(kw(found), {"load": NUMBERS[: len(WEEK)]})
    asked = refusal(read, "\n".join(["Xyz;kWh", *rows, "Yhteensä 21.02.2024;250"]))
    assert "not_a_weekday" in [note.code for note in notes_in(asked)]


@pytest.mark.parametrize("header", ["time,kWh\n", "Xyz,kWh\n", ""])
@pytest.mark.parametrize(
    "first", ["x2024-02-12 23:00,0.5", "l2.02.2024 23:00,0.5", "?,0.5", "Xyz,1.5"]
)
def test_a_flawed_first_row_is_reported_and_is_no_header(read, header, first):
    found = read(f"{header}{first}\n{table('', LOAD)}", **({} if header else {"unit": "kWh"}))
    assert_holds(kw(found), {"load": LOAD})
    assert "undated_rows_skipped" in map(kind_of, found.repairs)


@pytest.mark.parametrize("second", ["Total,70.1", "13.O2.2024 00:30,0.5"])
def test_a_flawed_second_row_does_not_cost_the_first(read, second):
    first, *rest = table("", LOAD).splitlines()
    assert_holds(kw(read("\n".join(["time,kWh", first, second, *rest]))), {"load": LOAD})


# Ranges of hours, and numbered slots

SPRING, AUTUMN = "2024-03-30", "2024-10-26"


def local(first_day, step="h"):
    """Three days in Oslo, whose clock changes on the second."""
    days = pd.date_range(first_day, periods=4, tz="Europe/Oslo")
    return pd.date_range(days[0], days[-1], freq=step, inclusive="left")


def assert_steps(reading, times):
    [series] = reading.series
    minutes = (times[1] - times[0]).seconds // 60
    assert series.step_minutes == minutes
    assert series.start == times[0].tz_convert("+01:00").tz_localize(None)
    np.testing.assert_allclose(series.values, NUMBERS[: len(times)] * 60 / minutes)


RANGES = {
    "in the date's cell": ("Xyz", "{t:%Y-%m-%d} Kl. {a:02d}-{wrapped:02d}"),
    "after a weekday": ("Xyz", "{t:%a %d.%m.%Y} {a}-{b}"),
    "spaced": ("Date;Hours", "{t:%d-%m-%Y};{a:02d}\u00a0-\u00a0{wrapped:02d}"),
    "under an unknown word": ("Date;Xyz", "{t:%d.%m.%Y};{a}-{b}"),
    "with dots": ("Date;Xyz", "{t:%d.%m.%Y};kl. {a:02d}.00-{b:02d}.00"),
    "with a word": ("Datum;Zeit", "{t:%d.%m.%Y};{a}\u2013{b} Uhr"),
    "by the clock at its end": ("Date;Period", "{t:%d.%m.%Y};{a:02d}-{clock:02d}"),
    "to 24:00": ("Date;Xyz", "{t:%d.%m.%Y};{a:02d}:00-{b:02d}:00"),
    "to 24:00 in one cell": ("Xyz", "{t:%Y-%m-%d} {a:02d}:00-{b:02d}:00"),
    "counted to 25": ("Date;Hour", "{t:%d.%m.%Y};{n}-{next}"),
}


@pytest.mark.parametrize("name", RANGES)
@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_hours_as_ranges(read, name, first_day, zone):
    (header, spelt), times = RANGES[name], local(first_day)
    rows = [f"{header};kWh"]
    for t, value in zip(times, NUMBERS, strict=False):
        n, clock = (t - t.normalize()) // pd.Timedelta("1h"), (t + pd.Timedelta("1h")).hour
        ends = {"b": t.hour + 1, "wrapped": (t.hour + 1) % 24, "clock": clock, "next": n + 1}
        rows.append(f"{spelt.format(t=t, a=t.hour, n=n, **ends)};{value}")
    assert_steps(read("\n".join(rows), timezone=zone), times)


def test_ranges_of_hours_across_the_top(read):
    header = ",".join(["Date", *(f"{hour}-{hour + 1}" for hour in range(24))])
    content = table(header, *LOAD.reshape(-1, 24).T, times=TIMES[::24], time="%Y-%m-%d")
    assert_holds(kw(read(content, unit="kWh")), {"load": LOAD})


@pytest.mark.parametrize("shape", ["時刻コード", "Half hour", "", "across", "down"])
@pytest.mark.parametrize("step", ["h", "30min", "15min"])
@pytest.mark.parametrize("first_day", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_numbered_slots(read, shape, step, first_day, zone):
    times = local(first_day, step)
    rows = pd.DataFrame({"Date": times.strftime("%Y-%m-%d"), "kWh": NUMBERS[: len(times)]})
    rows.insert(1, shape, rows.groupby("Date").cumcount() + 1)
    if shape == "across":
        content = rows.pivot(index="Date", columns=shape, values="kWh").to_csv()
    elif shape == "down":  # with a fourth, empty day, as fewer dates on top make no table
        days = rows.pivot(index=shape, columns="Date", values="kWh")
        content = days.assign(**{f"{times[-1] + pd.Timedelta('1h'):%Y-%m-%d}": np.nan}).to_csv()
    else:
        content = rows.to_csv(index=False)
    reading = read(content, timezone=zone, unit="kWh")
    if shape == "down":
        [series] = reading.series
        assert kwh(series) == pytest.approx(rows["kWh"].sum())
        assert not np.isnan(series.values[: len(times)]).any()
    else:
        assert_steps(reading, times)


def test_numbered_homes_are_not_slots(read):
    days = np.repeat(TIMES[::24], 48)
    numbered = table("Date,{},kWh", np.arange(1, 49), 9 * NUMBERS, times=days, time="%Y-%m-%d")
    assert len(read(numbered.format("Customer")).series) == 48
    assert len(read(numbered.format("Xyz"), column=("Xyz=home",)).series) == 48
    counted = table(
        "Date,Xyz,kWh", np.arange(1, 49), 9 * NUMBERS, times=pd.date_range("2024", periods=48)
    )
    assert [series.step_minutes for series in read(counted).series] == [1440]


# Prices


@pytest.fixture
def prices(tmp_path):
    def write(header, values):
        (tmp_path / "prices.csv").write_text(table(f"time,{header}", values))
        return tmp_path / "prices.csv"

    return write


def test_a_market_asks_for_the_unit_of_low_prices(prices):
    path = prices("Hinta", PRICE / 5)
    [first, *_] = offers(refusal(read_prices, path))
    np.testing.assert_allclose(read_prices(path, None, ReadSettings(**first)).real_time, 2 * PRICE)


@pytest.mark.parametrize("values", [PRICE, np.append(PRICE[1:] / 4, 500)])
def test_a_markets_level_or_spikes_need_no_unit(prices, values):
    np.testing.assert_allclose(read_prices(prices("Price", values)).real_time, values)


def test_a_currency_in_the_header_rules_out_cents(prices):
    np.testing.assert_allclose(read_prices(prices("NO4 (EUR)", PRICE / 5)).real_time, PRICE / 5)


@pytest.mark.parametrize("cents", [PRICE / 5, PRICE / 5 + 25])
def test_a_tariff_is_cured_by_its_header_whatever_the_meters_unit(prices, cents):
    meters = ReadSettings(unit="W")
    asked = refusal(read_hourly, prices("Price", cents), quantity="price", reading=meters)
    assert "`" not in asked
    header = str(next(note for note in notes_in(asked) if note.code == "with_header")).split("'")[1]
    np.testing.assert_allclose(
        read_hourly(prices(header, cents), "price", meters).values, cents / 100
    )
    given = read_hourly(prices("Price", cents), "price", ReadSettings(unit="c/kWh"))
    np.testing.assert_allclose(given.values, cents / 100)


@pytest.mark.parametrize(
    "unit", ["c€/kWh", "ct./kWh", "Rp./kWh", "eurocent/kWh", "senttiä/kWh", "Ct/K Wh"]
)
def test_spellings_of_cents(prices, unit):
    np.testing.assert_allclose(read_prices(prices(f"Price ({unit})", PRICE)).real_time, 10 * PRICE)
