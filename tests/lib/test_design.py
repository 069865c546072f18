"""The choice of a system, and its money."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from PySAM import Cashloan, Utilityrate5

from benchmarks.design_quality import brute_force
from firmsun import InfeasibleError, InputError
from firmsun.design import DesignSettings, Product, Tariff, design_home
from firmsun.design.appraisal import Appraiser
from firmsun.design.choosing import Chooser
from firmsun.design.designing import chooser_for, chosen
from firmsun.model import home_series
from firmsun.readers import read_equipment
from firmsun.synthetic import simulated_fleet
from tests.tariffs import DEMAND, NET_METERING, TIME_OF_USE, tariff_of

PRODUCTS = [
    Product(kind="panel", name="Small", kw=0.35, cost=760, max_count=16),
    Product(kind="panel", name="Large", kw=0.6, cost=1330, max_count=12),
    Product(kind="battery", name="Five", kw=2.5, kwh=5, cost=2100, fixed_cost=500, max_count=4),
    Product(kind="battery", name="Wall", kw=5, kwh=13.5, cost=5200, max_count=2, life_years=15),
]
# What SAM's cash flow asks of its battery model, by length, for figures that are not compared.
SAMS_UNUSED = {
    1: "batt_annual_discharge_energy batt_annual_charge_energy batt_annual_charge_from_system",
    12: "monthly_system_to_grid monthly_batt_to_grid monthly_grid_to_batt monthly_grid_to_load",
    8760: "grid_to_batt batt_capacity_percent",
}


@pytest.fixture
def tariff(tmp_path):
    return tariff_of(tmp_path, TIME_OF_USE)


def test_cash_flows_are_sams(fleet, tariff):
    money = {"incentive_share": 0.3, "price_growth": 0.02, "pv_rebate_per_kw": 100}
    settings = DesignSettings(
        pv_kw=4,
        battery_kwh=8,
        battery_upkeep_per_kwh=5,
        battery_life_years=5,
        cycle_life=1e5,
        **money,
    )
    design = design_home(fleet[0], tariff, settings)
    # SAM gets each year's saving from its own simulation, of a system aged to that year.
    aged = (
        DesignSettings(
            pv_kw=4 * 0.995**year, battery_kwh=8 * (1 - 0.04 * (year % 5)), cycle_life=1e5
        )
        for year in range(25)
    )
    savings = [
        design_home(fleet[0], tariff, own).annual_saving * 1.02**n for n, own in enumerate(aged)
    ]
    bills = Utilityrate5.default(kind := "CustomGenerationBatteryResidential")
    sam = Cashloan.from_existing(bills, kind)
    free = dict.fromkeys(
        (
            "debt_fraction",
            "inflation_rate",
            "insurance_rate",
            "property_tax_rate",
            "salvage_percentage",
        ),
        0,
    )
    sam.FinancialParameters.assign(
        free
        | {
            "real_discount_rate": 5,
            "analysis_period": 25,
            "federal_tax_rate": [0],
            "state_tax_rate": [0],
            "system_capacity": 4,
        }
    )
    sam.TaxCreditIncentives.assign({"itc_fed_percent": [0], "itc_sta_percent": [0]})
    sam.PaymentIncentives.assign({"ibi_fed_percent": 30, "cbi_fed_amount": 0.1})
    upkeep = {
        "om_capacity": [32],
        "om_batt_capacity_cost": [5],
        "om_batt_nameplate": 8,
        "om_production": [0],
        "om_fixed": [0],
    }
    sam.SystemCosts.assign(
        upkeep
        | {
            "total_installed_cost": 4 * 2500 + 8 * 460,
            "om_batt_replacement_cost": [460],
            "add_om_num_types": 1,
        }
    )
    replaced = [100 * (year % 5 == 0 and year < 25) for year in range(1, 26)]
    sam.BatterySystem.assign(
        {
            "en_batt": 1,
            "batt_computed_bank_capacity": 8,
            "batt_replacement_option": 1,
            "batt_replacement_schedule_percent": replaced,
            "battery_per_kWh": 460,
        }
    )
    sam.Lifetime.system_use_lifetime_output = 0
    sam.SystemOutput.assign({"gen": [1.0] * 8760, "degradation": [0]})
    bills.execute()
    sam.SystemOutput.annual_energy_value = [0, *savings]
    for shape, names in SAMS_UNUSED.items():
        for name in names.split():
            sam.value(name, np.zeros(shape).tolist())
    sam.value("batt_bank_replacement", [*(percent / 100 for percent in replaced), 0])
    sam.execute()
    theirs = np.array(sam.Outputs.cf_after_tax_cash_flow)
    assert design.cash_flows[:2] == pytest.approx(theirs[:2])
    assert design.cash_flows == pytest.approx(theirs, abs=0.01 * design.annual_saving)
    assert design.net_present_value == pytest.approx(
        sam.Outputs.npv, abs=0.002 * design.capital_cost
    )


def test_a_battery_that_outlives_the_array_is_credited_with_the_rest(fleet):
    fixed = {"pv_kw": 0, "battery_kwh": 10, "discount_rate": 0}
    for life_years in (7.3, 20, 25, 40):
        design = design_home(
            fleet[0], Tariff(), DesignSettings(**fixed, battery_life_years=life_years)
        )
        assert design.net_present_value == pytest.approx(-4600 * 25 / life_years)


@pytest.mark.parametrize("survival", [None, 0.9])
@pytest.mark.parametrize(
    "short", [TIME_OF_USE, NET_METERING, DEMAND], ids=["tou", "metering", "demand"]
)
def test_the_search_is_as_good_as_brute_force(fleet, tmp_path, short, survival):
    settings = DesignSettings(survival=survival, outage_hours=12, pv_cost=2000)
    chooser = chooser_for(fleet[2], tariff_of(tmp_path, short), settings, (), None)
    choice = chosen(chooser).choice
    assert choice.system.battery.units
    best = brute_force(chooser.appraiser, choice.system, 9)
    assert choice.net_present_value >= best - 0.01 * choice.cost


def test_products_are_whole_and_the_best_of_all_counts(fleet, tariff):
    settings = DesignSettings(survival=0.9, outage_hours=12)
    design = design_home(fleet[0], tariff, settings, equipment=PRODUCTS)
    chooser, values = chooser_for(fleet[0], tariff, settings, PRODUCTS, None), {}
    for panel, battery in product(PRODUCTS[:2], PRODUCTS[2:]):
        for panels, batteries in product(
            range(4, panel.max_count + 1), range(1, battery.max_count + 1)
        ):
            sizes = {"pv_kw": panels * panel.kw, "battery_kwh": batteries * battery.kwh}
            appraiser = Appraiser.of(chooser.appraiser.home, settings.model_copy(update=sizes))
            _, choice, _, notes = chosen(Chooser(appraiser, [panel, battery]))
            if not notes:
                values[f"{panels} x {panel.name}, {batteries} x {battery.name}"] = (
                    choice.net_present_value
                )
    assert design.net_present_value == pytest.approx(values[design.products])
    assert design.net_present_value >= max(values.values()) - 0.003 * design.capital_cost


def test_a_fixed_size_must_be_whole_products(fleet, tariff):
    with pytest.raises(InputError, match=r"12 is no whole number of any battery.* 5, 13\.5"):
        design_home(fleet[0], tariff, DesignSettings(battery_kwh=12), equipment=PRODUCTS)


def test_buying_nothing_is_an_answer(fleet):
    design = design_home(fleet[0], Tariff(import_price=0.08))
    assert (design.pv_kw, design.battery_kwh, design.net_present_value, design.saving_p90) == (
        0,
        0,
        0,
        0,
    )
    assert (
        design.annual_bill
        == design.bill_without_system
        == pytest.approx(0.08 * fleet[0].load_kw.sum())
    )
    assert np.isnan(design.payback_years)


def test_a_chosen_system_is_worth_the_same_when_it_is_fixed(tariff):
    [home] = simulated_fleet(1, years=2)
    settings = DesignSettings(survival=0.95)
    design, economic = design_home(home, tariff, settings), design_home(home, tariff)
    assert 0.95 <= design.unseen_survival < 0.955
    assert design.aged_survival < design.unseen_survival < design.survival
    assert design.outage_cost == pytest.approx(
        economic.net_present_value - design.net_present_value
    )
    assert design.saving_p90 < design.saving_p50 == pytest.approx(design.annual_saving, rel=0.02)
    sizes = {name: getattr(design, name) for name in ("pv_kw", "battery_kwh", "reserve_share")}
    fixed = design_home(home, tariff, DesignSettings(**sizes)).to_xarray()
    for name in ("net_present_value", "monthly_bills", "survival_by_hour", "capital_cost"):
        assert fixed[name].values == pytest.approx(getattr(design, name))
    dearer = design_home(
        home, tariff, DesignSettings(**sizes, quoted_cost=design.capital_cost + 1000)
    )
    assert (
        design.net_present_value - 1200 < dearer.net_present_value < design.net_present_value - 1000
    )


def test_a_target_may_hold_at_the_end_of_life(fleet, tariff):
    design = design_home(fleet[0], tariff, DesignSettings(survival=0.9, survival_age="end-of-life"))
    assert 0.9 <= design.aged_survival < 0.91 < design.unseen_survival


def test_a_generator_makes_a_long_outage_cheaper(fleet, tariff):
    asked = {"survival": 0.9, "outage_hours": 72}
    without, backed = (
        design_home(fleet[0], tariff, DesignSettings(**asked, with_generator=on))
        for on in (False, True)
    )
    assert without.generator_kw == 0 < backed.generator_kw
    assert backed.unseen_survival >= 0.9
    assert backed.outage_cost < without.outage_cost / 2


def test_limits_that_rule_the_target_out_are_named_and_a_quote_is_still_checked(fleet, tariff):
    with pytest.raises(InfeasibleError, match=r"2\.0 kW, 3\.0 kWh .* rides out \d"):
        design_home(
            replace(fleet[0], max_pv_kw=2), tariff, DesignSettings(survival=0.99, max_battery_kwh=3)
        )
    quote = design_home(fleet[0], tariff, DesignSettings(survival=0.99, pv_kw=2, battery_kwh=3))
    assert (quote.reserve_share, quote.notes[-1].code) == (1, "survival_missed")


def test_an_array_that_always_pays_ends_at_a_stated_limit(fleet):
    design = design_home(fleet[0], Tariff(import_price=0.3, export_price=0.6))
    yearly_kwh = design.pv_kw * fleet[0].pv_kw_per_kw.sum()
    assert yearly_kwh == pytest.approx(2 * fleet[0].load_kw.sum(), rel=0.03)
    assert design.battery_kwh == 0
    assert [note.code for note in design.notes] == ["array_at_usual_limit", "negative_year"]


def test_a_critical_series_equals_the_same_share(fleet, tariff):
    settings, load = (
        DesignSettings(pv_kw=3, battery_kwh=8, critical_share=0.25),
        home_series(fleet[0], "load"),
    )
    quarter = replace(load, values=load.values / 4)
    by_series = design_home(
        fleet[0], tariff, settings.model_copy(update={"critical_share": 1}), critical_load=quarter
    )
    assert 0 < by_series.survival == design_home(fleet[0], tariff, settings).survival


def test_a_table_of_products_is_read_as_spreadsheets_save_it(tmp_path):
    (path := tmp_path / "products.csv").write_text(
        "Price list\n\nKind;Name;kW;kWh;Price;Notes\n"
        "Panel;Sól;0,435;;310,50;new\nbattery;B;5;13,5;9000;\n",
        "cp1252",
    )
    assert read_equipment(path) == [
        Product(kind="panel", name="Sól", kw=0.435, cost=310.5),
        Product(kind="battery", name="B", kw=5, kwh=13.5, cost=9000),
    ]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("kind,name,kw\npanel,a,1", "needs a header row with the columns kind, name, kw, cost"),
        ("kind,name,kw,cost,max_cont\npanel,a,1,1,9", "max_cont, which looks like max_count"),
        ("kind,name,kw,cost\npanel,a,400,300", "row 2: a panel of 400 kW"),
        ("kind,name,kw,cost\nbattery,a,5,300", "row 2: a battery needs its kwh"),
        ('kind,name,kw,cost\npanel,a,0.4,"1,250"', "row 2: cost: 1,250 may be a thousand times"),
        ("kind;name;kw;cost\npanel;a;0,4;1.250", "row 2: cost: 1.250 may be"),
        ("kind,name,kw,cost\n", "has no rows"),
    ],
)
def test_a_faulty_table_names_its_row(tmp_path, rows, said):
    (path := tmp_path / "products.csv").write_text(rows)
    with pytest.raises(InputError, match=f"products.csv: .*{said}"):
        read_equipment(path)
