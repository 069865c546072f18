import csv
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from firmsun import InputError
from firmsun.synthetic import to_plain_table
from firmsun_jobs import plots
from tests.browsers import find, printed_pages, show, texts, until
from tests.reference import running_metrics

pytestmark = pytest.mark.slow

ODD = ["<script>document.title='x'</script>", "../it's $HOME", "007", "Müller & <b>"]


@pytest.fixture(scope="module")
def sized(cli, fleet, tmp_path_factory):
    """Odd names at rising loads, of which the last is past the limits, and 16 homes without sun."""
    folder = tmp_path_factory.mktemp("report")
    year = to_plain_table(fleet[0])
    homes = [
        year.assign(home=home, load_kw=year["load_kw"] * scale)
        for home, scale in zip(ODD, (1, 0.2, 2, 40), strict=True)
    ]
    homes += [year[:48].assign(home=f"short-{number}") for number in range(16)]
    pd.concat(homes).to_csv(folder / "homes.csv", index=False)
    store = folder / "fleet.zarr"
    options = ["--method", "arma", "--scenarios", 60, "--period-days", 20, "--workers", 0]
    limits = ["--max-pv-kw", 100, "--max-battery-kwh", 300]
    assert cli("size", folder / "homes.csv", "--out", store, *options, *limits).code == 0
    return store


@pytest.fixture(scope="module")
def report(cli, sized):
    return cli("report", sized).data["report"]


def test_it_leads_with_the_totals_of_the_spreadsheet_and_the_homes_at_fault(browser, sized, report):
    with (sized / "sizes.csv").open(encoding="utf-8-sig") as file:
        homes = [row for row in csv.DictReader(file) if row["status"] == "ok"]
    kw, kwh, cost = (sum(float(h[key]) for h in homes) for key in ("pv_kw", "battery_kwh", "cost"))
    show(browser, report)
    answer = find(browser, "main").text
    assert f"3 of 20 homes sized: {kw:.1f} kW of solar and {kwh:.1f} kWh of battery." in answer
    assert f"{cost:,.0f} USD" in answer
    assert "not of next year" in answer
    assert f"are not in the totals: {ODD[3]} (infeasible): " in answer
    assert "are not in the totals: short-0 (bad_data) and 15 more like it: " in answer
    assert "<code>" not in answer
    show(browser, report, "homes-view")
    assert f"{ODD[3]} (infeasible): the " in find(browser, "#homes ul").text


@pytest.mark.parametrize("width", [1200, 360])
def test_each_view_opens_by_keyboard_fits_and_needs_nothing_else(browser, report, width):
    show(browser, report, width=width)
    for link in browser.find_elements(By.CSS_SELECTOR, "nav a"):
        link.send_keys(Keys.ENTER)
        until(browser, f"document.activeElement === $('{link.get_dom_attribute('href')}')")
        browser.execute_script("$$('details').forEach((page) => (page.open = true))")
        until(browser, "$$('.view:not([hidden]) .chart').every((chart) => $('.trace', chart))")
        assert len(texts(browser, ".view:not([hidden])")) == 1
        assert until(browser, "document.documentElement.scrollWidth") <= width
    assert len(browser.find_elements(By.CSS_SELECTOR, ".chart .plot-container")) > 10
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []


def test_a_chart_shows_values_on_hover_and_zooms_by_keyboard(browser, sized, report):
    show(browser, report, "homes-view")
    point = until(browser, "$('#homes .chart .point')")
    ActionChains(browser).move_to_element(point).perform()
    hovered = until(browser, "$('#homes .hovertext')?.textContent")
    home = xr.open_zarr(sized).dropna("home", subset=["cost"]).isel(home=0)
    shown = [float(number) for number in hovered.strip("()").split(", ")]
    assert shown == pytest.approx([float(home["battery_kwh"]), float(home["pv_kw"])], rel=1e-4)
    end = "$('#homes .chart').layout.xaxis.range[1]"
    before = until(browser, end)
    find(browser, "#homes [data-title='Zoom in']").send_keys(Keys.ENTER)
    until(browser, f"{end} < {before}")


def test_homes_are_searched_sorted_and_stay_text(browser, report):
    show(browser, report, "homes-view")
    names = "#homes tbody td:first-child"
    assert len(texts(browser, names)) == 15
    find(browser, "#homes .more button").send_keys(Keys.ENTER)
    assert len(texts(browser, names)) == 20
    cost = browser.find_element(By.XPATH, "//*[@id='homes']//th/button[.='Cost (USD)']")
    cost.send_keys(Keys.ENTER)
    assert texts(browser, names)[:3] == [ODD[1], ODD[0], ODD[2]]
    cost.send_keys(Keys.ENTER)
    assert texts(browser, names)[:3] == [ODD[2], ODD[0], ODD[1]]
    find(browser, "#homes input").send_keys("<SCRIPT>")
    assert texts(browser, names) == [ODD[0]]
    find(browser, "#homes td a").send_keys(Keys.ENTER)
    until(browser, "$('#found').checkVisibility()")
    assert texts(browser, "#found h2") == texts(browser, "details[open] summary b") == [ODD[0]]
    assert browser.title == "Firmsun report: fleet.zarr"
    assert set(texts(browser, "summary b")) == set(ODD)


def test_any_home_is_found_with_the_command_for_its_proposal(browser, cli, sized, report):
    show(browser, report)
    find(browser, "#search input").send_keys("short-12", Keys.ENTER)
    until(browser, "$('#found').checkVisibility()")
    assert texts(browser, "#found dd")[0] == "bad_data"
    find(browser, "#search input").clear()
    find(browser, "#search input").send_keys("$home", Keys.ENTER)
    until(browser, "$('#found h2').textContent.includes('HOME')")
    page = cli(*shlex.split(find(browser, "#found code").text)[1:]).data["report"]
    assert page.startswith(f"{sized}/home-it-s-home-")
    show(browser, page)
    assert texts(browser, "h2") == [f"Proposal for {ODD[1]}"]
    assert len(texts(browser, "figure")) == 2 + 5
    assert printed_pages(browser, "Letter") == 1


def test_the_worst_window_is_the_worst_by_simulating_each(sized, fleet):
    home = xr.open_zarr(sized).sel(home=ODD[0])
    system = {name: float(home[name]) for name in ("pv_kw", "battery_kwh")}
    smaller = (0.7 * size for size in system.values())
    unmet = running_metrics(fleet[0].load_kw, fleet[0].pv_kw_per_kw, *smaller, 20)["eue"]
    power, charge = plots.worst_window(sized, ODD[0]).axes
    load_kw = power.lines[0].get_ydata()
    assert len(load_kw) == 480
    assert max(charge.lines[0].get_ydata()) <= system["battery_kwh"] * 1.0001
    worst, _, _, chosen = plots.cost_against_reliability(sized, ODD[0]).axes[0].lines
    shrunk = np.interp(0.7 * chosen.get_xdata()[0], *worst.get_data())
    assert shrunk == pytest.approx(100 * unmet.max(), abs=0.2)
    assert (np.diff(worst.get_ydata()) <= 1e-4).all()


def test_the_plots_show_the_stored_choice(sized):
    home = xr.open_zarr(sized).sel(home=ODD[2])
    drawn = {each.get_label(): each for each in plots.sizing_curves(sized, ODD[2]).axes[0].lines}
    assert drawn["chosen"].get_xydata().tolist() == [[home["battery_kwh"], home["pv_kw"]]]
    chosen = plots.cost_against_confidence(sized).axes[0].lines[1].get_xydata()[0]
    assert chosen == pytest.approx([97, np.nanmean(xr.open_zarr(sized)["cost"])])
    real, made = (each.get_ydata() for each in plots.real_and_generated(sized, "007").axes[1].lines)
    assert np.corrcoef(real, made)[0, 1] > 0.8


def test_what_a_store_lacks_is_named(cli, sized, tmp_path):
    with pytest.raises(InputError, match="run `firmsun match` first"):
        plots.achieved_alpha(sized)
    assert "one of its homes is '007'" in cli("report", sized, "--home", "07").data["error"]
    assert cli("report", tmp_path).code == 2


def test_only_a_report_is_replaced(cli, sized, tmp_path):
    (mine := tmp_path / "notes.html").write_text("mine")
    assert cli("report", sized, "--out", mine).code == 2
    assert mine.read_text() == "mine"
    for home in ("short-1", "short-2"):
        assert cli("report", sized, "--home", home, "--out", tmp_path / "new/r.html").code == 0
    assert "short-2" in (tmp_path / "new/r.html").read_text()


def test_an_unfinished_store_says_so(cli, sized, tmp_path):
    copy = shutil.copytree(sized, tmp_path / "cut.zarr")
    (copy / "status/c/0").unlink()
    ran = cli("report", copy)
    assert ran.data["sections"] == ["Homes", "Assumptions"]
    assert "No result for: size" in (copy / "report.html").read_text()


def test_a_battery_that_lives_on_its_starting_charge_is_refused(cli, sized):
    ran = cli("reduce", sized, "--max-pv-kw", 5, "--max-battery-kwh", 1e6, "--workers", 0)
    homes = {home["home"]: home for home in ran.data["homes"]}
    assert (homes["007"]["status"], homes["007"]["alternative"]["pv_kw"]) == ("infeasible", 5)
    assert "live on the charge" in homes["007"]["reason"]
    assert ran.data["doubts"][0].startswith(f"{ODD[0]} (ok): a limit makes it far dearer")
    assert not any(line.startswith(ODD[1]) for line in ran.data["doubts"])
