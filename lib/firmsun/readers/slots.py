"""Producers and consumers from a file, screened as far as suits a contract."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from firmsun.matching.slots import Side, SlotPower, sample_slots
from firmsun.model import InputError, Note, Series, message, placed, typed
from firmsun.readers.reading import open_file
from firmsun.screening.load import screen_load
from firmsun.screening.pv import screen_pv
from firmsun.settings.matching import MatchSettings
from firmsun.settings.reading import ReadSettings

_METERED = {"pv": "export", "load": "import"}


class Fault(NamedTuple):
    """A home, series or file that cannot be used, and keeps its place in the order."""

    id: str
    reason: str


@typed
def read_slots(
    path: str | Path,
    quantity: Side,
    settings: MatchSettings | None = None,
    reading: ReadSettings | None = None,
) -> SlotPower:
    """A file's producers or consumers, in their own standard time.

    Parameters
    ----------
    path : str or pathlib.Path
        A table with a time column and one column of power each.
    quantity : {'pv', 'load'}
        Producers or consumers.
    settings : MatchSettings, optional
        Gives the slots.
    reading : ReadSettings, optional
        What the file cannot say about itself.

    Returns
    -------
    SlotPower
        A series that cannot be used is left out, with a note.
    """
    found, notes = read_side(Path(path), quantity, reading or ReadSettings())
    notes += [
        Note("series_left_out", id=part.id, reason=part.reason)
        for part in found
        if isinstance(part, Fault)
    ]
    series = [part for part in found if isinstance(part, Series)]
    power = sample_slots(series, (settings or MatchSettings()).daily_slots)
    return replace(power, notes=(*notes, *power.notes))


def read_side(
    path: Path, quantity: Side, reading: ReadSettings
) -> tuple[list[Series | Fault], list[str]]:
    """A file's series of one quantity in order, and every repair and assumption."""
    contents = open_file(path, reading, quantity=quantity)
    found: list[Series | Fault] = []
    notes, others = list(contents.repairs), set[str]()
    for name, rows in contents.homes.items():
        try:
            held: dict[str, Series] = {part.quantity: part for part in rows.series()}
            others |= held.keys()
            if series := held.get(quantity) or held.get(_METERED[quantity]):
                found.append(screened := _screened(series, reading))
                notes += [*series.notes, *_assumptions(series, quantity)]
                notes += [placed(name, note) for note in screened.notes if note not in series.notes]
        except InputError as error:
            found.append(Fault(name, message(error)))
    if not found:
        raise InputError(
            Note("side_absent", place=path, others=", ".join(sorted(others)), quantity=quantity)
        )
    if len(faults := [part for part in found if isinstance(part, Fault)]) == len(found):
        raise InputError(placed(path, faults[0].reason))
    return found, list(dict.fromkeys(notes))


def _screened(series: Series, reading: ReadSettings) -> Series:
    """A producer's outages are part of its supply, so only its impossible values are mended.

    So are those of a consumer that the rules for a home would refuse, such as a shop.
    """
    if series.step_minutes > 60:
        raise InputError("its steps are longer than an hour; give hourly or finer readings")
    step = next(part for part in range(series.step_minutes, 61) if 60 % part == 0)
    if series.quantity == "load":
        with suppress(InputError):
            return screen_load(series, reading.model_copy(update={"step_minutes": step}))
    screen = screen_pv if series.quantity in ("pv", "export") else screen_load
    return screen(series, reading.model_copy(update={"step_minutes": step, "screen": False}))


def _assumptions(series: Series, quantity: Side) -> list[str]:
    made = {
        Note("meter_matched", quantity=quantity, quantity_2=series.quantity): (
            series.quantity != quantity
        ),
        Note("yield_as_array"): series.array_kw == 1,
    }
    return [text for text, applies in made.items() if applies]
