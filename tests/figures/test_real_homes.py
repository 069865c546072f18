"""Designs and sizes for homes with panels, batteries, timers and roofs, worked out apart."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, ReadSettings, SizingSettings, read_trace, size_home
from firmsun.design import DesignSettings, Product, Tariff, design_home
from firmsun.finance import payback_years
from firmsun.model import Series, prepare_home
from firmsun.sites import Car, Roof, with_car, with_roofs
from firmsun.synthetic import simulated_fleet, to_plain_table
from tests.figures import by_hand
from tests.figures.test_design import DRAWN, EXPORT, FIXED, IDEAL, PRICE, STORED, TARIFF, flags
from tests.tariffs import tariff_of, written

FLAT = Tariff(import_price=PRICE, export_price=EXPORT, carbon_g_per_kwh=200)
BATTERY = {name.removeprefix("battery_"): value for name, value in IDEAL.items()}
LASTING = {"pv_fade_per_year": 0, "battery": BATTERY | {"end_of_life_share": 1}, "cycle_life": 1e9}
NOTHING = ("--pv-kw", 0, "--battery-kwh", 0)


def bill(grid_kw):
    return PRICE * grid_kw.clip(0).sum() + EXPORT * grid_kw.clip(None, 0).sum()


def flows(home, pv_kw, battery_kwh):
    net_kw = home.load_kw - pv_kw * home.pv_kw_per_kw.astype(float)
    return by_hand.self_consumption(net_kw, battery_kwh, 0, STORED, DRAWN)


def hourly_tariff(home, prices):
    clock = {"start": home.start, "step_minutes": 60, "utc_offset_minutes": home.utc_offset_minutes}
    return Tariff(import_price=Series(id="", quantity="price", values=1000 * prices, **clock))


def designed(cli, *arguments, **settings):
    ran = cli("design", *arguments, *flags(workers=0, **settings))
    assert ran.code == 0, ran.shown
    return ran


def metered(folder, home, pv_kw=4, battery_kwh=0, **battery_columns):
    """What the meter and the inverter of a home with that system would export."""
    grid_kw, output_kw = flows(home, pv_kw, battery_kwh)[0], pv_kw * home.pv_kw_per_kw
    charge_kw = grid_kw - home.load_kw + output_kw
    table = {"time": home.times, "import_kwh": grid_kw.clip(0), "export_kwh": (-grid_kw).clip(0)}
    table |= {"pv_kwh": output_kw} | {name: of(charge_kw) for name, of in battery_columns.items()}
    pd.DataFrame(table).to_csv(path := folder / "metered.csv", index=False, float_format="%.5f")
    return path


# What a home has


@pytest.mark.parametrize(("has", "total"), [((4, 0), (4, 8)), ((3, 5), (6, 5)), ((3, 5), (6, 12))])
def test_only_what_is_added_is_paid_for_and_saves(fleet, has, total):
    sizes = dict(
        zip(
            ("existing_pv_kw", "existing_battery_kwh", "pv_kw", "battery_kwh"),
            has + total,
            strict=True,
        )
    )
    settings = DesignSettings(**sizes, **LASTING, reserve_share=0, battery_life_years=25)
    design, (kw, kwh) = design_home(fleet[0], FLAT, settings), np.subtract(total, has)
    today_kw, after_kw = (flows(fleet[0], *system)[0] for system in (has, total))
    cash = np.r_[-2500 * kw - 460 * kwh, np.full(25, bill(today_kw) - bill(after_kw) - 32 * kw)]
    assert (design.pv_kw, design.battery_kwh) == total
    assert (design.added_pv_kw, design.added_battery_kwh) == (kw, kwh)
    assert design.bill_without_system == pytest.approx(bill(today_kw))
    assert design.cash_flows == pytest.approx(cash)
    assert design.carbon_avoided_kg == pytest.approx(0.2 * np.sum(today_kw - after_kw))
    assert design.grid_today_kw == pytest.approx(today_kw, abs=1e-6)


def test_a_home_that_has_its_best_system_buys_nothing_more(fleet):
    prices = {"pv_cost": 1500, "battery_cost": 250, **LASTING}
    bare = design_home(fleet[0], FLAT, DesignSettings(**prices))
    has = {"existing_pv_kw": bare.pv_kw + 0.3, "existing_battery_kwh": bare.battery_kwh + 0.6}
    again = design_home(fleet[0], FLAT, DesignSettings(**prices, **has))
    assert bare.battery_kwh > 2
    assert (again.capital_cost, again.net_present_value, again.saving_p90) == (0, 0, 0)
    with pytest.raises(InputError, match="the quote is for what is added"):
        design_home(fleet[0], FLAT, DesignSettings(**has, pv_kw=1, battery_kwh=0, quoted_cost=9))


def test_the_array_behind_a_rebuilt_load_is_taken_as_existing(cli, fleet, tmp_path):
    path, tariff = metered(tmp_path, fleet[0]), written(tmp_path, TARIFF)
    ran = designed(cli, path, tariff=tariff, array_kw=4, pv_kw=4, battery_kwh=8, quoted_cost=7000)
    [home] = ran.data["homes"]
    assert home["bill_without_system"] == pytest.approx(
        bill(flows(fleet[0], 4, 0)[0]) + 12 * FIXED, abs=0.05
    )
    assert (home["added_pv_kw"], home["capital_cost"]) == (0, 7000)
    assert "it is taken to have 4 kW already" in ran.shown
    assert "8.0 kWh of battery, beside the 4.0 kW of solar there already" in ran.shown
    [bare] = designed(cli, path, *NOTHING, tariff=tariff, array_kw=4, existing_pv_kw=0).data[
        "homes"
    ]
    assert bare["bill_without_system"] == pytest.approx(
        bill(fleet[0].load_kw) + 12 * FIXED, abs=0.05
    )
    [sized] = cli("size", path, "--array-kw", 4, "--workers", 0).data["homes"]
    assert sized["added_pv_kw"] == sized["pv_kw"], "a size takes it only when told"


@pytest.mark.parametrize("stated", [{}, {"existing_pv_kw": 4}])
def test_a_size_near_an_estimated_array_is_its_nameplate(fleet, tmp_path, stated):
    trace = read_trace(metered(tmp_path, fleet[0]))
    assert 0.1 < abs(trace.generation_kw - 4) < 0.5
    quote = {"pv_kw": 4, "battery_kwh": 8, "costs": "germany-2024"}
    design = design_home(trace, FLAT, DesignSettings(**quote, **stated))
    assert (design.added_pv_kw, design.capital_cost) == (0, 3000 + 8 * 400)
    assert design.bill_without_system == pytest.approx(bill(flows(fleet[0], 4, 0)[0]), abs=0.05)


@pytest.mark.parametrize(
    "columns",
    [
        {
            "battery_charge_kwh": lambda kw: kw.clip(0),
            "battery_discharge_kwh": lambda kw: (-kw).clip(0),
        },
        {
            "Stored in batteries (kWh)": lambda kw: kw.clip(0),
            "From battery (kWh)": lambda kw: kw.clip(None, 0),
        },
        {"battery_kw": lambda kw: kw, "Battery level (kWh)": np.cumsum},
        {"Powerwall (kW)": lambda kw: -kw},
    ],
    ids=" and ".join,
)
def test_a_batterys_flow_is_taken_out_of_the_load(fleet, tmp_path, columns):
    trace = read_trace(metered(tmp_path, fleet[0], 5, 9, **columns), ReadSettings(array_kw=5))
    assert trace.load_kw == pytest.approx(fleet[0].load_kw, abs=1e-3)
    assert "give its size with `existing_battery_kwh`" in " ".join(design_home(trace, FLAT).notes)


def test_half_a_batterys_flow_is_named_and_left_in(fleet, tmp_path):
    path = metered(tmp_path, fleet[0], 5, 2, battery_discharge_kwh=lambda kw: (-kw).clip(0))
    assert "still in the load" in " ".join(read_trace(path, ReadSettings(screen=False)).notes)


def test_a_manifest_says_what_each_home_has(cli, fleet_folder, tmp_path):
    first, second = sorted(fleet_folder.iterdir())[:2]
    rows = f"home,file,existing_pv_kw,existing_battery_kwh\na,{first},2.5,0\nb,{second},,\n"
    (manifest := tmp_path / "manifest.csv").write_text(rows)
    options = flags(existing_pv_kw=1, existing_battery_kwh=3, workers=0)
    for job in (("design", "--tariff", written(tmp_path, TARIFF)), ("size",)):
        homes = cli(*job, manifest, *options).data["homes"]
        has = [[home[n] - home[f"added_{n}"] for n in ("pv_kw", "battery_kwh")] for home in homes]
        assert np.array(has) == pytest.approx(np.array([[2.5, 0], [1, 3]]))


@pytest.mark.parametrize("shares", [(0.5, 0.5), (1.6, 0), (0, 2), (3, 3)])
def test_a_size_adds_the_least_that_reaches_its_frontier(fleet, shares):
    bare = size_home(fleet[0])
    has_kw, has_kwh = np.multiply(shares, (bare.pv_kw, bare.battery_kwh))
    size = size_home(fleet[0], SizingSettings(existing_pv_kw=has_kw, existing_battery_kwh=has_kwh))
    kwh = np.linspace(bare.envelope.battery_kwh[0], bare.envelope.battery_kwh[-1], 200_000)
    costs = 2500 * (np.interp(kwh, *bare.envelope) - has_kw).clip(0) + 460 * (kwh - has_kwh).clip(0)
    assert size.cost == pytest.approx(costs.min(), abs=2)
    assert size.cost == pytest.approx(
        2500 * size.added_pv_kw + 460 * size.added_battery_kwh, abs=1e-3
    )
    assert size.pv_kw >= np.interp(size.battery_kwh, *bare.envelope) - 1e-6


# Tariffs


def test_a_system_moves_the_home_from_todays_tariff_and_buying_nothing_does_not(fleet):
    before, home = Tariff(import_price=0.4), fleet[0]
    bought, nothing = (
        design_home(home, FLAT, DesignSettings(pv_kw=kw, battery_kwh=0), tariff_before=before)
        for kw in (4, 0)
    )
    assert bought.annual_saving == pytest.approx(
        0.4 * home.load_kw.sum() - bill(flows(home, 4, 0)[0])
    )
    assert f"tariff alone would save {0.1 * home.load_kw.sum():,.0f} a year" in bought.notes[-1]
    assert (
        nothing.annual_bill
        == nothing.bill_without_system
        == pytest.approx(0.4 * home.load_kw.sum())
    )


def test_todays_tariff_takes_the_terms_that_its_file_leaves_unsaid(cli, fleet_folder, tmp_path):
    file = min(fleet_folder.iterdir())
    (today := tmp_path / "today.toml").write_text('price = 0.3\nexport_rule = "net-metering"')
    terms = {"export_rule": "net-billing", "export_price": 0.05, "credits": "money"}
    has = {"existing_pv_kw": 9, "non_bypassable_price": 0.02, "tariff_before": today}
    [home] = designed(cli, file, *NOTHING, tariff=today, **terms, **has).data["homes"]
    trace = read_trace(file)
    net_kw = trace.load_kw - 9.0 * trace.pv_kw_per_kw
    assert net_kw.sum() < 0 < 0.28 * net_kw.clip(0).sum() + 0.05 * net_kw.clip(None, 0).sum()
    assert home["bill_without_system"] == pytest.approx(0.02 * net_kw.clip(0).sum(), rel=1e-4)


def test_all_output_is_sold_and_the_battery_sees_only_the_load(fleet, tmp_path):
    short = 'export_rule = "sell-all"\nexport_price = 0.12\nprice = 0.3\n'
    tariff = tariff_of(tmp_path, short + '[[period]]\nwhen = "00:00-06:00"\nprice = 0.1')
    alone, both = (
        design_home(fleet[0], tariff, DesignSettings(pv_kw=kw, battery_kwh=6, reserve_share=0))
        for kw in (0, 5)
    )
    output_kw = 5 * fleet[0].pv_kw_per_kw.astype(float)
    assert both.annual_bill == pytest.approx(alone.annual_bill - 0.12 * output_kw.sum())
    assert both.grid_kw == pytest.approx(alone.grid_kw - output_kw)


def test_one_file_gives_hourly_prices_to_buy_and_to_sell(cli, fleet_folder, tmp_path):
    times, load_kw, sun = by_hand.read_home(path := min(fleet_folder.iterdir()))
    buy, sell = np.random.default_rng(0).uniform([[20], [0]], [[40], [15]], (2, 8760)).round(2)
    repeated = np.flatnonzero((times.month == 10) & (times.day_of_week == 6) & (times.hour == 1))[
        -1
    ]
    table = pd.DataFrame({"time": times, "import_p_per_kwh": buy, "export_p_per_kwh": sell})
    table.iloc[repeated, 1:], buy[repeated] = np.nan, buy[repeated - 1]
    table.to_csv(prices := tmp_path / "agile.csv", index=False)
    ran = designed(
        cli, path, prices=prices, export_prices=prices, price_adder=0.05, pv_kw=4, battery_kwh=0
    )
    grid_kw = load_kw - 4 * sun
    expected = grid_kw.clip(0) @ (buy / 100 + 0.05) + grid_kw.clip(None, 0) @ sell / 100
    assert ran.data["homes"][0]["annual_bill"] == pytest.approx(expected)
    assert "the hour that the clocks repeat has no values" in " ".join(ran.data["assumptions"])


def test_a_negative_year_and_credits_by_period_name_the_other_rule(cli, fleet_folder, tmp_path):
    path, big = min(fleet_folder.iterdir()), {"pv_kw": 30, "battery_kwh": 0}
    cash = designed(cli, path, tariff=written(tmp_path, TARIFF), **big)
    assert f"up to {-cash.data['homes'][0]['annual_bill']:,.0f} more than it bills" in cash.shown
    by_period = (
        'price = 0.3\nexport_rule = "net-metering"\n[[period]]\nwhen = "16:00-21:00"\nprice = 0.5'
    )
    assert (
        "--credits money" in designed(cli, path, tariff=written(tmp_path, by_period), **big).shown
    )
    money = designed(cli, path, tariff=written(tmp_path, TARIFF), credits="money", **big)
    assert money.data["homes"][0]["annual_bill"] == pytest.approx(12 * FIXED)
    assert "--credits money" not in money.shown


def test_readings_are_as_fine_as_the_window_where_the_files_have_them(cli, fleet, tmp_path):
    table = to_plain_table(fleet[0])
    table.to_csv(hourly := tmp_path / "hourly.csv", index=False)
    fine = table.loc[table.index.repeat(4)].assign(
        time=pd.date_range(fleet[0].times[0], periods=35040, freq="15min")
    )
    fine["load_kw"] *= np.tile([2, 1, 0.5, 0.5], 8760)
    fine.to_csv(quarters := tmp_path / "quarters.csv", index=False)
    tariff = written(tmp_path, "price = 0\ndemand_minutes = 15\n[[demand]]\nprice_per_kw = 1")
    peaks_kw = pd.Series(fleet[0].load_kw, fleet[0].times).resample("MS").max().sum()
    ran = designed(cli, hourly, quarters, *NOTHING, tariff=tariff)
    assert [home["annual_bill"] for home in ran.data["homes"]] == pytest.approx(
        [peaks_kw, 2 * peaks_kw], 1e-3
    )
    assert ["mean over 60 minutes" in " ".join(home["notes"]) for home in ran.data["homes"]] == [
        True,
        False,
    ]
    assert "so steps are of" not in designed(cli, hourly, *NOTHING, tariff=tariff).shown


# Cars


def commuter(home, charging):
    days = home.times[::24]
    arrivals, departures = (
        days + np.timedelta64(minutes, "m") for minutes in (18 * 60 + 30, 31 * 60)
    )
    car = Car(
        arrivals=arrivals,
        departures=departures,
        kwh=np.full(365, 10.0),
        charger_kw=4,
        charging=charging,
    )
    return with_car(home, car)


def test_a_timer_charges_in_the_cheapest_hours_today_too(fleet, tmp_path):
    night = 'price = 0.3\n[[period]]\nwhen = "02:00-04:00"\nprice = 0.1\n'
    site, nothing = commuter(fleet[0], "cheapest"), DesignSettings(pv_kw=0, battery_kwh=0)
    design = design_home(site, tariff_of(tmp_path, night), nothing)
    day_kw = np.zeros(24)
    day_kw[[2, 3, 18]] = 4, 4, 2  # what the cheap hours cannot give, it takes on arrival
    assert design.load_kw - fleet[0].load_kw == pytest.approx(np.tile(day_kw, 365), abs=1e-5)
    prices = np.tile(np.where(np.isin(range(24), [2, 3]), 0.1, 0.3), 365)
    assert design.bill_without_system == pytest.approx(fleet[0].load_kw @ prices + 365 * 1.4)
    spread = design_home(
        site, tariff_of(tmp_path, "price = 0.3\n[[demand]]\nprice_per_kw = 9"), nothing
    )
    assert (spread.load_kw - fleet[0].load_kw).max() == pytest.approx(10 / 12.5, abs=1e-5)
    assert size_home(site).cost == size_home(commuter(fleet[0], "solar")).cost


@pytest.mark.parametrize(("arrival", "is_known"), [("09:00", False), ("17:00", True)])
def test_a_timer_knows_tomorrows_prices_from_the_afternoon(fleet, arrival, is_known):
    first = np.datetime64(f"{fleet[0].start.astype('datetime64[D]') + 9}T{arrival}")
    car = Car(arrivals=[first], departures=[first + 22 * 60], kwh=[7.0], charging="cheapest")
    prices, powers_kw = 0.2 + 0.1 * np.random.default_rng(0).random(8760), []
    for tomorrow in (prices[240:264], np.where(np.arange(24) == 3, 0, prices[240:264])):
        tariff = hourly_tariff(fleet[0], np.r_[prices[:240], tomorrow, prices[264:]])
        powers_kw.append(prepare_home(with_car(fleet[0], car), "fill", tariff=tariff).load_kw)
    assert np.array_equal(*powers_kw) != is_known


def test_hourly_prices_do_not_fill_a_battery_in_one_hour(fleet):
    tariff = hourly_tariff(fleet[0], 0.2 + 0.1 * np.cos(np.arange(8760) * np.pi / 12 - 1))
    design = design_home(fleet[0], tariff, DesignSettings(pv_kw=0, battery_kwh=12, **LASTING))
    assert 3 < np.max(design.grid_kw - design.load_kw) <= 12 / 3 + 1e-6


def test_without_a_stated_policy_it_says_what_a_timer_would_change(cli, fleet_folder, tmp_path):
    tariff = written(tmp_path, 'price = 0.3\n[[period]]\nwhen = "00:00-05:00"\nprice = 0.07\n')
    asked = (
        min(fleet_folder.iterdir()),
        "--ev-pattern",
        "18:00-07:00=12",
        "--tariff",
        tariff,
        "--pv-kw",
        0,
    )
    [timed] = designed(cli, *asked, ev_charging="cheapest").data["homes"]
    said = f"With --ev-charging cheapest it would have 0.0 kW and {timed['battery_kwh']:.1f} kWh, "
    said += (
        f"worth {timed['net_present_value']:,.0f}, and pay {timed['bill_without_system']:,.0f} a"
    )
    assert said in (ran := designed(cli, *asked)).shown
    assert ran.data["homes"][0]["battery_kwh"] > timed["battery_kwh"] + 5
    assert "it would have" not in designed(cli, *asked, ev_charging="at-once").shown


# Backup, peaks, prices and roofs


def test_an_array_needs_a_working_battery_in_an_outage(fleet):
    home, asked = fleet[0], {"pv_kw": 9, "outage_hours": 2, **LASTING}
    assert design_home(home, FLAT, DesignSettings(battery_kwh=0, **asked)).survival == 0
    shares = {"battery_availability": 0.9, "pv_availability": 0.7}
    design = design_home(
        home, FLAT, DesignSettings(battery_kwh=2, reserve_share=1, **shares, **asked)
    )
    with_array, without = (
        by_hand.ridden_out(
            home.load_kw / 2, kw * home.pv_kw_per_kw, np.full(8760, 2.0), 2, 2, STORED, DRAWN
        ).mean()
        for kw in (9, 0)
    )
    assert design.survival == pytest.approx(0.9 * (0.7 * with_array + 0.3 * without))
    assert with_array > without + 0.01, "or an array that always works could pass"


def test_each_year_has_its_own_peaks(cli, tmp_path):
    homes = [
        replace(home, start=np.datetime64("2021-01-01T00:00"))
        for home in simulated_fleet(2, years=2)
    ]
    homes[1] = homes[1].between(0, 8760)
    for home in homes:
        to_plain_table(home).to_csv(tmp_path / f"{home.home}.csv", index=False)
    ran = designed(
        cli, *tmp_path.glob("*.csv"), tariff=written(tmp_path, TARIFF), pv_kw=5, battery_kwh=0
    )
    by_year = {2021: [homes[0].between(0, 8760), homes[1]], 2022: [homes[0].between(8760, 17520)]}
    for found, (year, present) in zip(ran.data["fleet"]["years"], by_year.items(), strict=True):
        load_kw, sun = (
            sum(getattr(h, name) for h in present) for name in ("load_kw", "pv_kw_per_kw")
        )
        expected = {"year": year, "homes": len(present)} | by_hand.peaks(load_kw, load_kw - 5 * sun)
        by_hand.assert_every_figure(found, expected, 3e-3)


def test_a_part_that_is_bought_without_installation_is_warned_of(cli, fleet_folder, tmp_path):
    given = {"tariff": written(tmp_path, TARIFF), "pv_kw": 2, "pv_fixed_cost": 100}
    shown = (
        designed(cli, min(fleet_folder.iterdir()), **given, battery_kwh=kwh).shown for kwh in (0, 2)
    )
    assert ["Installation is not counted" in text for text in shown] == [False, True]


def test_a_batterys_remaining_life_pays_nothing_back():
    assert payback_years(np.array([-35.0, 10, 10, 10, 10 + 50]), 35) == 3.5
    assert np.isnan(payback_years(np.array([-45.0, 10, 10, 10, 10 + 50]), 45))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"survival": 0.98, "battery_availability": 0.97}, "works in 97.0% of outages"),
        ({"credits": "money", "non_bypassable_price": 3}, "as 0.03 for 3 cents"),
        ({"credits": "money", "surplus_price": 4, "pv_kw": 1}, "more than any kWh costs"),
        ({"costs": "germany-2024", "pv_kw": 3}, "are taken to be in EUR"),
    ],
)
def test_a_likely_slip_is_named(cli, fleet_folder, tmp_path, settings, said):
    tariff = written(tmp_path, "price = 0.3")
    ran = cli("design", min(fleet_folder.iterdir()), *flags(tariff=tariff, workers=0, **settings))
    assert said in " ".join(f"{ran.shown} {ran.data.get('error')}".split())


def test_a_preset_has_installed_prices_and_least_sizes(cli, fleet_folder, tmp_path):
    asked = (fleet_folder, "--tariff", written(tmp_path, TARIFF.replace("EUR", "USD")))
    backup = {"survival": 0.6, "outage_hours": 1, "pv_cost": 1500, "battery_cost": 900}
    bare, installed = (
        designed(cli, *asked, **backup, **more) for more in ({}, {"costs": "us-2025"})
    )
    assert min(home["battery_kwh"] for home in bare.data["homes"]) < 5
    for home in installed.data["homes"]:
        assert home["battery_kwh"] >= 5
        assert home["capital_cost"] == pytest.approx(
            1500 * home["pv_kw"] + 9400 + 900 * home["battery_kwh"]
        )
    assert ["Installation is not counted" in ran.shown for ran in (bare, installed)] == [
        True,
        False,
    ]
    assert "SolarReviews" in json.dumps(installed.data["assumptions"])


@pytest.mark.parametrize("products", [[], [Product(kind="panel", name="P", kw=0.5, cost=1250)]])
def test_a_fixed_array_goes_on_its_best_faces(fleet, products):
    sun = fleet[0].pv_kw_per_kw
    yields = {"north": 0.5 * sun, "east": np.roll(sun, -3), "west": np.roll(sun, 3)}
    roofs = [
        Roof(name=name, pv_kw_per_kw=own, max_kw=5, fixed_cost=100) for name, own in yields.items()
    ]
    settings = DesignSettings(pv_kw=6, battery_kwh=0, existing_pv_kw=1, **LASTING)
    design = design_home(with_roofs(fleet[0], roofs), FLAT, settings, equipment=products)

    def yearly_cost(split):
        output_kw = sun + sum(kw * own for kw, own in zip(split, yields.values(), strict=True))
        return bill(fleet[0].load_kw - output_kw) + 100 * np.count_nonzero(split) / 14.094

    halves = np.arange(0, 5.1, 0.5)
    least = min(yearly_cost((n, e, 5 - n - e)) for n in halves for e in halves if n + e <= 5)
    assert (design.roofs["north"], sum(design.roofs.values())) == (0, pytest.approx(5))
    assert yearly_cost(list(design.roofs.values())) <= least + 0.01


# The shared cases, whose values come from separate code


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            "has_panels.csv.gz flat.toml --array-kw 4 --pv-kw 4 --battery-kwh 10 "
            "--quoted-cost 9000",
            {"bill_without_system": 877.88, "net_present_value": pytest.approx(-4034, abs=5)},
        ),
        (
            "home.csv.gz tou_net_metering.toml --pv-kw 5 --battery-kwh 0 --credits money",
            {"annual_bill": 137.56},
        ),
        (
            "home.csv.gz true_up.toml --pv-kw 4.5 --battery-kwh 0 --true-up-month 3",
            {"annual_bill": -0.25},
        ),
        (
            "home.csv.gz minimum.toml --pv-kw 9 --battery-kwh 0 --credits money",
            {"annual_bill": 180},
        ),
        (
            "home.csv.gz night_rate.toml --pv-kw 0 --ev car.csv --ev-charging cheapest",
            {"bill_without_system": 1452.10, "battery_kwh": pytest.approx(14.2, abs=0.5)},
        ),
        (
            "home.csv.gz night_rate.toml --ev car_utc.csv --timezone=-06:00 --pv-kw 0 "
            "--battery-kwh 0",
            {"annual_bill": 2182.10},
        ),
        (
            "home_15min.csv.gz demand_60.toml --step-minutes 15 --pv-kw 0",
            {"annual_bill": 1259.75, "battery_kwh": 0},
        ),
        ("home_15min.csv.gz demand_15.toml --pv-kw 0 --battery-kwh 0", {"annual_bill": 1577.54}),
        ("home.csv.gz urdb_bulk.json --pv-kw 0 --battery-kwh 0", {"annual_bill": 617.46}),
        ("home.csv.gz urdb_bulk.csv --pv-kw 0 --battery-kwh 0", {"annual_bill": 617.46}),
        ("home.csv.gz urdb_fuel.json --pv-kw 0 --battery-kwh 0", {"annual_bill": 646.70}),
    ],
)
def test_the_shared_cases(cli, shared, monkeypatch, command, expected):
    monkeypatch.chdir(shared / "cases")
    meter, *rest = command.split()
    [home] = designed(cli, meter, "--tariff", *rest).data["homes"]
    assert {key: round(home[key], 2) for key in expected} == expected


def test_sessions_in_utc_beside_a_meter_without_a_zone_are_refused(cli, fleet, tmp_path):
    table = to_plain_table(fleet[0]).assign(time=fleet[0].times)
    table.to_csv(path := tmp_path / "own.csv", index=False)
    rows = "home,arrival,departure,kwh\nown,2023-01-02T00:00Z,2023-01-02T13:00Z,10\n"
    (sessions := tmp_path / "car.csv").write_text(rows)
    ran = cli("size", path, "--ev", sessions, "--workers", 0)
    assert ran.code
    assert "in UTC and the load in local time" in ran.data["homes"][0]["reason"]
