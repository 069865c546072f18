"""What the store writes by itself is what the zarr package would, and each reads the other's."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zarr
from zarr.codecs import BloscCodec, GzipCodec, TransposeCodec, ZstdCodec

from firmsun_schemas import Store, StoreError
from firmsun_schemas.local import LocalBackend
from firmsun_schemas.nodes import Array, array_metadata
from firmsun_schemas.table import TEXT, Variable
from tests.studies import files

RELEASES = sorted(Path(__file__).parents[1].glob("release/stored-*.zip"))
BY_BIT = BloscCodec(typesize=4, cname="zstd", clevel=2, shuffle="bitshuffle")


def random_values(rng, dtype, shape):
    """Half are the fill value, so that some chunks are empty."""
    choices = {TEXT: ["", "é\n☀"], "bool": [False, True]}.get(dtype)
    choices = choices or ([np.nan, -2.5] if "float" in dtype else [0, -7])
    values = np.array(rng.choice(choices, shape), "T" if dtype == TEXT else dtype)
    return values if dtype in (TEXT, "bool") else values * rng.integers(1, 99, shape, "int8")


@pytest.mark.parametrize("dtype", [TEXT, "bool", "int32", "int64", "float32", "float64"])
def test_any_array_has_zarrs_bytes_and_reads_back_by_rows(dtype, tmp_path):
    rng = np.random.default_rng(0)
    for trial in range(24):
        shape = tuple(rng.integers(trial > 7, 6, trial % 4).tolist())
        chunks = tuple(rng.integers(1, 5, len(shape)).tolist())
        is_gradual = dtype == "float32" and len(shape) == 3
        variable = Variable(tuple("abc"[: len(shape)]), "kW", "x", dtype, is_gradual=is_gradual)
        values = np.asarray(random_values(rng, dtype, shape))
        ours, theirs = tmp_path / f"ours-{trial}", tmp_path / f"zarrs-{trial}"
        array = Array.create(LocalBackend(ours), "g/x", array_metadata(variable, shape, chunks))
        array.write(values)
        zarr.create_array(
            theirs,
            name="g/x",
            shape=shape,
            chunks=chunks,
            dtype=str if dtype == TEXT else dtype,
            fill_value=np.nan if "float" in dtype else None,
            filters=TransposeCodec(order=(0, 2, 1)) if is_gradual else "auto",
            compressors=BY_BIT if is_gradual else ZstdCodec(level=3),
            dimension_names=variable.dims,
            attributes={"long_name": "x", "units": "kW"},
        )[...] = values
        assert files(ours / "g") == files(theirs / "g")
        np.testing.assert_array_equal(array.read(), values, strict=True)
        if shape:
            rows = slice(*sorted(rng.integers(0, 7, 2)))
            np.testing.assert_array_equal(array.read(rows), values[rows], strict=True)


def test_a_grown_array_is_padded_and_only_whole_chunks_are_written(tmp_path):
    backend, variable = LocalBackend(tmp_path), Variable(("home", "step"), None, "x")
    array = Array.create(backend, "x", array_metadata(variable, (3, 2), (2, 2)))
    array.write(np.ones((3, 2)))
    array.grow((3, 3))
    (array := Array.open(backend, "x")).write(np.array([[2, 3, 4]]), slice(2, 3))
    expected = [[1, 1, np.nan], [1, 1, np.nan], [2, 3, 4]]
    np.testing.assert_equal([array.read(), zarr.open_array(tmp_path / "x")[:]], [expected] * 2)
    with pytest.raises(ValueError, match="not whole chunks"):
        array.write(np.zeros((1, 3)), slice(1, 2))


def test_a_damaged_chunk_and_another_programs_codec_are_named(tmp_path):
    for name, compressor in (("cut", ZstdCodec()), ("other", GzipCodec())):
        zarr.create_array(tmp_path, name=name, data=np.arange(99.0), compressors=compressor)
    (chunk := tmp_path / "cut/c/0").write_bytes(chunk.read_bytes()[:20])
    for name, words in (("cut", "cut/c/0 is damaged"), ("other", "another program")):
        with pytest.raises(StoreError, match=words):
            Array.open(LocalBackend(tmp_path), name).read()


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")
@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.stem)
def test_a_released_store_is_read_and_consolidated_as_by_zarr(archive, tmp_path):
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(tmp_path)
    store, root = Store(tmp_path / "study.zarr"), tmp_path / "study.zarr/zarr.json"
    store.consolidate()
    ours = json.loads(root.read_text())
    arrays = zarr.consolidate_metadata(store.address).members(max_depth=None)
    assert ours == json.loads(root.read_text())
    arrays = {path: node for path, node in arrays if isinstance(node, zarr.Array)}
    assert len(arrays) > 100
    for path, array in arrays.items():
        np.testing.assert_array_equal(Array.open(store.backend, path).read(), array[...], path)
