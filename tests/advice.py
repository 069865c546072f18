"""Follow what the readers' messages advise, as a user who copies their flags would."""

import re
import shlex

from firmsun.model import Note, spelt
from firmsun_jobs.runtime.spelling import as_flag


def notes_in(note):
    """A note and all that it holds."""
    if isinstance(note, list):
        return [found for part in note for found in notes_in(part)]
    return [note, *notes_in(list(note.data.values()))] if isinstance(note, Note) else []


def offers(note):
    """The settings of each reading that a refusal offers, from the words that a shell would get."""
    readings = (part for part in notes_in(note) if part.code == "a_reading")
    return [settings_of(spelt(reading.data["settings"], as_flag)) for reading in readings]


def settings_of(flags):
    assert re.fullmatch(r"[\w\s=,/+:.-]+", flags), "it would need quotes"
    words, settings = shlex.split(flags), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        settings = together(settings, {flag[2:].replace("-", "_"): value})
    return settings


def together(given, more):
    """Flags added to a command line, where only `--column` may come several times."""
    columns = [part.get("column", ()) for part in (given, more)]
    columns = tuple(
        name for part in columns for name in ([part] if isinstance(part, str) else part)
    )
    return given | more | ({"column": columns} if columns else {})
