"""Whatever tables a store gets, in whatever order, xarray opens it as a tree."""

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from firmsun_schemas import Store, open_store
from firmsun_schemas.table import Table, Variable

VALUE, LABELS = Variable(("step",), "kW", "a value"), Variable(("step",), None, "a label", "int32")
TABLES = st.dictionaries(
    st.sampled_from(["", "a", "a/b", "c/d"]),
    st.tuples(st.integers(1, 2), st.none() | st.integers(0, 1)),
    min_size=2,
)


def write(store, group, length, first_label):
    expected = xr.Dataset({"value": ("step", np.arange(length))})
    if first_label is not None:
        expected["step"] = first_label + np.arange(length)
    variables = {name: LABELS if name == "step" else VALUE for name in expected.variables}
    store.write_table(Table("values", "", variables, group), {"made": 1}, expected)
    return expected


@given(tables=TABLES)
def test_a_store_is_a_tree_and_each_group_keeps_its_own_names(tables, tmp_path_factory):
    store = Store.create(tmp_path_factory.mktemp("tree"))
    expected = {group: write(store, group, *shape) for group, shape in tables.items()}
    tree = xr.open_datatree(store.address, engine="zarr")
    for group, dataset in expected.items():
        xr.testing.assert_equal(open_store(store.address, group), dataset)
        assert tree[f"{group}/value"].values.tolist() == dataset["value"].values.tolist()


def test_only_a_dimension_that_clashes_is_renamed_and_its_labels_stay(tmp_path):
    store = Store.create(tmp_path)
    write(store, "plant", 2, 5)
    assert xr.open_zarr(tmp_path, group="plant")["value"].dims == ("step",)
    write(store, "", 3, None)
    value = xr.open_zarr(tmp_path, group="plant")["value"]
    assert (value.dims, value["step"].values.tolist()) == (("plant_step",), [5, 6])
