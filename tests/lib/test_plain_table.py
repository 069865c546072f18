import numpy as np
import pandas as pd
import pytest

from firmsun import InputError, read_trace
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
    ],
)
def test_faults_name_the_file_and_the_cause(fleet, tmp_path, spoil, cause):
    spoil(to_plain_table(fleet[0])).to_csv(tmp_path / "home.csv", index=False)
    with pytest.raises(InputError, match=rf"home\.csv.*{cause}"):
        read_trace(tmp_path / "home.csv")
