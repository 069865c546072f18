"""A meter file beside the fleet's, with one load for all homes or one for each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from firmsun.model import InputError, Note, Series, located
from firmsun.readers.containers import home_of
from firmsun.readers.loads import read_loads
from firmsun.settings.reading import ReadSettings
from firmsun_jobs.inputs import fingerprint, list_inputs, local_file


@dataclass(frozen=True)
class LoadFile:
    """A task carries only the address, and each worker reads the file once."""

    address: str
    digest: str
    reading: ReadSettings

    @classmethod
    def checked(cls, name: str, reading: ReadSettings) -> Self:
        if len(addresses := list_inputs([name])) != 1:
            raise InputError(f"{name}: is a folder; give one file, with a column for each home")
        _loads(file := cls(addresses[0], fingerprint(addresses), reading))
        return file

    def get(self, home: str) -> Series | None:
        loads = _loads(self)
        unnamed = loads.get(home_of(self.address)) if len(loads) == 1 else None
        return loads.get(home, unnamed)

    def of(self, home: str) -> Series:
        if not (load := self.get(home)):
            with located(self.address):
                raise InputError(Note("no_load_for_home", home=home))
        return load


@lru_cache(maxsize=2)
def _loads(file: LoadFile) -> dict[str, Series]:
    with local_file(file.address) as path:
        return {series.id: series for series in read_loads(path, file.reading)}
