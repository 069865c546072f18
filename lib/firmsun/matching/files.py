"""Producers and consumers from a file, screened as far as suits a contract."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from firmsun.errors import InputError
from firmsun.matching.slots import Side, SlotPower, sample_slots
from firmsun.readers import Series
from firmsun.readers.reading import open_file
from firmsun.readers.screening.load import screen_load
from firmsun.readers.screening.pv import screen_pv
from firmsun.settings.matching import MatchSettings
from firmsun.settings.reading import ReadSettings

_METERED = {"pv": "export", "load": "import"}


class Fault(NamedTuple):
    """A home, series or file that cannot be used, and keeps its place in the order."""

    id: str
    reason: str


def read_slots(
    path: str | Path,
    quantity: Side,
    settings: MatchSettings | None = None,
    reading: ReadSettings | None = None,
) -> SlotPower:
    """A file's producers (`pv`) or consumers (`load`), in their own standard time.

    A series that cannot be used is left out, with a note.
    """
    found, notes = read_side(Path(path), quantity, reading or ReadSettings())
    notes += [f"{each.id} is left out: {each.reason}" for each in found if isinstance(each, Fault)]
    series = [each for each in found if isinstance(each, Series)]
    power = sample_slots(series, (settings or MatchSettings()).daily_slots)
    return replace(power, notes=(*notes, *power.notes))


def read_side(
    path: Path, quantity: Side, reading: ReadSettings
) -> tuple[list[Series | Fault], list[str]]:
    """A file's series of one quantity in order, and every repair and assumption."""
    contents = open_file(path, reading, quantity=quantity)
    found: list[Series | Fault] = []
    notes, others = list(contents.repairs), set[str]()
    for name, load in contents.homes.items():
        try:
            held: dict[str, Series] = {each.quantity: each for each in load()}
            others |= held.keys()
            if series := held.get(quantity) or held.get(_METERED[quantity]):
                found.append(screened := _screened(series, reading))
                notes += [*series.notes, *_assumptions(series, quantity)]
                notes += [f"{name}: {note}" for note in screened.notes if note not in series.notes]
        except InputError as error:
            found.append(Fault(name, str(error)))
    if not found:
        raise InputError(
            f"{path}: holds {', '.join(sorted(others))} but no {quantity}; give a time column and "
            "one kW column each"
        )
    if len(faults := [each for each in found if isinstance(each, Fault)]) == len(found):
        raise InputError(f"{path}: {faults[0].reason.removeprefix(f'{path}: ')}")
    return found, list(dict.fromkeys(notes))


def _screened(series: Series, reading: ReadSettings) -> Series:
    """A producer's outages are part of its supply, so only its impossible values are mended.

    So are those of a consumer that the rules for a home would refuse, such as a shop.
    """
    if series.step_minutes > 60:
        raise InputError("its steps are longer than an hour; give hourly or finer readings")
    step = next(each for each in range(series.step_minutes, 61) if 60 % each == 0)
    if series.quantity == "load":
        with suppress(InputError):
            return screen_load(series, reading.model_copy(update={"step_minutes": step}))
    screen = screen_pv if series.quantity in ("pv", "export") else screen_load
    return screen(series, reading.model_copy(update={"step_minutes": step, "screen": False}))


def _assumptions(series: Series, quantity: Side) -> list[str]:
    made = {
        f"where there is no {quantity}, {series.quantity} at the meter was matched": (
            series.quantity != quantity
        ),
        "a yield per kW was taken as the output of a 1 kW array": series.array_kw == 1,
    }
    return [text for text, applies in made.items() if applies]
