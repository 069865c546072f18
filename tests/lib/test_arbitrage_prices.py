from datetime import time

import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, ReadSettings
from firmsun.arbitrage import read_prices
from firmsun.model import published_steps


@pytest.fixture
def write(tmp_path):
    def written(name, minutes=15, start="2023-07-01T07:00Z", hours=72, drop=()):
        times = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min")
        table = pd.DataFrame({"time": times, "price_usd_per_mwh": np.arange(len(times)) + 0.5})
        table.drop(list(drop)).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return written


def test_files_in_two_zones_are_matched_by_the_instant(write):
    ahead = write("ahead.csv", 60, "2023-06-30T22:00-07:00", hours=80)
    prices = read_prices(write("now.csv"), ahead)
    assert prices.day_ahead[:5].tolist() == [2.5, 2.5, 2.5, 2.5, 3.5]


@pytest.mark.parametrize("zone", [None, "-07:00", "America/Los_Angeles"])
def test_day_ahead_prices_are_published_on_the_markets_clock(write, zone):
    prices = read_prices(write("now.csv"), write("ahead.csv", 60), ReadSettings(timezone=zone))
    assert published_steps(prices, time(13))[[0, 51, 52, 96]].tolist() == [96, 96, 192, 192]
    assert any("market days are taken" in note for note in prices.notes) == (zone is None)


@pytest.mark.parametrize(
    ("real_time", "day_ahead", "message"),
    [
        ({"drop": [9, 10]}, {}, r"now.csv: has gaps: it lacks 2 of 288 .* 2023-07-01T09:15"),
        ({}, {"drop": [30]}, "ahead.csv: has gaps"),
        ({}, {"start": "2023-07-01T00:00"}, "stamps of ahead.csv have none; name it"),
        ({}, {"hours": 60}, "does not cover"),
        ({}, {"minutes": 5}, "not made of whole steps"),
        ({}, {"minutes": 20}, "not made of whole steps"),
        ({"minutes": 120}, {"minutes": 120}, "must divide an hour"),
    ],
)
def test_prices_that_do_not_fit_are_refused(write, real_time, day_ahead, message):
    files = write("now.csv", **real_time), write("ahead.csv", **{"minutes": 60} | day_ahead)
    with pytest.raises(InputError, match=message):
        read_prices(*files)


@pytest.mark.parametrize(
    ("file", "node", "count", "mean"),
    [
        ("aemo_price/price_and_demand_nsw1_5min.csv", None, 6048, 84.1904),
        ("entsoe/pl_2022_h2.csv", None, 4417, 190.7623),
        ("caiso_oasis/prc_lmp_dam_3_nodes.csv", "SP26SLAK_5_N001", 121, 39.4505),
        ("nyiso/20171105damlbmp_zone.csv", "N.Y.C.", 25, 22.0360),
    ],
)
def test_markets_own_files(shared, file, node, count, mean):
    prices = read_prices(shared / "formats" / file, node=node)
    assert (len(prices), prices.real_time.mean()) == (count, pytest.approx(mean, abs=1e-4))


@pytest.mark.parametrize("node", [None, "Boston"])
def test_a_file_of_several_nodes_needs_one_to_be_named(shared, node):
    with pytest.raises(InputError, match="holds 15 series of prices; choose one with `node`: 'CAP"):
        read_prices(shared / "formats/nyiso/20171105damlbmp_zone.csv", node=node)
