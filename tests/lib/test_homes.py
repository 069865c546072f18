import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, ReadSettings, read_trace
from firmsun.synthetic import to_plain_table


@pytest.mark.parametrize("name", ["007.csv", "007.csv.gz", "007.parquet"])
def test_each_container_gives_the_trace_back(fleet, tmp_path, name):
    table = to_plain_table(fleet[0])
    (table.to_parquet if name.endswith("parquet") else table.to_csv)(tmp_path / name, index=False)
    trace = read_trace(tmp_path / name)
    assert (trace.home, trace.start, trace.utc_offset_minutes) == ("007", fleet[0].start, -300)
    np.testing.assert_allclose(trace.load_kw, fleet[0].load_kw)


@pytest.mark.parametrize("step", [7, 30])
def test_a_leap_year_with_clock_changes_at_any_step(tmp_path, step):
    times = pd.date_range("2024-01-01", "2025-01-01 00:10", freq=f"{step}min", tz="Europe/Berlin")
    load_kw = np.random.default_rng(0).uniform(0.2, 2, len(times)).round(3)
    sun = np.maximum(0, -np.cos(times.tz_convert("UTC").hour / 24 * 2 * np.pi)) * load_kw / 3
    table = pd.DataFrame({"time": times, "load_kw": load_kw, "pv_kw_per_kw": sun.round(3)})
    table.to_csv(tmp_path / "home.csv", index=False)
    trace = read_trace(tmp_path / "home.csv")
    assert (len(trace.load_kw), trace.utc_offset_minutes) == (8784, 60)
    assert trace.load_kw.sum() == pytest.approx(np.repeat(load_kw, step)[: 8784 * 60].sum() / 60)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.drop(columns="load_kw"), "load_kw"),
        (lambda table: table.drop(index=range(1000, 2000)), "gap"),
        (lambda table: table.assign(load_kw=table.load_kw - 1), "negative"),
        (lambda table: table.assign(pv_kw_per_kw=0), "zero"),
        (lambda table: table[:5000], "less than a year"),
        (lambda table: table.drop(columns="pv_kw_per_kw"), "`solar"),
        (lambda table: table.assign(pv_kw_per_kw=np.roll(table.pv_kw_per_kw, 12)), "hours apart"),
        (lambda table: table.assign(pv_kw_per_kw=np.roll(table.pv_kw_per_kw, -4)), "hours apart"),
    ],
)
def test_faults_name_the_file_and_the_cause(fleet, tmp_path, spoil, cause):
    spoil(to_plain_table(fleet[0])).to_csv(tmp_path / "home.csv", index=False)
    with pytest.raises(InputError, match=rf"home\.csv.*{cause}"):
        read_trace(tmp_path / "home.csv")


def written(path, table):
    table.to_csv(path, index=False)
    return str(path)


def in_utc(table):
    return table.assign(time=pd.to_datetime(table.time, utc=True))


def test_a_year_may_lose_a_fortnight_but_not_a_month(fleet, tmp_path):
    table = to_plain_table(fleet[0])
    table.loc[2400 : 2400 + 10 * 24 - 1, "pv_kw_per_kw"] = 0
    assert np.isnan(read_trace(written(tmp_path / "a.csv", table)).pv_kw_per_kw).sum() == 12 * 24
    table.loc[2400 : 2400 + 30 * 24 - 1, "pv_kw_per_kw"] = 0
    with pytest.raises(InputError, match=r"dead inverter.*2023-04-10 to 2023-05-11"):
        read_trace(written(tmp_path / "a.csv", table))


def test_a_table_in_utc_gets_its_day_from_the_sun(fleet, tmp_path):
    table = in_utc(to_plain_table(fleet[0]))
    trace = read_trace(written(tmp_path / "a.csv", table))
    assert (trace.start, trace.utc_offset_minutes) == (fleet[0].start, -300)
    assert "by the sun" in trace.notes[-1]
    table["pv_kw_per_kw"] = np.roll(table.pv_kw_per_kw, 9)
    with pytest.raises(InputError, match="hours apart"):
        read_trace(written(tmp_path / "a.csv", table))


def test_load_that_peaks_after_midnight_is_pointed_out(fleet, tmp_path):
    table = to_plain_table(fleet[0])
    trace = read_trace(written(tmp_path / "a.csv", table.assign(load_kw=np.roll(table.load_kw, 8))))
    assert "hours apart" in trace.notes[-1]


def test_several_files_make_one_home(fleet, tmp_path):
    table = to_plain_table(fleet[0])
    parts = [table[4500:], table[:4600].drop(columns="load_kw"), table[:4600].iloc[:, :2]]
    paths = [written(tmp_path / f"{at}.csv", part) for at, part in enumerate(parts)]
    trace = read_trace(paths)
    np.testing.assert_array_equal(trace.load_kw, fleet[0].load_kw)
    np.testing.assert_array_equal(trace.pv_kw_per_kw, fleet[0].pv_kw_per_kw)
    with pytest.raises(InputError, match="different load for the same times"):
        read_trace([*paths, written(tmp_path / "other.csv", to_plain_table(fleet[1]))])


@pytest.fixture
def panels(fleet):
    """A meter behind 5 kW of panels, and their output."""
    table = to_plain_table(fleet[0])
    net = table.load_kw - 5 * table.pv_kw_per_kw
    meter = table[["time"]].assign(import_kw=net.clip(lower=0), export_kw=(-net).clip(lower=0))
    return meter, table[["time"]].assign(generation_kw=5 * table.pv_kw_per_kw)


@pytest.mark.parametrize("apart", [False, True])
def test_load_is_rebuilt_from_import_export_and_generation(fleet, panels, tmp_path, apart):
    meter, output = panels
    generation = written(tmp_path / "pv.csv", output) if apart else None
    path = written(tmp_path / "a.csv", meter if apart else meter.merge(output))
    trace = read_trace(path, ReadSettings(generation=generation, array_kw=5))
    np.testing.assert_allclose(trace.load_kw, fleet[0].load_kw, atol=1e-5)
    np.testing.assert_allclose(trace.pv_kw_per_kw, fleet[0].pv_kw_per_kw, atol=1e-6)
    assert any("rebuilt" in note for note in trace.notes)


def test_import_is_not_taken_for_load(panels, tmp_path):
    meter, output = panels
    path, solar = written(tmp_path / "a.csv", meter), written(tmp_path / "pv.csv", output)
    with pytest.raises(InputError, match=r"not its load.*`generation"):
        read_trace(path, ReadSettings(solar=solar))
    trace = read_trace(path, ReadSettings(solar=solar, import_as_load=True))
    np.testing.assert_allclose(trace.load_kw, meter.import_kw, atol=1e-6)
    assert any("import was taken" in note for note in trace.notes)


def test_generation_on_another_clock_rebuilds_nothing(panels, tmp_path):
    meter, output = panels
    late = written(tmp_path / "pv.csv", output.assign(generation_kw=np.roll(output.iloc[:, 1], 3)))
    with pytest.raises(InputError, match="hours apart"):
        read_trace(written(tmp_path / "a.csv", meter), ReadSettings(generation=late))


@pytest.fixture
def dead_may(fleet):
    table = to_plain_table(fleet[0])
    return table.assign(pv_kw_per_kw=table.pv_kw_per_kw.mask(table.index // 24 // 30 == 4, 0))


@pytest.mark.parametrize("lost", ["a dead month", "the last months"])
def test_lost_pv_is_borrowed_from_the_spare_solar_at_the_homes_own_level(
    fleet, dead_may, tmp_path, lost
):
    table = to_plain_table(fleet[0])
    spare = written(tmp_path / "sun.csv", table[["time"]].assign(pv_kw=7 * table.pv_kw_per_kw))
    cut = table.assign(pv_kw_per_kw=table.pv_kw_per_kw[:6000])
    path = written(tmp_path / "a.csv", dead_may if lost == "a dead month" else cut)
    trace = read_trace(path, ReadSettings(spare_solar=spare))
    np.testing.assert_allclose(trace.pv_kw_per_kw, fleet[0].pv_kw_per_kw, atol=1e-4)
    assert [note.data["lender"] for note in trace.notes if note.code == "sun_borrowed"] == [
        "sun.csv"
    ]
    assert "days_left_out" not in [note.code for note in trace.notes]


def test_the_irradiance_in_a_homes_own_file_fills_its_lost_pv(fleet, dead_may, tmp_path):
    path = written(tmp_path / "a.csv", dead_may.assign(poa_w_m2=1100 * fleet[0].pv_kw_per_kw))
    borrowed, true = (each.pv_kw_per_kw[2880:3600] for each in (read_trace(path), fleet[0]))
    assert borrowed.sum() == pytest.approx(true.sum(), rel=0.03)


def test_sun_from_other_weather_is_not_borrowed(fleet, dead_may, tmp_path):
    other = dead_may[["time"]].assign(pv_kw_per_kw=np.roll(fleet[0].pv_kw_per_kw, 24 * 5))
    settings = ReadSettings(spare_solar=written(tmp_path / "sun.csv", other))
    with pytest.raises(InputError, match="dead inverter"):
        read_trace(written(tmp_path / "a.csv", dead_may), settings)
