"""What a reader decides from: the first screen, "What if", and a home's proposal."""

import shlex

import numpy as np
import pytest
from selenium.webdriver import Keys

from firmsun.synthetic import to_plain_table
from firmsun_jobs.output.units import in_currency, money, scaled
from firmsun_jobs.size import what_if
from tests.browsers import PAPERS_IN, find, printed_pages, show, texts
from tests.tariffs import TIME_OF_USE, written

pytestmark = pytest.mark.slow

NUMBERS = ("pv_kw", "battery_kwh", "cost")
STUDY = """
    inputs = "manifest.csv"
    description = "A long description. {}"
    [equipment]
    currency = "<i>€$"
    pv_cost = 1737
    battery_cost = 283
    max_pv_kw = 40
    [site]
    roofs = "roofs.csv"
    [design]
    tariff = "tariff.toml"
    survival = 0.9
    outage_hours = 6
""".format("And more. " * 60)


@pytest.fixture(scope="module")
def study(cli, fleet, tmp_path_factory):
    """One home has two roofs, one has limits of its own, and one has no data."""
    folder = tmp_path_factory.mktemp("decision")
    for name, table in zip("abc", map(to_plain_table, fleet), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    rows = "a,a.csv,,\nb,b.csv,24,70\nc,c.csv,,\nd,absent.csv,,"
    written(folder, f"home,file,max_pv_kw,max_battery_kwh\n{rows}", "manifest.csv")
    rows = "a,house,6,0,\na,barn,30,700,2100"
    written(folder, f"home,roof,max_kw,fixed_cost,pv_cost\n{rows}", "roofs.csv")
    written(folder, TIME_OF_USE)
    ran = cli("run", written(folder, STUDY, "s.toml"), "--workers", 0)
    assert ran.code == 0, ran.shown
    return ran.data


def figures(browser, whose):
    values = browser.execute_script(f"return $$('.{whose} data').map((each) => each.value)")
    return [float(value or "nan") for value in values]


def ask(browser, **values):
    for name, value in values.items():
        find(browser, f"[name={name}]").send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, value)


def reduced(cli, browser):
    return cli(*shlex.split(find(browser, ".what-if code").text)[1:], "--workers", 0).data


def test_the_first_screen_has_both_purchases_in_their_currency(browser, study):
    show(browser, study["report"])
    on_grid, off_grid = study["design"]["fleet"], study["fleet"]
    assert texts(browser, ".purchase .lead") == [
        f"3 of 4 homes {verb} {own['pv_kw']:.1f} kW of solar and {own['battery_kwh']:.1f} kWh "
        "of battery."
        for verb, own in (("should buy", on_grid), ("sized:", off_grid))
    ]
    costs = on_grid["capital_cost"], off_grid["cost"]
    assert texts(browser, ".tiles p:first-child b")[:2] == [f"{c:,.0f} <i>€$" for c in costs]
    attention = find(browser, "#the-answer .warning")
    assert attention.text.count("are not in the totals: d (bad_data): ") == 1
    assert attention.location["y"] < 800


def test_what_if_gives_the_figures_of_reduce(browser, cli, study):
    show(browser, study["report"], "what-if-view")
    assert figures(browser, "fleet") == pytest.approx([*map(study["fleet"].get, NUMBERS), 3])
    rng, statuses = np.random.default_rng(0), set()
    for roof_kw in ("", "3.3", "7.7", "9.1", "12.6", "21"):
        pv_cost, battery_cost = (f"{price:.2f}" for price in rng.uniform(90, (4000, 900)))
        ask(browser, pv_cost=pv_cost, battery_cost=battery_cost, max_pv_kw=roof_kw)
        find(browser, "#confidence").send_keys(Keys.HOME, Keys.RIGHT * int(rng.integers(10)))
        expected = reduced(cli, browser)
        assert expected["settings"]["pv_cost"] == float(pv_cost)
        sized = sum(home["status"] == "ok" for home in expected["homes"])
        fleet = [*map(expected["fleet"].get, NUMBERS), sized]
        assert figures(browser, "fleet") == pytest.approx(fleet, rel=1e-5)
        for place, home in enumerate(expected["homes"][:3]):
            find(browser, "[name=home]").send_keys(Keys.HOME, Keys.DOWN * place)
            size = [home[name] or np.nan for name in NUMBERS]
            assert figures(browser, "home") == pytest.approx(size, rel=1e-5, nan_ok=True)
            statuses.add(home["status"])
    assert statuses == {"ok", "infeasible"}
    ask(browser, pv_cost="-1")
    assert not find(browser, ".results").is_displayed()
    find(browser, ".what-if button").send_keys(Keys.ENTER)
    assert figures(browser, "fleet")[2] == pytest.approx(study["fleet"]["cost"])


def test_a_large_fleet_is_a_stated_sample(browser, cli, study, tmp_path, monkeypatch):
    monkeypatch.setattr(what_if, "MAX_HOMES", 2)
    cli("report", study["store"], "--out", tmp_path / "r.html")
    show(browser, tmp_path / "r.html", "what-if-view")
    assert "a sample of 2 of the 3 homes" in find(browser, "#what-if").text
    assert figures(browser, "fleet")[2] == pytest.approx(study["fleet"]["cost"])
    ask(browser, battery_cost="400")
    cost = reduced(cli, browser)["fleet"]["cost"]
    assert figures(browser, "fleet")[2] == pytest.approx(cost, rel=0.03)


@pytest.mark.parametrize("paper", PAPERS_IN)
def test_each_proposal_prints_on_one_page(browser, cli, study, paper):
    homes = [part for home in "abd" for part in ("--home", home)]
    show(browser, cli("report", study["store"], *homes, "--currency", "EUR").data["report"])
    cost = study["design"]["homes"][0]["capital_cost"]
    assert find(browser, ".proposal .tiles b").text == f"{cost:,.0f} EUR"
    assert printed_pages(browser, paper) == 3


def test_units_suit_the_size():
    assert [scaled(kw, "W") for kw in (122.04, 2500, 3e6)] == ["122.0 kW", "2.50 MW", "3.00 GW"]
    with in_currency("USD"):
        shown = [money(amount) for amount in (0.5, -45_210.4, 1_951_409, 2.5e9)]
    assert shown == ["0.50 USD", "-45,210 USD", "1.95 million USD", "2.50 billion USD"]
