"""Real tables give the answers that were worked out from them with exact decimals."""

import json

import pandas as pd
import pytest

# By file: the first start in UTC, the step, and for each series its count and kWh or mean price.
ANSWERS = {
    "aemo_price/price_and_demand_nsw1_5min": ("2024-12-31 14:00", 5, {"price": (6048, 84.1904)}),
    "ausgrid/solar_home_1_customer_3_days": (
        "2012-06-30 14:00",
        30,
        {"load": (144, 50.714 + 26.221), "pv": (144, 29.775)},
    ),
    "caiso_oasis/prc_lmp_dam_3_nodes": (
        "2019-11-01 07:00",
        60,
        {
            "NP15SLAK_5_N001": (121, 42.4829),
            "SP26SLAK_5_N001": (121, 39.4505),
            "ZP26SLAK_5_N001": (121, 41.8313),
        },
    ),
    "enedis/courbe_de_charge_30min": ("2023-09-30 22:00", 30, {"load": (8976, 3718.568)}),
    "entsoe/at_resaved_whole_row_quoted": ("2021-12-31 23:00", 60, {"price": (744, 189.0108)}),
    "entsoe/pl_2022_h1": ("2021-12-31 23:00", 60, {"price": (4343, 142.2674)}),
    "entsoe/pl_2022_h2": ("2022-06-30 22:00", 60, {"price": (4417, 190.7623)}),
    "esb_hdf/hdf_kwh_fall_dst": (
        "2023-10-14 23:00",
        30,
        {"import": (1490, 403.731), "export": (1490, 119.163)},
    ),
    "esb_hdf/hdf_kwh_spring_dst": (
        "2024-03-25 00:00",
        30,
        {"import": (670, 138.771), "export": (670, 171.4405)},
    ),
    "fluvius/en_15min": (
        "2023-10-21 22:00",
        15,
        {"import": (1156, 246.103), "export": (1156, 35.463)},
    ),
    "fluvius/nl_15min": ("2021-10-19 22:00", 15, {"import": (1156, 7.737), "export": (1156, 0)}),
    "green_button_csv/pge_2018_hourly": ("2018-10-04 07:00", 60, {"load": (3145, 3103.110)}),
    "nyiso/20170312damlbmp_zone": ("2017-03-12 05:00", 60, {"N.Y.C.": (23, 49.7322)}),
    "nyiso/20171105damlbmp_zone": ("2017-11-05 04:00", 60, {"N.Y.C.": (25, 22.0360)}),
    "octopus/dashboard_download": ("2023-03-01 00:00", 30, {"load": (2926, 754.977)}),
    "smart_meter_texas/smt_fall_dst": ("2022-11-01 05:00", 15, {"load": (2884, 139.639)}),
    "smart_meter_texas/smt_spring_dst": ("2022-03-01 06:00", 15, {"load": (2972, 361.087)}),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_a_sample_gives_its_answer_without_options(cli, shared, name):
    first, step, answers = ANSWERS[name]
    found = cli("inspect", shared / f"formats/{name}.csv").data["series"]
    for key, (count, answer) in answers.items():
        [series] = [each for each in found if key in (each["id"], each["quantity"])]
        assert pd.Timestamp(series["start"]) == pd.Timestamp(first, tz="UTC")
        assert (series["step_minutes"], series["count"], series["missing"]) == (step, count, 0)
        figure = series["mean" if series["quantity"] == "price" else "total_kwh"]
        assert figure == pytest.approx(answer, abs=6e-4)


def test_the_hard_samples_give_their_answers(cli, shared):
    answers = json.loads((shared / "formats/hard/expected.json").read_text())
    assert len(answers) >= 18
    for name, answer in answers.items():
        found = cli("inspect", shared / "formats/hard" / name, *answer["flags"]).data["series"]
        assert len({each["id"] for each in found}) == answer.get(
            "homes", len(found) if "id" in answer else 1
        ), name
        for wanted in (answer, *answer["also"]):
            either = "would do as well" in wanted.get("note", "")
            kinds = ("load", "import") if either else (wanted["quantity"],)
            [series] = [
                s for s in found if s["quantity"] in kinds and s["id"] == wanted.get("id", s["id"])
            ]
            for key in wanted.keys() & {"step_minutes", "count", "start", "total_kwh", "mean"}:
                assert series[key] == pytest.approx(wanted[key], abs=1e-3), (name, key)


@pytest.mark.parametrize(
    ("name", "options", "columns", "step"),
    [
        ("austin/clean/114", [], {"load": "load_kw", "pv": "pv_kw_per_kw"}, 60),
        ("california/load_kw", [], {"home_1": "home_1", "home_17": "home_17"}, 60),
        (
            "california/pv_kw_per_kw",
            ["--timezone", "America/Los_Angeles"],
            {"home_3": "home_3"},
            60,
        ),
        ("sydney/customer_12", ["--unit", "kW"], {"load": "GC", "pv": "GG"}, 30),
        (
            "sydney/customer_12",
            ["--unit", "kW", "--timezone", "Australia/Sydney"],
            {"load": "GC"},
            30,
        ),
        ("pv_5min/inverter_2016", [], {"pv": "ac_power_inv_30339"}, 5),
        ("richland_weather/2004", [], {"irradiance": "GHI"}, 60),
        ("richland_weather/tmy", [], {"irradiance": "GHI"}, 60),
        ("caiso_2019/real_time", [], {"price": "lmp_usd_per_mwh"}, 5),
    ],
)
def test_a_data_set_keeps_every_row_and_its_energy(cli, shared, name, options, columns, step):
    path = shared / f"data/{name}.csv.gz"
    found, rows = cli("inspect", path, *options).data["series"], pd.read_csv(path)
    for key, column in columns.items():
        [series] = [each for each in found if key in (each["id"], each["quantity"])]
        values = rows[column][rows[column] > -1e6]
        assert (series["step_minutes"], series["count"] - series["missing"]) == (step, len(values))
        assert series["mean"] == pytest.approx(values.mean(), abs=1e-6)


def test_a_table_without_a_unit_names_the_option(cli, shared):
    ran = cli("inspect", shared / "data/sydney/customer_12.csv.gz")
    assert ran.code == 2
    assert "--unit" in ran.data["error"]
