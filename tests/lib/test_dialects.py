"""A known home in random dialects comes back right, or is refused with a way to read it right."""

from collections import Counter

import numpy as np
import pytest

from firmsun import InputError, ReadSettings
from firmsun.model import message
from firmsun.readers import read_file
from firmsun.readers.reading import open_file
from tests.advice import offers, together
from tests.dialects import dialect

MOST_QUESTIONS = 3


def is_right(found, known):
    """Without export, a home's import is its load. PV that no word names may go unread."""
    first = known.edges[0].tz_convert("UTC").to_datetime64()
    names = {"import": "load"} if "export" not in known.truth else {}
    held = {names.get(series.quantity, series.quantity): series for series in found}
    if len({series.id for series in found}) != 1 or held.keys() != known.truth.keys():
        return False
    return all(
        series.start - np.timedelta64(series.utc_offset_minutes, "m") == first
        and len(series.values) == len(known.truth[name])
        and np.allclose(series.values * series.step_minutes / 60, known.truth[name], atol=2e-4)
        for name, series in held.items()
    )


def way_to_read(path, known, settings, questions=MOST_QUESTIONS):
    """The settings that give the truth, among those to which the refusals lead."""
    try:
        return (
            settings if is_right(read_file(path, ReadSettings(**settings)).series, known) else None
        )
    except InputError as error:
        readings = offers(message(error)) if questions else []
    ways = (way_to_read(path, known, together(settings, more), questions - 1) for more in readings)
    return next(filter(None, ways), None)


def outcome(folder, seed):
    known, path = dialect(seed), folder / "meter.csv"
    path.write_text(known.text)
    try:
        found = read_file(path, ReadSettings(**known.settings)).series
    except InputError:
        if not (settings := way_to_read(path, known, known.settings)):
            return "refused"
    else:
        if not is_right(found, known):
            return "wrong"
        settings = known.settings
    description = open_file(path, ReadSettings(**settings)).description()
    (folder / "layout.toml").write_text(description.as_toml())
    by_layout = read_file(path, ReadSettings(**known.settings, layout=folder / "layout.toml"))
    if not is_right(by_layout.series, known):
        return "wrong by its layout"
    return "right" if settings == known.settings else "right as advised"


@pytest.mark.slow
def test_a_home_in_any_dialect_is_right_or_refused_and_never_wrong(tmp_path):
    outcomes = {seed: outcome(tmp_path, seed) for seed in range(150)}
    assert {seed: dialect(seed).traits for seed in outcomes if "wrong" in outcomes[seed]} == {}
    counts = Counter(outcomes.values())
    assert counts["right"] > 0.6 * len(outcomes)
    assert counts["refused"] < 0.03 * len(outcomes)
