"""Stored settings compare by meaning."""

from typing import Annotated

from firmsun import Battery, SizingSettings
from firmsun.model import Formerly
from firmsun_jobs.runtime.records import differences, follow_store, plain, recorded


class Later(SizingSettings):
    """A later release, whose default for a new setting is not what was done before."""

    shading: Annotated[float, Formerly(0.0)] = 0.1


OLD = plain(recorded(SizingSettings(target=0.1, battery=Battery(floor_share=0.2))))


def test_what_is_not_given_follows_the_store_and_what_it_predates_is_as_before(capsys):
    followed = follow_store(Later(battery=Battery(initial_share=0.5)), OLD)
    assert (followed.target, followed.battery.floor_share, followed.shading) == (0.1, 0.2, 0)
    assert list(differences(OLD, recorded(followed))) == []
    assert "`target`" in capsys.readouterr().err


def test_a_given_default_is_still_a_change():
    followed = follow_store(Later(target=0.05, shading=0.1), OLD)
    changes = ["shading was 0.0, now 0.1", "target was 0.1, now 0.05"]
    assert list(differences(OLD, recorded(followed))) == changes


def test_an_input_that_only_one_side_has_is_a_change():
    assert any(differences({"reference": "a"}, {}))
    assert any(differences({}, {"reference": "a"}))
