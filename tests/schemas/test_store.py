import json

import numpy as np
import pytest
import xarray as xr

from firmsun_jobs.runtime.reuse import Resume
from firmsun_schemas import Store, StoreError
from firmsun_schemas.claim import claim_store
from firmsun_schemas.table import Row, Table, per_home

TABLE = Table("notes", "A table for tests.", {"level": per_home("kW", "a level", "slot")}, "extra")


@pytest.fixture
def store(tmp_path):
    store = Store.create(tmp_path / "s.zarr")
    store.set_homes(["007", "Müller", "../x"], batch_size=2)
    store.declare(TABLE, {"scale": 1}, {"slot": 3})
    return store


def test_batches_are_padded_and_pending_until_written(store):
    rows = [Row("007", values={"level": [1, 2]}), Row("Müller", "bad_data", "no meter")]
    store.write_rows(TABLE, slice(0, 2), rows)
    assert store.pending(TABLE) == [slice(2, 3)]
    opened = xr.open_zarr(store.address, group="extra")
    np.testing.assert_array_equal(opened["level"].sel(home="007"), [1, 2, np.nan])
    assert opened["reason"].values.tolist() == ["", "no meter", ""]
    with pytest.raises(StoreError, match="unfinished"):
        store.read_rows(TABLE, slice(2, 3))


def test_a_write_must_cover_exactly_one_batch(store):
    with pytest.raises(ValueError, match="do not match"):
        store.write_rows(TABLE, slice(1, 3), [Row("Müller"), Row("../x")])


def test_other_settings_are_refused_by_name(store):
    assert Resume(store).holds(TABLE, {"scale": 1})
    with pytest.raises(StoreError, match="scale was 1, now 2"):
        Resume(store).holds(TABLE, {"scale": 2})


def test_overwrite_spares_what_is_not_a_store(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(StoreError, match="not a Firmsun store"):
        claim_store(tmp_path, replace_for="x").__enter__()
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_newer_format_is_refused(store):
    root = json.loads(store.backend.get("zarr.json"))
    root["attributes"]["firmsun_format"] += 1
    store.backend.put("zarr.json", json.dumps(root).encode())
    with pytest.raises(StoreError, match="upgrade"):
        Store(store.address)
