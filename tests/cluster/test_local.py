import math

import pytest

from firmsun_cluster import EngineSettings, start_engine


@pytest.mark.parametrize("workers", [0, 2])
def test_one_failing_task_leaves_the_others(workers):
    with start_engine(EngineSettings(workers=workers)) as engine:
        finished = {each.item: each for each in engine.map(math.sqrt, [4, -1, 9])}
    assert (finished[4].result(), finished[9].result()) == (2, 3)
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        finished[-1].result()


def test_items_are_taken_only_as_there_is_room():
    items = iter(range(100))
    with start_engine(EngineSettings(workers=1)) as engine:
        next(engine.map(abs, items))
    assert next(items) <= 3
