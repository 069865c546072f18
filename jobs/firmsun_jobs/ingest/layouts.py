"""Layout files by address, to read and to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from firmsun.model import InputError
from firmsun.readers.layouts.choices import Choices, Source
from firmsun.readers.layouts.description import Description
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.records import recorded


@contextmanager
def local_layout(settings: ReadSettings) -> Iterator[ReadSettings]:
    """The settings with their layout where this process can read it."""
    if not settings.layout:
        yield settings
        return
    with local_file(settings.layout) as path:
        yield settings.model_copy(update={"layout": str(path)})


def source_of(settings: ReadSettings) -> Source:
    with local_layout(settings) as here:
        return Source(Choices.of_settings(here))


def with_layout_digest(settings: ReadSettings) -> dict[str, Any]:
    """The settings for a record, which a change to their layout's contents outdates."""
    return recorded(settings) | (
        {"layout": fingerprint([settings.layout])} if settings.layout else {}
    )


def write_layout(description: Description, name: str) -> None:
    """A file that is there already may hold the user's corrections, and is never replaced."""
    if not description.taken:
        raise InputError(f"{name}: was not written, as a layout describes only a general table")
    try:
        with Path(name).open("x", encoding="utf-8") as file:
            file.write(description.as_toml())
    except FileExistsError:
        raise InputError(f"{name}: is there already; remove it, or name another file") from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{name}: {(error.strerror or '').lower()}; name another file") from None
