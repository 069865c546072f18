"""Tariffs' files, and the clock that they are billed on."""

import calendar
import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, Trace
from firmsun.bills.monthly import monthly_bills
from firmsun.design import TariffSettings
from firmsun.model import prepare_home
from firmsun.model.holidays import holiday_dates
from firmsun.readers import read_tariff
from tests.tariffs import record, tariff_of, written

TIERS = [[{"max": 100, "rate": 0.1}, {"rate": 0.2}]] * 2


def flat_year(start="2018-01-01", steps=8760, step_minutes=60, **changes):
    given = {"load_kw": np.ones(steps), "pv_kw_per_kw": np.ones(steps)} | changes
    return Trace(home="flat", start=start, step_minutes=step_minutes, **given)


def bills(tariff, trace=None):
    home = prepare_home(trace or flat_year(), "fill", tariff=tariff)
    return monthly_bills(home.grid.billing, home.load_kw.ravel())


@pytest.mark.parametrize("wrap", [lambda r: r, lambda r: [r], lambda r: {"items": [r]}])
def test_a_record_is_read_bare_listed_or_wrapped(tmp_path, wrap):
    peak_h = 23 * 5  # January 2018 has 23 weekdays
    january = bills(tariff_of(tmp_path, wrap(record())))[0, 0]
    assert january == pytest.approx(0.3 * peak_h + 0.12 * (744 - peak_h))


def test_a_list_is_chosen_from_by_label(tmp_path):
    both = {"items": [record(), record(label="b2", name="Dear", fixedmonthlycharge=7)]}
    for label in (None, "c3"):
        with pytest.raises(InputError, match=r"`tariff_label`: a1 \(Evening\); b2 \(Dear\)"):
            tariff_of(tmp_path, both, tariff_label=label)
    assert tariff_of(tmp_path, both, tariff_label="b2").rates.fixed_per_month == 7


def test_old_and_new_keys_bill_alike(tmp_path):
    old = record(fixedmonthlycharge=9, minmonthlycharge=120, usenetmetering=True)
    new = record(fixedchargefirstmeter=108, fixedchargeunits="$/year", mincharge=120)
    old, new = tariff_of(tmp_path, old), tariff_of(tmp_path, new | {"dgrules": "Net Metering"})
    assert old.rates.export_rule == new.rates.export_rule == "net-metering"
    assert bills(old) == pytest.approx(bills(new))
    assert bills(old).min() == pytest.approx(120)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (path := tmp_path / "t.json").write_text(json.dumps(record(name="Été")), encoding)
    assert read_tariff(path).rates.name == "Été"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure is a demand"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage is a demand ratchet"),
        ({"lookbackPercent": 0.5}, "lookbackpercent"),
        ({"fueladjustmentsmonthly": [0.01] * 11}, "fueladjustmentsmonthly must be 12 numbers"),
        ({"demandwindow": 7}, "demandwindow must be minutes that divide a day"),
        ({"enddate": "soon"}, "enddate must be a date"),
        ({"flatdemandstructure": [[{"rate": 3}]], "flatdemandunit": "kVA"}, "per kVA"),
        ({"dgrules": "Barter"}, "dgrules"),
        ({"energyratestructure": None}, "energyratestructure must be"),
        ({"energyweekendschedule": [[0] * 23] * 12}, "energyweekendschedule must be 12 rows of 24"),
        ({"energyweekdayschedule": [[2] * 24] * 12}, "from 0 to 1"),
        ({"energyweekdayschedule": [[0] * 24] * 11 + [[0]]}, "energyweekdayschedule"),
        ({"energyratestructure": [[{"rate": "0.1"}]] * 2}, "energyratestructure[0][0].rate"),
        ({"energyratestructure": [[{"max": 5}]] * 2}, "[0][0].rate must be given"),
        ({"energyratestructure": [[{"rate": 1}, {"rate": 2}]] * 2}, "[0][0].max"),
        (
            {"energyratestructure": [[{"max": 2, "rate": 1, "unit": "kWh/hp"}, {"rate": 2}]] * 2},
            "unit",
        ),
        ({"flatdemandstructure": [[{"rate": 3}]]}, "flatdemandmonths"),
        ({"fixedchargefirstmeter": 1, "fixedchargeunits": "$/week"}, "fixedchargeunits"),
        ({"fixedchargefirstmeter": 1, "fixedmonthlycharge": 2}, "fixedmonthlycharge"),
        ({"mincharge": float("nan")}, "mincharge must be a number"),
    ],
)
def test_what_cannot_be_billed_is_refused_by_its_key(tmp_path, changes, said):
    with pytest.raises(InputError, match=f"tariff.json: .*{re.escape(said)}"):
        tariff_of(tmp_path, record(**changes))


def test_other_keys_that_are_not_billed_are_named(tmp_path):
    structure = [[{"rate": 0.1, "rider": 1}], [{"rate": 0.3}]]
    odd = {"minmonthlycharge'": 5, "energyattrs": [{"Rider": "1"}], "lookbackpercent": 0}
    notes = tariff_of(tmp_path, record(energyratestructure=structure, **odd)).rates.notes
    assert [(note.code, note.data.get("key")) for note in notes] == [
        ("misspelt_charge", "minmonthlycharge'"),
        ("unbilled_key", "energyattrs"),
        ("unbilled_key", "energyratestructure[0][0].rider"),
        ("exports_unpaid", None),
    ]


def test_an_export_price_means_net_billing_unless_the_rule_is_given(tmp_path):
    metered = record(dgrules="Net Metering")
    assert tariff_of(tmp_path, metered, export_price=0.05).rates.export_rule == "net-billing"
    rates = tariff_of(tmp_path, metered, export_price=0.05, export_rule="net-metering").rates
    assert [note.code for note in rates.notes] == ["sell_price_unused", "kwh_credits_by_period"]
    stated = tariff_of(tmp_path, metered, credits="kwh").rates
    assert (stated.export_rule, stated.notes) == ("net-metering", ())
    with pytest.raises(InputError, match="belong to net metering"):
        tariff_of(tmp_path, metered, credits="kwh", export_rule="net-billing")


def test_a_short_tariff_bills_as_by_hand(tmp_path):
    short = """
        price = [0.1, 0.2]
        up_to_kwh_a_day = [10]
        fixed_per_month = 4
        [[period]]
        when = ["jul", "dec 00:00-24:00"]
        price = 0.5
        [[demand]]
        price_per_kw = [2, 4]
        up_to_kw = [0.25]
        [[demand]]
        when = "jan-feb mon-fri 17:00-19:00"
        price_per_kw = 10
    """
    found = bills(tariff_of(tmp_path, short))[0]
    assert found[[0, 3, 6]] == pytest.approx([31 * 3.8 + 17.5, 30 * 3.8 + 7.5, 372 + 7.5])


@pytest.mark.parametrize(
    ("short", "said"),
    [
        ("price = ", "not valid TOML"),
        ("prise = 0.3", "prise: is no key here; did you mean price?"),
        ('price = "0.3"', "price[1]"),
        ("price = [0.1, 0.2]", "up_to_kwh needs a rising limit"),
        ('price = 1\n[[period]]\nwhen = "noon"\nprice = 2', "period[1].when: 'noon'"),
        ('price = 1\n[[period]]\nwhen = "01:10-02:00"\nprice = 2', "quarter of an hour"),
        ('price = 1\nholidays = ["Narnia"]', "holidays: 'Narnia'"),
    ],
)
def test_a_malformed_short_tariff_names_its_key(tmp_path, short, said):
    with pytest.raises(InputError, match=f"tariff.toml: .*{re.escape(said)}"):
        read_tariff(written(tmp_path, short))


def test_a_rate_of_null_is_not_taken_for_zero(tmp_path):
    periods = [[{"rate": None, "adj": 0.03}]] * len(record()["energyratestructure"])
    with pytest.raises(InputError, match=r"energyratestructure\[0\]\[0\].rate must be a number"):
        read_tariff(written(tmp_path, record(energyratestructure=periods), "t.json"))


def test_a_period_may_start_within_a_step(tmp_path):
    tariff = tariff_of(tmp_path, 'price = 1\n[[period]]\nwhen = "00:30-05:00"\nprice = 0')
    assert bills(tariff).sum() == pytest.approx(365 * 19.5)


def test_periods_follow_the_clock_with_holidays_and_leap_days(tmp_path):
    times = pd.date_range("2020-01-01", periods=8784, freq="h", tz="Etc/GMT+6")
    load_kw = np.random.default_rng(0).random(len(times)).astype(np.float32)
    clock = times.tz_convert("America/Chicago")
    is_holiday = clock.strftime("%m-%d").isin(["12-25", "07-03"])
    is_peak = (clock.hour >= 16) & (clock.hour < 21) & (clock.day_of_week < 5) & ~is_holiday
    expected = pd.Series(load_kw * np.where(is_peak, 0.3, 0.12)).groupby(clock.month.values).sum()
    trace = flat_year(times[0], len(times), load_kw=load_kw)
    tariff = tariff_of(tmp_path, record(), "America/Chicago", holidays=("12-25", "2020-07-03"))
    assert bills(tariff, trace)[0] == pytest.approx(expected.values)
    national = tariff_of(tmp_path, record(), "America/Chicago", holidays="US")
    assert bills(national, trace)[0, [2, 6]] == pytest.approx(expected.values[[2, 6]])
    assert bills(national, trace)[0, 10] < expected[11]


def test_a_year_from_any_day_has_twelve_whole_months(tmp_path):
    tariff = tariff_of(tmp_path, record(energyratestructure=TIERS, fixedmonthlycharge=5))
    load_kw = np.ones(8760 + 24 * 100)
    load_kw[5000:5100] = np.nan
    found = bills(tariff, flat_year("2021-03-17T05:00", len(load_kw), load_kw=load_kw))
    assert found == pytest.approx(bills(tariff))


def test_a_minimum_for_the_year_is_made_up_in_december(tmp_path):
    plain, topped = (bills(tariff_of(tmp_path, record(annualmincharge=n)))[0] for n in (0, 2000))
    assert topped[:11] == pytest.approx(plain[:11])
    assert plain.sum() < topped.sum() == pytest.approx(2000)


DEMANDING = record(
    utility="Town Power",
    energyratestructure=[[{"max": 200, "rate": 0.1, "adj": 0.02}, {"rate": 0.2}], [{"rate": 0.3}]],
    flatdemandstructure=[[{"rate": 2}], [{"rate": 5}]],
    flatdemandmonths=[0] * 6 + [1] * 6,
    fixedchargefirstmeter=8,
    fueladjustmentsmonthly=[0.01 * month for month in range(12)],
    enddate=1_500_000_000,
)


def as_bulk_json(own):
    def wrapped(key, inner):
        return [{inner: tiers} for tiers in own[key]]

    return {
        "_id": {"$oid": own["label"]},
        "rateName": own["name"],
        "utilityName": own["utility"],
        "endDate": {"$date": {"$numberLong": str(1000 * own["enddate"])}},
        "energyRateStrux": wrapped("energyratestructure", "energyRateTiers"),
        "flatDemandStrux": wrapped("flatdemandstructure", "flatDemandTiers"),
        "flatDemandMonths": own["flatdemandmonths"],
        "flatDemandUnits": "kW",
        "energyWeekdaySched": own["energyweekdayschedule"],
        "energyWeekendSched": own["energyweekendschedule"],
        "fixedChargeFirstMeter": own["fixedchargefirstmeter"],
        "fuelAdjustmentsMonthly": own["fueladjustmentsmonthly"],
    }


def as_bulk_row(own):
    row = {key: own[key] for key in ("label", "name", "utility", "fixedchargefirstmeter")}
    row |= {key: str(own[key]).replace("0,", "0L,") for key in own if key.endswith("schedule")}
    for key in ("energyratestructure", "flatdemandstructure"):
        for period, tiers in enumerate(own[key]):
            for tier, parts in enumerate(tiers):
                row |= {f"{key}/period{period}/tier{tier}{part}": parts[part] for part in parts}
    for month, name in enumerate(calendar.month_abbr[1:]):
        row[f"flatDemandMonth_{name.lower()}"] = float(own["flatdemandmonths"][month])
        row[f"fueladjustmentsmonthly{month + 1}"] = own["fueladjustmentsmonthly"][month]
    return row | {"enddate": "2017-07-14 02:40:00", "description": 'Two lines,\nand "quotes"'}


@pytest.mark.parametrize("form", ["list", "lines", "csv"])
def test_the_bulk_downloads_bill_as_the_apis_record(tmp_path, form):
    records = [DEMANDING | {"label": "00e1", "fixedchargefirstmeter": 99}, DEMANDING]
    content = {
        "list": json.dumps(list(map(as_bulk_json, records)), indent=1),
        "lines": "\n".join(json.dumps(as_bulk_json(own)) for own in records),
        "csv": pd.DataFrame(map(as_bulk_row, records)).to_csv(index=False),
    }[form]
    (path := tmp_path / "usurdb.gz").write_bytes(gzip.compress(content.encode()))
    with pytest.raises(InputError, match=r"holds 2 tariffs.*00e1 \(Evening\); a1"):
        read_tariff(path)
    found, expected = (
        read_tariff(path, TariffSettings(tariff_label="a1")),
        tariff_of(tmp_path, DEMANDING),
    )
    assert bills(found) == pytest.approx(bills(expected))
    assert (found.rates.name, found.rates.notes) == ("Town Power, Evening", expected.rates.notes)


def test_a_bulk_file_that_is_cut_short_is_refused(tmp_path):
    for content in (
        json.dumps([record()])[:-1],
        pd.DataFrame([as_bulk_row(DEMANDING)]).to_csv()[:-300],
    ):
        (path := tmp_path / "usurdb").write_text(content)
        with pytest.raises(InputError, match="is not valid"):
            read_tariff(path)


def test_fuel_is_added_by_the_month_and_a_tier_without_a_rate_is_free(tmp_path):
    tiers = [[{"max": 100}, {"rate": 0.2}]] * 2
    tariff = tariff_of(
        tmp_path, record(energyratestructure=tiers, fueladjustmentsmonthly=[0.03] + [0] * 11)
    )
    assert bills(tariff)[0, [0, 2]] == pytest.approx([644 * 0.2 + 744 * 0.03, 644 * 0.2])
    assert "taken as free: energyratestructure[0][0], " in tariff.rates.notes[0]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"enddate": 1440975600}, "expired on 2015-08-30"),
        ({"enddate": "24-12-30"}, "expired on 2024-12-30"),
        ({"sector": "Commercial"}, "for the Commercial sector"),
        ({"servicetype": "Delivery"}, "delivery only"),
        ({"servicetype": "Energy"}, "supply only"),
        ({"servicetype": "Delivery with Standard Offer", "enddate": "2999-01-01T07:00:00Z"}, None),
    ],
)
def test_a_record_that_is_not_what_a_home_pays_today_is_named(tmp_path, changes, said):
    notes = tariff_of(tmp_path, record(**changes), export_price=0).rates.notes
    assert [said in note for note in notes] == ([True] if said else [])


def test_the_urdbs_rules_for_exports(tmp_path):
    hourly, sold = (
        tariff_of(tmp_path, record(dgrules=rule), export_price=0.1).rates
        for rule in ("Net Billing Hourly", "Buy All Sell All")
    )
    assert (hourly.netting_minutes, sold.export_rule) == (60, "sell-all")


def test_the_utilities_holidays():
    """In 2022 New Year's Day was a Saturday, and Christmas a Sunday."""
    nerc = ["01-01", "05-30", "07-04", "09-05", "11-24", "12-26"]
    for name, days in (("NERC", nerc), ("california-utilities", [*nerc, "02-21", "11-11"])):
        assert holiday_dates([name], [2022]).astype(str).tolist() == [f"2022-{day}" for day in days]
