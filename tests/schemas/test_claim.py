"""A store that `--overwrite` replaces is the old one or the new one, wherever its driver dies."""

import pickle
import shutil
from contextlib import suppress
from itertools import count

import pytest

from firmsun_schemas import Store, StoreError
from firmsun_schemas.claim import claim_store
from firmsun_schemas.local import LocalBackend
from firmsun_schemas.table import Table, Variable

TABLE = Table("marks", "Two arrays.", {name: Variable(("at",), "1", name) for name in "ab"})


class Killed(BaseException):
    pass


def write(address, mark, **options):
    with claim_store(address, **options) as store:
        store.write_table(TABLE, {"mark": mark}, {"a": [mark], "b": [mark]})


def marks(address):
    store = Store(address)
    return {store.settings(TABLE)["mark"], *store.column(TABLE, "a"), *store.column(TABLE, "b")}


def die_at(step, patch):
    steps = count()

    def mortal(method):
        def call(*arguments):
            if next(steps) >= step:
                raise Killed
            return method(*arguments)

        return call

    for name in ("put", "delete", "move"):
        patch.setattr(LocalBackend, name, mortal(getattr(LocalBackend, name)))


def test_a_replacement_that_dies_at_any_step_leaves_one_whole_store(tmp_path):
    write(tmp_path / "old", 1)
    outcomes, has_ended = [], False
    while not has_ended:
        address = shutil.copytree(tmp_path / "old", tmp_path / str(len(outcomes)))
        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            die_at(len(outcomes), patch)
            write(address, 2, replace_for="request")
            has_ended = True
        assert not Store.exists(address) or len(marks(address)) == 1, "a reader saw both"
        with claim_store(address):
            [mark] = marks(address)
        outcomes.append(mark)
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {1, 2}


def test_a_job_that_fails_spares_the_store_that_it_was_to_replace(tmp_path):
    write(tmp_path, 1)
    with pytest.raises(StoreError), claim_store(tmp_path, replace_for="request"):
        raise StoreError("bad input")
    assert marks(tmp_path) == {1}
    assert not (tmp_path / ".firmsun").exists()


def test_a_task_that_outlives_its_driver_cannot_write(tmp_path):
    with claim_store(tmp_path) as store:
        on_worker = pickle.loads(pickle.dumps(store))
    with claim_store(tmp_path), pytest.raises(StoreError, match="lost the store"):
        on_worker.write_table(TABLE, {}, {"a": [1], "b": [1]})
