"""A pandas table on regular steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firmsun.model.errors import InputError, wrong_type
from firmsun.model.notes import Note

_MAX_STEPS = 20_000_000


def on_regular_steps(
    frame: Any, names: Sequence[str]
) -> tuple[Any, int, dict[str, Any], tuple[str, ...]]:
    """The first time, the commonest step in minutes, the named columns, and notes on gaps."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise wrong_type("a home", "a Trace or a DataFrame (read_trace reads a file)", frame)
    if lacking := [name for name in names if list(frame.columns).count(name) != 1]:
        raise InputError(Note("frame_lacks_column", lacking=lacking[0], text=[*frame][:9]))
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans or len(frame) < 2:
        raise InputError(
            "the frame needs a time for each of two or more rows as its index, as from "
            "frame.set_index(pd.to_datetime(frame['time']))"
        )
    if len(repeated := frame.index[frame.index.duplicated()]):
        raise InputError(Note("frame_repeats_time", repeated=repeated[0]))
    frame = frame[list(names)].sort_index()
    minutes = np.asarray((frame.index - frame.index[0]) / pd.Timedelta(minutes=1))
    step = float(pd.Series(np.diff(minutes)).mode()[0])
    if step % 1 or (minutes % step).any() or minutes[-1] > step * _MAX_STEPS:
        raise InputError(
            "the frame's times are not on regular steps of whole minutes; bring them there with "
            "frame.resample('1h').mean()"
        )
    frame = frame.reindex(pd.date_range(frame.index[0], frame.index[-1], freq=f"{step:g}min"))
    gaps = int(frame.isna().any(axis=1).sum())
    notes = (Note("frame_has_gaps", gaps=gaps),) if gaps else ()
    columns = {name: frame[name].to_numpy(na_value=np.nan) for name in names}
    return frame.index[0], int(step), columns, notes
