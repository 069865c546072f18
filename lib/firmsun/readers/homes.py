"""Find the homes in files, and bring each to a checked trace."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firmsun.model import (
    InputError,
    Note,
    Quantity,
    Series,
    Trace,
    located,
    message,
    place_of,
    placed,
    typed,
)
from firmsun.readers.consumption import load_of, own_array_kw
from firmsun.readers.containers import home_of, list_files
from firmsun.readers.contents import Contents
from firmsun.readers.manifest import Entry, read_customers
from firmsun.readers.meters import Held, held_series, joined_files, less_flow
from firmsun.readers.reading import open_file
from firmsun.readers.solar import for_solar, solar_series, yield_per_kw
from firmsun.readers.traces import checked_trace
from firmsun.screening.load import screen_load
from firmsun.settings.reading import ReadSettings

if TYPE_CHECKING:
    from firmsun.scenarios.bills import Reference

_KEPT_FILES, _KEPT_YIELDS = 128, 512
# Homes that differ only in these share one reading of a file.
_AFTER_READING = {
    name: ReadSettings.model_fields[name].default
    for name in (
        *("solar", "spare_solar", "generation", "import_as_load", "screen", "array_kw", "homes"),
        *("latitude", "longitude", "tilt", "azimuth", "azimuth_zero"),
    )
}


class SolarError(InputError):
    """A fault of a solar or generation file, and not of the home that uses it."""


class HomeReader:
    """Makes traces, and reads once each file that homes share. Addresses are local paths.

    `lenders` are other homes' yields, for a home that would be refused for the PV that it lost.
    """

    def __init__(
        self, reference: "Reference | None" = None, lenders: Sequence[Series] = ()
    ) -> None:
        self._reference, self._lenders = reference, lenders
        self._meters, self._others = cache(self._attempt), lru_cache(_KEPT_FILES)(self._attempt)
        self._by_name, self._solar = (
            cache(self._name_files),
            lru_cache(_KEPT_YIELDS)(self._read_solar),
        )

    def list_files(self, address: str) -> list[str]:
        """The file, or those in the folder."""
        return list(map(str, list_files([address])))

    def open_file(
        self, address: str, settings: ReadSettings, quantity: Quantity | None
    ) -> Contents:
        return open_file(address, settings, quantity=quantity)

    def homes_in(self, address: str, settings: ReadSettings) -> list[str]:
        return list(self._open(address, settings).homes)

    def forget_meters(self) -> None:
        self._meters.cache_clear()

    def trace(self, entry: Entry, opened: Mapping[str, Contents] | None = None) -> Trace:
        """One home from its files, or those `opened` for it; or an `InputError` that names them."""
        listed = (address for name in entry.files for address in self._by_name(name)[None])
        files = opened or {address: self._open(address, entry.settings) for address in listed}
        try:
            return self._trace(entry, self._held(entry, files))
        except SolarError:
            raise
        except InputError as error:
            if not files or place_of(message(error)) in files:
                raise
            more = f" and {len(files) - 1} more" if len(files) > 1 else ""
            raise type(error)(placed(f"{next(iter(files))}{more}", error)) from None

    def _held(self, entry: Entry, files: Mapping[str, Contents]) -> Held:
        """`export` in a file's name mostly means a download. Beside `import`, it means the flow."""
        try:
            return held_series(entry, files)
        except InputError:
            flows = {address: less_flow(address)[1] for address in files}
            if not {"import", "export"} <= set(flows.values()):
                raise
        exports = (address for address in files if flows[address] == "export")
        return held_series(
            entry, {**files, **{a: self._open(a, entry.settings, "export") for a in exports}}
        )

    def _trace(self, entry: Entry, held: Held) -> Trace:
        home, settings = entry.home, entry.settings
        if address := settings.generation:
            with located(address, SolarError):
                files = self._beside(address, home, settings)
                held["pv"] = joined_files(solar_series(files, home), settings.repeats)
                if held["pv"].quantity != "pv":
                    raise InputError("is weather; give the recorded output of the home's panels")
        if (pv := held.get("pv")) and "export" in held and not np.nan_to_num(pv.values).any():
            del held["pv"]  # a channel that a home without panels has too
        load, lent = load_of(held, settings, totals=self._reference is not None), None
        generation_kw = own_array_kw(held, load, settings)
        if self._reference and load.step_minutes > 60:
            load, lent = self._reference.hours(load)  # screening would change its totals
            held = {name: part for name, part in held.items() if part.step_minutes <= 60}
        else:
            load = screen_load(load, settings)
        if address := settings.solar:
            with located(address, SolarError):
                own = any(home in part.homes for part in self._beside(address, home, settings))
                solar = self._solar(address, home if own else None, _of_solar(settings))
        elif recorded := held.get("pv") or held.get("irradiance"):
            solar = yield_per_kw([recorded], settings)
        elif lent:
            solar = lent
        else:
            raise InputError(Note("no_pv"))
        is_measured = not (solar.modelled or (settings.solar and not own))
        lenders = partial(self._spare_sun, entry, held) if is_measured else None
        return replace(checked_trace(entry, load, solar, lenders), generation_kw=generation_kw)

    def _spare_sun(self, entry: Entry, held: Held) -> list[Series]:
        """The weather that was given for it, or else that in its own file, or else other homes."""
        settings = entry.settings.model_copy(update={"array_kw": None})
        if address := settings.spare_solar:
            with located(address, SolarError):
                return [replace(self._solar(address, None, settings), id=Path(address).name)]
        with suppress(InputError):  # such as weather without its site
            if "pv" in held and "irradiance" in held:
                weather = yield_per_kw([held["irradiance"]], settings)
                return [replace(weather, id="the file's irradiance"), *self._lenders]
        return list(self._lenders)

    def _read_solar(self, address: str, home: str | None, settings: ReadSettings) -> Series:
        solar = yield_per_kw(solar_series(self._beside(address, home, settings), home), settings)
        notes = (
            Note("solar_source", name=Path(address).name),
            *(placed("solar", n) for n in solar.notes),
        )
        return replace(solar, notes=notes)

    def _beside(self, address: str, home: str | None, settings: ReadSettings) -> list[Contents]:
        """A solar file, or those of a folder: the home's own, if any is named for it."""
        named = self._by_name(address)
        chosen = named.get(home, named[None])
        if len(chosen) > _KEPT_FILES:
            raise InputError(Note("no_own_solar", count=len(chosen)))
        return [self._open(address, for_solar(settings), "pv") for address in chosen]

    def _name_files(self, address: str) -> dict[str | None, list[str]]:
        """The files at an address by their names less endings, and under None all of them."""
        named: dict[str | None, list[str]] = {None: self.list_files(address)}
        for part in named[None]:
            named.setdefault(home_of(part), []).append(part)
        return named

    def _open(
        self, address: str, settings: ReadSettings, quantity: Quantity | None = None
    ) -> Contents:
        kept = self._others if quantity else self._meters
        found = kept(address, _for_reading(settings), quantity)
        if isinstance(found, str):
            raise InputError(found)
        return found

    def _attempt(
        self, address: str, settings: ReadSettings, quantity: Quantity | None
    ) -> Contents | str:
        """The contents, or why there are none: that too is worth finding out only once."""
        try:
            return self.open_file(address, settings, quantity)
        except InputError as error:
            return message(error)


@typed
def read_trace(
    path: str | Path | Iterable[str | Path],
    settings: ReadSettings | None = None,
    *,
    home: str | None = None,
) -> Trace:
    """One home's screened load and solar yield, from its meter files.

    Parameters
    ----------
    path : path or list of paths
        The home's files, or a folder of them.
    settings : ReadSettings, optional
        What the files cannot say about themselves, the solar to use, and the step.
    home : str, optional
        Chooses the home, in files that hold several.

    Returns
    -------
    Trace
        With each repair and assumption in its `notes`.

    Raises
    ------
    InputError
        If the files cannot be read, or hold less than a sound year.
    """
    reader, settings = HomeReader(), settings or ReadSettings()
    paths = list_files([path] if isinstance(path, str | Path) else path)
    if settings.homes:
        return reader.trace(_customer(Path(settings.homes), settings, home, paths))
    held = {file: reader.homes_in(file, settings) for file in map(str, paths)}
    ids = list(dict.fromkeys(part for some in held.values() for part in some))
    if home is None and max(map(len, held.values()), default=0) == 1:
        return reader.trace(Entry(ids[0], tuple(held), settings))
    if home is None or home not in ids:
        raise InputError(Note("choose_home", place=path, ids=ids[:10]))
    return reader.trace(Entry(home, tuple(file for file in held if home in held[file]), settings))


@lru_cache(_KEPT_YIELDS)
def _for_reading(settings: ReadSettings) -> ReadSettings:
    return settings.model_copy(update=_AFTER_READING)


@lru_cache(_KEPT_YIELDS)
def _of_solar(settings: ReadSettings) -> ReadSettings:
    """Homes that differ in their other files alone share one modelling of their weather."""
    others = {"spare_solar": None, "generation": None, "import_as_load": False}
    return settings.model_copy(update=others)


def _customer(table: Path, settings: ReadSettings, home: str | None, files: list[Path]) -> Entry:
    entries = read_customers(table, settings, lambda name: str(table.parent / name))
    if len(chosen := [entry for entry in entries if home in (None, entry.home)]) != 1:
        raise InputError(Note("choose_home", place=table, ids=[e.home for e in entries[:10]]))
    return replace(chosen[0], files=tuple(map(str, files)))
