"""The one series of a file that the smoothing job works on."""

from collections.abc import Iterator

from firmsun.errors import InputError
from firmsun.predictability import Plant, screened_plant
from firmsun.readers import Reading, Series, read_file
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.inputs import local_file
from firmsun_jobs.terminal import printable

_POWER = ("pv", "export", "load", "import")
_MAX_LISTED = 10


def read_plant(
    file: str, series_id: str | None, reading: ReadSettings
) -> tuple[Series, Plant, list[str]]:
    """The series, the plant that it makes once it is screened, and every repair."""
    with local_file(file) as path:
        found = read_file(path, reading, quantity="pv")
    try:
        chosen = _choose(found, series_id)
        plant, series = screened_plant(chosen, reading)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return (
        series,
        plant,
        list(dict.fromkeys([*found.repairs, *_assumptions(chosen), *series.notes])),
    )


def _choose(found: Reading, series_id: str | None) -> Series:
    """The PV series if there is one, else the export, and so on."""
    powers = [series for series in found.series if series.quantity in _POWER]
    if not powers:
        raise InputError("holds no power; give a time column and a column of output in kW")
    named = [series for series in powers if series_id in (None, series.id)]
    first = min((series.quantity for series in named), key=_POWER.index, default=None)
    if len(chosen := [series for series in named if series.quantity == first]) != 1:
        ids = list(dict.fromkeys(printable(series.id) for series in chosen or powers))
        more = ", ..." if len(ids) > _MAX_LISTED else ""
        raise InputError(f"choose a series with --series: {', '.join(ids[:_MAX_LISTED])}{more}")
    return chosen[0]


def _assumptions(series: Series) -> Iterator[str]:
    if series.quantity != "pv":
        yield f"the series is {series.quantity}, and was treated as a plant's output"
    if series.array_kw == 1:
        yield "the series is a yield, so all sizes are for 1 kW of array"
