"""A table of charging sessions."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from firmsun.model import Floats, InputError, located
from firmsun.readers.records import plain_numbers, table_cells
from firmsun.readers.table.dates import Order, parse
from firmsun.settings.reading import ReadSettings
from firmsun.sites.sessions import Sessions

_COLUMNS = ("home", "arrival", "departure", "kwh")
_ALIASES = {"user": "home", "start": "arrival", "end": "departure", "energy_kwh": "kwh"}
# No car's battery holds more, so such a column is in Wh.
_MOST_USUAL_KWH = 250


def read_sessions(path: Path, reading: ReadSettings) -> tuple[dict[str, Sessions], list[str]]:
    """By home, and what was assumed. Other columns are passed over."""
    with located(path):
        rows, notes = list(table_cells(path, _COLUMNS, None, _ALIASES)), list[str]()
        places = defaultdict(list)
        for place, (line, cells) in enumerate(rows):
            if not cells.keys() >= {"home", "arrival"}:
                raise InputError(f"row {line}: needs a home and an arrival")
            places[cells["home"]].append(place)
        if not rows:
            raise InputError("has no rows below its header")
        kwh = _energies(rows)
        texts = np.array([[cells.get(name, "") for _, cells in rows] for name in _COLUMNS[1:3]])
        found = parse(pa.array(texts[texts != ""].tolist()), Order(reading.date_order, notes))
    minutes, offset = np.full(texts.shape, np.nan), None
    minutes[texts != ""] = found.minutes
    if found.offsets is not None:
        minutes[texts != ""] -= found.offsets
        offset = int(found.offsets.min())
    sessions = {
        h: Sessions(minutes[0, own], minutes[1, own], kwh[own], offset) for h, own in places.items()
    }
    return sessions, notes


def _energies(rows: list[tuple[int, dict[str, str]]]) -> Floats:
    kwh, plain = (
        np.full(len(rows), np.nan),
        plain_numbers([cells.get("kwh", "") for _, cells in rows]),
    )
    for place, (line, cells) in enumerate(rows):
        try:
            kwh[place] = float(plain("kwh", cells.get("kwh", "nan")))
        except (ValueError, InputError) as error:
            what = (
                error
                if isinstance(error, InputError)
                else f"kwh is {cells['kwh']!r}; give a number"
            )
            raise InputError(f"row {line}: {what}") from None
    kwh[np.isinf(kwh)] = np.nan
    if np.sum(kwh > _MOST_USUAL_KWH) > len(kwh) / 2:
        raise InputError(f"most sessions are over {_MOST_USUAL_KWH} kWh; give kWh, not Wh")
    return kwh
